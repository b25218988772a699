"""The plan for a stock: nodes in log price that move with the forward, gathered at the kinks."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from xva.equation import Equation
from xva.inputs import Array
from xva.solver import frames
from xva.solver.anchors import WIDEST, Kink, choose_anchors, kinks_within, width_of
from xva.solver.grid import FREE, Schedule
from xva.solver.kernels.coefficients import ThetaScheme
from xva.solver.kernels.geometry import LOGARITHM
from xva.solver.mesh import NARROWEST, gathered
from xva.solver.plan import POWER, RANNACHER, Plan, graded_spans
from xva.solver.sample import Sample
from xva.solver.segments import Segment, Totals, accumulate, is_zero, segments_of

FOCUS = 50  # how much narrower than a standard deviation an anchor is at a state in focus
MAX_CARRY = 300.0  # the logarithm of the most that a mesh may grow by
LARGEST = 1e100  # a spot beyond this, or below its inverse, leaves the mesh no room in a float


def _meshed(equation: Equation, spots: list[float]) -> list[float]:
    """The spots that the mesh is built around. Far lower ones fall in the cell next to zero."""
    if max(spots) > LARGEST:
        raise ValueError(f"spot must be at most {LARGEST:g}, not {max(spots):g}")
    if len(spots) == 1 and spots[0] > 1 / LARGEST:
        return spots
    size = max(leg.size for _, leg in equation.contract.legs) or 1.0
    positive = [spot for spot in spots if spot > 1 / LARGEST] or [size]
    lowest = min(max(positive), size) * math.exp(-40)
    return [max(spot, lowest) for spot in positive]


def _reach(total: Totals, straight: bool) -> float:
    """How far the mesh goes beyond the spots and the anchors, in log price.

    Its ends are exact where the value is a `straight` line, so they may then lie closer.
    """
    deviation = math.sqrt(total.variance)
    if straight:
        reach = min(4.5 * deviation + total.variance / 2, 24.0)
    else:
        reach = min(6.5 * deviation + 2 * total.variance, 60.0)
    return reach + min(total.residual_drift, 30.0) + 10 * NARROWEST


def _damping(stiffness: float, switches_on_gamma: bool) -> tuple[float, int]:
    """The grading of the time steps, and the number of Rannacher steps.

    A kink among cells far smaller than it needs, such as a long leg's beside a short leg's, leaves
    a ripple that two implicit steps do not remove. A nonlinear term would turn that into a bias.
    """
    if switches_on_gamma and stiffness > 10:
        return 6.0, 10
    return POWER, 6 if stiffness > 3.5 else RANNACHER


def _with_drift(segments: list[Segment], drift: float) -> list[Segment]:
    return [segment._replace(drift=drift) for segment in segments]


def stock_plan(
    equation: Equation, spots: Array, wide: bool, tracking: bool, focus: Iterable[float]
) -> Plan:
    """See `finite_difference.make_plan`."""
    asked, horizon, legs = spots.tolist(), equation.horizon, equation.contract.legs
    meshed = _meshed(equation, asked)
    sample = Sample(equation, meshed[0])
    segments = segments_of(sample, meshed)
    totals = accumulate(segments)
    total = totals[horizon]
    deviation = math.sqrt(total.variance)
    straight = not (wide or equation.local)
    straight = straight and all([leg.piecewise_linear for _, leg in legs])
    reach = _reach(total, straight)

    # The frame.
    standing, front, natural = frames.standing_layer(equation, totals), None, segments
    if standing:
        segments = _with_drift(segments, 0.0)
        if len(legs) > 1:  # the other legs' kinks now move through the mesh
            reach += min(abs(total.drift), 30.0)
    elif tracking and (front := frames.Front.arriving_at(meshed[0], sample, segments[0])):
        segments = _with_drift(segments, front.drift)
    elif equation.piecewise_constant and total.residual_drift > deviation / 4:
        segments = frames.following_the_policy(sample, segments)
    if segments is not natural:
        totals = accumulate(segments)
        total = totals[horizon]
    if abs(total.drift) > MAX_CARRY:
        raise ValueError(
            f"The stock grows by a factor exp({total.drift:g}): check the rates and expiry"
        )

    # The mesh.
    places = [math.log(spot) + total.drift for spot in meshed]
    low, high = min(places), max(places)
    switches_on_gamma = total.least_variance < total.variance and any(
        term.part and not is_zero(term.form.curvature) for term in sample.terms
    )
    kinks = kinks_within(low - reach, high + reach, equation, totals, front)
    if standing and equation.exercise and equation.exercise.option.strike:
        strike = math.log(equation.exercise.option.strike)
        kinks = [
            k._replace(width=min(k.width, standing)) if k.place == strike else k for k in kinks
        ]
    kinks += [
        Kink(math.log(state) + total.drift, width_of(deviation / FOCUS), True) for state in focus
    ]
    soonest = totals[equation.dates[-1]]
    anchors, off_node, stiffness = choose_anchors(kinks, places, soonest, switches_on_gamma)
    if equation.exercise or not (anchors and straight):
        # The value may bend anywhere, so the spots get anchors too.
        width = min(max(deviation, 0.05), WIDEST)
        for place in (low, high):
            if all(abs(place - other) > width for other in anchors):
                anchors[place] = width
        reach = max(reach, width)
    mesh = gathered(anchors, min(low, *anchors) - reach, max(high, *anchors) + reach, LOGARITHM)

    # The time steps.
    if stiffness > 1:  # with many dates all steps are short, and leave less of a ripple
        variances = [totals[date].variance for date in (*equation.dates, 0.0)]
        longest = max(later - earlier for later, earlier in pairwise(variances))
        stiffness = min(stiffness, math.sqrt(longest) / min(anchors.values()))
    power, rannacher = _damping(stiffness, switches_on_gamma)
    spans = graded_spans(segments, equation.dates, total, power)
    # A moving boundary, of exercise or of a switch on gamma, leaves ripples all the way to today.
    final_rannacher = RANNACHER if switches_on_gamma or any(t.gated for t in sample.terms) else 0
    if equation.exercise and equation.exercise.option.american:
        final_rannacher = max(final_rannacher, 1)
    scheme = ThetaScheme(
        FREE,
        rannacher=rannacher,
        final_rannacher=final_rannacher,
        monotone=True,
        subcell=True,
    )
    if front:
        # Coarse grids agree with each other that there is no layer.
        schedule, first_level = Schedule(front.settled(spans)), 24 if front.layer else 3
        return Plan(
            sample, mesh, schedule, scheme, spots,
            safety=10.0, first_level=first_level, off_node=off_node,
        )  # fmt: skip

    # An exercise boundary or a switch on a derivative leaves an irregular error.
    safety = 3.0 if switches_on_gamma or total.residual_drift else 2.0 if equation.exercise else 1.0
    near = math.exp(0.4 * min(deviation, 1.0))
    return Plan(
        sample,
        mesh,
        Schedule(spans),
        scheme,
        probes=np.array(asked + [spot / near for spot in asked] + [spot * near for spot in asked]),
        regular=straight and safety == 1 and not off_node and len(equation.dates) == 1,
        safety=safety,
        first_level=4 if equation.exercise else 3,
        off_node=off_node,
        sharp_fronts=frames.has_sharp_fronts(sample, total),
    )
