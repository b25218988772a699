"""Where our solver puts its nodes for a stock."""

import math

import numpy as np

from xva.contracts import payment
from xva.contracts.netting import FEW_LEGS
from xva.equation import WHOLE, Equation
from xva.inputs import Array
from xva.market.calculus import distinct
from xva.solver import kernels
from xva.solver.grid import Span
from xva.solver.kernels.sizes import (
    DAMPED,
    FAR,
    MAX_CARRY,
    NARROWEST,
    POWER,
    WIDTH,
    neighbour,
    reach_of,
    width_of,
)
from xva.solver.layout import Layout, Scales, between, cell_counts, scales, time_spans

THINNEST = 1e-8  # in log price: a thinner layer adds nothing that a tolerance could see


def stock_scales(equation: Equation, spot: float, low: float, high: float) -> Scales:
    """The scales around the log spots from `low` to `high`, two standard deviations out."""
    t, shares = equation.probes(spot)
    found = scales(equation.at(t, np.exp(np.linspace(low - 0.01, high + 0.01, 5))[None]), shares)
    reach = min(2 * found.volatility * math.sqrt(equation.horizon), 2.0) + 0.01
    wide = scales(equation.at(t, np.exp(np.linspace(low - reach, high + reach, 9))[None]), shares)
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


def chased(equation: Equation, spot: float) -> Layout | None:
    """A layout for a spot on a sharp corner, if switches on delta move it faster than it blurs.

    The nodes move so that the nearest kink arrives at the spot, and crowd around that path. Other
    corners are smeared, but their errors do not reach it.
    """
    if equation.exercise or not (equation.constant and spot > 0):
        return None
    c, legs = equation.at(0.0, 0.0), equation.contract.legs
    pushes = [term.weight * term.form.slope for term in c.active]
    slowest, fastest = (c.drift + sum(side(push, 0) for push in pushes) for side in (min, max))
    paths = [
        (abs(drift - np.clip(drift, slowest, fastest)) * leg.expiry, drift)
        for _, leg in legs
        for drift in np.log(np.array(leg.kinks(spot / 1e3, spot * 1e3)) / spot) / leg.expiry
    ]
    volatility, gap = scales(c).volatility, fastest - slowest
    if not (paths and volatility < gap * math.sqrt(equation.horizon)):
        return None
    drift = float(np.clip(min(paths)[1], slowest, fastest))
    layout = stock_layout(equation, np.array([spot]), drift=drift)
    # Where two drifts meet, the corner is a layer that settles in a time of (volatility / gap)^2.
    *spans, last = layout.spans
    if volatility**2 / gap > THINNEST:
        settling = min(30 * (volatility / gap) ** 2, last.start / 4)
        spans += [last._replace(end=settling), Span(settling, 0.0, 2, settling)]
        # Coarse grids agree with each other that there is no layer.
        layout = layout._replace(spans=spans, skipped=6)
    return layout._replace(watched=np.full(3, spot), caution=10.0)


def _standing_layer(equation: Equation, size: Scales) -> float:
    """If the stock drifts briskly away from exercise, the width in which an option has its value.

    That layer stays beside the strike, so the nodes must not move. Otherwise this is zero.
    """
    if not (equation.exercise and equation.exercise.option.american):
        return 0.0
    option = equation.exercise.option
    away = size.drift * (1 if option.pays(np.zeros(1))[0] else -1)
    if away * math.sqrt(option.expiry) <= size.volatility / 2:
        return 0.0
    return max(size.volatility**2 / (2 * away), NARROWEST)


def _places(equation: Equation) -> int:
    """How many different places the legs would want a node at."""
    return len({(getattr(leg, "strike", leg), leg.expiry) for _, leg in equation.contract.legs})


def _at_spots(places: Array, size: Scales, soonest: float) -> dict[float, float]:
    """Anchors for a set with too many kinks to give each a node.

    A leg matters only within its own standard deviation of a spot. Cells that grow with the
    distance from the spots therefore suit every expiry alike, however many there are.
    """
    width = width_of(size.least_volatility * math.sqrt(soonest))
    gap = max(width, np.ptp(places) / FEW_LEGS)
    kept = distinct(places.tolist(), gap)
    return dict.fromkeys(kept, width if len(kept) == places.size else gap)


