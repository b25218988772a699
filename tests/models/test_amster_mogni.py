import re

import numpy as np
import pytest
from common import PARTIES, SAFE_PARTIES, amster_mogni, black_scholes, burgard_kjaer
from pytest import approx

from xva import (
    AmsterMogni,
    Bond,
    Call,
    Digital,
    ExplicitEuler,
    Forward,
    Put,
    Straddle,
    bid_ask,
    price,
)

CALL, K = Call(strike=8, expiry=1), np.sqrt(2 * 261 / np.pi)
BUTTERFLY = sum(n * Call(strike=k, expiry=0.25) for n, k in [(1, 90), (-2, 100), (1, 110)])


def test_the_call_meets_the_reference_values_and_its_closed_form():
    model, spots = amster_mogni(), [7, 8, 10]
    result = price(CALL, model, spots)
    assert result.value == approx([0.026445, 0.342347, 2.075167], abs=8e-6)
    exact = black_scholes(spots, 8, 1, np.sqrt(0.01 - 2e-4 * K), 0.02 - 6e-5 * K, 0.056)[0]
    assert model.closed_form(CALL, spots) == approx(exact, abs=1e-12)
    assert sum(result.adjustments.values()) == approx(result.value - result.risk_free, abs=1e-9)
    with pytest.raises(ValueError, match="one long Call"):
        model.closed_form(-CALL, 8)


def test_the_butterfly_meets_the_uncertain_volatility_value_of_pooley_forsyth_and_vetzal():
    model = AmsterMogni(
        volatility=0.206155281281,
        rate=0.1,
        stock_cost=0.007526190650,
        rebalance_interval=1 / 261,
        **SAFE_PARTIES,
    )
    assert price(BUTTERFLY, model, 100).value == approx(2.297684, abs=1e-4)


@pytest.mark.parametrize("contract", [Forward(strike=15, expiry=2), -Put(strike=15, expiry=2)])
def test_zero_costs_give_the_replacement_closeout(contract):
    model = AmsterMogni(
        volatility=0.25, rate=0.03, funding_spread=0.012, rebalance_interval=0.01, **PARTIES
    )
    exact = price(contract, burgard_kjaer(), [12, 18]).value
    assert price(contract, model, [12, 18]).value == approx(exact, abs=1e-12)


@pytest.mark.parametrize("stock_cost", [0.002, 0.03])
def test_a_short_call_pays_for_a_higher_volatility_even_where_23_fails(stock_cost):
    volatility = np.sqrt(0.01 + 0.1 * K * stock_cost)
    exact = black_scholes(8, 8, 1, volatility, 0.02, 0.05 + 0.6 * (0.05 - 5e-5))[0]
    assert price(-CALL, amster_mogni(stock_cost=stock_cost), 8).value == approx(-exact, abs=8e-6)


@pytest.mark.parametrize("contract", [CALL, BUTTERFLY, Forward(strike=8, expiry=1)])
def test_an_ill_posed_problem_is_refused(contract):
    with pytest.raises(ValueError, match=r"ill-posed.*rebalance_interval above 0\.0573"):
        price(contract, amster_mogni(stock_cost=0.03), 8)


def test_a_known_sign_of_gamma_gives_what_the_switch_gives():
    straddle, model = Straddle(strike=8, expiry=1), amster_mogni(counterparty_bond_cost=0.02)
    barely_bent = straddle - 1e-8 * Call(strike=9, expiry=1)
    assert price(barely_bent, model, 8).value == approx(price(straddle, model, 8).value, abs=2e-5)


@pytest.mark.parametrize(
    "contract",
    [
        CALL,
        Forward(strike=8, expiry=1),
        Call(strike=7.5, expiry=1) - Call(strike=8.5, expiry=1) - 0.5 * Bond(expiry=1),
    ],
)
def test_the_explicit_scheme_converges_to_the_default_method(contract):
    model = amster_mogni(counterparty_bond_cost=0.01)
    exact = price(contract, model, [7.5, 8, 9]).value
    schemes = [ExplicitEuler(nodes=n, step=100 / n**2) for n in (100, 400, 1600)]
    errors = [np.abs(price(contract, model, [7.5, 8, 9], method=s).value - exact) for s in schemes]
    largest = np.max(errors, axis=1)
    assert np.all(largest[:-1] / largest[1:] > 3)
    assert largest[-1] < 5e-4


def test_the_explicit_scheme_is_equation_42_to_the_letter():
    result = price(CALL, amster_mogni(), 8, method=ExplicitEuler())
    c = np.arcsinh(1.5 / 0.4)
    x = np.log(8) + 0.4 * np.sinh(np.linspace(-c, c, 101))
    h, v, variance = np.diff(x), np.maximum(np.exp(x) - 8, 0), 0.01 - 2e-4 * K
    for _ in range(261):
        slopes = np.diff(v) / h
        v[1:-1] += (
            variance * np.diff(slopes) / (h[1:] + h[:-1])
            + (0.02 - variance / 2) * slopes[1:]
            - 0.05 * v[1:-1]
            - 0.006 * np.maximum(v, 0)[1:-1]
            - 6e-5 * K * np.abs(np.diff(np.maximum(v, 0)) / h)[1:]
        ) / 261
    assert result.surface.values[0, 20:70] == approx(v[20:70], abs=1e-10)
    assert result.error == approx(abs(result.value - 0.342347), rel=0.3)


def test_an_unstable_step_is_refused_and_the_step_named_works():
    model = amster_mogni()
    with pytest.raises(ValueError, match="largest step that works") as refusal:
        price(CALL, model, 8, method=ExplicitEuler(nodes=500))
    step = float(re.search(r"works is (\S+)\.", str(refusal.value))[1])
    result = price(CALL, model, 8, method=ExplicitEuler(nodes=500, step=step))
    assert result.value == approx(0.342347, abs=1.5e-3)
    with pytest.raises(ValueError, match="stability limit"):
        price(CALL, model, 8, method=ExplicitEuler(nodes=500, step=1.01 * step))
    with pytest.raises(ValueError, match="No step is stable"):
        price(CALL, amster_mogni(dividend_yield=0.5), 8, method=ExplicitEuler())


def test_costs_widen_the_quote_of_a_digital_at_both_ends():
    digital = Digital(strike=8, expiry=1)
    free = bid_ask(digital, amster_mogni(stock_cost=0), 8)
    costly = bid_ask(digital, amster_mogni(), 8)
    assert costly.bid < free.bid - 0.01 and costly.ask > free.ask + 0.01
