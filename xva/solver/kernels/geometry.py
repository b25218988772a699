"""Nodes, time steps, difference stencils and interpolation."""

import numpy as np

from xva.inputs import Array
from xva.solver.kernels.coefficients import Kinds
from xva.solver.kernels.compiler import loop

LINEAR, LOGARITHM, ROOT = range(3)  # the coordinate in which a mesh is laid out
ORDER = 6  # nodes through which a value is interpolated


@loop
def mesh(pieces: Array, cells: Kinds, level: int, coordinate: int) -> Array:
    """Nodes that spread out like sinh from both ends of each piece.

    A piece is (left, right, left width, right width, left share, length), the last two in the
    stretched variable. A logarithmic mesh gets a further node at zero.
    """
    first = 1 if coordinate == LOGARITHM else 0
    nodes = np.zeros(first + level * cells.sum() + 1)
    i = first
    for k in range(cells.size):
        left, right, left_width, right_width, share, length = pieces[k]
        for j in range(level * cells[k]):
            u = length * j / (level * cells[k])
            grown = np.exp(u if u <= share else length - u)
            sinh = (grown - 1 / grown) / 2
            nodes[i] = left + left_width * sinh if u <= share else right - right_width * sinh
            i += 1
    nodes[i] = pieces[-1, 1]
    for i in range(first, nodes.size):
        if coordinate != LINEAR:
            nodes[i] = np.exp(nodes[i]) if coordinate == LOGARITHM else nodes[i] ** 2
    return nodes


@loop
def step_times(
    start: float, end: float, steps: int, origin: float, power: float, first: int, last: int
) -> Array:
    """Times number `first` to `last` of `steps`, even in a root of the distance from `origin`."""
    near, far = (origin - start) ** (1 / power), (origin - end) ** (1 / power)
    times = np.empty(last - first + 1)
    for i in range(times.size):
        root = near + (far - near) * (first + i) / steps
        times[i] = origin - (root * root * root if power == 3 else root**power)
    if first == 0:
        times[0] = start
    if last == steps:
        times[-1] = end
    return times


@loop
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


@loop
def interpolate(nodes: Array, rows: Array, points: Array, order: int) -> Array:
    """Value, slope and curvature of each row's polynomial through the `order` nearest nodes."""
    result = np.empty((3, rows.shape[0], points.size))
    newton = np.empty(order)
    for p in range(points.size):
        cell = np.searchsorted(nodes, points[p], side="right") - 1
        # The end cells may be far wider than their neighbours, which would amplify round-off.
        count = 2 if cell <= 0 and nodes[1] - nodes[0] > 3 * (nodes[2] - nodes[1]) else order
        lowest = 1 if count > 2 and nodes[1] - nodes[0] > 3 * (nodes[2] - nodes[1]) else 0
        start = max(min(cell + 1 - count // 2, nodes.size - count), lowest)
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
                distance = (points[p] - nodes[start + j]) / unit
                curvature = curvature * distance + 2 * slope
                slope = slope * distance + value
                value = value * distance + newton[j]
            result[0, r, p], result[1, r, p] = value, slope / unit
            result[2, r, p] = curvature / unit / unit
    return result


@loop
def meshes(pieces: Array, cells: Kinds, levels: Array) -> Array:
    """The logarithmic mesh of each level, end to end."""
    total = 0
    for level in levels:
        total += int(level) * cells.sum() + 2
    nodes, i = np.empty(total), 0
    for level in levels:
        for node in mesh(pieces, cells, int(level), LOGARITHM):
            nodes[i] = node
            i += 1
    return nodes
