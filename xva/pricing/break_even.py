"""The strike or premium at which a contract is worth nothing."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from xva.contracts import Contract, CreditDefaultSwap, NettingSet, default_tolerance
from xva.equation import Model
from xva.fields import changed, lookup
from xva.inputs import Positive, checked, number
from xva.pricing.prices import Quote, price
from xva.progress import announced

PREMIUMS = -0.01, 0.1, 1.0, -1.0, 10.0, 1000.0  # a year: where a par spread is looked for


def _break_even(
    contract_at: Callable[[float], Contract],
    model: Model,
    spot: float,
    trials: Iterable[float],
    tolerance: float | None,
    part: str = "value",
) -> float | None:
    """The number at which a contract is worth nothing, if one lies between two of the trials."""

    @cache
    def priced(x: float) -> tuple[float, float]:
        trade = contract_at(x)
        within = tolerance or default_tolerance(trade, np.array([spot]))
        return getattr(price(trade, model, spot, tolerance=within), part), within

    signs: dict[bool, list[float]] = {True: [], False: []}
    for x in trials:
        try:
            contract_at(x)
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
    return None


@announced("Finding the fair strike")
def fair_strike(
    contract: Contract, model: Model, spot: float, *, tolerance: float | None = None
) -> Quote:
    """The strikes at which a forward or total return swap is worth nothing: bought, and sold.

    The contract's own strike plays no part, but its legs must share one. A contract whose value
    keeps one sign, such as a call, is refused. `tolerance` is that of each price.
    """
    checked("contract", contract, Contract), checked("model", model, Model)
    spot, tolerance = number("spot", spot), checked("tolerance", tolerance, Positive | None)
    strike = lookup(contract, model, "strike")
    on_stock = any(leg.needs == "stock" for _, leg in contract.legs)
    centre = (spot or strike or 1.0) if on_stock else 1.0
    trials = [centre * reach**side for reach in (1.5, 4, 30, 1e3, 1e6) for side in (-1, 1)]

    def fair(side: Contract) -> float:
        root = _break_even(
            lambda x: changed(side, model, {"strike": x})[0], model, spot, trials, tolerance
        )
        if root is None:
            raise ValueError(
                f"No strike makes {side!r} worth nothing: its value keeps one sign for strikes "
                f"from {min(trials):g} to {max(trials):g}"
            )
        return root

    return Quote(fair(contract), fair(-contract))


class ParSpread(NamedTuple):
    """The most that the bank pays for protection, the least that it asks, and the plain spread."""

    bid: float
    ask: float
    risk_free: float


@announced("Finding the par spread")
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
    tolerance = tolerance or default_tolerance(contract, np.array([spot]))

    def par(side: Contract, part: str = "value") -> float:
        root = _break_even(partial(_paying, side), model, spot, PREMIUMS, tolerance, part)
        if root is None:
            raise ValueError(
                f"No premium makes {side!r} worth nothing: its value keeps one sign for premiums "
                f"from {min(PREMIUMS):g} to {max(PREMIUMS):g}"
            )
        return root

    return ParSpread(par(contract), par(-contract), par(contract, "risk_free"))


def _paying(swaps: Contract, premium: float) -> Contract:
    """The swaps with this premium, even one above the 100% a year that a swap may be given."""
    legs: list[tuple[float, Any]] = []
    for quantity, swap in swaps.legs:
        annuity = CreditDefaultSwap(premium=1, recovery=1, expiry=swap.expiry)
        legs += [(quantity, replace(swap, premium=0)), (quantity * premium, annuity)]  # type: ignore[call-arg]
    return NettingSet(tuple(legs))
