from dataclasses import replace

import numpy as np
import pytest
from common import PARTIES, SAFE_PARTIES, black_scholes, burgard_kjaer, kim_leung
from pytest import approx
from scipy.integrate import quad
from scipy.stats import ncx2, norm

from xva import (
    CIR,
    OU,
    Baustian,
    Bond,
    Call,
    Claim,
    ConvergenceError,
    CreditDefaultSwap,
    Curve,
    Delayed,
    Digital,
    Forward,
    OneWay,
    Put,
    Tao,
    TwoWay,
    exposure,
    price,
)
from xva.lognormal import Lognormal

FORWARD = Forward(strike=15, expiry=2)
MIXED = Forward(strike=105, expiry=3) - Call(strike=110, expiry=1) + Put(strike=90, expiry=2) / 2
EXPECTED = ["expected_positive", "expected_negative"]


def honest(found, positive, negative):
    """The error is within its estimate, and that within 1e-4 of the peak."""
    misses = np.abs(found[EXPECTED].to_numpy().T - [positive, negative])
    assert np.all(misses <= found["error"].to_numpy())
    assert found["error"].max() <= 1e-4 * found[EXPECTED].abs().max(axis=None)


@pytest.mark.parametrize(
    ("volatility", "expiry", "disguised"),
    [(0.25, 2, False), (1.0, 20, False), (0.01, 0.02, False), (0.25, 2, True)],
)
def test_a_forwards_exposure_is_a_call_and_its_quantile_is_the_stocks(
    volatility, expiry, disguised
):
    # A volatility that differs only where the stock never goes forces the forward equation.
    given = (lambda t, s: volatility * (1 + (s > 1e6))) if disguised else volatility
    found = exposure(replace(FORWARD, expiry=expiry), burgard_kjaer(volatility=given), 15).iloc[1:]
    t = found.index.to_numpy()
    debt = 15 * np.exp(-0.03 * (expiry - t))
    call = black_scholes(15, debt, t, volatility, 0.03, 0)[0]
    honest(found, call, 15 * np.exp(0.03 * t) - debt - call)
    high = 15 * np.exp((0.03 - volatility**2 / 2) * t + volatility * np.sqrt(t) * norm.ppf(0.95))
    assert found["potential"].to_numpy() == approx((high - debt).clip(0), rel=1e-3, abs=1e-4)


@pytest.mark.parametrize(
    "contract",
    [
        Digital(strike=17, expiry=2),
        Call(strike=17, expiry=2) - 2 * Call(strike=17.01, expiry=2) + Call(strike=17.02, expiry=2),
        Claim(payoff=lambda s: np.sqrt(s) * (s > 12), expiry=2),
        sum(Call(strike=10 + i / 3, expiry=2) for i in range(30)),
    ],
    ids=["a jump", "a narrow butterfly", "a function", "many legs"],
)
def test_an_assets_discounted_exposure_is_its_price(contract):
    model = Baustian(volatility=0.25, rate=0.03, **SAFE_PARTIES)
    found = exposure(contract, model, 15)
    grown = Lognormal(model.equation(contract), "").value(0.0, np.array([15.0])) * np.exp(
        0.03 * found.index.to_numpy()
    )
    honest(found, grown, 0 * grown)


def test_a_volatile_month_is_not_averaged_away():
    """The values are Black and Scholes's with the variance of the first 0.3 years."""
    model = burgard_kjaer(rate=0, volatility=lambda t: 0.6 if t < 1 / 12 else 0.2)
    found = exposure(Forward(strike=100, expiry=30), model, 100).loc[0.299:0.301].iloc[0]
    assert (found["expected_positive"], found["potential"]) == approx((7.832, 35.54), rel=1e-4)


def test_the_exposure_drops_when_a_leg_pays():
    found = exposure(3 * Bond(expiry=0.73) - Bond(expiry=2), burgard_kjaer(rate=0), 15, paths=100)
    assert found.loc[0.73:].iloc[:2, :2].to_numpy() == approx(np.array([[2, 0], [0, -1]]))


@pytest.mark.parametrize(("volatility", "spot"), [(0, 15), (0.25, 0)])
def test_without_noise_the_exposure_is_the_value(volatility, spot):
    found = exposure(FORWARD, burgard_kjaer(volatility=volatility), spot)
    value = (spot - 15 * np.exp(-0.06)) * np.exp(0.03 * found.index.to_numpy())
    honest(found, value.clip(min=0), value.clip(max=0))
    assert found["potential"].to_numpy() == approx(value.clip(min=0))


@pytest.mark.parametrize(
    "factor",
    [
        CIR(speed=0.3, mean=0.03, volatility=0.05),
        CIR(speed=0.5, mean=0.02, volatility=0.3),  # far from Feller's condition
        OU(speed=0.3, mean=0.03, volatility=0.02),
    ],
)
def test_a_swaps_exposure_is_its_formula_against_the_factors_density(factor):
    model, kept = kim_leung(reference=factor), np.exp(-2 * factor.speed)
    found = exposure(CreditDefaultSwap(premium=0.02, expiry=4), model, 0.04).loc[2.0]
    noise = factor.volatility**2 / factor.speed
    if isinstance(factor, CIR):
        scale = noise * (1 - kept) / 4
        law = ncx2(4 * factor.mean / noise, 0.04 * kept / scale, scale=scale)
    else:
        law = norm(0.03 + 0.01 * kept, np.sqrt(noise * (1 - kept**2) / 2))
    levels = law.ppf(norm.cdf(z := np.linspace(-6, 6, 4001)))
    values = model.risk_free_swap(CreditDefaultSwap(premium=0.02, expiry=2), levels)
    sides = [np.trapezoid(side(values, 0) * norm.pdf(z), z) for side in (np.maximum, np.minimum)]
    assert found[EXPECTED].tolist() == approx(sides, abs=found["error"])
    assert found["error"] < 1e-4 * 0.06
    assert found["potential"] == approx(np.interp(norm.ppf(0.95), z, values), rel=3e-4)


