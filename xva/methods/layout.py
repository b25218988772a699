"""Where the default method puts its nodes and steps, at any level of refinement."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from xva.contracts import payment
from xva.curves import breaks, distinct
from xva.equation import WHOLE, Coefficients, Equation
from xva.factors import Factor
from xva.inputs import Array, Values
from xva.methods import kernel
from xva.methods.grid import Grid, Span, tabulate

CELL = 0.4  # a cell's length at level one, in the stretched variable
WIDTH = 1.0  # of the evenly spaced zone around a kink, in standard deviations
STEPS = 5.0  # at level one
NARROWEST = 1e-7  # standard deviation that a mesh is sized for, in log price
DAMPED = 2  # fully implicit steps after an expiry
# Steps are even in this root of the time to expiry. With a square root, Crank-Nicolson leaves
# a ripple at the kink that fades only like a power of the number of steps.
POWER = 3.0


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
    cells: kernel.Kinds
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
    second: "Layout | None" = None  # its mesh is the second factor's

    def work(self, level: float) -> float:
        """Nodes times steps."""
        across = level * self.second.cells.sum() if self.second else 1
        return level**2 * self.cells.sum() * sum(span.steps for span in self.spans) * across

    def meshes(self, levels: Array) -> Array:
        return kernel.meshes(self.pieces, self.cells, levels)

    def mesh(self, cells: kernel.Kinds) -> Array:
        return kernel.mesh(self.pieces, cells, 1, self.coordinate)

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
        stock = self.coordinate == kernel.LOGARITHM
        return Grid(
            nodes, kernel.stencils(nodes, stock), spans, 0.5, self.damped, self.drift,
            self.discount, monotone=stock, subcell=True, viscosity=self.viscosity,
            factor_nodes=factor_nodes,
        )  # fmt: skip

    def like(self, other: "Layout") -> "Layout":
        """This layout with the other's counts, so that the error varies smoothly between them."""
        if (self.cells.size, len(self.spans)) != (other.cells.size, len(other.spans)):
            return self
        spans = [mine._replace(steps=its.steps) for mine, its in zip(self.spans, other.spans)]
        second = self.second.like(other.second) if self.second and other.second else None
        return self._replace(cells=other.cells, spans=spans, second=second)


def _shares(total: int, weights: kernel.Kinds) -> kernel.Kinds:
    edges = np.round(np.cumsum(weights) * (total / weights.sum())).astype(np.int64)
    return np.maximum(np.diff(edges, prepend=0), 1)


def scales(c: Coefficients) -> Scales:
    least = most = c.diffusion
    stray_drift: Values = 0.0
    stray_discount = c.intensity
    for _, weight, _, form, _ in c.active:
        bend = weight * form.curvature
        least, most = least + (bend - abs(bend)) / 2, most + (bend + abs(bend)) / 2
        stray_drift = stray_drift + abs(weight * form.slope)
        stray_discount = stray_discount + abs(weight * form.value) / 2
    drift, discount = _typical(c.drift), _typical(c.discount)
    return Scales(
        math.sqrt(2 * max(_typical(least), 0.0)),
        math.sqrt(2 * _largest(most)),
        drift,
        _largest(abs(c.drift - drift) + stray_drift),
        discount,
        _typical(abs(c.discount - discount) + stray_discount),
    )


def _typical(values: Values) -> float:
    if type(values) is float:
        return values
    return float(np.median(np.atleast_2d(values), axis=1).mean())


def _largest(values: Values) -> float:
    return values if type(values) is float else float(np.atleast_2d(values).mean(axis=0).max())


def probe_times(equation: Equation) -> Array:
    return (np.arange(32)[:, None] + 0.5) * (equation.horizon / 32)


def stock_scales(equation: Equation, low: float, high: float) -> Scales:
    """The scales around the log spots from `low` to `high`, two standard deviations out."""
    t = probe_times(equation)
    found = scales(equation.at(t, np.exp(np.linspace(low - 0.01, high + 0.01, 5))[None]))
    reach = min(2 * found.volatility * math.sqrt(equation.horizon), 2.0) + 0.01
    wide = scales(equation.at(t, np.exp(np.linspace(low - reach, high + reach, 9))[None]))
    return found._replace(volatility=min(wide.volatility, 3 * found.volatility + 0.1))


def _following(equation: Equation, size: Scales) -> Scales:
    """If each switch on delta is set one way by the whole payoff, follow the drift that results.

    At a low volatility a kink stays sharp, and can only be resolved if the mesh moves with it.
    """
    legs, drift = equation.contract.legs, size.drift
    kinks = [kink for _, leg in legs for kink in leg.kinks(0.0, math.inf)]
    states = np.outer(kinks, [1e-3, 1 - 1e-6, 1 + 1e-6, 1e3]).ravel()
    if len(equation.dates) > 1 or not (kinks and all(leg.continuous for _, leg in legs)):
        return size
    value, bumped = (
        payment(equation.contract, equation.horizon, states * x) for x in (1, 1 + 1e-8)
    )
    slope = (bumped - value) / 1e-8
    for term in equation.at(0.0, 0.0).active:
        if term.form.slope:
            z = term.part * term._replace(weight=1.0, part=WHOLE).of(value, slope)
            if z.min() < 0 < z.max() or term.gated:
                return size
            drift += term.weight * term.form.slope * bool(z.max() > 0)
    return size._replace(drift=drift, stray_drift=0.0)


