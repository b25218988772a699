"""Where the nodes of a stock's mesh are gathered, in the logarithm of its price at the horizon."""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from xva.contracts.netting import FEW_LEGS
from xva.equation import Equation
from xva.solver.frames import Front
from xva.solver.mesh import NARROWEST, Anchors, thinned
from xva.solver.segments import Totals

FAR = 3.0  # in log price beyond the mesh's reach: a kink so far from every spot gets no node
WIDEST = 1.5
JUMP = 10_000  # how much more tightly the nodes gather at a jump, if there is a switch on gamma


class Kink(NamedTuple):
    """A kink or jump of the payoff, and the width over which it is blurred by today."""

    place: float
    width: float
    continuous: bool


class Choice(NamedTuple):
    """The anchors, and what follows from them for the rest of the plan."""

    anchors: Anchors
    off_node: bool  # some kinks have no anchor
    stiffness: float  # the most by which the cells at a kink are smaller than its width asks


def width_of(deviation: float) -> float:
    """The width of an anchor at which the value bends over this standard deviation."""
    return min(max(deviation, NARROWEST), WIDEST)


def kinks_within(
    low: float, high: float, equation: Equation, totals: dict[float, Totals], front: Front | None
) -> list[Kink]:
    """The kinks of all legs, carried by the frame from their expiries to the horizon."""
    kinks, carry = [], totals[equation.horizon].drift
    for _, leg in equation.contract.legs:
        total = totals[leg.expiry]
        spread = math.sqrt(total.least_variance) + total.residual_drift / 4
        width, shift = width_of(front.width(spread) if front else spread), carry - total.drift
        for kink in leg.kinks(math.exp(low - shift), math.exp(high - shift)):
            place = math.log(kink) + shift
            if low - FAR < place < high + FAR:
                kinks.append(Kink(place, width, leg.continuous))
    return kinks


def _tightened(kinks: list[Kink]) -> list[Kink]:
    """The kinks under a switch on gamma, which takes the sign of gamma from single cells.

    It pins a jump to the cell that holds it, so that cell must be tiny. Two close kinks look like
    a jump until the gap between them is resolved.
    """
    places = np.unique([kink.place for kink in kinks])
    gaps = np.diff(places, prepend=-np.inf, append=np.inf)
    gap_at = dict(zip(places.tolist(), np.minimum(gaps[1:], gaps[:-1]).tolist()))
    tightened = []
    for kink in kinks:
        width = min(kink.width / 3, 0.99 * gap_at[kink.place]) if kink.continuous else 0.0
        tightened.append(kink._replace(width=max(width, kink.width / JUMP)))
    return tightened


def choose_anchors(
    kinks: list[Kink], spots: list[float], soonest: Totals, switches_on_gamma: bool
) -> Choice:
    """Anchors at the kinks, the narrowest first, or for a large set at the spots if that is less.

    A leg matters only within its own standard deviation of a spot. Cells that grow with the
    distance from the spots, starting from that of the `soonest` expiry, suit every expiry alike.
    """
    wanted = _tightened(kinks) if switches_on_gamma else kinks
    anchors = thinned([kink[:2] for kink in sorted(wanted, key=attrgetter("width", "continuous"))])
    if len(anchors) > FEW_LEGS and not (switches_on_gamma and any(not k.continuous for k in kinks)):
        width = width_of(math.sqrt(soonest.least_variance))
        at_spots = thinned([(spot, width) for spot in sorted(spots)])
        anchors = min(anchors, at_spots, key=len)
    off_node, stiffness = False, 1.0
    for place, width, _ in kinks:
        off_node = off_node or place not in anchors
        local = min([math.hypot(own, place - other) for other, own in anchors.items()])
        stiffness = max(stiffness, width / local)
    return Choice(anchors, off_node, stiffness)
