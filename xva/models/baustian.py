"""The linear PDE with collateral of Baustian, Fencl, Pospíšil and Švígler (2021)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from xva.contracts import Contract
from xva.contracts.payments import shape
from xva.equation import (
    NEGATIVE,
    POSITIVE,
    VALUE,
    WHOLE,
    Coefficients,
    Equation,
    Form,
    Model,
    Term,
    cash_flow,
)
from xva.inputs import Rate, Values, Volatility
from xva.lognormal import Lognormal
from xva.market.collateral import Delayed, OneWay, TwoWay
from xva.market.parties import intensities


@dataclass(frozen=True, kw_only=True)
class Baustian(Model):
    """The risk-free close-out with collateral X. The paper's equation (1), for U = V - V0:

        U_t + A U - (r + lambda_B + lambda_C) U
            = (1 - R_C) lambda_C (V0 - X)+
              + (1 - R_B) lambda_B [(V0 - X)- + (V0 - X)+] + s_X X.

    The four terms are the CVA, DVA, FCA and ColVA. `collateral_spread` is s_X.
    """

    volatility: Volatility
    rate: Rate
    repo_rate: Rate | None = None
    dividend_yield: Rate = 0.0
    collateral: OneWay | TwoWay | Delayed | None = None
    collateral_spread: Rate = 0.0

    autonomous = True

    @property
    def closes_at_risk_free(self) -> bool:
        return True

    def coefficients(
        self, contract: Contract, t: Values, spot: Values, plain: Lognormal | None = None
    ) -> Coefficients:
        carry = (self.rate if self.repo_rate is None else self.repo_rate) - self.dividend_yield
        # The shares of an asset and of a debt that collateral leaves open.
        asset = 0.0 if isinstance(self.collateral, TwoWay) else 1.0
        debt = 0.0 if isinstance(self.collateral, OneWay | TwoWay) else 1.0
        exposure = VALUE
        interest = Term("ColVA", -self.collateral_spread * (1 - debt), NEGATIVE if asset else WHOLE)
        if plain and isinstance(self.collateral, Delayed):
            lag = self.collateral.lag
            held = plain.value(t, spot * np.exp((self.volatility**2 / 2 - carry) * lag), lag)
            exposure = Form(offset=plain.value(t, spot) - held)
            interest = Term("ColVA", -self.collateral_spread, WHOLE, Form(offset=held))
        bank, counterparty = intensities(self.bank, self.counterparty, t, spot)
        return Coefficients(
            diffusion=self.volatility**2 / 2,
            drift=carry,
            discount=self.rate,
            source=cash_flow(contract, t, spot),
            intensity=bank + counterparty,
            terms=(
                Term("CVA", -asset * self.counterparty.loss * counterparty, POSITIVE, exposure),
                Term("DVA", -debt * self.bank.loss * bank, NEGATIVE, exposure),
                Term("FCA", -asset * self.bank.loss * bank, POSITIVE, exposure),
                interest,
            ),
        )

    def uncovered(self, equation: Equation, t: Values, state: Values, value: Values) -> Values:
        if isinstance(self.collateral, Delayed):
            return equation.at(t, state).terms[0].form.offset
        if self.collateral is None:
            return value
        return np.maximum(value, 0) * isinstance(self.collateral, OneWay)

    def equation(self, contract: Contract) -> Equation:
        equation = super().equation(contract)
        if not isinstance(self.collateral, Delayed) or not equation.horizon:
            return equation
        equation.require_european("Delayed collateral")
        plain = Lognormal(equation, "Delayed collateral")
        if plain.is_local("source"):
            raise ValueError(
                "Delayed collateral needs a cash_flow that does not depend on the spot"
            )
        return replace(
            equation, at=partial(self.coefficients, contract, plain=plain), stepwise=False
        )

    def closed_form(self, contract: Contract, spot: ArrayLike) -> Values:
        """The value by section 3.2, for a payoff that is never negative and no collateral held."""
        equation = self.equation(contract)
        if not (equation.constant and len(equation.dates) == 1 and shape(contract).asset):
            raise ValueError(
                "The closed form needs one payoff that is never negative, and constant intensities"
            )
        if isinstance(self.collateral, TwoWay):
            raise ValueError("The closed form needs collateral=None or OneWay()")
        c, expiry = equation.at(0.0, 0.0), equation.horizon
        factor = 1 + sum(term.of(1.0) for term in c.terms) * expiry * exprel(-c.intensity * expiry)
        return self.at_spots(spot, lambda s: factor * Lognormal(equation, "").value(0.0, s))
