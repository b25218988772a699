"""Contracts on the reference's credit: the credit default swap and the bond's total return swap."""

from dataclasses import dataclass

import numpy as np

from xva.contracts.netting import Leg
from xva.inputs import Array, Fraction, NonNegative, Rate, Values, Years


@dataclass(frozen=True, kw_only=True)
class CreditDefaultSwap(Leg):
    """Pays `premium` per year, and receives `1 - recovery` if the reference defaults first."""

    premium: Rate
    recovery: Fraction = 0.0

    has_flows = True
    needs = "default"

    def pays(self, state: Array) -> Array:
        return np.zeros_like(state)

    def running(self, t: Values, state: Values) -> Values:
        return -self.premium

    def at_default(self, t: Values, state: Values, discount: Values) -> Values:
        return 1 - self.recovery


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
