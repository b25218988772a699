"""Burgard and Kjaer's replicating portfolio, and a simulation of it at work."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xva.contracts import Contract, payment
from xva.equation import cash_flow
from xva.inputs import RATE, Array, Count, Positive, Rate, Seed, Values, checked
from xva.market.timeline import integral
from xva.models.burgard_kjaer import BurgardKjaer
from xva.pricing import price
from xva.progress import announced


class Hedge(NamedTuple):
    """What the bank holds against a contract. Bonds have no recovery and mature with it."""

    shares: Values
    bank_bonds: Values
    counterparty_bonds: Values
    cash: Values  # in the funding account; negative when borrowed


def _growth(model: BurgardKjaer, horizon: float) -> list[Callable[[Values], Values]]:
    """The integrals of the rate and of both intensities."""
    model.require_none("The replicating hedge", "collateral", "initial_margin", "capital")
    return [
        integral("rate", model.rate, horizon),
        integral("bank.intensity", model.bank.intensity, horizon),
        integral("counterparty.intensity", model.counterparty.intensity, horizon),
    ]


def hedge_ratios(contract: Contract, model: BurgardKjaer, spot: ArrayLike) -> Hedge:
    """Today's holdings that cancel the stock's moves and the jump at either default."""
    result = price(contract, checked("model", model, BurgardKjaer), spot)
    horizon = model.equation(contract).horizon
    rate, bank, counterparty = (float(f(horizon)) for f in _growth(model, horizon))
    own, other = model.settlements(result.value, result.risk_free)
    return Hedge(
        shares=-result.delta,
        bank_bonds=(own - result.value) * np.exp(rate + bank),
        counterparty_bonds=(other - result.value) * np.exp(rate + counterparty),
        cash=0.0 - own,
    )


@announced("Simulating the hedge")
def simulate_hedge(
    contract: Contract,
    model: BurgardKjaer,
    spot: float,
    *,
    rebalances: int,
    paths: int,
    growth: float = 0.08,
    seed: int = 0,
    bonds: Callable[[Array, Array], tuple[Array, Array]] | None = None,
) -> pd.DataFrame:
    """Hold the contract and its hedge until expiry or a default. One row for each path.

    The stock grows at `growth`, which a sound hedge makes irrelevant. A default is settled at the
    next rebalancing. `profit` is discounted to today, and `default` names who defaulted, if
    anyone. To try another hedge, `bonds(value, risk_free)` gives the cash amounts held in the
    bank's and the counterparty's bond.
    """
    equation = checked("model", model, BurgardKjaer).equation(contract)
    equation.require_european("simulate_hedge")
    horizon = checked("expiry", equation.horizon, Positive)
    spot, paths = checked("spot", spot, Positive), checked("paths", paths, Count)
    even = np.linspace(0, horizon, checked("rebalances", rebalances, Count) + 1)
    times = np.union1d(even, equation.dates)
    growth, random = (
        checked("growth", growth, Rate),
        np.random.default_rng(checked("seed", seed, Seed)),
    )
    deviation = equation.deviation(spot)
    result = price(
        contract, model, spot * np.exp([0, -3 * deviation, 3 * deviation, growth * horizon])
    )
    rate, *hazards = _growth(model, horizon)
    breakpoints = np.array(equation.breakpoints(spot))
    thresholds = random.exponential(size=(2, paths))

    def values(t: float, stock: Array) -> tuple[Array, Array]:
        if t == horizon:
            return payment(contract, t, stock), payment(contract, t, stock)
        return result.surface(t, stock), result.risk_free_surface(t, stock)

    stock, profit, default = np.full(paths, spot), np.zeros(paths), np.full(paths, -1)
    # The surface is of what is still to come. On any later date it includes that date's payment.
    value, risk_free = np.add(values(0.0, stock), payment(contract, 0.0, stock))
    for now, later in pairwise(times):
        dt, edges = (
            later - now,
            np.union1d([now, later], breakpoints[(now < breakpoints) & (breakpoints < later)]),
        )
        middle, weights = (edges[1:, None] + edges[:-1, None]) / 2, np.diff(edges)[:, None]
        due = payment(contract, now, stock)
        value, risk_free = value - due, risk_free - due
        shares = -result.surface(np.nextafter(now, later), stock, derivative=1)
        held = np.array(
            bonds(value, risk_free)
            if bonds
            else np.array(model.settlements(value, risk_free)) - value
        )
        cash = -value - held[0]

        c = equation.at(middle, stock[None])
        interest = np.exp(rate(later) - rate(now))
        spread = RATE.evaluate("funding_spread", model.funding_spread, middle)
        # Each is integrated over the step, within which an input may change.
        spread, diffusion, drift, flow = (
            (weights * each).sum(axis=0)
            for each in (spread, c.diffusion, c.drift, cash_flow(contract, middle, stock[None]))
        )
        shock = np.sqrt(2 * diffusion) * random.standard_normal(paths)
        moved = stock * np.exp(growth * dt - diffusion + shock)
        next_value, risk_free = values(later, moved)
        lapse = np.array([[hazard(later) - hazard(now)] for hazard in hazards])
        overdue = np.array([[hazard(later)] for hazard in hazards]) - thresholds
        defaulter = np.where(
            overdue.max(axis=0) > 0, (overdue / (lapse + 1e-300)).argmax(axis=0), -1
        )
        survivors = np.arange(2)[:, None] != defaulter
        gain = (
            np.choose(defaulter + 1, [next_value, *model.settlements(next_value, risk_free)])
            + flow
            + shares * (moved - stock * np.exp(drift))  # financed by repo, with dividends
            + (held * interest * np.exp(lapse) * survivors).sum(axis=0)
            - held[1] * interest  # the repo on the counterparty's bond
            + cash * interest * np.exp(spread * (cash < 0))
        )
        profit += np.ravel(gain) * np.exp(-rate(later)) * (default < 0)
        default = np.where(default < 0, defaulter, default)
        stock, value = moved, next_value
    return pd.DataFrame(
        {"profit": profit, "default": np.array(["none", "bank", "counterparty"])[default + 1]}
    )
