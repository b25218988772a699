"""Burgard and Kjaer's equation, as presented by Lesniewski (2016)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from xva.contracts import Contract
from xva.equation import NEGATIVE, POSITIVE, Coefficients, Model, Term, cash_flow
from xva.inputs import RATE, VOLATILITY, RateCurve, Values, VolatilityCurve
from xva.market.parties import intensities


@dataclass(frozen=True, kw_only=True)
class BurgardKjaer(Model):
    """Bilateral default and a funding spread. The lecture's fundamental PDE, rearranged:

        V_t + A V - r V + (lambda_B + lambda_C)(M - V)
            - (1 - R_C) lambda_C M+ - (1 - R_B) lambda_B M- - s_F M+ = 0.

    At a default the parties settle M: the risk-free value (`closeout="risk_free"`), V itself
    (`"replacement"`) or nothing (`"extinguisher"`). The repo rate follows `rate` unless given.
    Rates may be functions of time, and the volatility also of `(t, spot)`.
    """

    volatility: VolatilityCurve
    rate: RateCurve
    repo_rate: RateCurve | None = None
    dividend_yield: RateCurve = 0.0
    funding_spread: RateCurve = 0.0
    closeout: Literal["risk_free", "replacement", "extinguisher"] = "risk_free"

    @property
    def closes_at_risk_free(self) -> bool:
        return self.closeout == "risk_free"

    def coefficients(self, contract: Contract, t: Values, spot: Values) -> Coefficients:
        rate = RATE.evaluate("rate", self.rate, t)
        repo = rate if self.repo_rate is None else RATE.evaluate("repo_rate", self.repo_rate, t)
        bank, counterparty = intensities(self.bank, self.counterparty, t, spot)
        terms: tuple[Term, ...]
        if self.closeout == "extinguisher":
            terms = (Term("CVA", -counterparty), Term("DVA", -bank), Term("FCA", 0.0))
        else:
            terms = (
                Term("CVA", -self.counterparty.loss * counterparty, POSITIVE),
                Term("DVA", -self.bank.loss * bank, NEGATIVE),
                Term("FCA", -RATE.evaluate("funding_spread", self.funding_spread, t), POSITIVE),
            )
        return Coefficients(
            diffusion=VOLATILITY.evaluate("volatility", self.volatility, t, spot) ** 2 / 2,
            drift=repo - RATE.evaluate("dividend_yield", self.dividend_yield, t),
            discount=rate,
            source=cash_flow(contract, t, spot),
            intensity=bank + counterparty,
            terms=terms,
        )

    def settlements(self, value: Values, risk_free: Values) -> tuple[Values, Values]:
        """What the bank is left with at its own default, and at the counterparty's."""
        amount = {"risk_free": risk_free, "replacement": value, "extinguisher": 0 * value}
        owed, owing = np.maximum(amount[self.closeout], 0), np.minimum(amount[self.closeout], 0)
        return owed + self.bank.recovery * owing, self.counterparty.recovery * owed + owing
