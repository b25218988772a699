"""Time steps with policy iteration. Switches are read on each step's inner value alone."""

from typing import NamedTuple

import numpy as np

from xva.inputs import Array
from xva.solver.kernels.coefficients import (
    CURVATURE,
    FIRST_TERM,
    PER_TERM,
    SOURCE,
    Rule,
    Table,
    assemble,
    load,
)
from xva.solver.kernels.compiler import inner_loop, loop
from xva.solver.kernels.obstacles import ROOM, TARGET, Obstacle, aim, follow, press
from xva.solver.kernels.switches import combine, corner, new_policy, open_gate, straddle, switch
from xva.solver.kernels.tridiagonal import finish, solve

MAX_ITERATIONS = 200


class State(NamedTuple):
    """A grid, and the solution on it so far."""

    nodes: Array
    stencils: Array
    values: Array  # V, then perhaps the risk-free value, then perhaps each term's adjustment
    trend: Array  # dV/dtau, carried from one call to the next
    surface: Array  # to fill with the first rows of `values` after each step, or empty


@inner_loop
def _scale(values: Array, factor: float) -> None:
    for row in range(values.shape[0]):
        for i in range(values.shape[1]):
            values[row, i] *= factor


@loop
def march(state: State, table: Table, rule: Rule, times: Array, obstacle: Obstacle) -> int:
    """Step the state through `times`, which fall. Returns the number of solves for V, or -1."""
    nodes, d, values, trend, surface = state
    kinds, linear = table.kinds, table.linear
    ends, discount, subcell, slack = rule.ends, rule.discount, rule.subcell, rule.slack
    rows, n = values.shape
    count = kinds.shape[0]
    c, operators = np.empty((len(table.layout), n)), np.empty((2, 3, n))
    base, full = operators[0], operators[1]
    policy, scratch = new_policy(count, n), np.zeros((6, n))
    forms, z, weights, extra, gate = policy
    inner, safe, last, source = scratch[0], scratch[1], scratch[2], scratch[3]
    work, flow = scratch[4], scratch[5]
    free = np.full(2, np.nan)
    goals, side, pressure = obstacle
    room = np.empty((ROOM, n)) if goals.shape[0] else scratch
    target = room[TARGET]
    v, given, gated, solves = values[0], c[SOURCE], kinds[:, 1].any(), 0
    owed = 1.0

    for step in range(times.size - 1):
        dt = times[step] - times[step + 1]
        share = 1.0 if step < rule.damped else rule.theta
        h = share * dt
        if load(table, step, c):
            assemble(c, kinds, d, rule, base, forms)
        shrink = np.exp(-discount * h)  # the discount before the inner value, and then after it
        rest = shrink if share == 0.5 else np.exp(-discount * (dt - h))
        growth, stops = 1 / rest, goals.shape[0] > 0 and h > 0
        _scale(values, owed * shrink)
        if rows > 1:
            if stops:
                aim(goals[step + 1, 1], growth, share, values[1], target)
                press(base, h, values[1], given, side, pressure[1], room, safe)
            else:
                solve(base, h, values[1], given, free, work, safe)
            finish(base, dt, share, safe, given, free, values[1])

        if count == 0 and not linear:
            if stops:
                aim(goals[step + 1, 0], growth, share, v, target)
                press(base, h, v, given, side, pressure[0], room, inner)
            else:
                solve(base, h, v, given, ends, work, inner)
            finish(base, dt, share, inner, given, ends, v)
            solves += 1
        else:
            for i in range(n):
                last[i] = safe[i] if linear else v[i] + h * trend[i]
            if gated:
                open_gate(last, nodes, subcell, gate)
            switch(c, kinds, last, policy)
            for k in range(count):
                row = FIRST_TERM + PER_TERM * k
                if subcell and kinds[k, 0] != 0 and c[row + CURVATURE, 0] == 0 and not kinds[k, 1]:
                    corner(z[k], c[row], kinds[k, 0], nodes, extra[k])
            for iteration in range(MAX_ITERATIONS + 1):
                if iteration == MAX_ITERATIONS:
                    return -1
                if gated and subcell:
                    straddle(c, kinds, policy)
                combine(c, base, policy, safe, linear, full, source)
                if stops:
                    aim(goals[step + 1, 0], growth, share, v, target)
                    press(full, h, v, source, side, pressure[0], room, inner)
                else:
                    solve(full, h, v, source, ends, work, inner)
                solves += 1
                if linear or h * switch(c, kinds, inner, policy) <= slack:
                    break
                # On tiny cells round-off alone can flip a switch for ever, so the test loosens.
                settled, allowed = iteration > 0, slack if iteration < 8 else 100 * slack
                for i in range(n):
                    settled &= abs(inner[i] - last[i]) <= allowed + 1e-13 * abs(inner[i])
                    last[i] = inner[i]
                if settled:
                    break
            pace = 1 / h if h > 0 else 0.0
            for i in range(n):
                trend[i] = (inner[i] - v[i]) * pace
            finish(full, dt, share, inner, source, ends, v)

        if gated and subcell and rows > 2:
            straddle(c, kinds, policy)
        for k in range(rows - 2):
            for i in range(n):
                flow[i] = weights[k, i] * z[k, i] + extra[k, i]
            operator = full if linear else base
            if stops:
                # The boundary that V has found is that of the inner value, part-way into the step.
                for i in range(n):
                    work[i] = goals[step, 2 + k, i] * shrink
                aim(goals[step + 1, 2 + k], growth, share, work, target)
                follow(operator, h, values[2 + k], flow, pressure[0], room, inner)
            else:
                solve(operator, h, values[2 + k], flow, free, work, inner)
            finish(operator, dt, share, inner, flow, free, values[2 + k])
            for i in range(1, n - 1 if stops else 0):
                if min(pressure[0, i - 1], pressure[0, i], pressure[0, i + 1]) > 0:
                    values[2 + k, i] = growth * goals[step + 1, 2 + k, i]
        owed = rest  # it waits for the next step's, which saves a pass
        for row in range(surface.shape[1] if surface.shape[0] else 0):
            for i in range(n):
                surface[step, row, i] = values[row, i] * owed
    _scale(values, owed)
    return solves
