"""The entry points: price, bid_ask, fair_strike, sensitivity and sweep."""

import inspect
import itertools
import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import cache, partial
from typing import Any, NamedTuple

import pandas as pd
import scipy
from numpy.typing import ArrayLike

from xva.contracts import Contract, NettingSet, default_tolerance
from xva.equation import Model
from xva.fields import changed, lookup
from xva.inputs import POSITIVE_NUMBER, Array, Values, arity, checked, number, read_spots
from xva.solver.finite_difference import FiniteDifference
from xva.solver.solution import Method
from xva.valuation import Valuation

_DEFAULT = FiniteDifference()
_BATCHES, _LARGEST_BATCH = 32, 40


def _by_date(contract: Contract) -> tuple[Contract | None, Contract | None]:
    """The legs that expire later, and those that expire today."""
    legs = contract.legs
    later = [position for position in legs if position[1].expiry]
    if len(later) == len(legs):
        return contract, None
    return NettingSet(tuple(later)) if later else None, contract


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
    default a millionth of the contract's strike or notional. A method that was given its own grid
    or number of paths keeps to that, and reports its error.
    """
    if not (isinstance(contract, Contract) and isinstance(model, Model)):
        checked("contract", contract, Contract)
        checked("model", model, Model)
    method = _DEFAULT if method is None else checked("method", method, Method)
    spots, single = read_spots(spot)
    model.check_spots(spots)
    if tolerance is None:
        tolerance = default_tolerance(contract, spots)
    else:
        tolerance = POSITIVE_NUMBER.check("tolerance", tolerance)
    later, due = _by_date(model.bind(contract))
    solution = method.solve(model.equation(later), spots, tolerance) if later else None
    names = () if later else model.equation(contract).sample(1.0).terms
    return Valuation(solution, due, spots, single, [term.name for term in names])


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


def fair_strike(contract: Contract, model: Model, spot: float) -> Quote:
    """The strikes at which a forward or total return swap is worth nothing: bought, and sold.

    The contract's own strike is only the first guess.
    """
    checked("contract", contract, Contract)
    guess, spot = lookup(contract, model, "strike") or 1.0, number("spot", spot)

    def root(side: Contract) -> float:
        @cache
        def value(strike: float) -> float:
            return price(*changed(side, model, {"strike": strike}), spot).value

        for reach in (1.5, 4, 30, 1e3, 1e6):
            if value(guess / reach) * value(guess * reach) < 0:
                return scipy.optimize.brentq(
                    value, guess / reach, guess * reach, rtol=1e-8, xtol=1e-14 * guess
                )
        raise ValueError(f"No strike makes {side!r} worth nothing: its value keeps one sign")

    return Quote(root(contract), root(-contract))


def _shifted(value: Any, shift: float) -> Any:
    if not callable(value):
        return value + shift

    def function(*arguments: Any) -> Any:
        return value(*arguments) + shift

    if arity(value, 0):
        function.__signature__ = inspect.signature(getattr(value, "pyfunc", value))  # type: ignore[attr-defined]
    return function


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
    numbers of nodes and steps, or its random numbers. A function is shifted in parallel.
    """
    base = price(contract, model, spot, tolerance=tolerance, method=method)
    if name == "spot":
        return base.delta
    start = lookup(contract, model, name)
    if not (callable(start) or isinstance(start, float)):
        raise TypeError(f"{name} is {start!r}, not a number, so it has no sensitivity")
    in_price_units = name == "strike" and start
    h = 1e-4 if callable(start) else 1e-4 * (start if in_price_units else max(abs(start), 0.1))

    def bumped(bumps: int) -> Values:
        trade, market = changed(contract, model, {name: _shifted(start, bumps * h)})
        later, due = _by_date(market.bind(trade))
        return base._again(market.equation(later) if later else None, due)

    # At the edge of a field's range, such as an intensity of zero, only one side exists.
    try:
        down = bumped(-1)
    except ValueError:
        return (4 * bumped(1) - 3 * base.value - bumped(2)) / (2 * h)
    try:
        return (bumped(1) - down) / (2 * h)
    except ValueError:
        return (3 * base.value - 4 * down + bumped(-2)) / (2 * h)


def _sweep_rows(
    changes: list[dict[str, Any]],
    contract: Contract,
    model: Model,
    spots: Array,
    adjustments: bool,
    **options: Any,
) -> list[dict[str, Any]]:
    cases, rows = [changed(contract, model, change) for change in changes], []
    for case, change in zip(cases, changes):
        result = price(*case, spots, **options)
        columns = {"spot": spots, "value": result.value, "error": result.error}
        if adjustments:
            columns |= {"risk_free": result.risk_free, **result.adjustments}
        swept = {name: lookup(*case, name) for name in change}
        numbers = zip(*(column.tolist() for column in columns.values()))
        rows += [swept | dict(zip(columns, row)) for row in numbers]
    return rows


def sweep(
    contract: Contract,
    model: Model,
    spot: ArrayLike,
    values: Mapping[str, Iterable[Any]],
    executor: Executor | None = None,
    *,
    adjustments: bool = False,
    tolerance: float | None = None,
    method: Method | None = None,
) -> pd.DataFrame:
    """Prices for every combination of `values`, one row for each combination and spot.

    The columns are the swept names, `spot`, `value` and `error`.
    `adjustments=True` adds the risk-free value and each adjustment. An `executor`
    spreads the combinations over its workers.
    """
    spots, _ = read_spots(spot)
    for name, entries in checked("values", values, Mapping).items():
        if isinstance(entries, str) or not isinstance(entries, Iterable):
            raise TypeError(f"The values of {name} must be a sequence, not {entries!r}")
    lists = {name: list(entries) for name, entries in values.items()}
    for name, entries in lists.items():
        if not entries:
            raise ValueError(f"The values of {name} are empty: give at least one")
    changes = [dict(zip(lists, entries)) for entries in itertools.product(*lists.values())]
    task = partial(
        _sweep_rows, contract=contract, model=model, spots=spots, adjustments=adjustments,
        tolerance=tolerance, method=method,
    )  # fmt: skip
    if executor is None:
        return pd.DataFrame(task(changes))
    # One price can take less time than sending it to a worker, so they travel in batches.
    size = min(math.ceil(len(changes) / _BATCHES), _LARGEST_BATCH)
    batches = [changes[first : first + size] for first in range(0, len(changes), size)]
    return pd.DataFrame([row for rows in executor.map(task, batches) for row in rows])
