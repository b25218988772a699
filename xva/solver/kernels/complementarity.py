"""Early exercise: a step that may not cross an obstacle, and an exercise on one date.

An American step is a linear complementarity problem. At each node either the equation holds and
its multiplier is zero, or the value rests on the obstacle. The latter nodes are the active set.
"""

from typing import NamedTuple

import numpy as np

from xva.compiler import compiled, inner_loop, unsigned
from xva.inputs import Array
from xva.solver.kernels.policy import kink_correction, positive_fraction
from xva.solver.kernels.tridiagonal import thomas

RIGHT_SIDE, WORK, TARGET, SCRATCH = range(3, 7)  # rows of scratch, after three for an operator
TOUCH, FIRM = 1e-300, 1e-200  # the multiplier of a node that is only just active, and more


class Obstacle(NamedTuple):
    """What exercise gives, and where it was chosen at the last step."""

    payoff: Array  # of one option, at each time and node; empty if there is no right
    quantity: float  # the bank chooses if it is positive, and otherwise gets the worst
    rest: Array  # the rows of what is left afterwards, at each time or else for all
    multipliers: Array  # for V and the risk-free value: what waiting would lose, at each node


@inner_loop
def _round_off(weight: float, value: float) -> float:
    return 2e-15 * (1 + abs(weight)) * abs(value) + 1e-250


@inner_loop
def solve_complementarity(
    operator: Array,
    h: float,
    v: Array,
    source: Array,
    side: float,
    multipliers: Array,
    scratch: Array,
    out: Array,
) -> None:
    """`tridiagonal.solve`, with the result kept to one `side` of `scratch[TARGET]`.

    This is the primal-dual active set method, which is policy iteration again. A node becomes
    active if it would cross the obstacle, and is released once its multiplier turns negative.
    A boundary retreats by one node in each iteration, so there may be as many as there are nodes.
    """
    n, target = v.size, scratch[TARGET]
    for _ in range(n):
        end = changes = 0
        while end < n:  # over a run of active nodes from `start`, and of free ones from `first`
            start = first = end
            while first < n and multipliers[unsigned(first)] > 0:
                out[unsigned(first)] = target[unsigned(first)]
                first += 1
            end = first
            while end < n and not multipliers[unsigned(end)] > 0:
                end += 1
            if end < n:
                out[end] = target[end]
            if first < end:
                thomas(operator, h, v, source, first, end - 1, scratch[WORK], out)
            for node in range(start, first):
                i = unsigned(node)
                below, above = out[unsigned(max(node - 1, 0))], out[unsigned(min(node + 1, n - 1))]
                rate = operator[0, i] * below + operator[1, i] * out[i] + operator[2, i] * above
                residual = side * (out[i] - v[i] - h * (rate + source[i]))
                leaves = residual < -_round_off(h * operator[1, i], out[i])
                multipliers[i] = 0.0 if leaves else max(residual, TOUCH)
                changes += leaves
            for i in range(unsigned(first), unsigned(end)):
                beyond = side * (target[i] - out[i])
                crosses = beyond > 4 * _round_off(h * operator[1, i], target[i])
                multipliers[i] = TOUCH if crosses else 0.0
                changes += crosses
        if not changes:
            return


@inner_loop
def solve_on_active_set(
    operator: Array,
    h: float,
    v: Array,
    source: Array,
    multipliers: Array,
    scratch: Array,
    out: Array,
) -> None:
    """`solve` for an adjustment, which meets its target on the boundary that V has found.

    Unlike V it meets it at an angle, so the boundary's place within its cell counts. The last
    active node bears a fraction of its neighbour's multiplier, and that fraction gives the place.
    """
    target, right_side = scratch[TARGET], scratch[RIGHT_SIDE]
    for i in range(v.size):
        active = multipliers[i] > 0
        for j in range(3):
            scratch[j, i] = 0.0 if active else operator[j, i]
        right_side[i] = (target[i] - v[i]) / h if active else source[i]
    for i in range(2, v.size - 1):
        for away in (-1, 1):
            if multipliers[i] > 0 and multipliers[i + away] == 0 and multipliers[i - away] > FIRM:
                fraction = min(multipliers[i] / multipliers[i - away], 1.0)
                lever = (fraction - 0.5) / (1.5 - fraction)
                scratch[1 + away, i] = -lever / h
                right_side[i] += lever * target[i + away] / h
    thomas(scratch, h, v, right_side, 0, v.size - 1, scratch[WORK], out)


@compiled(lambda _, values, *__: 5 * values.size)
def exercise(nodes: Array, values: Array, obstacle: Array, side: float) -> None:
    """Exercise wherever that is better, allowing for a boundary that falls between two nodes."""
    n = nodes.size
    gain, correction, exercised, ones = np.empty(n), np.empty(n), np.empty(n), np.ones(n)
    for row in range(len(values)):
        for i in range(n):
            gain[i] = side * (obstacle[row, i] - values[row, i])
        if row == 0:
            positive_fraction(gain, nodes, True, exercised)
        if row < 2:  # V and the risk-free value each choose for themselves
            kink_correction(gain, ones, 1, nodes, correction)
            for i in range(n):
                values[row, i] += side * (max(gain[i], 0.0) + correction[i])
        else:
            for i in range(n):
                values[row, i] += side * exercised[i] * gain[i]
