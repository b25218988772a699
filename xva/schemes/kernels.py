"""The compiled loops of the papers' methods: Monte Carlo, and the fixed-point iteration."""

import numpy as np

from xva.compiler import compiled
from xva.inputs import Array
from xva.solver.kernels.coefficients import (
    CoefficientTable,
    Integers,
    ThetaScheme,
    assemble,
    last_below,
    load,
)
from xva.solver.kernels.geometry import TIME
from xva.solver.kernels.policy import combine, new_policy, update_policy
from xva.solver.kernels.tridiagonal import finish, solve


@compiled(lambda *given: 3 * given[-1].size)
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


@compiled(lambda _, count: count)
def normals(random: np.random.Generator, count: int) -> Array:
    """The same numbers as `random.standard_normal(count)`, sooner."""
    drawn = np.empty(count)
    for i in range(count):
        drawn[i] = random.standard_normal()
    return drawn


@compiled(lambda cells, *_: 15 * cells.size)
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


@compiled(lambda values, steps, *_: 15 * values.size * len(steps))
def iterate(
    values: Array,
    steps: Array,
    stencils: Array,
    table: CoefficientTable,
    scheme: ThetaScheme,
    changes: Array,
) -> None:
    """Step each row of `values` but the first, with the row before it as M.

    `changes` keeps each row's largest distance from the one before.
    """
    n, terms, theta = values.shape[1], table.terms, scheme.theta
    c, policy = np.empty((len(table.shapes), n)), new_policy(len(terms), n)
    base, full = np.empty((3, n)), np.empty((3, n))
    stage, m, source, work = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    loaded = -1
    for step in range(len(steps) - 1):
        dt = steps[step, TIME] - steps[step + 1, TIME]
        piece = last_below(table.times, steps[step, TIME] - dt / 2)
        if piece != loaded and load(table, piece, loaded, c):
            assemble(c, terms, stencils, scheme, (0.0, 0.0), base, policy.forms)
        loaded = piece
        m[:] = 0.0
        for row in range(1, len(values)):
            update_policy(c, terms, m, policy)
            combine(c, base, policy, m, True, full, source)
            solve(full, theta * dt, values[row], source, scheme.dirichlet, work, stage)
            finish(full, dt, theta, stage, source, scheme.dirichlet, values[row])
            m, stage = stage, m
            change = changes[row - 1]
            for i in range(n):
                change = max(change, abs(values[row, i] - values[row - 1, i]))
            changes[row - 1] = change