def stock_layout(
    equation: Equation,
    spots: Array,
    wide: bool = False,
    drift: float | None = None,
    few: int = FEW_LEGS,
) -> Layout:
    """Nodes in log price that move with the forward, gathered at the payoff's kinks.

    Given a `drift`, they move at that rate, and are gathered far more tightly. Beyond `few`
    legs they are gathered at the spots instead.
    """
    horizon, legs, unit = equation.horizon, equation.contract.legs, 1.0
    asked = spots.tolist()
    if min(asked) <= 0 or len(asked) > 1:
        unit = max(leg.size for _, leg in legs) or 1.0
    listed = [spot for spot in asked if spot > 0] or [unit]
    high = math.log(max(listed))
    low = max(math.log(min(listed)), min(high, math.log(unit)) - 40)
    if equation.constant:
        coefficients = equation.at(0.0, 0.0)
        size = scales(coefficients)
    else:
        coefficients = equation.sample(listed[0])
        size = stock_scales(equation, listed[0], low, high)

    deviation = size.volatility * math.sqrt(horizon)
    # A switch on gamma pins a jump's position to the cell that holds it, so that cell must be tiny.
    bends = size.least_volatility < size.volatility and any(
        term.form.curvature for term in coefficients.active if term.part
    )
    crowded = len(legs) > few and _places(equation) > few
    crowded = crowded and (not bends or all(leg.continuous for _, leg in legs))
    straight = not (equation.custom or crowded or wide or equation.exercise) and all(
        leg.piecewise_linear for _, leg in legs
    )
    reach = reach_of(deviation, straight, size.stray_drift * horizon)
    standing = _standing_layer(equation, size)
    if standing:
        reach += min(abs(size.drift) * horizon, 30.0) * (len(legs) > 1)
        size = size._replace(drift=0.0)
    elif drift is not None:
        size = size._replace(drift=drift)
    elif equation.constant and size.stray_drift * horizon > deviation / 4:
        size = _following(equation, size)
    carry = size.drift * horizon
    if abs(carry) > MAX_CARRY:
        raise ValueError(f"The stock grows by a factor exp({carry:g}): check the rates and expiry")
    low, high = low + carry, high + carry

    anchors: dict[float, float] = {}
    power, damped = POWER, DAMPED
    if crowded:
        anchors = _at_spots(np.log(listed).clip(low - carry) + carry, size, equation.dates[-1])
    for _, leg in () if crowded else legs:
        spread = size.least_volatility * math.sqrt(leg.expiry) + size.stray_drift * leg.expiry / 4
        if drift is not None:
            layer = size.volatility**2 / size.stray_drift  # its width, where two drifts meet
            spread = min(max(2 * layer, 1e-6), spread / 300) if layer > THINNEST else spread / 300
        width = width_of(spread)
        shift = size.drift * (horizon - leg.expiry)
        found = leg.kinks(math.exp(low - shift - reach), math.exp(high - shift + reach))
        if bends and found and leg.continuous:
            width /= 3
        elif bends and found:
            width, power, damped = width / 10000, 6.0, 10
        for kink in found:
            place = math.log(kink) + shift
            if low - reach - FAR < place < high + reach + FAR:
                anchors[place] = min(width, anchors.get(place, width))
    if standing and equation.exercise:
        place = math.log(equation.exercise.option.strike or 1.0)
        anchors[place] = min(standing, anchors.get(place, standing))
    if not (anchors and (straight or crowded)):
        width = min(max(WIDTH * deviation, 0.05), 1.5)
        # Interpolating across a change of sign costs an order, which two factors cannot afford.
        apart = width / 20 if equation.second else width
        for place in (low, high):
            if all(abs(place - other) > apart for other in anchors):
                anchors[place] = width
    pieces = between(anchors, min(low, *anchors) - reach, max(high, *anchors) + reach)

    near = neighbour(deviation)
    return Layout(
        pieces,
        cell_counts(pieces),
        time_spans(equation, listed[0], size, power),
        kernels.LOGARITHM,
        size.drift,
        size.discount,
        np.array(asked + [spot / near for spot in asked] + [spot * near for spot in asked]),
        smooth=straight and not (bends or size.stray_drift) and len(equation.dates) == 1,
        constants=coefficients if equation.constant else None,
        damped=damped,
        # An exercise boundary or a switch on a derivative leaves an irregular error.
        caution=3.0 if bends or size.stray_drift or equation.exercise else 1.0,
        skipped=2 if equation.exercise else 0,
        off_node=crowded,
    )
