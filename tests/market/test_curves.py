"""Curves, functions of time with short events, and the quotes that curves are built from."""

import pickle
from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from common import PARTIES, SAFE_PARTIES, black_scholes, burgard_kjaer, kim_leung
from pytest import approx

import xva
from xva import Bond, BurgardKjaer, Call, Claim, Curve, Party, price, sensitivity

CALL, DAY = Call(strike=100, expiry=1), 1 / 365
EARNINGS = Curve({30 * DAY: 0.2, 31 * DAY: 1.0, 1: 0.2})


def plain(**changes):
    return BurgardKjaer(**{"volatility": 0.2, "rate": 0.03} | SAFE_PARTIES | changes)


def test_a_value_ends_at_its_key_and_the_last_goes_on():
    curve = Curve({2: 0.04, 0.5: 0.01, 10: 0.03})
    assert curve(np.array([0, 0.5, 0.6, 2, 50])).tolist() == [0.01, 0.01, 0.04, 0.04, 0.03]
    assert curve.integral(np.array([0.25, 12])) == approx([0.0025, 0.005 + 0.06 + 0.3])
    assert len({curve, pickle.loads(pickle.dumps(curve)), curve + 0.01}) == 2


def test_three_curves_meet_the_values_of_a_separate_solver():
    model = burgard_kjaer(
        volatility=Curve({0.25: 0.4, 1: 0.2, 10: 0.3}),
        rate=Curve({0.5: 0.01, 2: 0.04, 10: 0.03}),
        counterparty=Party(intensity=Curve({1: 0.01, 10: 0.08}), recovery=0.4),
        funding_spread=0,
    )
    found = price(Call(strike=100, expiry=3), model, [80, 100, 120]).value
    assert found == approx([10.784653, 21.410755, 34.664006], abs=5e-6)


def test_ten_years_of_daily_values_give_black_and_scholes_at_their_means():
    days, random = DAY * np.arange(1, 3651), np.random.default_rng(0)
    rates, volatilities = random.uniform(0, 0.06, 3650), random.uniform(0.15, 0.35, 3650)
    model = plain(
        rate=Curve(dict(zip(days, rates))), volatility=Curve(dict(zip(days, volatilities)))
    )
    exact = black_scholes(100, 100, 10, np.sqrt(np.mean(volatilities**2)), *[rates.mean()] * 2)[0]
    result = price(Call(strike=100, expiry=10), model, 100)
    assert abs(result.value - exact) <= result.error <= 1e-4


@pytest.mark.parametrize(
    "method",
    [
        None,
        xva.FiniteDifference(nodes=200, steps=50),
        xva.ImplicitEuler(nodes=400, steps=100, upper=400, boundary="zero_gamma"),
        xva.ExplicitEuler(step=1e-4),
        xva.FixedPoint(steps=100),
        xva.HeatKernel(),
        xva.MethodOfLines(),
        xva.MonteCarlo(paths=2000),
        xva.RegressionMonteCarlo(paths=20_000, steps=10),
    ],
    ids=lambda method: type(method).__name__,
)
@pytest.mark.parametrize("volatility", [EARNINGS, lambda t: EARNINGS(t)], ids=["curve", "function"])
def test_no_method_misses_one_volatile_day(method, volatility):
    """With equal parties the equation is linear, so that every method applies."""
    party = PARTIES["counterparty"]
    model = plain(volatility=volatility, bank=party, counterparty=party, closeout="replacement")
    result = price(CALL, model, 100, method=method)
    miss = abs(result.value - 9.663651 * np.exp(-0.03))  # Black and Scholes's, discounted
    assert miss <= 3 * result.error + 1e-6
    assert miss < 0.15  # the day is worth 0.24


@pytest.mark.parametrize("day", [0, 100, 364])
def test_a_day_may_hold_nearly_all_the_variance(day):
    calm = {day * DAY: 0.001} if day else {}
    result = price(CALL, plain(volatility=Curve(calm | {(day + 1) * DAY: 5, 2: 0.001})), 100)
    exact = black_scholes(100, 100, 1, np.sqrt(25 * DAY + 1e-6 * 364 * DAY), 0.03, 0.03)[0]
    assert abs(result.value - exact) <= result.error


DAILY = np.random.default_rng(1).uniform(0, 0.06, 1826)


