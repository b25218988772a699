"""Collateral that follows a past price: a real lag, margin calls on a schedule, a threshold.

The collateral then depends on the path, so this is no PDE in the spot. The adjustments are still
expected flows, over the price at the last margin call and the price now.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from xva.contracts import Contract, default_tolerance
from xva.contracts.netting import require_legs
from xva.inputs import RATE, Array, Count, Positive, Seed, Years, checked
from xva.lognormal import Lognormal
from xva.market.calculus import distinct, gauss
from xva.market.collateral import Amount
from xva.models.baustian import Baustian
from xva.models.burgard_kjaer import BurgardKjaer
from xva.progress import announced

MAX_CALLS = 20_000
BLOCK = 1 << 16  # simulated samples in memory at once


class _Account:
    def __init__(
        self,
        contract: Contract,
        model: Baustian | BurgardKjaer,
        spot: float,
        lag: float,
        period: float,
        threshold: float,
    ):
        self.equation, self.spread = model.equation(contract), model.collateral_spread
        self.equation.require_european("margin_adjustments")
        self.spot, self.lag, self.period, self.threshold = spot, lag, period, threshold
        checked("expiry", self.equation.horizon, Positive)
        if period and self.equation.horizon / period > MAX_CALLS:
            raise ValueError(f"period gives over {MAX_CALLS:,} margin calls. Pass 0 for no pause.")
        self.stock = Lognormal(self.equation, "margin_adjustments")
        if self.stock.is_local("intensity"):
            raise ValueError("margin_adjustments needs intensities that do not depend on the spot")
        self.noise = 1e-6 * default_tolerance(contract, np.array([spot]))
        self.hazard = self.stock.integral(lambda c: c.intensity)

    def called(self, u: Array) -> Array:
        """The date of the last margin call that has been settled."""
        late = np.maximum(u - self.lag, 0)
        return self.period * np.floor(late / self.period) if self.period else late

    def marked(self, u: Array, first: Array) -> Array:
        """The value at that call, given the normal score of the move up to it."""
        stock, called = self.stock, self.called(u)
        early = stock.variance(called)
        return stock.value(
            called, self.spot * np.exp(stock.growth(called) - early / 2 + np.sqrt(early) * first)
        )

    def position(self, u: Array, first: Array, second: Array) -> tuple[Array, Array]:
        """The collateral held and the value beyond it. `second` is the score of the move since."""
        stock, marked = self.stock, self.marked(u, first)
        early, late = stock.variance(self.called(u)), stock.variance(u)
        noise = np.sqrt(early) * first + np.sqrt(np.maximum(late - early, 0)) * second
        now = self.spot * np.exp(stock.growth(u) - late / 2 + noise)
        held = marked - np.clip(marked, -self.threshold, self.threshold)
        return held, stock.value(u, now) - held

    def flows(self, u: Array, held: Array, owed: Array, owing: Array) -> Array:
        """The four discounted flows. They are linear in these three amounts."""
        credit = self.equation.at(u, np.ones((1, 1))).terms[:3]
        flows = [
            *(term.of(owed) + term.of(owing) for term in credit),
            -RATE.evaluate("collateral_spread", self.spread, u) * held,
        ]
        return np.array(np.broadcast_arrays(*flows)) * np.exp(
            -self.stock.discount(u) - self.hazard(u)
        )

    def scores(self, u: Array, top: float, order: int) -> tuple[Array, Array]:
        """Gauss-Legendre points for the first score, in panels that end where the flows bend."""
        z = np.linspace(-6, top, 200)
        marked = np.ravel(self.marked(u, z))
        cuts: list[float] = []
        for level in {-self.threshold, 0.0, self.threshold} - {-np.inf, np.inf}:
            gap = marked - level
            i = np.flatnonzero((gap[:-1] * gap[1:] < 0) & (np.abs(np.diff(gap)) > self.noise))
            cuts += (z[i] + (z[1] - z[0]) * gap[i] / (gap[i] - gap[i + 1])).tolist()
        early, late = self.stock.variance(self.called(u)).item(), self.stock.variance(u).item()
        # The move since the call rounds each corner, and the time to expiry each strike.
        blur = np.sqrt(max(late - early, 0) / (early or 1.0))
        cuts = [cut + side * blur for cut in cuts for side in (-3, 0, 3)]
        for _, leg in self.equation.contract.legs if early else ():
            left = np.sqrt(max(self.stock.variance(leg.expiry) - early, 0) / early)
            for kink in (
                leg.kinks(*self.spot * np.exp(np.sqrt(early) * z[[0, -1]]))
                if 0 < left < 0.5
                else ()
            ):
                place = np.log(kink / self.spot) - self.stock.growth(leg.expiry) + early / 2
                cuts += [place / np.sqrt(early) + side * left for side in (-3, 0, 3)]
        edges = np.unique([*np.linspace(-6, top, 7), *np.clip(cuts, -6, top)])[:, None]
        x, w = gauss(order)
        points, widths = edges[:-1] + np.diff(edges, axis=0) * x, np.diff(edges, axis=0) * w
        return points.ravel(), (widths * np.exp(-(points**2) / 2)).ravel() / np.sqrt(2 * np.pi)

    def mean_flows(self, u: Array, top: float, level: int) -> Array:
        first, weights = self.scores(u, top, 2 + 2 * level)
        second, h = np.linspace(-6, top, 40 * level + 1, retstep=True)
        held, exposure = self.position(u, first[:, None], second)
        weighted = exposure * h * np.exp(-(second**2) / 2) / np.sqrt(2 * np.pi)
        # Euler and Maclaurin's correction for the corner of the positive part between two points.
        a, b = weighted[:, :-1], weighted[:, 1:]
        at = np.divide(a, a - b, out=np.zeros(a.shape), where=a * b < 0)
        corner = (np.abs(a - b) * (a * b < 0) * (1 / 12 - at * (1 - at) / 2)).sum(axis=1)
        owed = weights @ (np.maximum(weighted, 0).sum(axis=1) + corner)
        owing = weights @ weighted.sum(axis=1) - owed
        return self.flows(
            u, weights @ held[:, 0], np.maximum(owed, 0), np.minimum(owing, 0)
        ).ravel()

    def integrated(self, level: int) -> Array:
        """Gauss-Legendre between the jumps of the collateral."""
        horizon = self.equation.horizon
        jumps = self.lag + np.arange(0, horizon, self.period or horizon)
        breakpoints = [
            *self.equation.breakpoints(self.spot),
            *jumps,
            *np.add(self.equation.dates, self.lag),
        ]
        breakpoints = distinct([mark for mark in breakpoints if mark <= horizon], 1e-9 * horizon)
        top, total = 6 + self.stock.variance(horizon) ** 0.5, np.zeros(4)
        for start, end in pairwise(breakpoints):
            # The gap grows like the root of the time since the call; a square straightens it.
            for x, w in zip(*gauss(level + 1 + int(10 * level * (end - start) / horizon))):
                u = np.array([[start + (end - start) * x * x]])
                total += 2 * x * w * (end - start) * self.mean_flows(u, top, level)
        return total

    def simulated(self, paths: int, seed: int) -> tuple[Array, Array]:
        """Each sample draws one time, and the two prices."""
        random, horizon = np.random.default_rng(seed), self.equation.horizon
        moments = np.zeros((2, 4))
        for done in range(0, paths, BLOCK):
            size = (min(BLOCK, paths - done), 1)
            u = random.uniform(0, horizon, size)
            held, exposure = self.position(u, *random.standard_normal((2, *size)))
            flows = self.flows(u, held, np.maximum(exposure, 0), np.minimum(exposure, 0))
            moments += [flows.sum(axis=(1, 2)), (flows**2).sum(axis=(1, 2))]
        mean, square = moments / paths
        return horizon * mean, horizon * np.sqrt(np.maximum(square - mean**2, 0) / paths)


@announced("Computing the adjustments")
def margin_adjustments(
    contract: Contract,
    model: Baustian | BurgardKjaer,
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
    covers what the risk-free value has beyond `threshold`, which may be infinite. Today's call is
    already settled. The result is by quadrature, or with `paths` by simulation, when the error is
    the standard error. The model is `Baustian`, or `BurgardKjaer` with the risk-free close-out.
    """
    if not checked("model", model, Baustian | BurgardKjaer).closes_at_risk_free:
        raise ValueError(
            'margin_adjustments needs closeout="risk_free", which makes them integrals'
        )
    if model.collateral is not None:
        raise ValueError("Leave the model's collateral out: lag, period and threshold describe it")
    if isinstance(model, BurgardKjaer):
        model.require_none("margin_adjustments", "initial_margin", "capital")
    require_legs(checked("contract", contract, Contract))
    account = _Account(
        contract,
        model,
        checked("spot", spot, Positive),
        checked("lag", lag, Years),
        checked("period", period, Years),
        checked("threshold", threshold, Amount),
    )
    if paths is None:
        amounts = account.integrated(2)
        # The largest change stands for all, so that a chance zero does not pass for accuracy.
        change = np.abs(amounts - account.integrated(1))
        errors = np.maximum(change, np.abs(amounts) * change.max() / (np.abs(amounts).max() or 1.0))
    else:
        amounts, errors = account.simulated(
            checked("paths", paths, Count), checked("seed", seed, Seed)
        )
    return pd.DataFrame({"amount": amounts + 0.0, "error": errors}, ["CVA", "DVA", "FCA", "ColVA"])
