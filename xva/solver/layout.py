"""Our solver's family of grids: meshes gathered at anchors, and graded time steps."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xva.equation import Coefficients, Equation
from xva.inputs import Array, Values
from xva.market.calculus import distinct
from xva.solver import kernels
from xva.solver.grid import Grid, Span
from xva.solver.kernels.sizes import CELL, DAMPED, POWER, steps_of


class Scales(NamedTuple):
    """The sizes of the coefficients, over all policies, where the stock is likely to go."""

    least_volatility: float
    volatility: float
    drift: float
    stray_drift: float  # the most that the drift differs from its typical value
    discount: float
    stray_discount: float


class Layout(NamedTuple):
    """A family of grids. Level m has m times the cells and steps of level one."""

    pieces: Array
    cells: kernels.Kinds
    spans: list[Span]
    coordinate: int
    drift: float
    discount: float
    watched: Array  # the spots, then a neighbour below each, then one above
    smooth: bool  # whether the error should follow its expansion from the first levels on
    constants: Coefficients | None = None  # if the equation has constant coefficients
    damped: int = DAMPED
    viscosity: float = 0.0
    caution: float = 1.0  # the error left after extrapolation, over its last change
    skipped: int = 0  # of the coarsest levels, which would mislead
    off_node: bool = False  # whether the payoff's kinks fall between nodes
    second: "Layout | None" = None  # its mesh is the second factor's

    def work(self, level: float) -> float:
        """Nodes times steps."""
        across = level * self.second.cells.sum() if self.second else 1
        return level**2 * self.cells.sum() * sum(span.steps for span in self.spans) * across

    def meshes(self, levels: Array) -> Array:
        return kernels.meshes(self.pieces, self.cells, levels)

    def mesh(self, cells: kernels.Kinds) -> Array:
        return kernels.mesh(self.pieces, cells, 1, self.coordinate)

    def grid(self, level: int) -> Grid:
        spans = [span._replace(steps=span.steps * level) for span in self.spans]
        across = self.second.mesh(self.second.cells * level) if self.second else None
        return self._on(self.mesh(self.cells * level), spans, across)

    def sized(self, nodes: int, steps: int, factor_nodes: int) -> Grid:
        """The grid with this many cells and steps, or the fewest that hold every kink and date."""
        counts = _shares(steps, np.array([span.steps for span in self.spans]))
        spans = [span._replace(steps=int(count)) for span, count in zip(self.spans, counts)]
        across = self.second.mesh(_shares(factor_nodes, self.second.cells)) if self.second else None
        return self._on(self.mesh(_shares(nodes, self.cells)), spans, across)

    def _on(self, nodes: Array, spans: list[Span], factor_nodes: Array | None) -> Grid:
        stock = self.coordinate == kernels.LOGARITHM
        return Grid(
            nodes, kernels.stencils(nodes, stock), spans, 0.5, self.damped, self.drift,
            self.discount, monotone=stock, subcell=True, viscosity=self.viscosity,
            factor_nodes=factor_nodes, off_node=self.off_node,
        )  # fmt: skip

    def like(self, other: "Layout") -> "Layout":
        """This layout with the other's counts, so that the error varies smoothly between them."""
        if (self.cells.size, len(self.spans)) != (other.cells.size, len(other.spans)):
            return self
        spans = [mine._replace(steps=its.steps) for mine, its in zip(self.spans, other.spans)]
        second = self.second.like(other.second) if self.second and other.second else None
        return self._replace(cells=other.cells, spans=spans, second=second)


def _shares(total: int, weights: kernels.Kinds) -> kernels.Kinds:
    edges = np.round(np.cumsum(weights) * (total / weights.sum())).astype(np.int64)
    return np.maximum(np.diff(edges, prepend=0), 1)


