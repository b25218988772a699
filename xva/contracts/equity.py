"""Contracts on the stock."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from xva.contracts.exercise import Option
from xva.contracts.netting import Struck
from xva.inputs import (
    Array,
    Positive,
    Rate,
    Values,
)


@dataclass(frozen=True, kw_only=True)
class Call(Option):
    """Pays max(S - strike, 0).

    `exercise` is "european", "american" or a list of times, to which the expiry is added. A time
    of 0 is today. Exercise pays at once, and the rest of the netting set lives on. The bank
    exercises a bought option when that is best for the set's adjusted value; a sold one is
    exercised when that is worst. A set may hold one such option, in any number of lots.
    """

    def pays(self, state: Array) -> Array:
        return np.maximum(state - self.strike, 0.0)

    def expected(self, forward: Array, deviation: Values) -> Array:
        return self._call(forward, deviation)


@dataclass(frozen=True, kw_only=True)
class Put(Option):
    """Pays max(strike - S, 0). `exercise` is as for `Call`."""

    def pays(self, state: Array) -> Array:
        return np.maximum(self.strike - state, 0.0)

    def expected(self, forward: Array, deviation: Values) -> Array:
        score = self._score(forward, deviation)
        return self.strike * ndtr(-score) - forward * ndtr(-score - deviation)


@dataclass(frozen=True, kw_only=True)
class Straddle(Struck):
    """Pays |S - strike|."""

    def pays(self, state: Array) -> Array:
        return np.abs(state - self.strike)

    def expected(self, forward: Array, deviation: Values) -> Array:
        return 2 * self._call(forward, deviation) - (forward - self.strike)


@dataclass(frozen=True, kw_only=True)
class Forward(Struck):
    """Pays S - strike."""

    def pays(self, state: Array) -> Array:
        return state - self.strike


@dataclass(frozen=True, kw_only=True)
class Digital(Struck):
    """Pays 1 if S is above the strike."""

    continuous = False

    @property
    def size(self) -> float:
        return 1.0

    def pays(self, state: Array) -> Array:
        return (state > self.strike).astype(float)

    def expected(self, forward: Array, deviation: Values) -> Array:
        return ndtr(self._score(forward, deviation))


@dataclass(frozen=True, kw_only=True)
class CallSpread(Struck):
    """Pays `-loss` below `strike - width`, and rises through zero at the strike up to `gain`."""

    width: Positive
    loss: Positive = 1.0
    gain: Positive = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.width > self.strike:
            raise ValueError(
                f"width must not exceed the strike {self.strike:g}, not {self.width:g}"
            )

    @property
    def size(self) -> float:
        return max(self.loss, self.gain)

    @property
    def _corners(self) -> tuple[float, float]:
        return self.strike - self.width, self.strike + self.width * self.gain / self.loss

    def kinks(self, low: float, high: float) -> list[float]:
        return [corner for corner in self._corners if corner]

    def pays(self, state: Array) -> Array:
        return np.clip((state - self.strike) * self.loss / self.width, -self.loss, self.gain)

    def expected(self, forward: Array, deviation: Values) -> Array:
        calls = [Call(strike=corner, expiry=self.expiry) for corner in self._corners]
        lower, upper = (call.expected(forward, deviation) for call in calls)
        return self.loss * ((lower - upper) / self.width - 1)


@dataclass(frozen=True, kw_only=True)
class EquityTotalReturnSwap(Forward):
    """Receives S - strike at expiry, and until then pays `premium` times the strike per year."""

    premium: Rate

    has_flows = True

    def running(self, t: Values, state: Values) -> Values:
        return -self.premium * self.strike
