"""Kim and Leung's closed forms, corrected where the paper needs it."""

from dataclasses import replace

import numpy as np
import scipy

from xva.contracts import BondTotalReturnSwap, Call, Contract, CreditDefaultSwap, Forward
from xva.contracts.payments import shape
from xva.equation import Coefficients, Equation
from xva.inputs import Array, Values
from xva.lognormal import Lognormal
from xva.market.factors import Factor


def equity(equation: Equation, rate: Values, spots: Array) -> Array:
    """Propositions 4.1 and 4.3."""
    contract, plain = equation.contract, Lognormal(equation, "The closed form")
    c, payoff, free = plain.probe, shape(contract), plain.value(0.0, spots)
    alpha, beta = (-sum(term.of(sign) for term in c.terms) * sign for sign in (1.0, -1.0))

    def discounted(spread: float) -> Array:
        def at(*place: Values) -> Coefficients:
            return equation.at(*place)._replace(discount=c.discount + spread)

        return Lognormal(replace(equation, at=at), "").value(0.0, spots)

    asset = payoff.asset and np.all(c.source >= 0)
    if asset or (payoff.debt and np.all(c.source <= 0)):
        spread = alpha if asset else beta
        if not equation.closes_at_risk_free:
            return discounted(spread)
        # A payment at u loses the share spread (1 - exp(-intensity u)) / intensity.
        intensity = max(c.intensity, 1e-8)
        return free - spread * (free - discounted(intensity)) / intensity

    (held, leg), *others = contract.legs
    if others or type(leg) is not Forward or not equation.closes_at_risk_free:
        raise ValueError(
            "The closed forms need payments of one sign, or one Forward and closeout='risk_free'"
        )
    if held < 0:
        alpha, beta = beta, alpha
    call = Call(strike=1, expiry=1)

    def flow(u: float) -> Array:
        # At u the risk-free value is shares * S - debt.
        shares = np.exp((c.drift - c.discount) * (leg.expiry - u))
        debt = leg.strike * np.exp(-rate * (leg.expiry - u))
        mean = shares * spots * np.exp(c.drift * u)
        positive = debt * call.expected(mean / debt, np.sqrt(2 * c.diffusion * u))
        weight = np.exp(-(c.discount + c.intensity) * u)
        return weight * ((beta - alpha) * positive - beta * (mean - debt))

    return free + held * scipy.integrate.quad_vec(flow, 0, leg.expiry, epsrel=1e-10)[0]


def swap(contract: Contract, factor: Factor, rate: Values, spots: Array) -> Array:
    """(A.8) and (A.9), integrated by parts so that one formula serves both, and (A.10)."""

    def bond(expiry: float) -> Array:
        return np.exp(-rate * expiry) * factor.survival(expiry, spots)

    total = np.zeros(spots.size)
    for held, leg in contract.legs:
        annuity = scipy.integrate.quad_vec(bond, 0, leg.expiry, epsrel=1e-11)[0]
        if isinstance(leg, CreditDefaultSwap):
            protection = (1 - leg.recovery) * (1 - bond(leg.expiry) - rate * annuity)
            total += held * (protection - leg.premium * annuity)
        elif isinstance(leg, BondTotalReturnSwap):
            total += held * (bond(leg.bond_expiry) - leg.strike * (1 + leg.spread * annuity))
        else:
            raise ValueError(
                f"The closed forms cover CreditDefaultSwap and BondTotalReturnSwap, not {leg!r}"
            )
    return total
