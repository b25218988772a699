"""The commonest problems, each in one compiled call.

On small grids the calls from Python cost more than the solves. These are the same grids and steps
as on the general path, and give the same numbers to round-off.
"""

import numpy as np

from xva.contracts import Call, Forward, Put, Straddle
from xva.contracts.payments import paid
from xva.equation import NEGATIVE, POSITIVE, VALUE, Equation
from xva.inputs import Array
from xva.solver import kernels
from xva.solver.grid import FREE
from xva.solver.layout import Layout
from xva.solver.stepping import SLACK, settled
from xva.solver.tables import tabulate

# The payoff's slopes below and above the strike. By exact type: a subclass may pay otherwise.
SLOPES: dict[type, tuple[float, float]] = {
    Call: (0.0, 1.0),
    Put: (-1.0, 0.0),
    Straddle: (-1.0, 1.0),
    Forward: (1.0, 1.0),
}


def vanilla(equation: Equation, spots: Array, tolerance: float) -> tuple[float, ...] | None:
    """Value, delta, gamma, error and solves of one European leg, if the first levels will do."""
    legs = equation.contract.legs
    if len(legs) > 1 or spots.size > 1 or equation.exercise or not equation.constant:
        return None
    ((held, leg),), spot = legs, spots.item()
    slopes, strike = SLOPES.get(type(leg)), getattr(leg, "strike", 0.0)
    if not (slopes and strike and spot) or equation.factor or equation.second:
        return None
    diffusion, drift, discount, source, intensity, terms = equation.at(0.0, 0.0)
    on_asset = on_debt = size = 0.0
    for _, weight, part, form, gated in terms:
        if weight:
            if gated or form is not VALUE:
                return None
            on_asset += weight * (part != NEGATIVE)
            on_debt += weight * (part != POSITIVE)
            size += abs(weight)
    if source:
        return None
    linear = 1.0 if size and equation.closes_at_risk_free else 0.0
    found = kernels.vanilla(
        (strike, held * slopes[0], held * slopes[1], leg.expiry),
        (diffusion, drift, discount, intensity, on_asset, on_debt, intensity + size / 2, linear),
        spot,
        SLACK * tolerance,
    )
    return found if found[3] <= tolerance else None


def ladder(
    equation: Equation, layout: Layout, levels: Array, tolerance: float
) -> tuple[Array, int] | None:
    """`Refined.at_levels` for constant coefficients and one expiry."""
    c, kink = layout.constants, kernels.Kink(0.0, 0.0, 0.0, 0.0)
    if not c or layout.off_node or len(layout.spans) > 1:
        return None
    if equation.exercise:
        held, option, others = equation.exercise
        if others or not (option.american and type(option) in SLOPES):
            return None
        below, above = SLOPES[type(option)]
        kink = kernels.Kink(option.strike, held * below, held * above, float(np.sign(held)))
    linear = equation.closes_at_risk_free and bool(c.active)
    nodes, (expiry, _, steps, _, power) = layout.meshes(levels), layout.spans[0]
    payoff = paid(equation.contract, expiry, nodes, True)
    grids = kernels.Ladder(nodes, payoff, levels, expiry, steps, power, kink)
    rule = kernels.Rule(
        FREE, 0.5, layout.damped, layout.drift, layout.discount, True, 0.0, True, SLACK * tolerance
    )
    found, solves = kernels.ladder(grids, tabulate(c, not linear, linear), rule, layout.watched)
    return found, settled(solves)
