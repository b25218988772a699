"""Bumps, tolerances and brackets follow the size of the problem, and edges have their answers."""

import threading
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from common import PARTIES, SAFE_PARTIES, kim_leung
from pytest import approx

import xva
from xva import Call, Forward, fair_strike, par_spread, price, sensitivity, sweep
from xva.contracts import NettingSet
from xva.inputs import unknown

PLAIN = xva.BurgardKjaer(volatility=0.2, rate=0.03, **SAFE_PARTIES)
RISKY = replace(PLAIN, **PARTIES)


@pytest.mark.parametrize("kind", [Forward, Call])
@pytest.mark.parametrize(("strike", "spot"), [(0, 40_000), (1e-6, 40_000), (1, 40_000), (0, 1e-5)])
def test_a_strike_far_below_the_spot_is_a_debt(kind, strike, spot):
    contract = kind(strike=strike, expiry=1)
    assert sensitivity(contract, PLAIN, spot, "strike") == approx(-np.exp(-0.03), abs=1e-5)
    kept = 1 + 0.03 * np.expm1(-0.07) / 0.07
    assert price(contract, RISKY, spot).value == approx(kept * (spot - strike * np.exp(-0.03)))


@pytest.mark.parametrize("name", ["strike", "width"])
def test_a_sensitivity_does_not_depend_on_the_unit_of_the_stock(name):
    found = [
        unit * sensitivity(xva.CallSpread(strike=unit, width=unit / 5, expiry=1), RISKY, unit, name)
        for unit in (1e-5, 1, 1e6)
    ]
    assert found == approx([found[1]] * 3, rel=1e-5)


@pytest.mark.parametrize("strike", [0, 1, 1e9])
def test_the_fair_strike_ignores_the_contracts_own(strike):
    """The values are by quadrature of the CVA and DVA."""
    found = fair_strike(Forward(strike=strike, expiry=1), RISKY, 40_000, tolerance=1e-3)
    assert found == approx((41179.60, 41256.79), abs=0.01)


@pytest.mark.parametrize("kind", [Call, xva.Put, xva.Straddle, xva.Digital])
@pytest.mark.parametrize("model", [PLAIN, RISKY])
def test_no_strike_makes_an_option_worth_nothing(kind, model):
    with pytest.raises(ValueError, match="No strike makes"):
        fair_strike(kind(strike=100, expiry=1), model, 100)


def test_greeks_at_expiry_are_the_payoffs():
    result = price(Call(strike=1.1, expiry=0), PLAIN, [1.10005, 1.0999999, 1.1, 0])
    assert (result.delta.tolist(), result.gamma.tolist()) == (approx([1, 0, 0.5, 0]), [0] * 4)
    assert sensitivity(Call(strike=1.1, expiry=0), PLAIN, 1.10005, "strike") == approx(-1)
    assert price(xva.Digital(strike=1.1, expiry=0), PLAIN, 1.10005).delta == 0
    squared = xva.Claim(payoff=lambda s: np.maximum(s - 1.1, 0) ** 2 + (s > 1.1), expiry=0)
    result = price(squared, PLAIN, 1.10005)
    assert (result.delta, result.gamma) == approx((1e-4, 2), rel=1e-5)


@pytest.mark.parametrize("volatility", [0, 1e-4, 3e-4, 1e-3])
def test_a_straddle_is_priced_on_the_corners_that_two_rates_leave(volatility):
    model = xva.Tao(volatility=volatility, borrow_rate=0.07, lend_rate=0.02, **SAFE_PARTIES)
    straddle, (low, high) = xva.Straddle(strike=100, expiry=1), 100 * np.exp([-0.07, -0.02])
    # The seller's two straight lines meet in a layer of width volatility^2 / (0.07 - 0.02).
    middle = (low + high) / 2
    sold = price(-straddle, model, middle).value
    assert sold == approx(low - middle - middle * volatility**2 / 0.05, abs=1e-4)
    # The buyer's corner is a put at the borrowing rate, but for a term of the same order.
    bought = price(straddle, model, [low, 50]).value
    put = low * volatility / np.sqrt(2 * np.pi)
    assert bought == approx([put, low - 50], abs=1e-4 + low * volatility**2 / 0.05)


def test_the_par_spread_of_a_constant_intensity_is_the_loss_times_it():
    model = kim_leung(reference=xva.DefaultableStock(volatility=0.2, intensity=0.03))
    swap = xva.CreditDefaultSwap(premium=0.5, expiry=5, recovery=0.4)
    # The swap is then worth nothing at all times, so that no party can lose on it.
    assert par_spread(swap, model, 10) == approx([0.018] * 3, abs=1e-7)