def scales(c: Coefficients, shares: Values = 1.0) -> Scales:
    """`shares` weigh the times at which the coefficients were taken, unless they are constant."""
    least = most = c.diffusion
    stray_drift: Values = 0.0
    stray_discount = c.intensity
    for _, weight, _, form, _ in c.active:
        bend = weight * form.curvature
        least, most = least + (bend - abs(bend)) / 2, most + (bend + abs(bend)) / 2
        stray_drift = stray_drift + abs(weight * form.slope)
        stray_discount = stray_discount + abs(weight * form.value) / 2
    if type(shares) is float:  # plain numbers
        least, most = math.sqrt(2 * max(least, 0.0)), math.sqrt(2 * most)
        return Scales(least, most, c.drift, stray_drift, c.discount, stray_discount)
    drift, discount = _typical(c.drift, shares), _typical(c.discount, shares)
    return Scales(
        math.sqrt(2 * max(_typical(least, shares), 0.0)),
        math.sqrt(2 * _largest(most, shares)),
        drift,
        _largest(abs(c.drift - drift) + stray_drift, shares),
        discount,
        _typical(abs(c.discount - discount) + stray_discount, shares),
    )


def _typical(values: Values, shares: Values) -> float:
    if type(values) is float:
        return values
    return float((np.median(np.atleast_2d(values), axis=1) * shares).sum())


def _largest(values: Values, shares: Values) -> float:
    if type(values) is float:
        return values
    return float((np.atleast_2d(values).T * shares).sum(axis=1).max())


def between(anchors: dict[float, float], low: float, high: float) -> Array:
    """The pieces of a mesh with a node on each anchor; see `kernels.mesh`. Values are widths."""
    places, widths = list(anchors), list(anchors.values())
    if len(places) > 1:
        places = distinct(places, 1e-12)
        widths = [min(math.hypot(w, z - other) for other, w in anchors.items()) for z in places]
    pieces = []
    if low < places[0]:
        length = math.asinh((places[0] - low) / widths[0])
        pieces.append((low, places[0], 0.0, widths[0], 0.0, length))
    for (left, a), (right, b) in pairwise(zip(places, widths)):
        gap = right - left
        meet = min(max((gap * gap + b * b - a * a) / (2 * gap), 0.0), gap)  # equal spacing here
        share = math.asinh(meet / a)
        pieces.append((left, right, a, b, share, share + math.asinh((gap - meet) / b)))
    length = math.asinh((high - places[-1]) / widths[-1])
    pieces.append((places[-1], high, widths[-1], 0.0, length, length))
    return np.array(pieces)


def cell_counts(pieces: Array, stretch: float = 1.0) -> kernels.Kinds:
    cell = stretch * CELL
    return np.array([math.ceil(length / cell) for length in pieces[:, 5].tolist()], dtype=np.int64)


def time_spans(equation: Equation, state: float, size: Scales, power: float = POWER) -> list[Span]:
    """Steps graded away from each expiry, with a step ending wherever a coefficient jumps."""
    horizon = equation.horizon
    steps = steps_of(size.volatility**2 * horizon, size.stray_discount * horizon, power)
    marks, dates = equation.marks(state), set(equation.dates)
    if len(marks) == 2:  # the commonest case, in which what follows would be a visible cost
        return [Span(horizon, 0.0, round(steps), horizon, power)]
    added = _variances(equation, marks, state)
    spans, expiry, since, total = [], horizon, 0.0, sum(added) or 1.0
    for (start, end), variance in zip(pairwise(marks), added):
        # Where the stock has hardly moved since an expiry, its kinks are still sharp.
        if start in dates or variance > 4 * since:
            expiry, since = start, 0.0
        # A short last stretch resolves its own kinks, so it needs as many steps as a long one.
        whole = expiry if start == expiry and end == 0 else max(expiry, horizon / 4)
        share = ((expiry - end) / whole) ** (1 / power) - ((expiry - start) / whole) ** (1 / power)
        # A volatile day counts for as much as the calm weeks that have the same variance.
        if variance / total > 2 * (start - end) / horizon:
            root = ((since + variance) / total) ** (1 / power) - (since / total) ** (1 / power)
            share = max(share, root)
        spans.append(Span(start, end, max(round(steps * share), 1), expiry, power))
        since += variance
    return spans


def _variances(equation: Equation, marks: list[float], state: float) -> list[float]:
    """Half the stock's variance between each two marks, if it may change with time."""
    if equation.factor or not equation.timeline:
        return [0.0] * (len(marks) - 1)
    t = np.array(marks)
    diffusion = equation.at((t[1:, None] + t[:-1, None]) / 2, np.array([[state]])).diffusion
    return (-np.diff(t) * np.ravel(diffusion)).tolist()
