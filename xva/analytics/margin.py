"""Collateral that follows a past price: a real lag, margin calls on a schedule, a threshold.

The collateral then depends on the path, so this is no PDE in the spot. The adjustments are still
expected flows, over the price at the last margin call and the price now.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from xva.contracts import Contract
from xva.inputs import Array, Count, NonNegative, Positive, Seed, Years, checked
from xva.lognormal import Lognormal
from xva.market.calculus import distinct, gauss
from xva.models.baustian import Baustian
from xva.solver.layout import time_marks

MAX_CALLS = 20_000
BLOCK = 1 << 16  # simulated samples in memory at once


class _Account:
    def __init__(
        self,
        contract: Contract,
        model: Baustian,
        spot: float,
        lag: float,
        period: float,
        threshold: float,
    ):
        self.equation, self.spread = model.equation(contract), model.collateral_spread
        self.spot, self.lag, self.period, self.threshold = spot, lag, period, threshold
        checked("expiry", self.equation.horizon, Positive)
        if period and self.equation.horizon / period > MAX_CALLS:
            raise ValueError(f"period gives over {MAX_CALLS:,} margin calls. Pass 0 for no pause.")
        self.stock = Lognormal(self.equation, "margin_adjustments")
        if self.stock.is_local("intensity"):
            raise ValueError("margin_adjustments needs intensities that do not depend on the spot")
        self.hazard = self.stock.integral(lambda c: c.intensity)

    def flows(self, u: Array, first: Array, second: Array) -> Array:
        """The four discounted flows at `u`, given the normal scores up to the call and since."""
        stock, called = self.stock, np.maximum(u - self.lag, 0)
        if self.period:
            called = self.period * np.floor(called / self.period)
        early, late = stock.variance(called), stock.variance(u)
        noise = np.sqrt(early) * first
        then = self.spot * np.exp(stock.growth(called) - early / 2 + noise)
        noise = noise + np.sqrt(np.maximum(late - early, 0)) * second
        now = self.spot * np.exp(stock.growth(u) - late / 2 + noise)
        marked = stock.value(called, then)
        held = marked - np.clip(marked, -self.threshold, self.threshold)
        exposure = stock.value(u, now) - held
        *credit, _ = self.equation.at(u, np.ones((1, 1))).terms
        flows = [*(term.of(exposure) for term in credit), -self.spread * held + 0 * exposure]
        return np.array(flows) * np.exp(-stock.discount(u) - self.hazard(u))

    def integrated(self, level: int) -> Array:
        """Gauss-Legendre between the jumps of the collateral, and trapezoids in both scores."""
        horizon = self.equation.horizon
        jumps = self.lag + np.arange(0, horizon, self.period or horizon)
        marks = [
            *time_marks(self.equation, self.spot),
            *jumps,
            *np.add(self.equation.dates, self.lag),
        ]
        marks = distinct([mark for mark in marks if mark <= horizon], 1e-9 * horizon)
        top = 6 + self.stock.variance(horizon) ** 0.5
        first, second = np.linspace(-6, top, 32 * level + 1), np.linspace(-6, top, 120 * level + 1)
        weights = np.exp(-(first[:, None] ** 2 + second**2) / 2)
        total = np.zeros(4)
        for start, end in pairwise(marks):
            # The gap grows like the root of the time since the call; a square straightens it.
            for x, w in zip(*gauss(level + 1 + int(10 * level * (end - start) / horizon))):
                u = np.array([[start + (end - start) * x * x]])
                mean = (self.flows(u, first[:, None], second) * weights).sum(axis=(1, 2))
                total += 2 * x * w * (end - start) * mean
        return total / weights.sum()

    def simulated(self, paths: int, seed: int) -> tuple[Array, Array]:
        """Each sample draws one time, and the two prices."""
        random, horizon = np.random.default_rng(seed), self.equation.horizon
        moments = np.zeros((2, 4))
        for done in range(0, paths, BLOCK):
            size = (min(BLOCK, paths - done), 1)
            flows = self.flows(
                random.uniform(0, horizon, size), *random.standard_normal((2, *size))
            )
            moments += [flows.sum(axis=(1, 2)), (flows**2).sum(axis=(1, 2))]
        mean, square = moments / paths
        return horizon * mean, horizon * np.sqrt(np.maximum(square - mean**2, 0) / paths)


def margin_adjustments(
    contract: Contract,
    model: Baustian,
    spot: float,
    *,
    lag: float = 0.0,
    period: float = 0.0,
    threshold: float = 0.0,
    paths: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """The `amount` and `error` of CVA, DVA, FCA and ColVA under a two-way margin agreement.

    Margin is called every `period` years, or without pause, and arrives `lag` years later. It
    covers what the risk-free value has beyond `threshold`. Today's call is already settled. The
    result is by quadrature, or with `paths` by simulation, when the error is the standard error.
    """
    if checked("model", model, Baustian).collateral is not None:
        raise ValueError("Leave the model's collateral out: lag, period and threshold describe it")
    account = _Account(
        checked("contract", contract, Contract),
        model,
        checked("spot", spot, Positive),
        checked("lag", lag, Years),
        checked("period", period, Years),
        checked("threshold", threshold, NonNegative),
    )
    if paths is None:
        amounts = account.integrated(2)
        errors = np.abs(amounts - account.integrated(1))
    else:
        amounts, errors = account.simulated(
            checked("paths", paths, Count), checked("seed", seed, Seed)
        )
    return pd.DataFrame({"amount": amounts + 0.0, "error": errors}, ["CVA", "DVA", "FCA", "ColVA"])
