"""The derivative of a price, or of one of its adjustments, in any input."""

import inspect
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xva.contracts import Contract, NettingSet, default_tolerance, payment
from xva.contracts.exercise import Option
from xva.equation import Equation, Model
from xva.fields import changed, lookup
from xva.greeks.bumps import Bump, difference, stencil
from xva.inputs import Array, Steps, Values, arity, checked, unknown
from xva.pricing.prices import by_date, price
from xva.progress import announced
from xva.solver.solution import Method

FRACTION = 1e-4  # of its scale, by which an input is bumped
DISCOUNTING = "bank.intensity", "counterparty.intensity", "recovery", "_spread"


def _shifted(value: Any, shift: float) -> Any:
    if isinstance(value, Steps) or not callable(value):
        return value + shift

    def function(*arguments: Any) -> Any:
        return value(*arguments) + shift

    if arity(value, 0):
        function.__signature__ = inspect.signature(getattr(value, "pyfunc", value))  # type: ignore[attr-defined]
    function.timeless = getattr(value, "timeless", False)  # type: ignore[attr-defined]
    return function


def _scale(contract: Contract, spots: Array, name: str, start: Any) -> float:
    """The distance in a field, other than the strike, over which the price bends."""
    if name in ("collateral.bank", "collateral.counterparty"):
        return 1e5 * default_tolerance(contract, spots)
    if name in ("payoff", "cash_flow", "default_payment"):
        return max(0 if callable(start) else abs(start), 1e6 * default_tolerance(contract, spots))
    if isinstance(start, Steps):
        return max(np.abs(start.values).min(), 0.1)
    if callable(start):
        return 0.1
    if name in ("width", "gain", "loss", "rebalance_interval", "expiry"):
        return start or 0.1
    return max(abs(start), 0.1)


def _strike_bump(equation: Equation, spots: Array, strike: float) -> tuple[float, float]:
    """Its size and its scale."""
    if equation.factor:
        return FRACTION * max(strike, 1.0), max(strike, 1.0)
    # Close to expiry the price turns on a small distance between spot and strike.
    level = max(strike, spots.min()) or 1.0
    soonest = equation.dates[-1] / (equation.horizon or 1.0)
    blur = equation.deviation(level) * math.sqrt(soonest) * level
    scale = float(np.clip(max(blur, np.abs(spots - strike).min()), 1e-7 * level, level))
    return min(scale / 100, FRACTION * level), scale


def _exercisable_at_any_expiry(contract: Contract) -> Contract:
    """The contract without exercise dates on its expiry, which would stay behind if that moved."""
    return NettingSet(
        tuple(
            (quantity, replace(leg, exercise=leg.early_times))
            if isinstance(leg, Option) and not isinstance(leg.exercise, str)
            else (quantity, leg)
            for quantity, leg in contract.legs
        )
    )


@announced("Computing a sensitivity")
def sensitivity(
    contract: Contract,
    model: Model,
    spot: ArrayLike,
    name: str,
    *,
    of: str = "value",
    tolerance: float | None = None,
    method: Method | None = None,
) -> Values:
    """The derivative of the price in a field of the model or contract, per unit of that field.

    `name` is like "volatility", "counterparty.intensity" or "spot". `of` may name an adjustment,
    such as "CVA", or "risk_free", to differentiate that in place of the value. A `Curve` or
    function is shifted in parallel. At the edge of a field's range the derivative is one-sided,
    and so is that in an expiry on which a curve steps.

    Both sides of the bump use the unbumped price's grids, or its random numbers. Our solver refines
    them until the result is right to 1%, as `Valuation.delta` describes, and otherwise issues an
    `AccuracyWarning`.
    """
    base = price(contract, model, spot, tolerance=tolerance, method=method)
    spots, equation = np.atleast_1d(base.spot), model.equation(contract)
    parts = [term.name for term in equation.sample(spots[0] or 1.0).terms]
    known = [
        "value",
        "risk_free",
        *dict.fromkeys(parts),
        *["early exercise"] * bool(equation.exercise),
    ]
    if checked("of", of, str) not in known:
        raise unknown("amount to differentiate", of, known)
    if name == "spot":
        return base._delta_of(of)

    start = lookup(contract, model, name)
    if not (callable(start) or isinstance(start, float)):
        raise TypeError(f"{name} is {start!r}, not a number, so it has no sensitivity")
    if name == "strike":
        size, scale = _strike_bump(equation, spots, start)
    else:
        scale = _scale(contract, spots, name, start)
        # What acts only by discounting bends the price little, and can stand well above round-off.
        size = FRACTION * scale * (10 if name.endswith(DISCOUNTING) else 1)
    if name == "expiry":
        contract = _exercisable_at_any_expiry(contract)

    def bumped(shift: float) -> tuple[Contract | None, Contract | None, Model]:
        trade, market = changed(contract, model, {name: _shifted(start, shift)})
        return *by_date(market.bind(trade)), market

    def bumped_equation(shift: float) -> Equation:
        later, _, market = bumped(shift)
        assert later
        return market.equation(later)

    def paid_today(shift: float) -> Values:
        due = bumped(shift)[1]
        return payment(due, 0.0, spots) if due else 0.0

    later, due, _ = bumped(0.0)
    total: Values = 0.0
    if later or name == "expiry":
        total = base._greeks.sensitivity(Bump(name, bumped_equation, size, scale), of)
    if due and of in ("value", "risk_free"):
        total = total + difference(paid_today, stencil(bumped, size), size)
    return base._shaped(total)
