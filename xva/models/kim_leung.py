"""Claims on a defaultable reference, with collateral: Kim and Leung (2015)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from xva.contracts import BondTotalReturnSwap, Claim, Contract, Leg, NettingSet
from xva.equation import NEGATIVE, POSITIVE, Coefficients, Equation, Model, Term, alive, cash_flow
from xva.inputs import (
    ANY,
    NON_NEGATIVE,
    RATE,
    VOLATILITY,
    Array,
    Range,
    RateCurve,
    Values,
    Years,
    checked,
)
from xva.market.curves import Curve
from xva.market.factors import CIR, OU, Factor, SecondFactor
from xva.market.parties import intensities
from xva.market.stock import DefaultableStock
from xva.market.timeline import integral
from xva.models import kim_leung_formulas as formulas

Coverage = Annotated[float, Range(0, 1.2, decimal=True)]


# These are not closures, so that a result that holds them can be pickled.
def _bond(factor: Factor, years: float, discount: float, less: float, y: Array) -> Array:
    return discount * factor.survival(years, y) - less


def _fee(swap: BondTotalReturnSwap, rate: Values) -> Values:
    return -swap.strike * (rate + swap.spread)


def _fee_at(swap: BondTotalReturnSwap, rate: Callable[[float], float], t: float) -> Values:
    return _fee(swap, rate(t))


@dataclass(frozen=True, kw_only=True)
class KimLeung(Model):
    """Equation (3.6) for a claim (g, h, l), with alpha and beta from (2.10) and (2.11):

        V_t + L V - (r + lambda_0) V + h + lambda_0 l + (lambda_B + lambda_C)(M - V)
            - alpha M+ - beta M- = 0.

    The state is the stock's price, or with an `OU` or `CIR` reference its intensity. M is V itself
    (`closeout="replacement"`, the paper's value with provision) or the risk-free value. The bank
    posts the share `bank_collateral` of what it owes and earns `bank_collateral_rate` on it, net
    of funding; likewise the counterparty. With a second `factor` beside a stock, any intensity may
    be a function `(t, spot, factor)`, which receives the factor held between its floor and cap.
    """

    reference: DefaultableStock | CIR | OU
    rate: RateCurve
    bank_collateral: Coverage = 0.0
    counterparty_collateral: Coverage = 0.0
    bank_collateral_rate: RateCurve = 0.0
    counterparty_collateral_rate: RateCurve = 0.0
    closeout: Literal["replacement", "risk_free"] = "replacement"
    factor: SecondFactor | None = None

    autonomous = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.factor and isinstance(self.reference, Factor):
            raise ValueError("factor goes beside a stock: use reference=DefaultableStock(...)")

    @property
    def closes_at_risk_free(self) -> bool:
        return self.closeout == "risk_free"

    def coefficients(
        self,
        contract: Contract,
        t: Values,
        *states: Values,
        interest: Callable[[Values], Values] | None = None,
    ) -> Coefficients:
        """`interest` is the integral of the rate, if any leg pays at the reference's default."""
        reference, state = self.reference, states[0]
        if self.factor:
            level = states[1] if len(states) > 1 else self.factor.level
            states = (state, self.factor.process.intensity(level))
        gaussian = isinstance(self.factor.process if self.factor else reference, OU)
        rate = RATE.evaluate("rate", self.rate, t)
        if isinstance(reference, Factor):
            hazard = reference.intensity(state)
            diffusion, drift = reference.diffusion(state), reference.drift(state)
        else:
            allowed = ANY if gaussian else NON_NEGATIVE
            hazard = allowed.evaluate("reference.intensity", reference.intensity, t, *states)
            volatility = VOLATILITY.evaluate("reference.volatility", reference.volatility, t, state)
            dividends = RATE.evaluate("reference.dividend_yield", reference.dividend_yield, t)
            diffusion, drift = volatility**2 / 2, rate + hazard - dividends
        source = cash_flow(contract, t, state)
        if interest:
            paid = 0.0
            for held, leg in contract.legs:
                amount = leg.at_default(t, state, leg.discount(t, interest))
                paid = paid + held * amount * alive(t, leg.expiry)
            source = source + paid * hazard
        bank, counterparty = intensities(self.bank, self.counterparty, t, *states, signed=gaussian)
        terms = self._terms(t, self.bank.loss * bank, self.counterparty.loss * counterparty)
        return Coefficients(diffusion, drift, rate + hazard, source, bank + counterparty, terms)

    def _terms(self, t: Values, bank: Values, counterparty: Values) -> tuple[Term, ...]:
        """Minus alpha on an asset and minus beta on a debt, given each party's rate of loss."""
        posted, held = self.bank_collateral, self.counterparty_collateral
        earned = RATE.evaluate("bank_collateral_rate", self.bank_collateral_rate, t)
        paid = RATE.evaluate("counterparty_collateral_rate", self.counterparty_collateral_rate, t)
        return (
            Term("CVA", -counterparty * (1 - held) if held < 1 else 0.0, POSITIVE),
            Term("CVA", counterparty * (posted - 1) if posted > 1 else 0.0, NEGATIVE),
            Term("DVA", -bank * (1 - posted) if posted < 1 else 0.0, NEGATIVE),
            Term("DVA", bank * (held - 1) if held > 1 else 0.0, POSITIVE),
            Term("ColVA", -paid * held, POSITIVE),
            Term("ColVA", -earned * posted, NEGATIVE),
        )

    def uncovered(self, equation: Equation, t: Values, state: Values, value: Values) -> Values:
        return value * (1 - np.where(value > 0, self.counterparty_collateral, self.bank_collateral))

    def check_spots(self, spots: Array) -> None:
        if isinstance(self.reference, Factor):
            self.reference.check_levels("spot, here today's intensity,", spots)
        else:
            super().check_spots(spots)

    def bind(self, contract: Contract) -> Contract:
        if not any(isinstance(leg, BondTotalReturnSwap) for _, leg in contract.legs):
            return contract
        return NettingSet(tuple((held, self._spelled_out(leg)) for held, leg in contract.legs))

    def _spelled_out(self, swap: Leg) -> Leg:
        if not isinstance(swap, BondTotalReturnSwap):
            return swap
        fee, rate = partial(_fee, swap), self.rate
        if isinstance(rate, Curve):
            flow: Any = rate.map(fee)
        else:
            flow = partial(_fee_at, swap, rate) if callable(rate) else fee(rate)
        return Claim(
            expiry=swap.expiry,
            payoff=self._bond(swap.expiry, swap.bond_expiry, less=swap.strike),
            cash_flow=flow,
            default_payment=-swap.strike,
        )

    def _bond(self, start: float, end: float, less: float = 0.0) -> Callable[[Array], Array]:
        """The value at `start` of the reference's bond, as a function of the intensity."""
        factor = self.reference
        if not isinstance(factor, Factor):
            raise ValueError("A defaultable bond needs a CIR or OU reference, not a stock")
        interest = integral("rate", self.rate, end)
        return partial(_bond, factor, end - start, np.exp(interest(start) - interest(end)), less)

    def equation(self, contract: Contract) -> Equation:
        contract = self.bind(contract)
        factor = self.reference if isinstance(self.reference, Factor) else None
        legs = [leg for _, leg in contract.legs]
        for leg in legs:
            if factor and leg.needs == "stock":
                raise ValueError(
                    f"{type(leg).__name__} needs a stock, and this reference is an intensity. "
                    "Use reference=DefaultableStock(...)."
                )
        flows = any(leg.has_flows or leg.at_default(0.0, 0.0, 1.0) for leg in legs)
        horizon = max(leg.expiry for leg in legs)
        interest = integral("rate", self.rate, horizon) if flows else None
        at = partial(self.coefficients, contract, interest=interest)
        equation = self._classified(contract, at, self.factor.level if self.factor else 0.0)
        equation.factor, equation.second = factor, self.factor
        equation.stepwise &= not flows  # a payment at default is discounted from expiry
        equation.local |= bool(factor or self.factor)
        if equation.exercise and interest:
            equation.rest_at = partial(self.coefficients, equation.exercise.rest, interest=interest)
        return equation

    def defaultable_bond(self, expiry: float, spot: ArrayLike) -> Values:
        """The reference's zero-recovery bond by (A.5) or (A.6), which ignore a floor or cap."""
        return self.at_spots(spot, self._bond(0.0, checked("expiry", expiry, Years)))

    def closed_form(self, contract: Contract, spot: ArrayLike) -> Values:
        """The value on a stock with constant parameters.

        By Proposition 4.3 if all payments have one sign, and by Proposition 4.1, corrected, for a
        forward under the risk-free close-out.
        """
        if self.has_functions or isinstance(self.reference, Factor):
            raise ValueError("The closed forms need a stock, and parameters that are numbers")
        return self.at_spots(spot, partial(formulas.equity, self.equation(contract), self.rate))

    def risk_free_swap(self, contract: Contract, spot: ArrayLike) -> Values:
        """The risk-free value of a credit default swap or bond total return swap: Appendix A.4."""
        factor = self.reference
        if not isinstance(factor, Factor) or factor.limits or callable(self.rate):
            raise ValueError(
                "The closed forms need a constant rate, and CIR or OU without a floor or cap"
            )
        return self.at_spots(spot, partial(formulas.swap, contract, factor, self.rate))
