"""The semilinear PDE of Tao's thesis (2021)."""

from dataclasses import dataclass, replace

from xva.contracts import Contract
from xva.equation import (
    NEGATIVE,
    POSITIVE,
    Coefficients,
    Equation,
    Form,
    Model,
    Term,
    cash_flow,
)
from xva.inputs import (
    FRACTION,
    RATE,
    VOLATILITY,
    FractionCurve,
    RateCurve,
    Values,
    VolatilityCurve,
)
from xva.market.parties import intensities


@dataclass(frozen=True, kw_only=True)
class Tao(Model):
    """Two funding rates, proportional collateral and the replacement close-out.

    Proposition 2.2.6 with delta hedging, and the funding account F = (1 - alpha) V - S V_S:

        V_t + sigma^2 S^2 V_SS / 2 - f_borrow F+ - f_lend F- - c alpha V + cash flow
            + (1 - alpha) [(LGD_B lambda_B - LGD_C lambda_C) V+ - LGD_B lambda_B V-] = 0.

    With one rate and V >= 0 this is (2.2.8). The risk-free value is taken at the lending rate,
    which may exceed the borrowing rate. Every parameter may be a function of time.
    """

    volatility: VolatilityCurve
    borrow_rate: RateCurve
    lend_rate: RateCurve
    collateral_fraction: FractionCurve = 0.0
    collateral_rate: RateCurve = 0.0

    autonomous = True

    def coefficients(self, contract: Contract, t: Values, spot: Values) -> Coefficients:
        lend = RATE.evaluate("lend_rate", self.lend_rate, t)
        borrow = RATE.evaluate("borrow_rate", self.borrow_rate, t)
        posted = FRACTION.evaluate("collateral_fraction", self.collateral_fraction, t)
        interest = RATE.evaluate("collateral_rate", self.collateral_rate, t)
        bank, counterparty = intensities(self.bank, self.counterparty, t, spot)
        own_loss = (1 - posted) * self.bank.loss * bank
        return Coefficients(
            diffusion=VOLATILITY.evaluate("volatility", self.volatility, t, spot) ** 2 / 2,
            drift=lend,
            discount=lend,
            source=cash_flow(contract, t, spot),
            intensity=bank + counterparty,
            terms=(
                Term("CVA", -(1 - posted) * self.counterparty.loss * counterparty, POSITIVE),
                Term("DVA", -own_loss, NEGATIVE),
                Term("ColVA", (lend - interest) * posted),
                Term("FVA", lend - borrow, POSITIVE, Form(value=1 - posted, slope=-1.0)),
                Term("funding DVA", own_loss, POSITIVE),
            ),
        )

    def uncovered(self, equation: Equation, t: Values, state: Values, value: Values) -> Values:
        posted = FRACTION.evaluate("collateral_fraction", self.collateral_fraction, t)
        return (1 - posted) * value

    def equation(self, contract: Contract) -> Equation:
        equation = super().equation(contract)
        if callable(self.collateral_fraction):
            return equation
        # Section 3.2: V = alpha V + R (claim - alpha V), solved for V.
        unsecured = 1 - self.collateral_fraction * self.counterparty.loss
        return replace(
            equation, salvage=self.counterparty.recovery / unsecured if unsecured else 1.0
        )
