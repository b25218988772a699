"""Early exercise: a step that may not cross an obstacle, and an exercise on one date."""

from typing import NamedTuple

import numpy as np

from xva.inputs import Array
from xva.solver.kernels.compiler import inner_loop, loop
from xva.solver.kernels.switches import corner, open_gate
from xva.solver.kernels.tridiagonal import apply, solve


class Obstacle(NamedTuple):
    """What exercise gives, and where it was chosen at the last step."""

    values: Array  # at each time, for each row of the solution; empty if there is no right
    side: float  # 1 if the bank chooses, -1 if the choice is the worst for it
    pressure: Array  # for V and the risk-free value: what waiting would lose, at each node


@loop
def no_obstacle(n: int) -> Obstacle:
    return Obstacle(np.empty((0, 1, n)), 0.0, np.zeros((2, n)))


@inner_loop
def aim(goal: Array, growth: float, share: float, v: Array, target: Array) -> None:
    """The inner value from which a step would end on `goal`."""
    for i in range(v.size):
        target[i] = share * growth * goal[i] + (1 - share) * v[i]


@inner_loop
def _pin(operator: Array, h: float, v: Array, source: Array, pressure: Array, room: Array) -> None:
    """The system with each node under pressure held at its target, which is `room[5]`."""
    for i in range(v.size):
        held = pressure[i] > 0
        for j in range(3):
            room[j, i] = 0.0 if held else operator[j, i]
        room[3, i] = (room[5, i] - v[i]) / h if held else source[i]


@inner_loop
def press(
    operator: Array, h: float, v: Array, source: Array, side: float, pressure: Array, room: Array,
    out: Array,
) -> None:  # fmt: skip
    """`solve`, with the result kept to one side of the target.

    This is policy iteration again. A node is held if it would cross, and let go once holding it
    takes no pressure. Nodes are let go one at a time, so it may take as many rounds as there are.
    """
    target, ends = room[5], room[6]
    for _ in range(v.size):
        _pin(operator, h, v, source, pressure, room)
        solve(room, h, v, room[3], ends, room[4], out)
        apply(operator, out, source, room[3])
        moved = False
        for i in range(v.size):
            noise = 2e-15 * (1 + h * abs(operator[1, i])) * abs(target[i]) + 1e-250
            if pressure[i] > 0:
                force = side * (out[i] - v[i] - h * room[3, i])
                moved |= force < -noise
                pressure[i] = max(force, 1e-300) if force >= -noise else 0.0
            elif side * (target[i] - out[i]) > 4 * noise:
                pressure[i], moved = 1e-300, True
        if not moved:
            return


@inner_loop
def follow(
    operator: Array, h: float, v: Array, source: Array, pressure: Array, room: Array, out: Array
) -> None:
    """`solve` for an adjustment, which meets its target on the boundary that V has found.

    Unlike V it meets it at an angle, so the boundary's place within its cell counts. The last held
    node bears a share of its neighbour's pressure, and that share gives the place.
    """
    target = room[5]
    _pin(operator, h, v, source, pressure, room)
    for i in range(2, v.size - 1):
        for step in (-1, 1):
            if pressure[i] > 0 and pressure[i + step] == 0 and pressure[i - step] > 1e-200:
                share = min(pressure[i] / pressure[i - step], 1.0)
                lever = (share - 0.5) / (1.5 - share)
                room[1 + step, i] = -lever / h
                room[3, i] += lever * target[i + step] / h
    solve(room, h, v, room[3], room[6], room[4], out)


@loop
def decide(nodes: Array, values: Array, goal: Array, side: float) -> None:
    """Exercise wherever that is better, allowing for a boundary that falls between two nodes."""
    n = nodes.size
    extra, share = np.zeros(n), np.zeros(n)
    for row in range(values.shape[0]):
        gain = side * (goal[row] - values[row])
        if row == 0:
            open_gate(gain, nodes, True, share)
        if row < 2:
            corner(gain, np.ones(n), 1, nodes, extra)
        for i in range(n):
            values[row, i] += side * (
                max(gain[i], 0.0) + extra[i] if row < 2 else share[i] * gain[i]
            )
