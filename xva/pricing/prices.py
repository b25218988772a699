"""One contract's price, its bid and ask, and its sensitivity to an input."""

import inspect
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xva.contracts import Contract, NettingSet, default_tolerance
from xva.contracts.netting import require_legs
from xva.equation import Model
from xva.fields import changed, lookup
from xva.inputs import (
    POSITIVE_NUMBER,
    Array,
    Steps,
    Values,
    arity,
    checked,
    read_spots,
)
from xva.solver.finite_difference import FiniteDifference
from xva.solver.solution import Method
from xva.valuation import Valuation

_DEFAULT = FiniteDifference()


def _by_date(contract: Contract) -> tuple[Contract | None, Contract | None]:
    """The legs that expire later, and those that expire today."""
    legs = contract.legs
    for _, leg in legs:
        if not leg.expiry:
            later = tuple(position for position in legs if position[1].expiry)
            return NettingSet(later) if later else None, contract
    return contract, None


def price(
    contract: Contract,
    model: Model,
    spot: ArrayLike,
    *,
    tolerance: float | None = None,
    method: Method | None = None,
) -> Valuation:
    """The contract's value to the bank at one spot or at a sequence of spots.

    For a credit contract the spot is today's intensity. `tolerance` is in units of price, by
    default a millionth of the contract's strike or notional, or with more than ten legs of their
    sum, and ten times that with early exercise. A method that was given its own grid or number of
    paths keeps to that, and reports its error.
    """
    if not (isinstance(contract, Contract) and isinstance(model, Model)):
        checked("contract", contract, Contract)
        checked("model", model, Model)
    require_legs(contract)
    method = _DEFAULT if method is None else checked("method", method, Method)
    spots, single = read_spots(spot)
    model.check_spots(spots)
    if tolerance is None:
        tolerance = default_tolerance(contract, spots)
    else:
        tolerance = POSITIVE_NUMBER.check("tolerance", tolerance)
    later, due = _by_date(model.bind(contract))
    if later is None:
        names = [term.name for term in model.equation(contract).sample(1.0).terms]
        return Valuation(None, due, spots, single, names)
    equation = model.equation(later)
    if equation.exercise and not method.exercises:
        equation.require_european(type(method).__name__)
    return Valuation(method.solve(equation, spots, tolerance), due, spots, single, [])


class Quote(NamedTuple):
    """What the bank pays to buy a contract, and what it asks to sell it."""

    bid: Values
    ask: Values

    @property
    def spread(self) -> Values:
        return self.ask - self.bid


def bid_ask(
    contract: Contract,
    model: Model,
    spot: ArrayLike,
    *,
    tolerance: float | None = None,
    method: Method | None = None,
) -> Quote:
    """The bid is the price of the contract, and the ask is minus the price of `-contract`."""
    bid = price(contract, model, spot, tolerance=tolerance, method=method)
    ask = price(-contract, model, bid.spot, tolerance=tolerance, method=method)
    return Quote(bid.value, 0.0 - ask.value)


def _shifted(value: Any, shift: float) -> Any:
    if isinstance(value, Steps) or not callable(value):
        return value + shift

    def function(*arguments: Any) -> Any:
        return value(*arguments) + shift

    if arity(value, 0):
        function.__signature__ = inspect.signature(getattr(value, "pyfunc", value))  # type: ignore[attr-defined]
    return function


def _bump(contract: Contract, model: Model, spots: Array, name: str, start: Any) -> float:
    """A step in a field that is small beside the scale on which the price bends, and no smaller."""
    if name in ("collateral.bank", "collateral.counterparty"):
        return 10 * default_tolerance(contract, spots)
    if name in ("payoff", "cash_flow", "default_payment"):
        return 1e-4 * max(
            0 if callable(start) else abs(start), 1e6 * default_tolerance(contract, spots)
        )
    if callable(start):
        return 1e-4
    if name in ("width", "gain", "loss", "rebalance_interval", "expiry"):
        return 1e-4 * (start or 0.1)
    if name != "strike":
        return 1e-4 * max(abs(start), 0.1)
    equation = model.equation(contract)
    if equation.factor:
        return 1e-4 * max(start, 1.0)
    # Close to expiry the price turns on a small distance between spot and strike.
    scale = max(start, spots.min()) or 1.0
    soonest = equation.dates[-1] / (equation.horizon or 1.0)
    blur = equation.deviation(scale) * math.sqrt(soonest) * scale
    return float(np.clip(max(blur, np.abs(spots - start).min()) / 100, 1e-9 * scale, 1e-4 * scale))


def sensitivity(
    contract: Contract,
    model: Model,
    spot: ArrayLike,
    name: str,
    *,
    tolerance: float | None = None,
    method: Method | None = None,
) -> Values:
    """The derivative of the price in a field of the model or contract, per unit of that field.

    `name` is like "volatility" or "counterparty.intensity". The bumps reuse the unbumped price's
    numbers of nodes and steps, or its random numbers. A `Curve` or function is shifted in parallel.
    """
    base = price(contract, model, spot, tolerance=tolerance, method=method)
    if name == "spot":
        return base.delta
    start = lookup(contract, model, name)
    if not (callable(start) or isinstance(start, float)):
        raise TypeError(f"{name} is {start!r}, not a number, so it has no sensitivity")
    h = _bump(contract, model, np.atleast_1d(base.spot), name, start)

    def bumped(bumps: int) -> Values:
        trade, market = changed(contract, model, {name: _shifted(start, bumps * h)})
        later, due = _by_date(market.bind(trade))
        return base._reprice(market.equation(later) if later else None, due)

    # At the edge of a field's range, such as an intensity of zero, only one side exists.
    try:
        down = bumped(-1)
    except ValueError:
        return (4 * bumped(1) - 3 * base.value - bumped(2)) / (2 * h)
    try:
        return (bumped(1) - down) / (2 * h)
    except ValueError:
        return (3 * base.value - 4 * down + bumped(-2)) / (2 * h)
