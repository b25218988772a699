"""The referee: unsecured exposures, CVA and DVA by quadrature, with none of xva's numerics."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtr

from xva.inputs import Array


@dataclass(frozen=True)
class Quadrature:
    """It reads only numbers from the contract and the model. Pairs are positive, then negative."""

    contract: Any
    model: Any
    spot: float
    points: int = 40  # in time between two expiries, and a two-hundredth of those in price

    def value(self, t: float, stock: Array) -> Array:
        """Black and Scholes's value of the legs that expire at `t` or later."""
        total = np.zeros(stock.size)
        for held, leg in self.contract.legs:
            if t > leg.expiry:
                continue
            strike = leg.strike * np.exp(-self.model.rate * (leg.expiry - t))
            deviation = max(self.model.volatility * np.sqrt(leg.expiry - t), 1e-12)
            score = np.log(stock / strike) / deviation + deviation / 2
            call, forward = stock * ndtr(score) - strike * ndtr(score - deviation), stock - strike
            values = {"Call": call, "Forward": forward, "Put": call - forward}
            total += held * values[type(leg).__name__]
        return total

    def profile(self, times: Iterable[float]) -> Array:
        """The two discounted expected exposures, unsigned, in a row for each time."""
        rate, volatility = self.model.rate, self.model.volatility
        z = np.linspace(-9, 9, 200 * self.points + 1)
        weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
        rows = []
        for t in times:
            growth = (rate - volatility**2 / 2) * t + volatility * np.sqrt(t) * z
            value = np.exp(-rate * t) * self.value(t, self.spot * np.exp(growth))
            rows.append(np.maximum([value, -value], 0) @ weights)
        return np.array(rows)

    def _parties(self) -> tuple[Array, Array]:
        parties = self.model.counterparty, self.model.bank
        return np.array([p.intensity for p in parties]), 1 - np.array([p.recovery for p in parties])

    def adjustments(self) -> Array:
        """The unilateral CVA and DVA, unsigned."""
        intensity, loss = self._parties()
        x, weights = np.polynomial.legendre.leggauss(self.points)
        x, total = (x + 1) / 2, np.zeros(2)
        for start, end in pairwise(sorted({0, *(leg.expiry for _, leg in self.contract.legs)})):
            # An exposure starts like the root of time, which a square straightens.
            t = start + (end - start) * x**2
            flows = loss * intensity * np.exp(-np.outer(t, intensity)) * self.profile(t)
            total += (end - start) * (x * weights) @ flows
        return total

    def by_buckets(self, times: Array) -> Array:
        """The same by ORE's sum: a default between two times meets the exposure at the later."""
        intensity, loss = self._parties()
        survival = np.exp(-np.outer([0, *times], intensity))
        return loss * (-np.diff(survival, axis=0) * self.profile(times)).sum(axis=0)
