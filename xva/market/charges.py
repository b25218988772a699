"""What a bank pays for beyond default and funding: initial margin, and capital."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

from scipy.special import ndtri

from xva.inputs import Inputs, Range, RateCurve, Years


@dataclass(frozen=True, kw_only=True)
class InitialMargin(Inputs):
    """The bank posts I = z sigma sqrt(period) |S M_S|, and pays `spread` a year to fund it.

    That is the normal quantile z, at `confidence`, of the value's move over the `period`. It is
    kept in a separate account, so it changes nobody's exposure. The adjustment is "MVA".
    """

    spread: RateCurve
    confidence: Annotated[float, Range(0.5, 1 - 1e-9, decimal=True)] = 0.99
    period: Years = 10 / 252

    @property
    def multiple(self) -> float:
        """The margin for each unit of volatility times |S M_S|."""
        return float(ndtri(self.confidence)) * math.sqrt(self.period)


@dataclass(frozen=True, kw_only=True)
class Capital(Inputs):
    """The bank holds K = 8% risk_weight 1.4 (Mbar+ + 32% |S M_S|), which costs `cost` a year.

    Mbar is the close-out amount less collateral. This is SA-CCR for one stock, with the model's own
    delta, and with a multiplier and a maturity factor of 1. The adjustment is "KVA".
    """

    cost: RateCurve
    risk_weight: Annotated[float, Range(0, 12.5, decimal=True)]

    add_on: ClassVar[float] = 0.32

    @property
    def ratio(self) -> float:
        """The capital for each unit of exposure."""
        return 0.08 * self.risk_weight * 1.4
