"""A ladder of grids, and its extrapolation to a step of zero."""

import math
from typing import NamedTuple

import numpy as np

from xva.inputs import Array
from xva.solver.kernels.coefficients import FIRST_TERM, SOURCE, Rule, Table, assemble, load
from xva.solver.kernels.compiler import inner_loop, loop
from xva.solver.kernels.geometry import ORDER, interpolate, stencils, step_times
from xva.solver.kernels.marching import State, march
from xva.solver.kernels.obstacles import CALM, Obstacle, beside
from xva.solver.kernels.tridiagonal import shuttle

RUN = 64  # steps whose obstacle is made at once


class Kink(NamedTuple):
    """A payoff that is zero at the strike, and straight on either side."""

    strike: float
    below: float
    above: float
    side: float  # as in `Obstacle` if it may be taken at any time, or else zero


class Ladder(NamedTuple):
    """Several grids for one expiry. Level m has m times `steps`."""

    nodes: Array  # the meshes, end to end
    paid: Array  # the payoff on them
    levels: Array
    expiry: float
    steps: int
    power: float
    early: Kink


@inner_loop
def pay(kink: Kink, nodes: Array, growth: float, out: Array) -> None:
    for i in range(nodes.size):
        gap = nodes[i] * growth - kink.strike
        out[i] = gap * (kink.above if gap > 0 else kink.below)


@loop
def _descend(
    state: State, table: Table, rule: Rule, times: Array, early: Kink, pressure: Array
) -> int:
    """`march`, with the obstacle of an option that stands alone, if there is one."""
    nodes, steps, first, solves = state.nodes, times.size - 1, 0, 0
    goals = np.empty((RUN + 1 if early.side else 0, len(state.values), nodes.size))
    while first < steps:
        calm = early.side != 0 and first == steps - CALM
        last = min(first + RUN, steps - CALM) if early.side and not calm else steps
        for step in range(first, last + 1 if early.side else 0):
            growth = np.exp(rule.drift * (times[step] - times[0]))
            for row in range(goals.shape[1]):
                pay(early, nodes, growth, goals[step - first, row])
        ends, theta, damped, drift, discount, monotone, viscosity, subcell, slack = rule
        damped = CALM if calm else damped - first
        own = Rule(ends, theta, damped, drift, discount, monotone, viscosity, subcell, slack)
        more = march(
            state, table, own, times[first : last + 1], Obstacle(goals, early.side, pressure)
        )
        if more < 0:
            return more
        first, solves = last, solves + more
    return solves


@loop
def ladder(grids: Ladder, table: Table, rule: Rule, points: Array) -> tuple[Array, int]:
    """Solve a constant equation with one expiry on each grid, and interpolate each."""
    nodes, paid, levels, expiry, steps, power, early = grids
    found = np.zeros((levels.size, 3, 1, points.size))
    growth, first, solves = np.exp(rule.drift * expiry), 0, 0
    moved, nothing = np.empty(points.size), np.empty((0, 0, 0))
    plain = not (len(table.kinds) or table.linear or table.numbers[SOURCE] or early.side)
    for p in range(points.size):
        moved[p] = points[p] * growth
    for k in range(levels.size):
        last = first + 1
        while last < nodes.size and nodes[last] > 0:
            last += 1
        grid, count = nodes[first:last], steps * int(levels[k])
        rows = np.zeros((4 + table.linear, grid.size))
        trend, pressure, values = rows[0], rows[1:3], rows[3:]
        for i in range(grid.size):
            values[0, i] = values[-1, i] = paid[first + i]
        times = step_times(expiry, 0.0, count, expiry, power, 0, count)
        d = stencils(grid, True)
        if plain:
            c, base = np.empty((FIRST_TERM, grid.size)), np.empty((3, grid.size))
            load(table, 0, c)
            assemble(c, table.kinds, d, rule, base, nothing)
            shuttle(base, times, rule.damped, values[0], pressure)
            solves = count
            values *= np.exp(-rule.discount * expiry)
        else:
            state = State(grid, d, values, trend, nothing)
            solves = _descend(state, table, rule, times, early, pressure)
        if solves < 0:
            break
        read = interpolate(grid, values[:1], moved, ORDER).reshape(3, -1)
        if early.side:
            pay(early, grid, 1 / growth, trend)
            beside(grid, values[0], trend, pressure[0], moved, read)
        for p in range(points.size):
            found[k, 0, 0, p], found[k, 1, 0, p] = read[0, p], read[1, p] * growth
            found[k, 2, 0, p] = read[2, p] * growth * growth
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