def stock_layout(equation: Equation, spots: Array) -> Layout:
    """Nodes in log price that move with the forward, gathered at the payoff's kinks."""
    horizon, legs = equation.horizon, equation.contract.legs
    listed = [spot for spot in spots.tolist() if spot > 0] or [equation.contract.size or 1.0]
    high = math.log(max(listed))
    low = max(math.log(min(listed)), min(high, math.log(equation.contract.size or 1.0)) - 40)
    if equation.constant:
        coefficients = equation.at(0.0, 0.0)
        size = scales(coefficients)
    else:
        coefficients = equation.sample(listed[0])
        size = stock_scales(equation, low, high)

    deviation = size.volatility * math.sqrt(horizon)
    straight = not equation.custom and all(leg.piecewise_linear for _, leg in legs)
    # Ends are exact where the value is a straight line, so they may then lie closer.
    if straight:
        reach = min(4.5 * deviation + deviation**2 / 2, 24.0)
    else:
        reach = min(6.5 * deviation + 2 * deviation**2, 60.0)
    reach += min(size.stray_drift * horizon, 30.0) + 10 * NARROWEST
    if equation.constant and size.stray_drift * horizon > deviation / 4:
        size = _following(equation, size)
    carry = size.drift * horizon
    if abs(carry) > 300:
        raise ValueError(f"The stock grows by a factor exp({carry:g}): check the rates and expiry")
    low, high = low + carry, high + carry

    # A switch on gamma pins a jump's position to the cell that holds it, so that cell must be tiny.
    bends = size.least_volatility < size.volatility and any(
        term.form.curvature for term in coefficients.active if term.part
    )
    anchors: dict[float, float] = {}
    power, damped = POWER, DAMPED
    for _, leg in legs:
        spread = size.least_volatility * math.sqrt(leg.expiry) + size.stray_drift * leg.expiry / 4
        width = min(max(WIDTH * spread, NARROWEST), 1.5)
        shift = size.drift * (horizon - leg.expiry)
        found = leg.kinks(math.exp(low - shift - reach), math.exp(high - shift + reach))
        if bends and found and leg.continuous:
            width /= 3
        elif bends and found:
            width, power, damped = width / 10000, 6.0, 10
        for kink in found:
            place = math.log(kink) + shift
            anchors[place] = min(width, anchors.get(place, width))
    if not (anchors and straight):
        width = min(max(WIDTH * deviation, 0.05), 1.5)
        # Interpolating across a change of sign costs an order, which two factors cannot afford.
        apart = width / 20 if equation.second else width
        for place in (low, high):
            if all(abs(place - other) > apart for other in anchors):
                anchors[place] = width
    pieces = between(anchors, min(low, *anchors) - reach, max(high, *anchors) + reach)

    near = math.exp(0.4 * min(deviation, 1.0))
    return Layout(
        pieces,
        cell_counts(pieces),
        time_spans(equation, listed[0], size, power),
        kernel.LOGARITHM,
        size.drift,
        size.discount,
        np.concatenate((spots, spots / near, spots * near)),
        smooth=straight and not (bends or size.stray_drift) and len(equation.dates) == 1,
        constants=coefficients if equation.constant else None,
        damped=damped,
        # A switch on a derivative falls between nodes, and leaves an irregular error.
        caution=3.0 if bends or size.stray_drift else 1.0,
    )


def factor_mesh(
    factor: Factor, horizon: float, levels: Array, kinks: Callable[[float, float], list[float]]
) -> tuple[Array, int, float]:
    """The pieces and coordinate of a mesh for a factor, and how far the factor typically moves.

    CIR is meshed in its square root, where its noise is even. The first cell is then so short
    that the one-sided difference at zero is of second order.
    """
    root = factor.lowest == 0
    coordinate = np.sqrt if root else np.positive
    pulled = levels + (factor.mean - levels) * -math.expm1(-factor.speed * horizon)
    start, path = coordinate(levels), coordinate(np.append(levels, pulled))
    memory = horizon * exprel(-(1 if root else 2) * factor.speed * horizon)
    deviation = factor.volatility * math.sqrt(memory) / (2 if root else 1)
    duration = max(factor.exponents(horizon)[1], 1e-3)  # values vary like exp(-duration y)
    scale = 1 / (duration * (2 * start.max() + duration**-0.5 if root else 1))
    width = min(max(deviation, np.ptp(path) / 4, 0.02), scale)
    reach = 6.5 * deviation + 3 * width
    # Discounting at the factor gives weight to the paths on which it falls.
    low = 0.0 if root else path.min() - reach - (factor.volatility * duration) ** 2
    high = path.max() + reach
    ends = (low**2, high**2) if root else (low, high)
    anchors = {float(coordinate(y)): width for y in factor.limits if ends[0] < y < ends[1]}
    anchors |= {float(coordinate(y)): min(max(deviation, NARROWEST), width) for y in kinks(*ends)}
    for place in (start.min(), start.max()):
        if all(abs(place - other) > width for other in anchors):
            anchors[low if place - low < width / 2 else place] = width
    pieces = between(anchors, low, max(high, max(anchors) + width))
    move = min(max(deviation, width / 10), width)
    return pieces, kernel.ROOT if root else kernel.LINEAR, move * (2 * start.max() + move) ** root