def test_counterparty_risk_opens_a_quote_around_the_par_spread():
    model = kim_leung(reference=xva.CIR(speed=0.3, mean=0.03, volatility=0.15))
    swap = xva.CreditDefaultSwap(premium=0, expiry=5, recovery=0.4)
    bid, ask, free = par_spread(swap, model, 0.03)
    assert bid < free < ask
    assert model.risk_free_swap(replace(swap, premium=free), 0.03) == approx(0, abs=1e-6)
    assert price(replace(swap, premium=bid), model, 0.03).value == approx(0, abs=1e-6)
    assert price(-replace(swap, premium=ask), model, 0.03).value == approx(0, abs=1e-6)
    assert par_spread(replace(swap, recovery=0), model, 0.03).risk_free == approx(free / 0.6, 1e-4)
    with pytest.raises(ValueError, match="needs a CreditDefaultSwap"):
        par_spread(Call(strike=1, expiry=1), model, 0.03)


@pytest.mark.parametrize(
    ("word", "guess"),
    [
        ("volatilty", "volatility"),
        ("VOL", "volatility"),
        ("intensity", "bank.intensity"),
        ("banana", ""),
    ],
)
def test_only_a_close_name_is_suggested(word, guess):
    message = str(unknown("parameter", word, ["volatility", "rate", "bank.intensity"]))
    assert f"Did you mean {guess!r}" in message if guess else "Did you mean" not in message
    assert "Choose from: volatility" in message


def test_a_sweep_says_what_its_executor_cannot_do():
    call, values = Call(strike=100, expiry=1), {"volatility": [0.1, 0.2]}
    with pytest.raises(TypeError, match="executor must be"):
        sweep(call, PLAIN, 100, values, 4)
    lock = threading.Lock()
    with ProcessPoolExecutor(1) as pool, pytest.raises(ValueError, match="cannot be sent"):
        sweep(call, replace(PLAIN, rate=lambda t: 0.03 + lock.locked()), 100, values, pool)


def test_only_the_spots_that_need_it_are_tracked_and_they_keep_their_order():
    model = xva.Tao(volatility=1e-4, borrow_rate=0.07, lend_rate=0.02, **SAFE_PARTIES)
    low = 100 * np.exp(-0.07)
    result = price(xva.Straddle(strike=100, expiry=1), model, [50, low, 150, 50])
    put = low * 1e-4 / np.sqrt(2 * np.pi)
    assert result.value == approx([low - 50, put, 150 - 100 * np.exp(-0.02), low - 50], abs=1.2e-4)
    assert [group.spots.size for group in result._solution.groups] == [1, 3]


def test_a_par_spread_may_be_above_a_hundred_per_cent():
    model = kim_leung(reference=xva.DefaultableStock(volatility=0.2, intensity=2))
    swap = xva.CreditDefaultSwap(premium=0.01, expiry=5, recovery=0.4)
    assert par_spread(swap, model, 10) == approx([1.2] * 3, abs=1e-5)


def test_a_fair_strike_that_does_not_exist_is_refused_briefly_and_by_its_cause():
    with pytest.raises(ValueError, match="differ in strike"):
        fair_strike(Forward(strike=90, expiry=1) + Forward(strike=110, expiry=2), PLAIN, 100)
    with pytest.raises(ValueError, match="and 1,990 more worth nothing") as refusal:
        fair_strike(sum([Call(strike=100, expiry=1)] * 2000), PLAIN, 100)
    assert len(str(refusal.value)) < 1000


def test_the_hedge_counts_what_is_due_today_once():
    call, model = Call(strike=100, expiry=1), replace(RISKY, volatility=0.25)
    alone, with_it = (
        xva.simulate_hedge(contract, model, 100, rebalances=50, paths=500)["profit"]
        for contract in (call, call + Forward(strike=90, expiry=0))
    )
    assert list(with_it) == approx(list(alone), abs=1e-9)
    assert abs(with_it.mean()) < 4 * with_it.sem()


def test_margin_beyond_an_infinite_threshold_is_none_and_too_many_legs_are_refused():
    forward = Forward(strike=100, expiry=1)
    amounts = xva.margin_adjustments(forward, RISKY, 100, lag=0.04, threshold=np.inf)["amount"]
    exact = price(forward, RISKY, 100).adjustments | {"ColVA": 0}
    assert amounts.to_dict() == approx(exact, abs=1e-4)
    with pytest.raises(ValueError, match="20,001 legs"):
        xva.margin_adjustments(NettingSet(forward.legs * 20_001), RISKY, 100)


@pytest.mark.parametrize("volatility", [0.2, lambda t, s: 0.2 + 0 * s + 1e-9 * (s > 100)])
def test_a_leg_that_expires_today_counts_in_todays_exposure_only(volatility):
    call, model = Call(strike=100, expiry=1), replace(PLAIN, volatility=volatility)
    alone, with_it = (
        xva.exposure(contract, model, 100, times=[0, 0.5])["expected_positive"]
        for contract in (call, call + Forward(strike=90, expiry=0))
    )
    assert list(with_it - alone) == approx([10, 0], abs=3e-3)
