"""Early exercise: a step that may not cross an obstacle, and an exercise on one date."""

from typing import NamedTuple

import numpy as np

from xva.inputs import Array
from xva.solver.kernels.compiler import inner_loop, loop, unsigned
from xva.solver.kernels.geometry import ORDER, interpolate
from xva.solver.kernels.switches import corner, open_gate
from xva.solver.kernels.tridiagonal import solve_run

SOURCE, WORK, TARGET, ROOM = range(3, 7)  # rows of scratch space, after three for an operator
TOUCH, FIRM = 1e-300, 1e-200  # the pressure on a node that is only just held, and more than that
CALM = 2  # a moving boundary leaves ripples all the way, so these last steps are damped too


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
def _noise(weight: float, value: float) -> float:
    return 2e-15 * (1 + abs(weight)) * abs(value) + 1e-250


@inner_loop
def _weigh(
    operator: Array, h: float, v: Array, source: Array, side: float, out: Array, start: int,
    end: int, pressure: Array,
) -> int:  # fmt: skip
    """Find the pressure on a run of held nodes, and count those that are let go."""
    released, last = 0, v.size - 1
    for node in range(start, end):
        i, below, above = unsigned(node), unsigned(max(node - 1, 0)), unsigned(min(node + 1, last))
        rate = operator[0, i] * out[below] + operator[1, i] * out[i] + operator[2, i] * out[above]
        force = side * (out[i] - v[i] - h * (rate + source[i]))
        leaves = force < -_noise(h * operator[1, i], out[i])
        pressure[i] = 0.0 if leaves else max(force, TOUCH)
        released += leaves
    return released


@inner_loop
def press(
    operator: Array, h: float, v: Array, source: Array, side: float, pressure: Array, room: Array,
    out: Array,
) -> None:  # fmt: skip
    """`solve`, with the result kept to one side of the target, which is `room[TARGET]`.

    This is policy iteration again. A node is held if it would cross, and let go once holding it
    takes no pressure. Nodes are let go one at a time, so it may take as many rounds as there are.
    """
    n, target = v.size, room[TARGET]
    for _ in range(n):
        end = moved = 0
        while end < n:  # over a run of held nodes from `start`, and of free ones from `first`
            start = first = end
            while first < n and pressure[unsigned(first)] > 0:
                first += 1
            end = first
            while end < n and not pressure[unsigned(end)] > 0:
                end += 1
            for i in range(unsigned(start), unsigned(first)):
                out[i] = target[i]
            if end < n:
                out[end] = target[end]
            if first < end:
                solve_run(operator, h, v, source, first, end - 1, room[WORK], out)
            moved += _weigh(operator, h, v, source, side, out, start, first, pressure)
            for i in range(unsigned(first), unsigned(end)):
                crosses = side * (target[i] - out[i]) > 4 * _noise(h * operator[1, i], target[i])
                pressure[i] = TOUCH if crosses else 0.0
                moved += crosses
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
    target, pinned = room[TARGET], room[SOURCE]
    for i in range(v.size):
        held = pressure[i] > 0
        for j in range(3):
            room[j, i] = 0.0 if held else operator[j, i]
        pinned[i] = (target[i] - v[i]) / h if held else source[i]
    for i in range(2, v.size - 1):
        for step in (-1, 1):
            if pressure[i] > 0 and pressure[i + step] == 0 and pressure[i - step] > FIRM:
                share = min(pressure[i] / pressure[i - step], 1.0)
                lever = (share - 0.5) / (1.5 - share)
                room[1 + step, i] = -lever / h
                pinned[i] += lever * target[i + step] / h
    solve_run(room, h, v, pinned, 0, v.size - 1, room[WORK], out)


@loop
def beside(
    nodes: Array, values: Array, goal: Array, pressure: Array, points: Array, found: Array
) -> None:
    """Interpolate one row anew at the points near a boundary, from the side on which each lies."""
    n = nodes.size
    for p in range(points.size):
        cell, first, end, near = np.searchsorted(nodes, points[p]), 0, n, False
        for i in range(1, n):
            if (pressure[i] > FIRM) != (pressure[i - 1] > FIRM):
                last, away = (i - 1, 1) if pressure[i - 1] > FIRM else (i, -1)
                inner = pressure[min(max(last - away, 0), n - 1)]
                share = min(pressure[last] / inner, 1.0) if inner else 0.5
                edge = nodes[last] + (share - 0.5) * (nodes[last + away] - nodes[last])
                first, end = (i, end) if edge < points[p] and end == n else (first, min(end, i))
                near |= abs(cell - i) <= ORDER // 2
        if near and end - first >= 4:
            known = (goal if pressure[first] > FIRM else values)[first:end]
            read = interpolate(nodes[first:end], known.reshape(1, -1), points[p : p + 1], 4)
            for order in range(3):
                found[order, p] = read[order, 0, 0]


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
