"""A family of meshes, each with a node on every anchor and cells that grow away from them.

An anchor is a place and a width. Cells are about even within that width of it, and beyond grow in
proportion to the distance, like sinh.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xva.inputs import Array
from xva.solver import kernels
from xva.solver.kernels.coefficients import Integers
from xva.solver.kernels.geometry import LOGARITHM, ROOT

CELL = 0.4  # a cell's length at level one, in widths
NARROWEST = 1e-7  # width of an anchor

Anchors = dict[float, float]  # the width at each place


class Mesh(NamedTuple):
    """Level m has m times the cells of level one, in every piece."""

    pieces: Array  # between each two anchors, and beyond the outer ones; see `geometry.mesh`
    cells: Integers
    coordinate: int

    def nodes(self, level: int) -> Array:
        return kernels.mesh(self.pieces, self.cells, level, self.coordinate)

    def anchors(self) -> Array:
        """The states on which every level has a node, apart from the ends."""
        inner = self.pieces[1:, 0] if len(self.pieces) > 1 else self.pieces[:, 0]
        if self.coordinate == LOGARITHM:
            return np.exp(inner)
        return inner**2 if self.coordinate == ROOT else inner

    def sized(self, cells: int) -> "Mesh":
        """The mesh with this many cells at level one, or the fewest that hold every anchor."""
        return self._replace(cells=apportion(cells, self.cells))


def apportion(total: int, weights: Integers) -> Integers:
    """Whole numbers in proportion to the weights, none below one."""
    edges = np.round(np.cumsum(weights) * (total / weights.sum())).astype(np.int64)
    return np.maximum(np.diff(edges, prepend=0), 1)


def thinned(candidates: Iterable[tuple[float, float]]) -> Anchors:
    """The anchors in their order, without those that lie within the width of an earlier one.

    Two close anchors would enclose cells far smaller than their neighbours. Crank-Nicolson hardly
    damps what varies on that scale, and the ripple that is left cannot be extrapolated away.
    """
    kept: Anchors = {}
    places: list[float] = []
    for place, width in candidates:
        i = bisect_left(places, place)
        for other in places[max(i - 1, 0) : i + 1]:
            if abs(place - other) < min(width, kept[other]):
                break
        else:
            kept[place] = width
            places.insert(i, place)
    return kept


def gathered(
    anchors: Anchors, low: float, high: float, coordinate: int, cell: float = CELL
) -> Mesh:
    """The mesh from `low` to `high`."""
    places = sorted(anchors)
    widths = [anchors[place] for place in places]
    if len(places) > 1:  # the cells at an anchor are no wider than any other anchor makes them
        widths = np.hypot(np.subtract.outer(places, places), widths).min(axis=1).tolist()
    pieces = []
    if low < places[0]:
        length = math.asinh((places[0] - low) / widths[0])
        pieces.append((low, places[0], 0.0, widths[0], 0.0, length))
    for (left, a), (right, b) in pairwise(zip(places, widths)):
        gap = right - left
        meet = min(max((gap * gap + b * b - a * a) / (2 * gap), 0.0), gap)  # equal spacing here
        rising = math.asinh(meet / a)
        pieces.append((left, right, a, b, rising, rising + math.asinh((gap - meet) / b)))
    length = math.asinh((high - places[-1]) / widths[-1])
    pieces.append((places[-1], high, widths[-1], 0.0, length, length))
    cells = np.array([math.ceil(piece[-1] / cell) for piece in pieces], np.int64)
    return Mesh(np.array(pieces), cells, coordinate)
