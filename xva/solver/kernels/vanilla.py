"""One European leg at one spot, from its layout to its extrapolated value."""

import math

import numpy as np

from xva.solver.kernels import sizes
from xva.solver.kernels.coefficients import (
    DIFFUSION,
    DISCOUNT,
    DRIFT,
    FIRST_TERM,
    INTENSITY,
    PER_TERM,
    VALUE,
    Rule,
    Table,
    constant_layout,
)
from xva.solver.kernels.compiler import loop
from xva.solver.kernels.geometry import meshes
from xva.solver.kernels.richardson import Kink, Ladder, extrapolate, ladder, pay

FIRST_LEVELS = 3.0, 4.0, 6.0
Numbers = tuple[float, ...]  # not named: making and passing such a tuple takes a microsecond more


@loop
def _table(equation: Numbers) -> Table:
    """What `tabulate` makes of terms that act on the sign of the value alone."""
    diffusion, drift, discount, intensity, on_asset, on_debt, _, at_risk_free = equation
    linear = bool(at_risk_free)
    if not linear:
        discount, on_asset, on_debt = discount - on_debt, on_asset - on_debt, 0.0
    count = 2 if on_debt else 1 if on_asset else 0
    numbers, kinds = np.zeros(FIRST_TERM + PER_TERM * count), np.zeros((count, 2), np.int64)
    numbers[DIFFUSION], numbers[DRIFT] = diffusion, drift
    numbers[DISCOUNT], numbers[INTENSITY] = discount, intensity
    for k in range(count):
        row, kinds[k, 0] = FIRST_TERM + PER_TERM * k, 1 - 2 * k
        numbers[row], numbers[row + VALUE] = on_debt if k else on_asset, 1.0
    return Table(numbers, constant_layout(numbers.size), kinds, linear, 0)


@loop
def vanilla(leg: Numbers, equation: Numbers, spot: float, slack: float) -> Numbers:
    """Value, delta, gamma, error and solves on the first levels of `stock_layout`'s grids.

    The error is infinite where that function would lay them out in another way.
    """
    strike, below, above, expiry = leg
    diffusion, drift, discount, _, _, _, stray_discount, _ = equation
    volatility = math.sqrt(2 * diffusion)
    deviation, carry = volatility * math.sqrt(expiry), drift * expiry
    reach, width = sizes.reach_of(deviation, True, 0.0), sizes.width_of(deviation)
    forward, place = math.log(spot) + carry, math.log(strike)
    if abs(carry) > sizes.MAX_CARRY or abs(place - forward) >= reach + sizes.FAR:
        return 0.0, 0.0, 0.0, math.inf, 0.0

    low, high = min(forward, place) - reach, max(forward, place) + reach
    down, up = math.asinh((place - low) / width), math.asinh((high - place) / width)
    pieces = np.array(((low, place, 0.0, width, 0.0, down), (place, high, width, 0.0, up, up)))
    cells = np.array((math.ceil(down / sizes.CELL), math.ceil(up / sizes.CELL)))
    steps = round(sizes.steps_of(volatility**2 * expiry, stray_discount * expiry, sizes.POWER))
    levels, near = np.array(FIRST_LEVELS), sizes.neighbour(deviation)

    nodes, kink = meshes(pieces, cells, levels), Kink(strike, below, above, 0.0)
    paid = np.empty(nodes.size)
    pay(kink, nodes, 1.0, paid)
    grids = Ladder(nodes, paid, levels, expiry, steps, sizes.POWER, kink)
    rule = Rule(np.full(2, np.nan), 0.5, sizes.DAMPED, drift, discount, True, 0.0, True, slack)
    watched = np.array((spot, spot / near, spot * near))
    found, solves = ladder(grids, _table(equation), rule, watched)
    best, _, error = extrapolate(found, levels, 1, 1.0)
    value, delta, gamma = best[0, 0, 0], best[1, 0, 0], best[2, 0, 0]
    return value, delta, gamma, math.inf if solves < 0 else error, float(solves)
