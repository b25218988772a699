"""The time loop: a theta scheme, with Howard's policy iteration within each step.

A step solves implicitly for its stage value, a fraction theta into the step, and extends that
change to the whole step. The policy and any exercise are decided on the stage value.
"""

from typing import Any, NamedTuple

import numpy as np

from xva.compiler import compiled, inner_loop, unsigned
from xva.inputs import Array
from xva.solver.kernels.coefficients import (
    GATED,
    SOURCE,
    CoefficientTable,
    ThetaScheme,
    assemble,
    last_below,
    load,
)
from xva.solver.kernels.complementarity import (
    SCRATCH,
    TARGET,
    WORK,
    Obstacle,
    solve_complementarity,
    solve_on_active_set,
)
from xva.solver.kernels.geometry import FRAME_DISCOUNT, FRAME_DRIFT, THETA, TIME
from xva.solver.kernels.policy import (
    Policy,
    combine,
    harmonic_mean,
    new_policy,
    start_policy,
    update_policy,
)
from xva.solver.kernels.tridiagonal import finish, solve

MAX_ITERATIONS = 200
# Further rows of scratch space. SETTLED is the stage value of the risk-free row.
STAGE, SETTLED, ITERATE, FLOW, ROWS = range(SCRATCH, SCRATCH + 5)


class State(NamedTuple):
    """A mesh, and the solution on it so far."""

    nodes: Array
    stencils: Array
    values: Array  # V, then perhaps the risk-free value, then perhaps each term's adjustment
    trend: Array  # V's last rate of change, from which the next policy is predicted
    surface: Array  # to fill with the first rows of `values` after each step, or empty


class Step(NamedTuple):
    """One time step."""

    number: int
    rest: tuple[int, int]  # the rows of `Obstacle.rest` for its start and its end
    dt: float
    theta: float
    before: float  # the frame's discount factor up to the stage
    after: float  # and from there to the end of the step
    constrained: bool  # whether an obstacle applies


@inner_loop
def _linear_step(
    operator: Array,
    source: Array,
    v: Array,
    row: int,
    step: Step,
    dirichlet: Array,
    obstacle: Obstacle,
    scratch: Array,
    stage: Array,
) -> None:
    """Find the stage value of V (row 0) or of the risk-free value (row 1) under one operator."""
    h = step.theta * step.dt
    if step.constrained:
        payoff, rest = obstacle.payoff[step.number + 1], obstacle.rest[step.rest[1], row]
        target, weight, quantity = scratch[TARGET], step.theta / step.after, obstacle.quantity
        for i in range(v.size):  # the stage value from which the step would end on the obstacle
            target[i] = weight * (quantity * payoff[i] + rest[i]) + (1 - step.theta) * v[i]
        side, multipliers = 1.0 if quantity > 0 else -1.0, obstacle.multipliers[row]
        solve_complementarity(operator, h, v, source, side, multipliers, scratch, stage)
    else:
        solve(operator, h, v, source, dirichlet, scratch[WORK], stage)


@inner_loop
def _has_settled(stage: Array, previous: Array, allowed: float) -> bool:
    """Whether an iterate is within `allowed` of the previous one, which it then replaces."""
    settled = True
    for i in range(stage.size):
        settled &= abs(stage[i] - previous[i]) <= allowed + 1e-13 * abs(stage[i])
        previous[i] = stage[i]
    return settled


@inner_loop
def _step_adjustments(
    operator: Array,
    values: Array,
    policy: Policy,
    step: Step,
    free: Array,
    obstacle: Obstacle,
    scratch: Array,
) -> None:
    """Step each term's adjustment: a linear equation whose source is that term."""
    flow, stage, target = scratch[FLOW], scratch[STAGE], scratch[TARGET]
    h, active = step.theta * step.dt, obstacle.multipliers[0]
    for k in range(len(values) - 2):
        u = values[2 + k]
        for i in range(u.size):
            flow[i] = policy.weights[k, i] * policy.z[k, i] + policy.corrections[k, i]
        if not step.constrained:
            solve(operator, h, u, flow, free, scratch[WORK], stage)
            finish(operator, step.dt, step.theta, stage, flow, free, u)
            continue
        # The boundary that V has found is that of the stage, part of the way into the step.
        start, end = obstacle.rest[step.rest[0], 2 + k], obstacle.rest[step.rest[1], 2 + k]
        for i in range(u.size):
            target[i] = step.theta * end[i] / step.after + (1 - step.theta) * start[i] * step.before
        solve_on_active_set(operator, h, u, flow, active, scratch, stage)
        finish(operator, step.dt, step.theta, stage, flow, free, u)
        for i in range(1, u.size - 1):
            if active[i - 1] > 0 and active[i] > 0 and active[i + 1] > 0:
                u[i] = end[i] / step.after


