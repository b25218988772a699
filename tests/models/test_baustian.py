import numpy as np
import pytest
from common import PARTIES, black_scholes, burgard_kjaer
from pytest import approx

from xva import Baustian, Call, Claim, Delayed, Forward, HeatKernel, OneWay, Put, TwoWay, price

CALL, FORWARD = Call(strike=15, expiry=2), Forward(strike=15, expiry=2)
SPOTS = [10, 15, 25]
ANNUITY = (1 - np.exp(-0.14)) / 0.07


def baustian(collateral=None, spread=0.012):
    return Baustian(
        volatility=0.25, rate=0.03, collateral=collateral, collateral_spread=spread, **PARTIES
    )


@pytest.mark.parametrize(
    "method", [None, HeatKernel(), HeatKernel(rule="trapezoid"), HeatKernel(rule="fourier")]
)
@pytest.mark.parametrize(
    ("model", "reference"),
    [  # from a separate quadrature
        (baustian(), [0.333667, 2.312575, 10.157142]),
        (baustian(Delayed(1 / 252), 0.02), [0.348513, 2.415560, 10.609618]),
    ],
)
def test_the_call_meets_the_reference_values(model, reference, method):
    assert price(CALL, model, SPOTS, method=method).value == approx(reference, abs=15e-6)


@pytest.mark.parametrize("collateral", [None, OneWay()])
def test_the_closed_form_of_section_3_2(collateral):
    exact = black_scholes(SPOTS, 15, 2, 0.25, 0.03, 0.03)[0] * (1 - 0.042 * ANNUITY)
    assert baustian(collateral).closed_form(CALL, SPOTS) == approx(exact, abs=1e-12)
    assert price(CALL, baustian(collateral), SPOTS).value == approx(exact, abs=15e-6)


def test_the_closed_form_refuses_a_payoff_of_both_signs():
    with pytest.raises(ValueError, match="never negative"):
        baustian().closed_form(FORWARD, 15)


@pytest.mark.parametrize(
    ("collateral", "bought", "sold"),
    [  # CVA, DVA, FCA and ColVA, as multiples of the risk-free value times the annuity
        (None, [-0.03, 0, -0.012, 0], [0, -0.012, 0, 0]),
        (OneWay(), [-0.03, 0, -0.012, 0], [0, 0, 0, -0.02]),
        (TwoWay(), [0, 0, 0, -0.02], [0, 0, 0, -0.02]),
        (Delayed(0), [0, 0, 0, -0.02], [0, 0, 0, -0.02]),
    ],
)
def test_each_agreement_moves_the_right_adjustments(collateral, bought, sold):
    for contract, rates in [(CALL, bought), (-CALL, sold)]:
        result = price(contract, baustian(collateral, 0.02), 15)
        expected = np.array(rates) * ANNUITY * result.risk_free
        assert list(result.adjustments) == ["CVA", "DVA", "FCA", "ColVA"]
        assert list(result.adjustments.values()) == approx(expected, abs=15e-6)


def test_the_delay_has_no_effect_on_the_call_when_the_spread_is_the_banks_own():
    prompt, late, dear = (
        price(CALL, model, SPOTS, method=HeatKernel(), tolerance=1e-10).value
        for model in (
            baustian(TwoWay()),
            baustian(Delayed(10 / 252)),
            baustian(Delayed(10 / 252), 0.02),
        )
    )
    assert late == approx(prompt, abs=1e-9)
    assert np.all(prompt - dear > 1e-3)


def test_without_collateral_it_is_burgard_kjaer_with_unsecured_funding():
    expected = price(FORWARD, burgard_kjaer(closeout="risk_free"), SPOTS).value
    assert price(FORWARD, baustian(), SPOTS).value == approx(expected, abs=1e-12)


def test_delayed_collateral_works_for_a_users_payoff():
    model, own = (
        baustian(Delayed(0.1), 0.02),
        Claim(payoff=lambda s: np.maximum(15 - s, 0), expiry=2),
    )
    expected = price(Put(strike=15, expiry=2), model, 14, method=HeatKernel()).value
    assert price(own, model, 14).value == approx(expected, abs=15e-6)
