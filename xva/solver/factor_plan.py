"""The plan for a credit factor: alone, or as a second direction beside a stock."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from xva.equation import Equation
from xva.inputs import Array
from xva.market.factors import Factor, SecondFactor
from xva.solver.grid import FREE, Schedule
from xva.solver.kernels.coefficients import ThetaScheme
from xva.solver.kernels.geometry import LINEAR, ROOT
from xva.solver.mesh import CELL, NARROWEST, Mesh, gathered, thinned
from xva.solver.plan import RANNACHER, Plan, graded_spans
from xva.solver.sample import Sample
from xva.solver.segments import Totals, accumulate, segments_of


class FactorMesh(NamedTuple):
    mesh: Mesh
    move: float  # how far the factor typically moves
    off_node: bool  # whether kinks of the payoff fall between nodes


def factor_mesh(
    factor: Factor,
    horizon: float,
    levels: Array,
    kinks: Callable[[float, float], list[float]],
    cell: float = CELL,
) -> FactorMesh:
    """A mesh gathered at the factor's floor and cap, at the `kinks` in a range, and at its levels.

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

    limits = {float(coordinate(y)): width for y in factor.limits if ends[0] < y < ends[1]}
    bends = {float(coordinate(y)): min(max(deviation, NARROWEST), width) for y in kinks(*ends)}
    anchors = limits | thinned((limits | bends).items())
    for place in (start.min(), start.max()):
        if all(abs(place - other) > width for other in anchors):
            anchors[low if place - low < width / 2 else place] = width
    high = max(high, max(anchors) + width)
    move = min(max(deviation, width / 10), width)
    return FactorMesh(
        mesh=gathered(anchors, low, high, ROOT if root else LINEAR, cell),
        move=move * (2 * start.max() + move) if root else move,
        off_node=not bends.keys() <= anchors.keys(),
    )


def factor_plan(equation: Equation, factor: Factor, spots: Array) -> Plan:
    """Nodes in the factor that stand still."""
    legs, horizon = equation.contract.legs, equation.horizon
    mesh, move, off_node = factor_mesh(
        factor, horizon, spots, lambda *ends: [k for _, leg in legs for k in leg.kinks(*ends)]
    )
    sample = Sample(equation, float(spots[0]))
    segments = segments_of(sample, spots.tolist())
    decay = accumulate(segments)[horizon].residual_discount + factor.speed * horizon / 4
    # The discount is left in the operator, where it balances the default payment.
    segments = [segment._replace(variance=0.0, drift=0.0, discount=0.0) for segment in segments]
    below = np.maximum(spots - 0.4 * move, factor.lowest)
    return Plan(
        sample,
        mesh,
        Schedule(graded_spans(segments, equation.dates, Totals(residual_discount=decay))),
        # Without noise, central differences let a sawtooth grow at the speed of mean reversion.
        ThetaScheme(FREE, rannacher=RANNACHER, viscosity=factor.speed, subcell=True),
        probes=np.concatenate((spots, below, spots + 0.4 * move)),
        off_node=off_node,
    )


def with_second_factor(plan: Plan, second: SecondFactor) -> Plan:
    """A stock's plan, with a mesh for the factor beside it."""
    horizon, level = plan.sample.equation.horizon, np.array([second.level])
    # No payoff depends on the factor, so the value is smooth in it and fewer cells will do.
    across = factor_mesh(second.process, horizon, level, lambda *_: [], cell=1.6 * CELL)
    return plan._replace(factor_mesh=across.mesh, regular=False)