@inner_loop
def _scale(values: Array, factor: float, out: Array) -> None:
    for row in range(len(out)):
        for i in range(out.shape[1]):
            out[row, i] = values[row, i] * factor


def _work(state: State, table: CoefficientTable, _: ThetaScheme, steps: Array, *others: Any) -> int:
    iterations = 4 if len(others[0].payoff) else 1
    return (
        4 * iterations * (1 + len(state.values) + len(table.terms)) * len(steps) * state.nodes.size
    )


@compiled(_work)
def take_steps(
    state: State,
    table: CoefficientTable,
    scheme: ThetaScheme,
    steps: Array,
    obstacle: Obstacle,
    policy_tolerance: float,
) -> int:
    """Take the state back through some `geometry.time_steps`.

    Returns the number of linear solves for V, or -1 if a policy iteration did not converge.
    """
    nodes, stencils, values, trend, surface = state
    n, terms, linear, dirichlet = nodes.size, table.terms, table.linear, scheme.dirichlet
    c, policy = np.empty((len(table.shapes), n)), new_policy(len(terms), n)
    base, full, scratch = np.empty((3, n)), np.empty((3, n)), np.empty((ROWS, n))
    stage, settled, iterate = scratch[STAGE], scratch[SETTLED], scratch[ITERATE]
    v, source, flow, free = values[0], c[SOURCE], scratch[FLOW], np.empty(2)
    free[0] = free[1] = np.nan
    jumps = False  # whether a gated term makes gamma jump within a cell
    for k in range(len(terms)):
        jumps |= scheme.subcell and terms[k, GATED] != 0
    solves, loaded, frame, pending = 0, -1, (0.0, 0.0), 1.0

    for number in range(len(steps) - 1):
        dt, theta = steps[number, TIME] - steps[number + 1, TIME], steps[number, THETA]
        h, piece = theta * dt, last_below(table.times, steps[number, TIME] - dt / 2)
        changed = piece != loaded and load(table, piece, loaded, c)
        previous, frame = frame, (steps[number, FRAME_DRIFT], steps[number, FRAME_DISCOUNT])
        if changed or frame[0] != previous[0] or frame[1] != previous[1]:
            assemble(c, terms, stencils, scheme, frame, base, policy.forms)
        loaded = piece

        # The frame's discount is exact. What follows the stage waits for the next step's pass.
        before = np.exp(-frame[1] * h)
        after = before if theta == 0.5 else np.exp(-frame[1] * (dt - h))
        _scale(values, pending * before, values)
        pending = after
        rest = (number, number + 1) if len(obstacle.rest) > 1 else (0, 0)
        step = Step(number, rest, dt, theta, before, after, len(obstacle.payoff) > 0 and h > 0)

        if len(values) > 1:
            row = unsigned(1)  # not a literal, for which numba would compile the callee again
            _linear_step(base, source, values[1], row, step, free, obstacle, scratch, settled)
            finish(base, dt, theta, settled, source, free, values[1])

        row = unsigned(0)
        if len(terms) == 0 and not linear:
            _linear_step(base, source, v, row, step, dirichlet, obstacle, scratch, stage)
            finish(base, dt, theta, stage, source, dirichlet, v)
            solves += 1
        else:
            for i in range(n):
                iterate[i] = settled[i] if linear else v[i] + h * trend[i]
            start_policy(c, terms, iterate, nodes, scheme.subcell, policy)
            for iteration in range(MAX_ITERATIONS + 1):
                if iteration == MAX_ITERATIONS:
                    return -1
                if jumps:
                    harmonic_mean(c, terms, policy)
                combine(c, base, policy, settled, linear, full, flow)
                _linear_step(full, flow, v, row, step, dirichlet, obstacle, scratch, stage)
                solves += 1
                if linear or h * update_policy(c, terms, stage, policy) <= policy_tolerance:
                    break
                # On tiny cells round-off alone can flip a switch for ever, so the test loosens.
                allowed = policy_tolerance if iteration < 8 else 100 * policy_tolerance
                if _has_settled(stage, iterate, allowed) and iteration > 0:
                    break
            per_year = 1 / h if h > 0 else 0.0
            for i in range(n):
                trend[i] = (stage[i] - v[i]) * per_year
            finish(full, dt, theta, stage, flow, dirichlet, v)

        if len(values) > 2:
            if jumps:
                harmonic_mean(c, terms, policy)
            operator = full if linear else base
            _step_adjustments(operator, values, policy, step, free, obstacle, scratch)
        if len(surface):
            _scale(values, pending, surface[number])
    _scale(values, pending, values)
    return solves
