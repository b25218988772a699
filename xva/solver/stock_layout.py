"""Where our solver puts its nodes for a stock."""

import math

import numpy as np

from xva.contracts import payment
from xva.equation import WHOLE, Equation
from xva.inputs import Array
from xva.solver import kernels
from xva.solver.layout import (
    DAMPED,
    NARROWEST,
    POWER,
    Layout,
    Scales,
    between,
    cell_counts,
    probe_times,
    scales,
    time_spans,
)

WIDTH = 1.0  # of the evenly spaced zone around a kink, in standard deviations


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
    horizon, legs, unit = equation.horizon, equation.contract.legs, equation.contract.size or 1.0
    asked = spots.tolist()
    listed = [spot for spot in asked if spot > 0] or [unit]
    high = math.log(max(listed))
    low = max(math.log(min(listed)), min(high, math.log(unit)) - 40)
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
        kernels.LOGARITHM,
        size.drift,
        size.discount,
        np.array(asked + [spot / near for spot in asked] + [spot * near for spot in asked]),
        smooth=straight and not (bends or size.stray_drift) and len(equation.dates) == 1,
        constants=coefficients if equation.constant else None,
        damped=damped,
        # A switch on a derivative falls between nodes, and leaves an irregular error.
        caution=3.0 if bends or size.stray_drift else 1.0,
    )