def factor_layout(equation: Equation, factor: Factor, spots: Array) -> Layout:
    """Nodes in the reference's intensity, gathered at today's value."""
    legs, horizon = equation.contract.legs, equation.horizon
    pieces, coordinate, move = factor_mesh(
        factor, horizon, spots, lambda *ends: [k for _, leg in legs for k in leg.kinks(*ends)]
    )
    below = np.maximum(spots - 0.4 * move, factor.lowest)
    around = np.array([[below.min(), np.median(spots), spots.max() + 2 * move, factor.mean]])
    size = scales(equation.at(probe_times(equation), around))
    size = size._replace(volatility=0.0, stray_discount=size.stray_discount + factor.speed / 4)
    spans = time_spans(equation, float(spots[0]), size)
    watched = np.concatenate((spots, below, spots + 0.4 * move))
    # The discount is left in the operator, where it balances the default payment.
    layout = Layout(pieces, cell_counts(pieces), spans, coordinate, 0.0, 0.0, watched, smooth=False)
    # Without noise, central differences let a sawtooth grow at the speed of mean reversion.
    return layout._replace(viscosity=factor.speed)


def between(anchors: dict[float, float], low: float, high: float) -> Array:
    """The pieces of a mesh with a node on each anchor; see `kernel.mesh`. Values are widths."""
    places = distinct(list(anchors), 1e-12)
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


def cell_counts(pieces: Array, stretch: float = 1.0) -> kernel.Kinds:
    cell = stretch * CELL
    return np.array([math.ceil(length / cell) for length in pieces[:, 5].tolist()], dtype=np.int64)


def time_spans(equation: Equation, state: float, size: Scales, power: float = POWER) -> list[Span]:
    """Steps graded away from each expiry, with a step ending wherever a coefficient jumps."""
    horizon = equation.horizon
    spread = size.volatility**2 * horizon
    steps = (
        power / POWER * STEPS * math.sqrt(1 + min(size.stray_discount * horizon, 1e3) + spread / 4)
    )
    spans, expiry = [], horizon
    for start, end in pairwise(time_marks(equation, state)):
        expiry = start if start in equation.dates else expiry
        # A short last stretch resolves its own kinks, so it needs as many steps as a long one.
        whole = expiry if start == expiry and end == 0 else max(expiry, horizon / 4)
        share = ((expiry - end) / whole) ** (1 / power) - ((expiry - start) / whole) ** (1 / power)
        spans.append(Span(start, end, max(round(steps * share), 1), expiry, power))
    return spans


def time_marks(equation: Equation, state: float) -> list[float]:
    """Today, the expiries, and the times at which a coefficient jumps or bends. Latest first."""
    marks = [*equation.dates, 0.0]
    if not equation.custom:
        return marks

    def mixture(t: Array) -> Array:
        table, _ = tabulate(equation.at(t[:, None], np.array([[state]])))
        # Irrational weights keep two jumps at one time from cancelling.
        return table[:, :, 0] @ np.sqrt(np.arange(2, 2 + table.shape[1])) + np.zeros(t.size)

    jumps = breaks(mixture, 0.0, equation.horizon, 64)
    apart = [t for t in jumps if min(abs(t - mark) for mark in marks) > 1e-7 * equation.horizon]
    return sorted(marks + apart, reverse=True)


def lay_out(equation: Equation, spots: Array) -> Layout:
    if equation.factor:
        return factor_layout(equation, equation.factor, spots)
    layout = stock_layout(equation, spots)
    if not equation.second:
        return layout
    process, level = equation.second.process, np.array([equation.second.level])
    pieces, coordinate, _ = factor_mesh(process, equation.horizon, level, lambda *_: [])
    # No payoff depends on the factor, so the value is smooth in it and fewer cells will do.
    second = layout._replace(pieces=pieces, cells=cell_counts(pieces, 1.6), coordinate=coordinate)
    return layout._replace(second=second, constants=None, smooth=False)