@pytest.mark.parametrize(
    "volatility",
    [0.25, Curve({0.4: 0.5, 9: 0.2}), lambda t, s: 0.15 + 0.2 / (1 + (s / 100) ** 2)],
    ids=["constant", "a curve", "local"],
)
def test_the_profile_integrates_to_the_cva_and_dva_of_the_pde(volatility):
    model = burgard_kjaer(volatility=volatility, closeout="risk_free")
    found, parts = exposure(MIXED, model, 100), price(MIXED, model, 100).adjustments
    t = found.index.to_numpy()
    sums = np.trapezoid(found[EXPECTED].to_numpy().T * np.exp(-0.1 * t), t) * [-0.03, -0.012]
    assert sums == approx([parts["CVA"], parts["DVA"]], rel=3e-4)


@pytest.mark.parametrize(
    ("model", "shares"),
    [
        (burgard_kjaer(), [[1, 0], [0, 1]]),
        (Baustian(volatility=0.25, rate=0.03, collateral=OneWay(), **PARTIES), [[1, 0], [0, 0]]),
        (Baustian(volatility=0.25, rate=0.03, collateral=TwoWay(), **PARTIES), [[0, 0], [0, 0]]),
        (
            Tao(
                volatility=0.25,
                borrow_rate=0.05,
                lend_rate=0.03,
                collateral_fraction=0.7,
                **PARTIES,
            ),
            [[0.3, 0], [0, 0.3]],
        ),
        # A bank that posts 120% is exposed to the counterparty for the excess.
        (kim_leung(bank_collateral=1.2, counterparty_collateral=0.5), [[0.5, -0.2], [0, 0]]),
    ],
)
def test_collateral_leaves_its_share_of_each_side(model, shares):
    found = exposure(FORWARD, model, 15)
    after = found[[f"{name}_after_collateral" for name in EXPECTED]].to_numpy()
    assert after == approx(found[EXPECTED].to_numpy() @ np.transpose(shares), abs=1e-9)


def test_the_profile_after_late_collateral_integrates_to_the_cva():
    model = Baustian(volatility=0.25, rate=0.03, collateral=Delayed(0.04), **PARTIES)
    found = exposure(FORWARD, model, 15)["expected_positive_after_collateral"]
    cva = -0.03 * quad(lambda t: np.exp(-0.1 * t) * np.interp(t, found.index, found), 0, 2)[0]
    assert cva == approx(price(FORWARD, model, 15, tolerance=1e-8).adjustments["CVA"], rel=2e-3)


def test_a_tolerance_is_met_or_refused():
    assert exposure(FORWARD, burgard_kjaer(), 15, tolerance=1e-6)["error"].max() <= 1e-6
    with pytest.raises(ValueError, match="tolerance must be above zero"):
        exposure(FORWARD, burgard_kjaer(), 15, tolerance=0)
    with pytest.raises(ConvergenceError, match="at least a ten-millionth"):
        exposure(FORWARD, burgard_kjaer(), 15, tolerance=1e-14)


@pytest.mark.parametrize("volatility", [0.25, lambda t, s: 0.25 * (1 + (s > 1e6))])
def test_chosen_times_get_their_rows_in_the_order_given(volatility):
    t = np.array([1.234, 1e-10, 1e-6, 0.3, 0.1 * 3, 0.3 + 1e-10, 2, 0.777, 0.777, 2 - 1e-10])
    found = exposure(FORWARD, burgard_kjaer(volatility=volatility), 15, times=t)
    assert found.index.tolist() == t.tolist()
    debt = 15 * np.exp(-0.03 * (2 - t))
    call = black_scholes(15, debt, t, 0.25, 0.03, 0)[0]
    honest(found, call, 15 * np.exp(0.03 * t) - debt - call)


@pytest.mark.parametrize("volatility", [0.25, lambda t, s: 0.25 * (1 + (s > 1e6))])
def test_round_off_does_not_carry_a_chosen_time_past_an_expiry(volatility):
    model = burgard_kjaer(volatility=volatility)
    whole = exposure(MIXED, burgard_kjaer(volatility=0.25), 100)
    found = exposure(MIXED, model, 100, times=[0, 1 + 3e-16, 1 + 1e-10, 1 + 1e-6, 3 + 5e-16])
    after = whole.index[whole.index > 1][0]
    wanted = whole.loc[[0, 1, after, after, 3], EXPECTED].to_numpy()
    assert found[EXPECTED].to_numpy() == approx(wanted, abs=2e-4 * wanted.max())
    assert wanted[2, 0] > 2 * wanted[1, 0]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ([0.5, 365], "between 0 and the last expiry, 2, not 365"),
        (-1, "between 0 and the last expiry, 2, not -1"),
        ([], "times is empty"),
        ([np.nan], "times must be a finite number"),
        (["2027-01-01"], "times must be a number"),
    ],
)
def test_bad_times_are_refused(times, cause):
    with pytest.raises(ValueError, match=cause):
        exposure(FORWARD, burgard_kjaer(), 15, times=times)
