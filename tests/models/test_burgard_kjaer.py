import numpy as np
import pytest
from common import PARTIES, black_scholes, burgard_kjaer
from pytest import approx

from xva import Call, FiniteDifference, Forward, Party, Put, hedge_ratios, price, simulate_hedge

FORWARD, CALL = Forward(strike=15, expiry=2), Call(strike=15, expiry=2)
CLOSEOUTS = ["replacement", "risk_free", "extinguisher"]
SPOTS = [12, 15, 18]


@pytest.mark.parametrize(
    ("closeout", "reference"),
    [  # from a separate solver: uniform grid, BDF2, extrapolated
        ("replacement", [-2.103610, 0.747378, 3.541156]),
        ("risk_free", [-2.105166, 0.751020, 3.550348]),
    ],
)
def test_the_forward_meets_the_reference_values(closeout, reference):
    result = price(FORWARD, burgard_kjaer(closeout=closeout), SPOTS)
    assert result.value == approx(reference, abs=15e-6)
    assert result.error.max() <= 15e-6


@pytest.mark.parametrize("closeout", CLOSEOUTS)
@pytest.mark.parametrize("method", [None, FiniteDifference(nodes=60, steps=30)])
def test_adjustments_sum_to_the_total(closeout, method):
    result = price(FORWARD, burgard_kjaer(closeout=closeout), SPOTS, method=method)
    assert result.risk_free == approx(np.array(SPOTS) - 15 * np.exp(-0.06), abs=1e-9)
    assert sum(result.adjustments.values()) == approx(result.value - result.risk_free, abs=1e-10)


def test_each_adjustment_of_a_call_matches_its_closed_form():
    result = price(CALL, burgard_kjaer(closeout="risk_free"), 15)
    annuity = black_scholes(15, 15, 2, 0.25, 0.03, 0.03)[0] * (1 - np.exp(-0.14)) / 0.07
    expected = {"CVA": -0.03 * annuity, "DVA": 0, "FCA": -0.012 * annuity}
    assert result.adjustments == approx(expected, abs=2e-6)


@pytest.mark.parametrize("closeout", CLOSEOUTS)
def test_exchanging_the_parties_and_the_sign_negates_the_price(closeout):
    trade = CALL - 2 * Put(strike=13, expiry=1)
    ours = burgard_kjaer(closeout=closeout, funding_spread=0)
    theirs = burgard_kjaer(
        closeout=closeout, funding_spread=0, bank=ours.counterparty, counterparty=ours.bank
    )
    assert price(-trade, theirs, SPOTS).value == approx(-price(trade, ours, SPOTS).value, abs=1e-9)


def test_an_extinguisher_is_the_risk_free_value_times_the_chance_of_survival():
    exact = np.exp(-0.14) * (np.array(SPOTS) - 15 * np.exp(-0.06))
    assert price(FORWARD, burgard_kjaer(closeout="extinguisher"), SPOTS).value == approx(
        exact, abs=15e-6
    )


def test_curves_in_time_act_through_their_averages_even_when_they_jump():
    model = burgard_kjaer(
        volatility=lambda t: 0.1 if t < 0.7 else 0.3,
        rate=lambda t: 0.01 + 0.02 * t,
        dividend_yield=lambda t: np.interp(t, [0, 1, 2], [0, 0.02, 0]),
        counterparty=Party(intensity=lambda t, s: 0.1 * (t > 1) + 0 * s, recovery=0.4),
    )
    volatility = np.sqrt((0.7 * 0.01 + 1.3 * 0.09) / 2)
    exact = black_scholes(SPOTS, 15, 2, volatility, 0.02, 0.072)[0]
    assert price(CALL, model, SPOTS).value == approx(exact, abs=15e-6)


def test_hedge_ratios_of_a_call_match_the_closed_form():
    value, delta, _ = black_scholes(15, 15, 2, 0.25, 0.03, 0.072)
    expected = (-delta, 0, -0.6 * value / np.exp(-0.16), -value)
    assert hedge_ratios(CALL, burgard_kjaer(), 15) == approx(expected, abs=2e-5)


@pytest.mark.parametrize("closeout", CLOSEOUTS)
def test_the_hedged_profit_vanishes_as_rebalancing_gets_finer(closeout):
    risky = {name: Party(intensity=10 * p.intensity, recovery=0.4) for name, p in PARTIES.items()}
    model = burgard_kjaer(closeout=closeout, funding_spread=0.1, **risky)
    trade = CALL - Put(strike=16, expiry=1)
    coarse, fine = (simulate_hedge(trade, model, 15, rebalances=n, paths=2000) for n in (16, 256))
    assert (fine["default"] == "none").mean() == approx(np.exp(-1.4), abs=0.03)
    assert fine["profit"].std() < coarse["profit"].std() / 3
    assert abs(fine["profit"].mean()) < 3 * fine["profit"].sem()
