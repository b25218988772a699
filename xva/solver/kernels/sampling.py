"""The inner loops of Monte Carlo."""

import numpy as np

from xva.inputs import Array
from xva.solver.kernels.coefficients import Integers
from xva.solver.kernels.compiler import loop


@loop
def look_up(table: Array, starts: Array, moves: Array, step: float, totals: Array) -> None:
    """Add to `totals[j, p]` the evenly spaced table, read linearly at `starts[j] + moves[p]`."""
    # Two passes over short runs: the first vectorises, and the second only loads and adds.
    last, scale, slopes = table.size - 2.0, 1 / step, np.diff(table)
    cells, shares = np.empty(512, np.uint32), np.empty(512)
    for first in range(0, moves.size, 512):
        run = moves[first : first + 512]
        for j in range(starts.size):
            start, total = starts[j], totals[j, first : first + 512]
            for p in range(run.size):
                place = (start + run[p]) * scale
                cell = np.int32(min(max(place, 0.0), last))
                cells[p], shares[p] = cell, place - cell
            for p in range(run.size):
                total[p] += table[cells[p]] + shares[p] * slopes[cells[p]]


@loop
def normals(random: np.random.Generator, count: int) -> Array:
    """The same numbers as `random.standard_normal(count)`, sooner."""
    drawn = np.empty(count)
    for i in range(count):
        drawn[i] = random.standard_normal()
    return drawn


@loop
def normal_equations(
    cells: Integers, shares: Array, moves: Array, later: Array, knots: int
) -> Array:
    """X'X, then X'y as a last column, to fit `later` by one broken line plus another times `moves`.

    Each path lies a share of the way through a cell between two knots.
    """
    sums, x = np.zeros((2 * knots, 2 * knots + 1)), np.empty(4)
    for p in range(cells.size):
        x[0], x[1] = 1 - shares[p], shares[p]
        x[2], x[3] = x[0] * moves[p], x[1] * moves[p]
        for i in range(4):
            row = cells[p] + i % 2 + knots * (i // 2)
            sums[row, 2 * knots] += x[i] * later[p]
            for j in range(4):
                sums[row, cells[p] + j % 2 + knots * (j // 2)] += x[i] * x[j]
    return sums
