"""Inputs and independent formulas that several test files use."""

from pathlib import Path

import numpy as np
from scipy.stats import norm

from xva import AmsterMogni, BurgardKjaer, DefaultableStock, KimLeung, Party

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


def amster_mogni(**changes):
    paper = {
        "volatility": 0.1,
        "rate": 0.05,
        "repo_rate": 0.05,
        "dividend_yield": 0.03,
        "bank": Party(intensity=0.05, recovery=0.4),
        "counterparty": Party(intensity=0.01, recovery=0.4),
        "stock_cost": 0.002,
        "bank_bond_cost": 0.001,
        "counterparty_bond_cost": 0.001,
        "rebalance_interval": 1 / 261,
    }
    return AmsterMogni(**paper | changes)


def kim_leung(**changes):
    table_2 = {
        "reference": DefaultableStock(volatility=0.25, intensity=0.03),
        "rate": 0.02,
        "bank": Party(intensity=0.05, recovery=0.4),
        "counterparty": Party(intensity=0.15, recovery=0.4),
    }
    return KimLeung(**table_2 | changes)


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