@pytest.mark.parametrize(
    ("expiry", "rate", "interest"),
    [
        (5, lambda t: 0.08 if 1741 * DAY <= t < 1744 * DAY else 0.03, 0.15 + 0.15 * DAY),
        (100, lambda t: 0.5 * (77.7 <= t < 77.7 + DAY), 0.5 * DAY),
        (30, lambda t: 0.5 * np.exp(-(((t - 17.3) * 730) ** 2)), 0.5 * np.sqrt(np.pi) / 730),
        (5, lambda t: 0.01 * np.sin(24 * np.pi * t) + 0.5 * (3 < t < 3 + DAY), 0.5 * DAY),
        (5, lambda t: DAILY[int(t * 365)], DAILY[:-1].sum() * DAY),
        (2, lambda t: (0.03 * (t + 1e-7) - 0.03 * t) / 1e-7, 0.06),
    ],
    ids=["three days", "a day in a century", "a smooth bump", "among waves", "daily", "noisy"],
)
def test_a_bond_sees_every_day_of_its_rate(expiry, rate, interest):
    assert price(Bond(expiry=expiry), plain(rate=rate), 100).value == approx(
        np.exp(-interest), abs=1e-6
    )


@pytest.mark.parametrize("size", [1, 1e12])
def test_a_cash_flow_on_one_day_of_each_year_is_counted(size):
    claim = Claim(expiry=5, cash_flow=lambda t: size * 1825 * (t % 1 > 364 * DAY))
    assert price(claim, plain(rate=0), 100).value == approx(25 * size, rel=1e-9)


def test_a_function_that_jumps_every_hour_is_refused():
    with pytest.raises(ValueError, match=r"given as rate jumps .* Give it as a Curve"):
        price(CALL, plain(rate=lambda t: 0.01 * (int(t * 8760) % 2)), 100)


STEP = Curve({0.3: 0.01, 0.3 + DAY: 0.9, 0.7: 0.05, 5: 0.02})
RISKY = Party(intensity=STEP, recovery=0.4)
STOCK = xva.DefaultableStock(volatility=EARNINGS, intensity=0)
PROCESS = xva.CIR(speed=0.3, mean=0.03, volatility=0.1)
SECOND = xva.SecondFactor(process=PROCESS, level=0.03)


@pytest.mark.parametrize(
    ("model", "spot", "share"),
    [
        (plain(dividend_yield=STEP, funding_spread=STEP, closeout="replacement"), 100, 1),
        (xva.Tao(volatility=EARNINGS, borrow_rate=STEP, lend_rate=0, **SAFE_PARTIES), 100, 1),
        (kim_leung(rate=0, reference=STOCK, counterparty=RISKY), 100, 0.6),
        (kim_leung(rate=STEP, reference=PROCESS, **SAFE_PARTIES), 0.03, 1),
        (kim_leung(rate=0, reference=STOCK, counterparty=RISKY, factor=SECOND), 100, 0.6),
        (
            xva.AmsterMogni(
                volatility=0.2, rate=0, rebalance_interval=0.1, bank=RISKY, counterparty=RISKY
            ),
            100,
            0.6,
        ),
    ],
)
def test_every_model_discounts_a_bond_along_a_curve(model, spot, share):
    if getattr(model, "rate", 0) == 0.03:
        share += 0.03 / STEP.integral(1)
    exact = np.exp(-share * STEP.integral(1))
    assert price(Bond(expiry=1), model, spot).value == approx(exact, abs=1e-6)


def test_the_hedge_lives_through_a_volatile_day_between_two_rebalancings():
    model = plain(volatility=Curve({0.3: 0.2, 0.3 + DAY: 3.0, 1: 0.2}))
    profit = xva.simulate_hedge(CALL, model, 100, rebalances=10, paths=4000, growth=0.03)["profit"]
    assert abs(profit.mean()) < 3 * profit.sem() < 0.3


def test_a_curve_is_bumped_in_parallel_also_from_zero():
    rate = Curve({0.5: 0.01, 2: 0.04})
    assert sensitivity(Bond(expiry=2), plain(rate=rate), 100, "rate") == approx(-2 * np.exp(-0.065))
    model = plain(rate=0, counterparty=Party(intensity=Curve({1: 0, 2: 0.1}), recovery=0))
    found = sensitivity(Bond(expiry=2), model, 100, "counterparty.intensity")
    assert found == approx(-2 * np.exp(-0.1), rel=1e-4)


