"""Where our solver puts its nodes for a credit factor."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from xva.equation import Equation
from xva.inputs import Array
from xva.market.factors import Factor
from xva.solver import kernels
from xva.solver.kernels.sizes import NARROWEST
from xva.solver.layout import Layout, between, cell_counts, scales, time_spans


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
    return pieces, kernels.ROOT if root else kernels.LINEAR, move * (2 * start.max() + move) ** root


def factor_layout(equation: Equation, factor: Factor, spots: Array) -> Layout:
    """Nodes in the reference's intensity, gathered at today's value."""
    legs, horizon = equation.contract.legs, equation.horizon
    pieces, coordinate, move = factor_mesh(
        factor, horizon, spots, lambda *ends: [k for _, leg in legs for k in leg.kinks(*ends)]
    )
    below = np.maximum(spots - 0.4 * move, factor.lowest)
    around = np.array([[below.min(), np.median(spots), spots.max() + 2 * move, factor.mean]])
    t, shares = equation.probes(float(spots[0]))
    size = scales(equation.at(t, around), shares)
    size = size._replace(volatility=0.0, stray_discount=size.stray_discount + factor.speed / 4)
    spans = time_spans(equation, float(spots[0]), size)
    watched = np.concatenate((spots, below, spots + 0.4 * move))
    # The discount is left in the operator, where it balances the default payment.
    layout = Layout(pieces, cell_counts(pieces), spans, coordinate, 0.0, 0.0, watched, smooth=False)
    # Without noise, central differences let a sawtooth grow at the speed of mean reversion.
    return layout._replace(viscosity=factor.speed)


def with_second_factor(layout: Layout, equation: Equation) -> Layout:
    """A stock's layout, with a mesh for the factor beside it."""
    assert equation.second
    process, level = equation.second.process, np.array([equation.second.level])
    pieces, coordinate, _ = factor_mesh(process, equation.horizon, level, lambda *_: [])
    # No payoff depends on the factor, so the value is smooth in it and fewer cells will do.
    second = layout._replace(pieces=pieces, cells=cell_counts(pieces, 1.6), coordinate=coordinate)
    return layout._replace(second=second, constants=None, smooth=False)
