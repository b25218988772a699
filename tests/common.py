"""Inputs and independent formulas that several test files use."""

from pathlib import Path

import numpy as np
from scipy.stats import norm

from xva import BurgardKjaer, Party

ROOT = Path(__file__).resolve().parents[1]
SAFE = Party(intensity=0, recovery=0.4)
SAFE_PARTIES = {"bank": SAFE, "counterparty": SAFE}
PARTIES = {
    "bank": Party(intensity=0.02, recovery=0.4),
    "counterparty": Party(intensity=0.05, recovery=0.4),
}


def burgard_kjaer(**changes):
    inputs = {"volatility": 0.25, "rate": 0.03, "funding_spread": 0.012, "closeout": "replacement"}
    return BurgardKjaer(**inputs | PARTIES | changes)


def black_scholes(spot, strike, expiry, volatility, carry, discount):
    """A call's value, delta and gamma, written without the package."""
    spot, deviation = np.asarray(spot, float), volatility * np.sqrt(expiry)
    d1 = (np.log(spot / strike) + carry * expiry) / deviation + deviation / 2
    held = np.exp((carry - discount) * expiry)
    cash = strike * np.exp(-discount * expiry) * norm.cdf(d1 - deviation)
    return (
        spot * held * norm.cdf(d1) - cash,
        held * norm.cdf(d1),
        held * norm.pdf(d1) / (spot * deviation),
    )
