"""Burgard and Kjaer's equation with Leland's transaction costs: Amster and Mogni (2018)."""

import math
from dataclasses import dataclass, replace
from functools import partial

from numpy.typing import ArrayLike

from xva.contracts import Call, Contract
from xva.contracts.payments import shape
from xva.equation import (
    DELTA,
    GAMMA,
    NEGATIVE,
    POSITIVE,
    WHOLE,
    Coefficients,
    Equation,
    Model,
    Term,
    cash_flow,
)
from xva.inputs import Fraction, Positive, Rate, Values, Volatility
from xva.lognormal import Lognormal
from xva.market.parties import intensities


@dataclass(frozen=True, kw_only=True)
class AmsterMogni(Model):
    """The replacement close-out, hedged every `rebalance_interval` years at a proportional cost.

    Equations (18) and (20), with V- in the C_B term as in (17), and k = sqrt(2 / (pi dt)):

        V_t + A V - r V = (s_F + lambda_C (1 - R_C)) V+ + (lambda_B - r C_B)(1 - R_B) V-
            + sigma k C_S S^2 |V_SS| / 2 + sigma k C_C (1 - R_C) S |d(V+)/dS|.

    `stock_cost` is the cost of a round trip: if each trade costs C, pass 2 C. The repo rate
    follows `rate` unless given.
    """

    volatility: Volatility
    rate: Rate
    rebalance_interval: Positive
    repo_rate: Rate | None = None
    dividend_yield: Rate = 0.0
    funding_spread: Rate = 0.0
    stock_cost: Fraction = 0.0
    bank_bond_cost: Fraction = 0.0
    counterparty_bond_cost: Fraction = 0.0

    autonomous = True

    @property
    def turnover(self) -> float:
        """k: over a year, the stock's absolute returns between rebalancings add up to k sigma."""
        return math.sqrt(2 / (math.pi * self.rebalance_interval))

    def coefficients(
        self, contract: Contract, t: Values, spot: Values, gamma: int = 0
    ) -> Coefficients:
        """`gamma` is the sign of V_SS, where that is known beforehand."""
        bank, counterparty = intensities(self.bank, self.counterparty, t, spot)
        stock = self.volatility * self.turnover * self.stock_cost / 2
        bond = self.volatility * self.turnover * self.counterparty_bond_cost
        bond *= self.counterparty.loss
        return Coefficients(
            diffusion=self.volatility**2 / 2,
            drift=(self.rate if self.repo_rate is None else self.repo_rate) - self.dividend_yield,
            discount=self.rate,
            source=cash_flow(contract, t, spot),
            intensity=bank + counterparty,
            terms=(
                Term("CVA", -self.counterparty.loss * counterparty, POSITIVE),
                Term("DVA", -self.bank.loss * bank, NEGATIVE),
                Term("FCA", -self.funding_spread, POSITIVE),
                Term("stock cost", -stock * (gamma or 1), WHOLE if gamma else POSITIVE, GAMMA),
                Term("stock cost", 0.0 if gamma else stock, NEGATIVE, GAMMA),
                Term("bank bond cost", self.rate * self.bank_bond_cost * self.bank.loss, NEGATIVE),
                Term("counterparty bond cost", -bond, POSITIVE, DELTA, gated=True),
                Term("counterparty bond cost", bond, NEGATIVE, DELTA, gated=True),
            ),
        )

    def equation(self, contract: Contract) -> Equation:
        equation = super().equation(contract)
        if not (self.stock_cost and self.volatility and equation.horizon):
            return equation
        gamma, least = _sign_of_gamma(equation), self.turnover * self.stock_cost
        if self.volatility <= least and gamma >= 0:
            longest = self.rebalance_interval * (least / self.volatility) ** 2
            raise ValueError(
                f"volatility {self.volatility:g} must exceed stock_cost * sqrt(2 / (pi * "
                f"rebalance_interval)) = {least:.4g}, the paper's (23). Otherwise the problem is "
                "ill-posed wherever gamma can be positive. Lower stock_cost, or raise "
                f"rebalance_interval above {longest:.4g}."
            )
        return replace(equation, at=partial(self.coefficients, contract, gamma=gamma))

    def closed_form(self, contract: Contract, spot: ArrayLike) -> Values:
        """A long call's value. It is positive, rising and convex, so no term ever switches."""
        equation = self.equation(contract)
        if not (isinstance(contract, Call) and equation.constant):
            raise ValueError("The closed form needs one long Call, and constant intensities")
        c = equation.at(0.0, 0.0)
        acting = [term for term in c.terms if term.part != NEGATIVE]
        linear = c._replace(
            diffusion=c.diffusion + sum(term.weight * term.form.curvature for term in acting),
            drift=c.drift + sum(term.weight * term.form.slope for term in acting),
            discount=c.discount - sum(term.weight * term.form.value for term in acting),
        )
        stock = Lognormal(replace(equation, at=lambda *_: linear), "")
        return self.at_spots(spot, lambda s: stock.value(0.0, s))


def _sign_of_gamma(equation: Equation) -> int:
    """A payoff passes its convexity on to the value, unless a credit term bends it. Else zero."""
    if equation.exercise and equation.exercise.others:
        return 0
    payoff = shape(equation.contract, times=equation.probes(1.0)[0])
    if equation.local and Lognormal(equation, "").is_local("intensity"):
        return 0
    credit = [term for term in equation.sample(1.0).active if not term.form.curvature]
    if credit and not (payoff.asset or payoff.debt):
        return 0
    return -1 if payoff.concave else int(payoff.convex)
