"""Inputs that break pricers in the field, in every model, at the default tolerance."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from common import SAFE_PARTIES, black_scholes
from pytest import approx
from scipy.stats import norm

import xva
from xva import Bond, Call, Digital, Forward, Party, Put, price

MODELS = ["replacement", "risk_free", "Tao", "Baustian", "AmsterMogni", "KimLeung"]
BASE = {"volatility": 0.25, "rate": 0.03, "expiry": 2, "intensity": 0.05, "recovery": 0.4}
HARD = [
    {"volatility": 0.01, "rate": 0.1, "expiry": 0.25},
    {"volatility": 1e-4, "rate": 0.1},
    {"volatility": 0},
    {"volatility": 1.5},
    {"volatility": 1.5, "expiry": 50},
    {"expiry": 3 / 8760},
    {"expiry": 50},
    {"rate": 0},
    {"rate": -0.03},
    {"rate": -0.02, "expiry": 50},
    {"recovery": 0},
    {"recovery": 1},
    {"intensity": 0},
    {"intensity": 3},
    {"intensity": 40},
]


def build(name, volatility, rate, expiry, intensity, recovery):
    """A model with all its terms on, and the value of a long call, worked out by hand."""
    bank, counterparty = (Party(intensity=x, recovery=recovery) for x in (intensity / 2, intensity))
    given = {"bank": bank, "counterparty": counterparty}
    loss, total = (1 - recovery) * intensity, 1.5 * intensity
    life = -np.expm1(-total * expiry) / total if total else expiry
    hat, carry, discount, share = volatility, rate, rate, 1.0
    if name in ("replacement", "risk_free"):
        model = xva.BurgardKjaer(
            volatility=volatility, rate=rate, funding_spread=0.01, closeout=name, **given
        )
        discount += (loss + 0.01) * (name == "replacement")
        share -= (loss + 0.01) * life * (name == "risk_free")
    elif name == "Tao":  # a long call's hedge always lends
        model = xva.Tao(volatility=volatility, borrow_rate=rate + 0.02, lend_rate=rate, **given)
        discount += loss / 2
    elif name == "Baustian":
        model = xva.Baustian(volatility=volatility, rate=rate, collateral=xva.OneWay(), **given)
        share -= 1.5 * loss * life
    elif name == "AmsterMogni":  # k = 10
        model = xva.AmsterMogni(
            volatility=volatility, rate=rate, rebalance_interval=0.02 / np.pi,
            stock_cost=volatility / 40, counterparty_bond_cost=0.001, **given,
        )  # fmt: skip
        hat, carry = volatility * 0.75**0.5, rate - 0.01 * volatility * (1 - recovery)
        discount += loss
    else:
        stock = xva.DefaultableStock(volatility=volatility, intensity=intensity / 10)
        model = xva.KimLeung(reference=stock, rate=rate, **given)
        carry, discount = rate + intensity / 10, rate + intensity / 10 + loss

    def call(spot, strike):
        spot = np.maximum(spot, 1e-300)
        return share * black_scholes(spot, strike, expiry, hat or 1e-12, carry, discount)[0]

    return model, call


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("hard", HARD, ids=str)
def test_a_call_has_its_closed_form(name, hard):
    inputs = BASE | hard
    model, exact = build(name, **inputs)
    forward = 100 * np.exp(-inputs["rate"] * inputs["expiry"])
    for spot in (0, 80, forward, 100, 125, 10_000):
        value = price(Call(strike=100, expiry=inputs["expiry"]), model, spot).value
        assert value == approx(exact(spot, 100), abs=1e-4), spot


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("hard", HARD, ids=str)
def test_a_contract_of_either_sign_is_within_its_error_of_a_tighter_solve(name, hard):
    inputs = BASE | hard
    model, expiry = build(name, **inputs)[0], inputs["expiry"]
    contract = Put(strike=90, expiry=expiry) - 0.5 * Call(strike=105, expiry=expiry)
    tighter = price(contract, model, [70, 97, 140], tolerance=3e-5).value[1]
    assert price(contract, model, 97).value == approx(tighter, abs=1.05e-4)


@pytest.mark.parametrize(
    ("rate", "volatility", "expiry", "spots", "values"),
    [
        (0.03, 0.15, 1, [90, 100, 110], [2.758443856, 7.485087594, 14.702019670]),
        (0.1, 0.01, 0.25, [97, 98, 99], [0.033913177, 0.512978189, 1.469203343]),
    ],
)
def test_the_benchop_calls_have_their_published_values(rate, volatility, expiry, spots, values):
    model = xva.BurgardKjaer(volatility=volatility, rate=rate, **SAFE_PARTIES)
    assert price(Call(strike=100, expiry=expiry), model, spots).value == approx(values, rel=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_at_expiry_the_value_is_the_payoff(name):
    result = price(Forward(strike=100, expiry=0), build(name, **BASE)[0], [0, 90, 130])
    assert list(result.value) == list(result.risk_free) == [-100, -10, 30]
    assert not np.any(list(result.adjustments.values()))


@pytest.mark.parametrize("name", MODELS)
def test_at_a_spot_of_zero_a_put_is_a_bond(name):
    model = build(name, **BASE)[0]
    bond = price(100 * Bond(expiry=2), model, 100).value
    assert price(Put(strike=100, expiry=2), model, 0).value == approx(bond, abs=2e-4)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_money_does_not_matter(name, unit):
    model, exact = build(name, **BASE)
    call = price(Call(strike=unit, expiry=2), model, 1.1 * unit).value
    assert call / unit == approx(exact(1.1, 1), abs=1e-6)
    forwards = [price(Forward(strike=k, expiry=2), model, k).value / k for k in (1, unit)]
    assert forwards[1] == approx(forwards[0], abs=1e-6)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("expiry", [3 / 8760, 0.02, 1])
def test_a_digitals_greeks_do_not_oscillate_near_the_strike(name, expiry):
    model, deviation = build(name, **BASE | {"expiry": expiry})[0], 0.25 * expiry**0.5
    spots = 100 * np.exp(deviation * np.linspace(-2.5, 2.5, 201))
    result = price(Digital(strike=100, expiry=expiry), model, spots)
    turns = [np.count_nonzero(np.diff(np.sign(np.diff(x)))) for x in (result.delta, result.gamma)]
    assert turns == [1, 2]
    if name == "replacement":
        d2 = (np.log(spots / 100) + 0.03 * expiry) / deviation - deviation / 2
        delta = np.exp(-0.07 * expiry) * norm.pdf(d2) / (spots * deviation)
        gamma = -delta * (d2 + deviation) / (spots * deviation)
        assert result.delta == approx(delta, abs=1e-4 * delta.max())
        assert result.gamma == approx(gamma, abs=1e-3 * gamma.max())


@pytest.mark.parametrize("expiry", [3 / 8760, 5, 50])
@pytest.mark.parametrize("rate", [0, -0.02])
@pytest.mark.parametrize(
    "factor",
    [
        xva.CIR(speed=0.1, mean=0.02, volatility=1.5),  # far beyond Feller's condition
        xva.CIR(speed=5, mean=2, volatility=0.3),
        xva.CIR(speed=0.3, mean=0, volatility=0.01),
        xva.OU(speed=0.5, mean=0.03, volatility=0.05),
        xva.OU(speed=0.5, mean=0.03, volatility=0),
    ],
)
def test_a_credit_default_swap_has_its_closed_form(factor, rate, expiry):
    model = xva.KimLeung(reference=factor, rate=rate, **SAFE_PARTIES)
    swap = xva.CreditDefaultSwap(premium=0.01, expiry=expiry)
    for level in (0, 0.03, 3):
        assert price(swap, model, level).value == approx(
            model.risk_free_swap(swap, level), abs=1e-6
        )


MODEL, CALL = build("replacement", **BASE)[0], Call(strike=100, expiry=1)


def with_counterparty(intensity):
    return price(CALL, replace(MODEL, counterparty=Party(intensity=intensity, recovery=0.4)), 100)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: replace(MODEL, rate=float("nan")), "rate must be a finite number"),
        (lambda: price(CALL, MODEL, [100, np.nan]), "spot must be a finite number"),
        (lambda: replace(MODEL, volatility=-0.2), "volatility must be between 0 and 5"),
        (lambda: Party(intensity=0.1, recovery=40), "recovery .* write 0.4 for 40%"),
        (lambda: replace(MODEL, volatility=25), "volatility .* write 0.25 for 25%"),
        (lambda: replace(MODEL, volatility="25%"), "volatility must be a number, not '25%'"),
        (lambda: replace(MODEL, volatility="0,25"), "volatility must be a number, not '0,25'"),
        (lambda: with_counterparty(lambda t, s: np.sqrt(s - 100)), "counterparty.intensity .* nan"),
        (lambda: with_counterparty(lambda t, s: np.ones(2)), "counterparty.intensity .* shape"),
        (lambda: price(xva.Claim(payoff=lambda s: np.log(s - 50), expiry=1), MODEL, 100), "payoff"),
        (lambda: xva.FiniteDifference(nodes=10**9, steps=10), "nodes .* limit is 1,000,000"),
        (lambda: xva.FixedPoint(steps=10**12), "steps .* limit is 10,000,000"),
        (lambda: price(CALL, MODEL, 100, tolerance=1e-20), "not the tolerance"),
    ],
)
def test_a_bad_input_is_named(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_ordinary_spellings_give_the_same_price():
    plain = price(CALL, replace(MODEL, rate=0.001), [90.0, 100.0]).value
    contract = np.int64(1) * Call(strike=np.float32(100), expiry=np.int8(1))
    spots = pd.Series([90, 100], index=["low", "high"])
    assert list(price(contract, replace(MODEL, rate="1e-3"), spots).value) == list(plain)
