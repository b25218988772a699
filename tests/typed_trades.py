"""Trades as people type them, and their values by means that share no code with the solver."""

import numpy as np
import second_solver
from common import black_scholes

import xva

SHAPES = ("spread", "butterfly", "condor", "strip", "calendar", "ladder")


def drawn(seed):
    """The legs (quantity, "Call" or "Put", strike, expiry), a volatility and a rate."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    volatility, rate = pick(0.1, 0.15, 0.2, 0.25, 0.3, 0.4), pick(-0.01, 0, 0.01, 0.02, 0.03, 0.05)
    expiries = [1 / 52, 1 / 12, 0.25, 0.5, 1, 2, 3, 5]
    expiry, gap, kind = pick(*expiries[1:]), pick(0.5, 1, 2.5, 5, 10), pick("Call", "Put")

    def forward(t):
        return round(200 * np.exp(rate * t)) / 2

    strike = pick(90, 95, 100, 100, 105, 110, forward(expiry), forward(expiry) - 0.5)
    others = sorted({pick(*expiries) for _ in range(4)} | {expiry})
    legs = {
        "spread": [(1, strike, expiry), (-1, strike + gap, expiry)],
        "butterfly": [(1, strike - gap, expiry), (-2, strike, expiry), (1, strike + gap, expiry)],
        "condor": [(q, strike + i * gap, expiry) for i, q in enumerate([1, -1, -1, 1])],
        "strip": [(1, forward(t), t) for t in others],
        "calendar": [(1, strike, expiry), (-1, pick(strike, forward(others[0])), others[0] / 2)],
        "ladder": [(pick(1, 1, -1), strike + i * gap, expiry) for i in range(-2, pick(2, 5))],
    }[SHAPES[seed % len(SHAPES)]]
    side = pick(1, -1)
    return [(side * quantity, kind, k, t) for quantity, k, t in legs], volatility, rate


def contract(legs):
    return sum(q * getattr(xva, kind)(strike=k, expiry=t) for q, kind, k, t in legs)


def by_formula(legs, spots, volatility, carry, discount):
    """The value, delta and gamma of each leg by Black and Scholes, with shape (legs, 3, spots)."""
    spots, each = np.asarray(spots, float), []
    for quantity, kind, strike, expiry in legs:
        greeks = np.array(black_scholes(spots, strike, expiry, volatility, carry, discount))
        if kind == "Put":
            shares = np.exp((carry - discount) * expiry)
            greeks[0] -= shares * spots - strike * np.exp(-discount * expiry)
            greeks[1] -= shares
        each.append(quantity * greeks)
    return np.array(each)


def by_second_solver(legs, spots, linearised, **grid):
    def payoff(date):
        due = [(q, 1 if kind == "Call" else -1, k) for q, kind, k, t in legs if t == date]
        return lambda s: sum(q * np.maximum(sign * (s - k), 0) for q, sign, k in due)

    return second_solver.solve({t: payoff(t) for *_, t in legs}, linearised, spots, **grid)


BANK, COUNTERPARTY = (xva.Party(intensity=x, recovery=0.4) for x in (0.02, 0.05))
PARTIES = {"bank": BANK, "counterparty": COUNTERPARTY}
OWN_LOSS, LOSS = 0.6 * 0.02, 0.6 * 0.05


def nonlinear(name, volatility, rate):
    """A model, and its equation as `second_solver.solve` takes it."""
    half = volatility**2 / 2

    def credit(v):
        return np.where(v > 0, LOSS, OWN_LOSS)

    if name == "BurgardKjaer":
        model = xva.BurgardKjaer(
            volatility=volatility, rate=rate, funding_spread=0.01, closeout="replacement", **PARTIES
        )
        return model, lambda v, *_: (half, rate, rate + credit(v) + 0.01 * (v > 0))
    if name == "Tao":

        def funded(v, delta, _):
            funding = np.where(v - delta > 0, rate + 0.03, rate)
            return half, funding, funding + credit(v) - OWN_LOSS * (v > 0)

        return xva.Tao(
            volatility=volatility, borrow_rate=rate + 0.03, lend_rate=rate, **PARTIES
        ), funded
    if name == "AmsterMogni":
        model = xva.AmsterMogni(
            volatility=volatility,
            rate=rate,
            rebalance_interval=1 / 252,
            stock_cost=0.002,
            **PARTIES,
        )
        cost = volatility * np.sqrt(2 * 252 / np.pi) * 0.002 / 2
        return model, lambda v, _, gamma: (half - cost * np.sign(gamma), rate, rate + credit(v))
    stock = xva.DefaultableStock(volatility=volatility, intensity=0.03)
    model = xva.KimLeung(reference=stock, rate=rate, **PARTIES)
    # For calls only, which are worth nothing once the stock has defaulted.
    return model, lambda v, *_: (half, rate + 0.03, rate + 0.03 + credit(v))
