"""The drift with which the nodes move, where that is not simply the stock's.

At a low volatility a kink stays sharp, and can only be resolved if the mesh moves with it.
"""

import math
from typing import NamedTuple

import numpy as np

from xva.contracts import payment
from xva.equation import WHOLE, Equation
from xva.solver.grid import Span
from xva.solver.mesh import NARROWEST
from xva.solver.sample import Sample
from xva.solver.segments import Segment, Totals, is_zero, per_segment

THINNEST = 1e-8  # in log price: a thinner layer adds nothing that a tolerance could see


def standing_layer(equation: Equation, totals: dict[float, Totals]) -> float:
    """If the stock drifts briskly away from exercise, the width in which an option has its value.

    That boundary layer stays beside the strike, so the nodes must not move. Otherwise this is zero.
    """
    if not (equation.exercise and equation.exercise.option.american):
        return 0.0
    option = equation.exercise.option
    total = totals[option.expiry]
    away = total.drift * (1 if option.pays(np.zeros(1))[0] else -1)
    if away <= math.sqrt(total.variance) / 2:
        return 0.0
    return max(total.variance / (2 * away), NARROWEST)


def following_the_policy(sample: Sample, segments: list[Segment]) -> list[Segment]:
    """If the whole payoff sets each switch on delta one way, follow the drift that results."""
    equation, drift = sample.equation, sample.coefficients.drift
    legs, horizon = equation.contract.legs, equation.horizon
    kinks = [kink for _, leg in legs for kink in leg.kinks(0.0, math.inf)]
    if len(equation.dates) > 1 or not (kinks and all(leg.continuous for _, leg in legs)):
        return segments
    states = np.outer(kinks, [1e-3, 1 - 1e-6, 1 + 1e-6, 1e3]).ravel()
    value = payment(equation.contract, horizon, states)
    slope = (payment(equation.contract, horizon, states * (1 + 1e-8)) - value) / 1e-8
    for term in sample.terms:
        if not is_zero(term.form.slope):
            z = term.part * term._replace(weight=1.0, part=WHOLE).of(value, slope)
            if z.min() < 0 < z.max() or term.gated:
                return segments
            if term.part == WHOLE or z.max() > 0:
                drift = drift + term.weight * term.form.slope
    drifts = per_segment(drift, len(segments))
    return [s._replace(drift=d, residual_drift=0.0) for s, d in zip(segments, drifts)]


def has_sharp_fronts(sample: Sample, total: Totals) -> bool:
    """Whether switches on delta move the kinks faster than the volatility blurs them.

    The two sides of a kink then drift at different speeds. No one mesh can follow both.
    """
    equation = sample.equation
    if total.residual_drift <= math.sqrt(total.variance) or equation.exercise:
        return False
    return equation.piecewise_constant and len(sample.breakpoints) == len(equation.dates) + 1


class Front(NamedTuple):
    """The front-tracking frame of one spot: it carries the nearest kink to that spot.

    Other fronts are smeared, but their errors do not reach the spot.
    """

    drift: float
    layer: float  # the width of the front where two drifts meet, or zero if it does not matter
    settling: float  # the time in which that layer settles

    @classmethod
    def arriving_at(cls, spot: float, sample: Sample, segment: Segment) -> "Front | None":
        """None if no kink is anywhere near."""
        pushes = [np.mean(term.weight * term.form.slope) for term in sample.terms]
        slowest = segment.drift + sum(min(push, 0) for push in pushes)
        fastest = segment.drift + sum(max(push, 0) for push in pushes)
        paths = []
        for _, leg in sample.equation.contract.legs:
            for kink in leg.kinks(spot / 1e3, spot * 1e3):
                needed = math.log(kink / spot) / leg.expiry
                possible = float(min(max(needed, slowest), fastest))
                paths.append((abs(needed - possible) * leg.expiry, possible))
        if not paths:
            return None
        layer = segment.variance / (fastest - slowest)
        settling = 30 * layer / (fastest - slowest)
        return cls(min(paths)[1], layer if layer > THINNEST else 0.0, settling)

    def width(self, spread: float) -> float:
        """The width of the anchor at a kink that would otherwise get this one."""
        return min(max(2 * self.layer, 1e-6), spread / 300) if self.layer else spread / 300

    def settled(self, spans: list[Span]) -> list[Span]:
        """The spans with short steps at the end, in which the layer can settle."""
        if not self.layer:
            return spans
        *earlier, last = spans
        time = min(self.settling, last.start / 4)
        final = last._replace(start=time, steps=2, origin=time, power=1.0)
        return [*earlier, last._replace(end=time), final]
