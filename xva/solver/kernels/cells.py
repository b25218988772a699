"""The inner loops of `analytics.averages`.

A point is a column: its coordinate, the probability of lying above it, and each function's value.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xva.inputs import Array
from xva.solver.kernels.coefficients import Integers
from xva.solver.kernels.compiler import inner_loop, loop, unsigned

ABOVE, FIRST_FUNCTION = 1, 2


class Round(NamedTuple):
    """Some cells in order of time, each with a point at both ends and one in the middle."""

    row: Integers  # the index of its time
    low: Array
    middle: Array
    high: Array
    done: NDArray[np.bool_]


@loop
def settle(
    cells: Round, allowed: float, tails: Array, caution: float, means: Array, error: Array
) -> tuple[Integers, Array, Array]:
    """Add up the cells that are fine enough and hold none of the `tails`, and halve the others."""
    row, low, middle, high, done = cells
    best, waiting = np.empty(len(means)), 0
    for i in range(row.size):
        first, second = low[ABOVE, i] - middle[ABOVE, i], middle[ABOVE, i] - high[ABOVE, i]
        change = 0.0
        for f in range(best.size):
            k = FIRST_FUNCTION + f
            a, b, c = low[k, i], middle[k, i], high[k, i]
            rough, halves = (first + second) * (a + c) / 2, (first * (a + b) + second * (b + c)) / 2
            # The second test sees a function that is steep at one end and the mass at the other.
            change = max(change, abs(halves - rough), abs(a + c - 2 * b) * (first + second) / 4)
            best[f] = halves + (halves - rough) * (1 / 3)
        done[i] = change <= allowed
        for tail in tails:
            done[i] &= not high[ABOVE, i] < tail <= low[ABOVE, i]
        waiting += not done[i]
        if done[i]:
            error[row[i]] += caution * change
            for f in range(best.size):
                means[f, row[i]] += best[f]
    rows, ends, j = np.empty(2 * waiting, np.int64), np.empty((2, len(low), 2 * waiting)), 0
    for i in range(row.size):
        if not done[i]:
            left, right, j = unsigned(j), unsigned(j + 1), j + 2
            rows[left] = rows[right] = row[i]
            for k in range(len(low)):
                ends[0, k, left], ends[1, k, right] = low[k, i], high[k, i]
                ends[1, k, left] = ends[0, k, right] = middle[k, i]
    return rows, ends[0], ends[1]


@inner_loop
def collect(cells: Round, function: int, places: Integers, out: Array) -> None:
    """Write each finished half's mass and its least and greatest value at its time's next place."""
    row, low, middle, high, done = cells
    k = FIRST_FUNCTION + function
    for i in range(row.size):
        if done[i]:
            j, a, b, c = places[row[i]], low[k, i], middle[k, i], high[k, i]
            out[j, 0], out[j + 1, 0] = (
                low[ABOVE, i] - middle[ABOVE, i],
                middle[ABOVE, i] - high[ABOVE, i],
            )
            out[j, 1], out[j, 2] = min(a, b), max(a, b)
            out[j + 1, 1], out[j + 1, 2] = min(b, c), max(b, c)
            places[row[i]] = j + 2


@loop
def quantiles(halves: Array, ends: Integers, confidence: float, unit: float) -> Array:
    """By bisection, for each time whose `halves` from `collect` stop at one of the `ends`."""
    found = np.empty(ends.size)
    for time in range(ends.size):
        own = halves[ends[time - 1] if time else 0 : ends[time]]
        low, high, passed, count = math.inf, -math.inf, 0.0, len(own)
        for i in range(count):
            if own[i, 0] > 0:
                low, high = min(low, own[i, 1]), max(high, own[i, 2])
        # The bracket may span many powers of ten, so large ones are halved in the logarithm.
        below, above = math.asinh(low / unit), math.asinh(high / unit)
        for _ in range(60):
            level, total, left = unit * math.sinh((below + above) / 2), 0.0, 0
            for i in range(count):
                mass, lower, upper = own[i, 0], own[i, 1], own[i, 2]
                # Only the cells that reach into the bracket can still change the count.
                if upper < low:
                    passed += mass
                elif lower <= high:
                    j, left = unsigned(left), left + 1
                    own[j, 0], own[j, 1], own[j, 2] = mass, lower, upper
                    if level >= upper:
                        total += mass
                    elif level > lower:
                        total += mass * (level - lower) / (upper - lower)
            count = left
            if passed + total >= confidence:
                high, above = level, (below + above) / 2
            else:
                low, below = level, (below + above) / 2
        found[time] = low
    return found
