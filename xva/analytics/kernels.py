"""The compiled loops of an exposure profile: those of `averages`, and the forward equation.

In `averages` a point is a column: its coordinate, the probability of lying above it, and each
function's value.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xva.compiler import compiled, inner_loop, unsigned
from xva.inputs import Array
from xva.solver.kernels.coefficients import Integers
from xva.solver.kernels.geometry import window
from xva.solver.kernels.tridiagonal import finish, solve

ABOVE, FIRST_FUNCTION = 1, 2


class Round(NamedTuple):
    """Some cells in order of time, each with a point at both ends and one in the middle."""

    row: Integers  # the index of its time
    low: Array
    middle: Array
    high: Array
    done: NDArray[np.bool_]


@compiled(lambda each, *_: 3 * each.low.size)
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


@compiled(lambda each, *_: 3 * each.row.size)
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


@compiled(lambda halves, *_: 2 * halves.size)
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


@inner_loop
def _absorb(centres: Array, edges: Array, mass: Array, rates: Array) -> None:
    """Empty the cells in the region of exercise, and let none of the probability flow into them."""
    passed, was_dead = 0, False
    for j in range(mass.size):
        while passed < edges.size and edges[passed] < centres[j]:
            passed += 1
        dead = passed % 2 == 1
        if j and dead != was_dead:
            # The last free cell drains faster, the nearer the boundary is to its centre.
            free, gap = j - dead, centres[j] - centres[j - 1]
            distance = max(abs(edges[passed - 1] - centres[free]), gap / 20)
            outflow = rates[0, j] if dead else rates[2, j - 1]
            rates[1, free] -= outflow * (gap / distance - 1)
        if j and was_dead:
            rates[2, j - 1] = 0.0
        if dead:
            mass[j] = rates[0, j] = 0.0
        was_dead = dead


@compiled(lambda mass, _, steps, *__: 10 * mass.size * len(steps))
def diffuse(
    mass: Array, x: Array, steps: Array, diffusion: Array, push: Array, edges: Array
) -> None:
    """Step the probabilities of the cells between the `x` by the forward equation.

    Each of `steps` is a length of time and a theta. The coefficients have a row for each step, or
    one for all. A second row of `mass` is absorbed between each step's pairs of `edges`.
    """
    n, free = x.size - 1, np.full(2, np.nan)
    centres, rates, stage, work, none = (
        np.empty(n),
        np.empty((3, n)),
        np.empty(n),
        np.empty(n),
        np.zeros(n),
    )
    for j in range(n):
        centres[j] = (x[j] + x[j + 1]) / 2
    for i in range(len(steps)):
        (dt, theta), row = steps[i], min(i, len(push) - 1)
        rates[0, 0] = rates[2, n - 1] = 0.0
        for j in range(n):
            cell, drift = x[j + 1] - x[j], push[row, j] / 2
            spread = max(diffusion[row, j] / cell, abs(drift))  # no rate may be negative
            up = down = 0.0
            if j < n - 1:
                up = rates[0, j + 1] = (spread + drift) / (centres[j + 1] - centres[j])
            if j > 0:
                down = rates[2, j - 1] = (spread - drift) / (centres[j] - centres[j - 1])
            rates[1, j] = -up - down
        for k in range(len(mass)):
            if k:
                _absorb(centres, edges[i], mass[k], rates)
            solve(rates, theta * dt, mass[k], none, free, work, stage)
            finish(rates, dt, theta, stage, none, free, mass[k])


@compiled(lambda *given: 10 * given[-1].size)
def look_up(nodes: Array, rows: Array, which: Integers, points: Array) -> Array:
    """Each point's own row at that point, by a cubic. Beyond the nodes it is flat."""
    values = np.zeros(points.size)
    for p in range(points.size):
        point = min(max(points[p], nodes[0]), nodes[-1])
        first, count = window(nodes, point, 4)
        for i in range(first, first + count):
            weight = 1.0
            for j in range(first, first + count):
                if j != i:
                    weight *= (point - nodes[j]) / (nodes[i] - nodes[j])
            values[p] += weight * rows[which[p], i]
    return values
