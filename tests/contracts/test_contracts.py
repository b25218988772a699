import numpy as np
import pytest
from common import SAFE_PARTIES, black_scholes, burgard_kjaer
from pytest import approx

from xva import Bond, Call, Claim, Digital, Forward, Put, Straddle, price

CALL, PUT = Call(strike=15, expiry=2), Put(strike=15, expiry=2)
PLAIN = burgard_kjaer(funding_spread=0, **SAFE_PARTIES)
SPOTS = np.array([11.0, 15.0, 21.0])


@pytest.mark.parametrize(
    ("combined", "single"),
    [
        (CALL - PUT, Forward(strike=15, expiry=2)),
        (sum([CALL, PUT]), Straddle(strike=15, expiry=2)),
        (np.float64(4) * CALL / 2 - CALL, CALL),
        (Forward(strike=10, expiry=2) - 5 * Bond(expiry=2), Forward(strike=15, expiry=2)),
        (Claim(payoff=lambda s: np.maximum(s - 15, 0), expiry=2), CALL),
        (Claim(payoff=lambda s: s > 15, expiry=2), Digital(strike=15, expiry=2)),
    ],
)
def test_equal_payoffs_have_equal_prices_in_a_nonlinear_model(combined, single):
    expected = price(single, burgard_kjaer(), SPOTS).value
    assert price(combined, burgard_kjaer(), SPOTS).value == approx(expected, abs=3e-5)


def test_legs_with_different_expiries_add_up_without_credit_risk():
    trade = CALL - 2 * Call(strike=14, expiry=0.1) + Call(strike=16, expiry=0)
    exact = (
        black_scholes(SPOTS, 15, 2, 0.25, 0.03, 0.03)[0]
        - 2 * black_scholes(SPOTS, 14, 0.1, 0.25, 0.03, 0.03)[0]
        + np.maximum(SPOTS - 16, 0)
    )
    assert price(trade, PLAIN, SPOTS).value == approx(exact, abs=1.6e-5)


def test_netting_across_expiries_follows_the_sign_of_the_sum():
    # An asset until year 1, discounted at 3% + 3% + 1.2%; then a debt, at 3% + 1.2%.
    exact = (3 - np.exp(-0.042)) * np.exp(-0.072)
    assert price(3 * Bond(expiry=1) - Bond(expiry=2), burgard_kjaer(), 1).value == approx(
        exact, abs=3e-6
    )


def test_a_smooth_payoff_and_a_running_cash_flow_match_their_moments():
    trade = Claim(payoff=lambda s: s**2, cash_flow=lambda t, s: 0.1 * s, expiry=2)
    exact = SPOTS**2 * np.exp((0.03 + 0.25**2) * 2) + 0.2 * SPOTS
    assert price(trade, PLAIN, SPOTS).value == approx(exact, rel=1e-5)


def test_the_kinks_of_a_users_payoff_are_found():
    claim = Claim(payoff=lambda s: np.sqrt(s) + np.clip(s, 9, 12) + (s > 20), expiry=1)
    assert claim.kinks(0.1, 1000) == approx([9, 12, 20], rel=1e-8)


def test_size_is_the_largest_strike_and_scales_with_the_position():
    low, high = Call(strike=9.99, expiry=1), Call(strike=10.01, expiry=1)
    assert (100 * low - 100 * high).size == 10.01
    assert (1e6 * CALL).size == 15e6


def test_cash_cannot_be_added_without_a_date():
    with pytest.raises(TypeError, match="Bond"):
        CALL + 5
