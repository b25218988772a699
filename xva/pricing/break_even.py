"""The strike or premium at which a contract is worth nothing."""

import itertools
from collections.abc import Iterable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import scipy

from xva.contracts import Contract, CreditDefaultSwap, default_tolerance
from xva.equation import Model
from xva.fields import changed, lookup
from xva.inputs import Positive, checked, number
from xva.pricing.prices import Quote, price


def _break_even(
    contract: Contract,
    model: Model,
    spot: float,
    name: str,
    trials: Iterable[float],
    tolerance: float | None,
    part: str = "value",
) -> float:
    """The value of a field at which the contract is worth nothing, between two of the trials."""

    @cache
    def priced(x: float) -> tuple[float, float]:
        trade, market = changed(contract, model, {name: x})
        within = tolerance or default_tolerance(trade, np.array([spot]))
        return getattr(price(trade, market, spot, tolerance=within), part), within

    signs: dict[bool, list[float]] = {True: [], False: []}
    for x in trials:
        try:
            changed(contract, model, {name: x})
        except ValueError:  # beyond the field's range
            continue
        value, within = priced(x)
        # A value that fades away may cross zero by its error alone.
        if abs(value) > within:
            signs[value > 0].append(x)
        if all(signs.values()):
            a, b = min(itertools.product(*signs.values()), key=lambda ends: abs(ends[0] - ends[1]))
            span = max(abs(a), abs(b))
            return scipy.optimize.brentq(lambda x: priced(x)[0], a, b, rtol=1e-8, xtol=1e-12 * span)
    raise ValueError(f"No {name} makes {contract!r} worth nothing: its value keeps one sign")


def fair_strike(
    contract: Contract, model: Model, spot: float, *, tolerance: float | None = None
) -> Quote:
    """The strikes at which a forward or total return swap is worth nothing: bought, and sold.

    The contract's own strike plays no part. A contract whose value keeps one sign, such as a call,
    is refused. `tolerance` is that of each price.
    """
    checked("contract", contract, Contract), checked("model", model, Model)
    spot, tolerance = number("spot", spot), checked("tolerance", tolerance, Positive | None)
    on_stock = any(leg.needs == "stock" for _, leg in contract.legs)
    centre = (spot or lookup(contract, model, "strike") or 1.0) if on_stock else 1.0
    trials = [centre * reach**side for reach in (1.5, 4, 30, 1e3, 1e6) for side in (-1, 1)]
    sides = contract, -contract
    return Quote(*(_break_even(side, model, spot, "strike", trials, tolerance) for side in sides))


class ParSpread(NamedTuple):
    """The most that the bank pays for protection, the least that it asks, and the plain spread."""

    bid: float
    ask: float
    risk_free: float


def par_spread(
    contract: Contract, model: Model, spot: float, *, tolerance: float | None = None
) -> ParSpread:
    """The premiums at which a credit default swap is worth nothing.

    They are its `bid` and `ask` with counterparty risk, and `risk_free` without. Its own premium
    plays no part. Premiums are paid continuously, per year of 365 days, so a quarterly ACT/360
    quote is about 360/365 of these. `tolerance` is that of each price.
    """
    checked("model", model, Model)
    if not all(
        isinstance(leg, CreditDefaultSwap) and leg.expiry
        for _, leg in checked("contract", contract, Contract).legs
    ):
        raise ValueError(
            f"par_spread needs a CreditDefaultSwap that has time to run, not {contract!r}"
        )
    spot, tolerance = number("spot", spot), checked("tolerance", tolerance, Positive | None)
    root = partial(
        _break_even, model=model, spot=spot, name="premium", trials=(-0.01, 0.1, 1.0, -1.0),
        tolerance=tolerance,
    )  # fmt: skip
    return ParSpread(root(contract), root(-contract), root(contract, part="risk_free"))