def test_quotes_are_repriced_and_agree_with_quantlib_between_them():
    zeros, implied = {0.2: 0.01, 1: 0.03, 3: 0.025}, {0.2: 0.4, 1: 0.25, 3: 0.22}
    model = plain(
        rate=Curve.from_zero_rates(zeros), volatility=Curve.from_implied_volatilities(implied)
    )
    today, clock = ql.Date(15, 1, 2026), ql.Actual365Fixed()
    dates = [today + round(365 * t) for t in zeros]
    bonds = [1, *(np.exp(-z * t) for t, z in zeros.items())]
    discounts = ql.DiscountCurve([today, *dates], bonds, clock)
    variances = ql.BlackVarianceCurve(today, dates, list(implied.values()), clock)
    for t in (0.2, 0.6, 1, 2.4, 3):
        rate = -np.log(discounts.discount(t)) / t
        exact = black_scholes(100, 100, t, variances.blackVol(t, 100), rate, rate)[0]
        assert price(Call(strike=100, expiry=t), model, 100).value == approx(exact, abs=1e-4)


def from_spreads(spreads, **changes):
    given = {"recovery": 0.5, "rate": 0.01, "valuation_date": "2007-05-15"}
    return Curve.from_cds_spreads(spreads, **given | changes)


def test_a_flat_spread_gives_the_credit_triangle_on_a_year_of_360_days():
    before = ql.Settings.instance().evaluationDate
    curve = from_spreads(dict.fromkeys([0.25, 0.5, 1, 2], 0.015))
    # Premiums come an eighth of a year late on average, which is worth r / 8.
    assert curve.values == approx(0.015 / 0.5 * 365 / 360 * (1 - 0.01 / 8), rel=1e-3)
    assert curve.times[-1] * 365 == approx((date(2009, 6, 20) - date(2007, 5, 15)).days, abs=3)
    assert ql.Settings.instance().evaluationDate == before


def test_quantlibs_standard_contracts_are_at_par_on_a_bootstrapped_curve():
    spreads, today, clock = {1: 0.006, 3: 0.011, 5: 0.02}, ql.Date(30, 9, 2026), ql.Actual365Fixed()
    rate = Curve({1: 0.02, 9: 0.04})
    curve = from_spreads(spreads, recovery=0.4, rate=rate, valuation_date=date(2026, 9, 30))
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        dates = [today + round(365 * t) for t in (0, *curve.times)]
        hazard = ql.HazardRateCurve(dates, [curve.values[0], *curve.values], clock)
        discounts = ql.ForwardCurve([today, today + 365, today + 4000], [0.02, 0.02, 0.04], clock)
        engine = ql.MidPointCdsEngine(
            ql.DefaultProbabilityTermStructureHandle(hazard),
            0.4,
            ql.YieldTermStructureHandle(discounts),
        )
        for years, spread in spreads.items():
            schedule = ql.Schedule(
                today, ql.Date(20, 12, 2026 + years), ql.Period("3M"), ql.WeekendsOnly(),
                ql.Following, ql.Unadjusted, ql.DateGeneration.CDS2015, False,
            )  # fmt: skip
            swap = ql.CreditDefaultSwap(
                ql.Protection.Buyer, 1.0, spread, schedule, ql.Following, ql.Actual360(), True,
                True, today, ql.FaceValueClaim(), ql.Actual360(True), True, today,
            )  # fmt: skip
            swap.setPricingEngine(engine)
            assert swap.fairSpread() == approx(spread, abs=2e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Curve({}), "empty"),
        (lambda: Curve([0.01]), "must map times"),
        (lambda: Curve({0: 0.01}), "A time in .* must be above zero"),
        (lambda: Curve({1: float("nan")}), "at 1 must be a finite number"),
        (lambda: Curve({1: 0.1, "1": 0.2}), "time 1 twice"),
        (lambda: plain(volatility=Curve({1: 0.2, 2: 25})), "up to 2 years, .* write 0.25 for 25%"),
        (lambda: Party(intensity=Curve({1: -0.1}), recovery=0), "intensity, up to 1 years"),
        (lambda: Party(intensity=0, recovery=STEP), "recovery must be a number here, not a Curve"),
        (lambda: Claim(payoff=STEP, expiry=1), "function of the state"),
        (lambda: Curve.from_zero_rates({1: 3}), "write 0.03 for 3%"),
        (lambda: Curve.from_implied_volatilities({1: 0.3, 2: 0.2}), "0.2 at 2 years .* negative"),
        (lambda: from_spreads({1: 0.05, 2: 0.01, 3: 0.05}), "0.01 at 2 years .* negative"),
        (lambda: from_spreads({1: 0.001, 2: 0.9}), "0.9 at 2 years is too high"),
        (lambda: from_spreads({1.1: 0.01}), "whole quarters"),
        (lambda: from_spreads({1: 0.01}, recovery=1), "recovery must be below 1"),
        (
            lambda: from_spreads({1: 0.01}, valuation_date="15/5/07"),
            "valuation_date must be a date",
        ),
    ],
)
def test_a_bad_curve_or_quote_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
