import numpy as np
import pytest
from common import PARTIES, SAFE_PARTIES, black_scholes, burgard_kjaer
from pytest import approx

from xva import Call, Claim, ImplicitEuler, Party, Put, Straddle, Tao, bid_ask, price
from xva.market.stock import Ramp
from xva.study.barrier import forced_default

CALL = Call(strike=100, expiry=1)
RAMP = Party(intensity=lambda t, s: np.interp(s, [100, 300], [0.04, 1]), recovery=0.4)


def tao(**changes):
    inputs = {"volatility": 0.4, "borrow_rate": 0.005, "lend_rate": 0.005}
    return Tao(
        **inputs | {"collateral_fraction": 0.5, "collateral_rate": 0.002} | PARTIES | changes
    )


def test_the_straddle_with_two_rates_meets_the_reference_values():
    model = Tao(volatility=0.3, borrow_rate=0.05, lend_rate=0.03, **SAFE_PARTIES)
    quote = bid_ask(Straddle(strike=100, expiry=1), model, 100)
    assert quote == approx((23.109293, 24.070386), abs=1e-4)


def test_a_risk_reversal_with_a_spot_dependent_intensity_meets_the_reference_values():
    counterparty = Party(intensity=lambda t, s: 0.04 + 0.2 * s / (s + 100), recovery=0.4)
    model = tao(borrow_rate=0.07, lend_rate=0.02, counterparty=counterparty)
    result = price(Call(strike=110, expiry=1) - Put(strike=90, expiry=1), model, [80, 100, 125])
    assert result.value == approx([-13.115753, 2.774411, 23.002152], abs=1.1e-4)
    assert list(result.adjustments) == ["CVA", "DVA", "ColVA", "FVA", "funding DVA"]
    assert sum(result.adjustments.values()) == approx(result.value - result.risk_free, abs=1e-9)


def test_one_rate_and_constant_intensities_give_the_closed_form_of_equation_2_2_8():
    f, spots = 0.03, [60, 100, 150]
    discount = f - (f - 0.002) * 0.5 + 0.5 * 0.6 * (0.05 - 0.02)
    result = price(CALL, tao(borrow_rate=f, lend_rate=f), spots)
    assert result.value == approx(black_scholes(spots, 100, 1, 0.4, f, discount)[0], abs=1e-4)
    assert result.adjustments["funding DVA"] == approx(-0.4 * result.adjustments["CVA"], abs=1e-6)


def test_a_running_payment_is_an_annuity_at_the_rate_of_its_sign():
    model = tao(borrow_rate=0.07, lend_rate=0.02)
    asset, debt = 0.5 * (0.07 + 0.002 + 0.018), 0.5 * (0.02 + 0.002 + 0.012)
    exact = [(1 - np.exp(-3 * rate)) / rate for rate in (asset, debt)]
    assert bid_ask(Claim(cash_flow=1, expiry=3), model, 100) == approx(exact, abs=3e-6)


def test_the_thesis_scheme_matches_a_separate_implementation_and_a_second_method():
    model, spots = tao(counterparty=RAMP), [50, 100, 150, 250]
    result = price(CALL, model, spots, method=ImplicitEuler(nodes=1000, steps=3600, upper=300))
    assert result.value == approx([0.4760, 14.9642, 44.4777, 90.7836], abs=5e-5)
    assert result.value == approx(
        forced_default(CALL, model, spots, 300), abs=2 * result.error.max()
    )
    assert sum(result.adjustments.values()) == approx(result.value - result.risk_free, abs=1e-9)
    assert result.adjustments["boundary"][-1] < -25


def test_the_thesis_scheme_converges_to_the_default_method_at_first_order():
    model, straddle = tao(borrow_rate=0.1, counterparty=RAMP), Straddle(strike=100, expiry=1)
    schemes = [
        ImplicitEuler(nodes=6000, steps=n, upper=600, boundary="zero_gamma") for n in (50, 100, 200)
    ]
    exact = price(straddle, model, 100).value
    errors = np.array([price(straddle, model, 100, method=s).value - exact for s in schemes])
    assert errors[:-1] / errors[1:] == approx(2, abs=0.05)


def test_the_thesis_scheme_refuses_what_it_cannot_do():
    scheme = ImplicitEuler(nodes=100, steps=10, upper=300)
    with pytest.raises(ValueError, match="spot must lie on the method's grid"):
        price(CALL, tao(), 400, method=scheme)
    with pytest.raises(ValueError, match="boundary='zero_gamma'"):
        price(CALL, burgard_kjaer(), 100, method=scheme)


def test_a_ramp_prices_like_the_same_function_of_time_and_spot():
    def value(intensity, rate):
        party = Party(intensity=intensity, recovery=0.4)
        model = Tao(
            volatility=0.4, borrow_rate=rate, lend_rate=0.01, bank=party, counterparty=party
        )
        method = ImplicitEuler(nodes=100, steps=50, upper=300)
        return price(Straddle(strike=100, expiry=1), model, 80, method=method).value

    ramp = Ramp({100: 0.04, 300: 1})
    for rate in (0.05, lambda t: 0.1 * t):
        assert value(ramp, rate) == value(lambda t, s: ramp(t, s), rate)
