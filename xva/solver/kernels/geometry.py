"""Nodes, time steps, difference stencils and interpolation."""

import numpy as np

from xva.compiler import compiled, inner_loop
from xva.inputs import Array
from xva.solver.kernels.coefficients import Integers, ThetaScheme, last_below

LINEAR, LOGARITHM, ROOT = range(3)  # the coordinate in which a mesh is laid out
ORDER = 6  # nodes through which a value is interpolated
# The columns of `time_steps`. SHIFT is the logarithm of a node's state over that at the horizon.
TIME, SHIFT, THETA, FRAME_DRIFT, FRAME_DISCOUNT = range(5)


@compiled(lambda _, cells, level, __: 2 * level * cells.sum())
def mesh(pieces: Array, cells: Integers, level: int, coordinate: int) -> Array:
    """Nodes that spread out like sinh from both ends of each piece.

    A piece is (left, right, left width, right width, meeting point, length), the last two in the
    stretched variable. A logarithmic mesh gets a further node at zero.
    """
    first = int(coordinate == LOGARITHM)
    nodes = np.zeros(first + level * cells.sum() + 1)
    i = first
    for k in range(cells.size):
        left, right, left_width, right_width, meet, length = pieces[k]
        for j in range(level * cells[k]):
            u = length * j / (level * cells[k])
            grown = np.exp(u if u <= meet else length - u)
            sinh = (grown - 1 / grown) / 2
            nodes[i] = left + left_width * sinh if u <= meet else right - right_width * sinh
            i += 1
    nodes[i] = pieces[-1, 1]
    if coordinate != LINEAR:
        for i in range(first, nodes.size):
            nodes[i] = np.exp(nodes[i]) if coordinate == LOGARITHM else nodes[i] * nodes[i]
    return nodes


@compiled(lambda *given: 3 * (given[-1] - given[-2]))
def time_steps(spans: Array, level: int, scheme: ThetaScheme, first: int, last: int) -> Array:
    """A row for each time from number `first` to `last`, with the step that goes back from it.

    Each row of `spans` is a `grid.Span`, which gets `level` times its steps.
    """
    steps = np.empty((last - first + 1, 5))
    passed, shift = 0, 0.0
    for k in range(len(spans)):
        start, end, unit, origin, power, drift, discount = spans[k]
        count = level * int(unit)
        if passed + count >= first:
            near, far = (origin - start) ** (1 / power), (origin - end) ** (1 / power)
            final = k == len(spans) - 1 and count > scheme.final_rannacher
            for j in range(max(first - passed, 0), min(last - passed, count) + 1):
                root = near + (far - near) * j / count
                t = origin - (root * root * root if power == 3 else root**power)
                t = start if j == 0 else end if j == count else t
                implicit = start == origin and j < scheme.rannacher
                implicit |= final and j >= count - scheme.final_rannacher
                row = steps[passed + j - first]
                row[TIME], row[SHIFT] = t, shift - drift * (start - t)
                row[THETA] = 1.0 if implicit else scheme.theta
                row[FRAME_DRIFT], row[FRAME_DISCOUNT] = drift, discount
        passed, shift = passed + count, shift - drift * (start - end)
        if passed > last:
            break
    return steps


@compiled(lambda nodes, _: 4 * nodes.size)
def stencils(nodes: Array, stock: bool) -> Array:
    """The operators V' and V''. At both ends V'' is zero and V' one-sided.

    They are exact on straight lines, so a forward, or an option far from its strike, has no error.
    """
    n = nodes.size
    d = np.zeros((2, 3, n))
    for i in range(n):
        if stock and nodes[i] == 0:
            continue
        unit = 1 / nodes[i] if stock else 1.0
        below = (nodes[i] - nodes[max(i - 1, 0)]) * unit
        above = (nodes[min(i + 1, n - 1)] - nodes[i]) * unit
        if i == 0:
            d[0, 2, i] = 1 / above
        elif i == n - 1:
            d[0, 0, i] = -1 / below
        else:
            scale = 2 / (below * above * (below + above))
            d[1, 0, i], d[1, 2, i] = scale * above, scale * below
            d[0, 0, i], d[0, 2, i] = -d[1, 0, i] * above / 2, d[1, 2, i] * below / 2
        for order in range(2):
            d[order, 1, i] = -d[order, 0, i] - d[order, 2, i]
    return d


@inner_loop
def window(nodes: Array, point: float, order: int) -> tuple[int, int]:
    """The first of the nodes through which a point is interpolated, and their number."""
    cell = last_below(nodes, point)
    # The cell that reaches down to zero may be far wider than the next, and amplify round-off.
    wide = int(nodes.size > 2 and nodes[1] - nodes[0] > 3 * (nodes[2] - nodes[1]))
    if wide and cell == 0:
        return 0, 2
    count = min(order, nodes.size - wide)
    return max(min(cell + 1 - count // 2, nodes.size - count), wide), count


@compiled(lambda _, rows, points, *__: 30 * len(rows) * points.size)
def interpolate(nodes: Array, rows: Array, points: Array, order: int, growth: float) -> Array:
    """Value, slope and curvature of each row's polynomial through the `order` nearest nodes.

    The nodes are taken to stand for states that are smaller by the factor `growth`.
    """
    result, newton = np.empty((3, len(rows), points.size)), np.empty(order)
    for p in range(points.size):
        point = points[p] * growth
        start, count = window(nodes, point, order)
        unit = nodes[start + 1] - nodes[start]
        for r in range(rows.shape[0]):
            for j in range(count):
                newton[j] = rows[r, start + j]
            for level in range(1, count):
                for j in range(count - 1, level - 1, -1):
                    gap = nodes[start + j] - nodes[start + j - level]
                    newton[j] = (newton[j] - newton[j - 1]) * unit / gap
            value = slope = curvature = 0.0
            for j in range(count - 1, -1, -1):
                distance = (point - nodes[start + j]) / unit
                curvature = curvature * distance + 2 * slope
                slope = slope * distance + value
                value = value * distance + newton[j]
            result[0, r, p], result[1, r, p] = value, slope * (growth / unit)
            result[2, r, p] = curvature * (growth / unit) * (growth / unit)
    return result
