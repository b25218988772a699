"""A ladder of grids, and its extrapolation to a step of zero."""

import math
from typing import NamedTuple

import numpy as np

from xva.inputs import Array
from xva.solver.kernels.coefficients import Rule, Table
from xva.solver.kernels.compiler import loop
from xva.solver.kernels.geometry import ORDER, interpolate, stencils, step_times
from xva.solver.kernels.marching import State, march
from xva.solver.kernels.obstacles import no_obstacle


class Ladder(NamedTuple):
    """Several grids for one expiry. Level m has m times `steps`."""

    nodes: Array  # the meshes, end to end
    paid: Array  # the payoff on them
    levels: Array
    expiry: float
    steps: int
    power: float


@loop
def ladder(grids: Ladder, table: Table, rule: Rule, points: Array) -> tuple[Array, int]:
    """Solve a constant equation with one expiry on each grid, and interpolate each.

    On small grids the calls from Python cost more than the solves, so this makes them one call.
    """
    nodes, paid, levels, expiry, steps, power = grids
    found = np.empty((levels.size, 3, 1, points.size))
    growth, first, solves = np.exp(rule.drift * expiry), 0, 0
    moved, free = np.empty(points.size), no_obstacle(0)
    for p in range(points.size):
        moved[p] = points[p] * growth
    for k in range(levels.size):
        last = first + 1
        while last < nodes.size and nodes[last] > 0:
            last += 1
        grid, count = nodes[first:last], steps * int(levels[k])
        values = np.empty((1 + table.linear, grid.size))
        for i in range(grid.size):
            values[0, i] = values[-1, i] = paid[first + i]
        times = step_times(expiry, 0.0, count, expiry, power, 0, count)
        d = stencils(grid, True)
        state = State(grid, d, values, np.zeros(grid.size), np.empty((0, 0, 0)))
        solves = march(state, table, rule, times, free)
        if solves < 0:
            break
        read = interpolate(grid, values, moved, ORDER)
        for order in range(3):
            for p in range(points.size):
                found[k, order, 0, p] = read[order, 0, p] * growth**order
        first = last
    return found, solves


@loop
def extrapolate(
    found: Array, levels: Array, spots: int, caution: float
) -> tuple[Array, Array, float]:
    """Richardson's extrapolation of `found[level, derivative, row, point]` to step zero.

    Each pair of successive levels removes the second-order error. The last change between such
    pairs is the error estimate, taken at its largest over the rows and over each spot's
    neighbours, so that a chance zero of the error does not pass for accuracy. With a fourth
    level, the change before that counts too.
    """
    count, orders, rows, points = found.shape
    best, error = np.empty((orders, rows, spots)), np.zeros(spots)
    pairs = np.empty(count - 1)
    for order in range(orders):
        for row in range(rows):
            for p in range(points if order == 0 else spots):
                for i in range(count - 1):
                    coarse, fine = found[i, order, row, p], found[i + 1, order, row, p]
                    pairs[i] = fine + (fine - coarse) / ((levels[i + 1] / levels[i]) ** 2 - 1)
                change = pairs[-1] - pairs[-2]
                if p < spots:
                    best[order, row, p] = pairs[-1] + change / ((levels[-1] / levels[-3]) ** 2 - 1)
                if order == 0:
                    size = (
                        abs(change)
                        if count == 3
                        else max(abs(change), abs(pairs[1] - pairs[0]) / 2)
                    )
                    size = caution * size + 1e-14 * abs(pairs[-1])
                    error[p % spots] = math.inf if math.isnan(size) else max(error[p % spots], size)
    return best, error, error.max()
