"""Kim and Leung's contracts: the call spread, the credit default swap and total return swaps."""

from dataclasses import dataclass

import numpy as np

from xva.contracts import Call, Forward, Leg, Struck
from xva.inputs import Array, NonNegative, Positive, Rate, Values, Years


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


@dataclass(frozen=True, kw_only=True)
class CreditDefaultSwap(Leg):
    """Pays `premium` per year, and receives 1 if the reference defaults before expiry."""

    premium: Rate

    has_flows = True
    needs = "default"

    def pays(self, state: Array) -> Array:
        return np.zeros_like(state)

    def running(self, t: Values, state: Values) -> Values:
        return -self.premium

    def at_default(self, t: Values, state: Values, discount: Values) -> Values:
        return 1.0


@dataclass(frozen=True, kw_only=True)
class BondTotalReturnSwap(Leg):
    """Buys the reference's zero-recovery bond, which matures at `bond_expiry`, for `strike`.

    The purchase is settled at expiry or at the reference's default. Until then the buyer pays the
    risk-free rate plus `spread` on the strike. `KimLeung.defaultable_bond` gives the strike at
    which the swap starts at the money.
    """

    strike: NonNegative
    spread: Rate
    bond_expiry: Years

    needs = "default"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bond_expiry < self.expiry:
            raise ValueError(
                f"bond_expiry must be at least the expiry {self.expiry:g}, not {self.bond_expiry:g}"
            )
