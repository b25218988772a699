import pytest
from common import PARTIES, SAFE_PARTIES, amster_mogni, burgard_kjaer
from pytest import approx

from xva import Call, Forward, Put, RegressionMonteCarlo, Straddle, Tao, bid_ask, price

METHOD = RegressionMonteCarlo(paths=40_000)


def test_the_straddle_with_two_rates_meets_the_reference_values():
    model = Tao(volatility=0.3, borrow_rate=0.05, lend_rate=0.03, **SAFE_PARTIES)
    straddle = Straddle(strike=100, expiry=1)
    error = price(straddle, model, 100, method=METHOD).error
    assert error < 0.02
    assert bid_ask(straddle, model, 100, method=METHOD) == approx(
        (23.109293, 24.070386), abs=3 * error
    )


def test_a_netting_set_has_the_adjustments_and_delta_of_the_pde():
    model = Tao(
        volatility=0.3, borrow_rate=0.08, lend_rate=0.03, collateral_fraction=0.5, **PARTIES
    )
    contract = Put(strike=95, expiry=1) - Call(strike=110, expiry=0.6)
    ours, exact = price(contract, model, 100, method=METHOD), price(contract, model, 100)
    assert ours.value == approx(exact.value, abs=3 * ours.error)
    assert ours.adjustments == approx(exact.adjustments, rel=0.05)
    assert ours.delta == approx(exact.delta, abs=0.005)


@pytest.mark.parametrize(
    ("model", "message"),
    [(burgard_kjaer(closeout="risk_free"), "use MonteCarlo"), (amster_mogni(), "acts on gamma")],
)
def test_what_is_no_semilinear_problem_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        price(Forward(strike=10, expiry=1), model, 10, method=METHOD)
