"""Early exercise, against QuantLib, published values and a binomial tree."""

from dataclasses import replace

import numpy as np
import pytest
from common import PARTIES, SAFE_PARTIES, amster_mogni, burgard_kjaer, kim_leung
from pytest import approx

import xva
from xva import Bond, Call, Curve, Forward, Put, exposure, price
from xva.benchmarks.quantlib import american
from xva.study.problems import measure_american

PUT = Put(strike=100, expiry=1, exercise="american")
RISKY = burgard_kjaer(funding_spread=0.01)
ALPHA, BETA = 0.04, 0.012


def plain(**changes):
    return xva.BurgardKjaer(**{"volatility": 0.25, "rate": 0.03} | SAFE_PARTIES | changes)


def tree(held, forward, spot, closeout="replacement", rate=0.03, drift=0.03, expiry=1, steps=3000):
    """`held` American puts and `forward` forwards at 100: the value and the risk-free one."""
    found = []
    for n in (steps, steps + 1):
        dt = expiry / n
        move = 0.25 * np.sqrt(dt)
        p = (np.exp(drift * dt) - np.exp(-move)) / (2 * np.sinh(move))
        stock = spot * np.exp(move * np.arange(-n, n + 1, 2))
        rest = forward * (stock - 100)
        # Rows: the whole set and the rest, each adjusted and risk-free.
        v = np.array([rest + held * np.maximum(100 - stock, 0), rest])[:, None].repeat(2, axis=1)
        for _ in range(n):
            stock = stock[1:] * np.exp(-move)
            v = np.exp(-rate * dt) * (p * v[..., 1:] + (1 - p) * v[..., :-1])
            settled = v[:, int(closeout == "risk_free")]
            v[:, 0] += dt * (
                0.07 * (settled - v[:, 0]) - np.where(settled > 0, ALPHA, BETA) * settled
            )
            choose = np.maximum if held > 0 else np.minimum
            v[0] = choose(v[0], v[1] + held * np.maximum(100 - stock, 0))
        found.append(v[0, :, 0])
    return np.mean(found, axis=0)


@pytest.mark.parametrize(
    ("contract", "model", "spots", "values", "within"),
    [
        # From QuantLib's integral method at the adjusted rate, and for the set from another tree.
        (PUT, RISKY, [80, 100, 120], [20.651477, 8.459316, 2.933476], 1e-4),
        (-PUT, RISKY, [80, 100, 120], [-20.808031, -8.608617, -2.997955], 1e-4),
        (PUT + Forward(strike=115, expiry=1), RISKY, [90, 100], [-7.6615, -2.9414], 3e-4),
        # Longstaff and Schwartz's put, with 50 dates a year and with all.
        (
            Put(strike=40, expiry=1, exercise=np.arange(1, 51) / 50),
            plain(volatility=0.2, rate=0.06), [36], [4.4778], 1e-4,
        ),
        (replace(PUT, strike=40), plain(volatility=0.2, rate=0.06), [36], [4.4867], 1e-4),
    ],
)  # fmt: skip
def test_known_values_are_met(contract, model, spots, values, within):
    assert price(contract, model, spots, tolerance=within).value == approx(values, abs=within)


@pytest.mark.parametrize(("rate", "premium"), [(0.05, 0.10695270), (0.075, 0.3671112)])
def test_the_premium_of_andersen_lake_and_offengenden(rate, premium):
    model = plain(rate=rate, dividend_yield=0.05)
    both = [price(c, model, 100, tolerance=2e-5).value for c in (PUT, Put(strike=100, expiry=1))]
    assert both[0] - both[1] == approx(premium, abs=2e-5)


@pytest.mark.parametrize("expiry", [7 / 365, 20])
@pytest.mark.parametrize("kind", [Call, Put])
def test_a_week_and_twenty_years_agree_with_quantlib(kind, expiry):
    result = price(kind(strike=100, expiry=expiry, exercise="american"), RISKY, [90, 100, 130])
    exact = [american(kind, s, 100, expiry, 0.25, 0.03 + ALPHA, ALPHA) for s in result.spot]
    assert np.all(np.abs(result.value - exact) <= result.error + 2e-5)


def test_the_estimate_holds_on_random_problems():
    found = np.array([list(measure_american(seed).values()) for seed in range(60)])
    assert np.mean(found[:, 1] <= found[:, 0] + 0.01) >= 0.95
    assert found.max() <= 1


@pytest.mark.parametrize("closeout", ["replacement", "risk_free"])
@pytest.mark.parametrize(("held", "forward"), [(1, 0), (-1, 0), (1, 0.7), (-1, -1.5)])
def test_either_close_out_agrees_with_a_tree(closeout, held, forward):
    contract = held * PUT + forward * Forward(strike=100, expiry=1)
    result = price(contract, replace(RISKY, closeout=closeout), 95)
    assert (result.value, result.risk_free) == approx(tree(held, forward, 95, closeout), abs=1e-3)
    assert sum(result.adjustments.values()) == approx(result.value - result.risk_free, abs=1e-12)


def test_negative_rates_give_two_boundaries():
    model = replace(RISKY, rate=-0.05, dividend_yield=-0.12)
    result = price(PUT, model, [8, 40, 95])
    trees = [tree(1, 0, spot, rate=-0.05, drift=0.07)[0] for spot in result.spot]
    assert result.value == approx(trees, abs=1e-3)
    # Just before expiry, waiting loses between the strike and its multiple (r + α) / (γ + α).
    assert result.exercise_boundary.iloc[-1].tolist() == approx([12.5, 100], rel=0.02)
    low, high = result.exercise_boundary.iloc[0]
    assert 8 < low < 40 < high < 95
    assert result.value[1] == approx(60) and result.value[0] > 92.01


def test_the_boundary_is_where_the_value_meets_the_payoff():
    result = price(PUT, RISKY, 100)
    for table, extra in (
        (result.exercise_boundary, ALPHA),
        (result.risk_free_exercise_boundary, 0),
    ):
        low, high = table.loc[0.0]
        gaps = [
            american(Put, s, 100, 1, 0.25, 0.03 + extra, extra) - 100 + s
            for s in (0.997 * high, 1.003 * high)
        ]
        assert low == 0 and gaps[0] < 1e-7 < gaps[1]


def test_the_greeks_agree_with_quantlib_and_are_the_payoffs_where_it_is_exercised():
    result = price(PUT, RISKY, [60, 76, 100])
    down, level, up = (
        np.array([american(Put, s + h, 100, 1, 0.25, 0.07, ALPHA) for s in result.spot])
        for h in (-0.1, 0, 0.1)
    )
    assert result.delta == approx((up - down) / 0.2, abs=2e-4)
    assert result.gamma == approx((up - 2 * level + down) / 0.01, abs=3e-4)
    vega = np.diff([american(Put, 100, 100, 1, v, 0.07, ALPHA) for v in (0.249, 0.251)]) / 0.002
    assert xva.sensitivity(PUT, RISKY, 100, "volatility") == approx(vega[0], rel=1e-3)


def test_only_credit_makes_a_call_worth_exercising():
    call = Call(strike=100, expiry=5, exercise="american")
    assert price(call, plain(), 150).adjustments["early exercise"] == approx(0, abs=1e-4)
    result = price(call, RISKY, 150)
    assert result.risk_free_exercise_boundary.empty
    assert result.adjustments["early exercise"] < -0.1
    assert result.value > price(Call(strike=100, expiry=5), RISKY, 150).value + 0.1


TAO = xva.Tao(volatility=0.25, borrow_rate=0.06, lend_rate=0.03, **PARTIES)
AMSTER = amster_mogni(volatility=0.25, counterparty_bond_cost=0)
LELAND = np.sqrt(0.25**2 - 0.25 * AMSTER.turnover * AMSTER.stock_cost)
BAUSTIAN = xva.Baustian(volatility=0.25, rate=0.03, collateral=xva.TwoWay(), **PARTIES)


@pytest.mark.parametrize(
    ("model", "volatility", "discount", "growth"),
    [
        (TAO, 0.25, 0.06 + 0.03 - 0.012, 0.06),  # a bought put's hedge always borrows
        (AMSTER, LELAND, 0.05 + 0.006, 0.02),
        (BAUSTIAN, 0.25, 0.03, 0.03),
        (
            replace(RISKY, rate=Curve({9: 0.03}), volatility=lambda t, s: 0.25 + 0 * s),
            0.25,
            0.07,
            0.03,
        ),
    ],
)
def test_under_each_model_a_bought_put_is_an_american_one(model, volatility, discount, growth):
    exact = american(Put, 95, 100, 1, volatility, discount, discount - growth)
    assert price(PUT, model, 95).value == approx(exact, abs=1e-3)


def test_on_a_stock_that_can_default_a_call_is_discounted_at_that_rate_too():
    call = Call(strike=100, expiry=1, exercise="american")
    exact = american(Call, 120, 100, 1, 0.25, 0.02 + 0.03 + 0.09, 0.09)
    assert price(call, kim_leung(), 120).value == approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    ("exercise", "rate", "factor"),
    [
        ("american", 0.05, 1),
        ("american", -0.05, np.exp(0.05)),
        ("american", Curve({0.6: -0.05, 1: 0.05}), np.exp(0.03)),
        ([0.5], 0.05, np.exp(-0.025)),
    ],
)
def test_after_the_stocks_default_a_put_is_exercised_at_the_best_time(exercise, rate, factor):
    doomed = xva.DefaultableStock(volatility=0.2, intensity=Curve({1e-4: 2e5, 1: 0}))
    model = kim_leung(reference=doomed, rate=rate, **SAFE_PARTIES)
    contract = replace(PUT, exercise=exercise) + Bond(expiry=2)
    found = price(contract, model, 100).value - price(Bond(expiry=2), model, 100).value
    assert found == approx(100 * factor, abs=2e-3)


@pytest.mark.parametrize("exercise", ["american", [0.25, 0.5, 0.75]])
def test_the_exposure_after_exercise_and_collateral_integrates_to_the_cva(exercise):
    model = replace(
        RISKY,
        closeout="risk_free",
        collateral=xva.Threshold(counterparty=10, bank=5),
        initial_margin=xva.InitialMargin(spread=0.01),
        capital=xva.Capital(cost=0.1, risk_weight=1),
    )
    contract = replace(PUT, exercise=exercise) + 0.5 * Forward(strike=115, expiry=1.5)
    found, parts = exposure(contract, model, 90), price(contract, model, 90).adjustments
    t, after = found.index.to_numpy(), found.filter(regex="expected.*after").to_numpy().T
    sums = np.trapezoid(after * np.exp(-0.1 * t), t) * [-0.03, -0.012]
    assert sums == approx([parts["CVA"], parts["DVA"]], abs=2e-4)
    never = exposure(Put(strike=100, expiry=1) + 0.5 * Forward(strike=115, expiry=1.5), model, 90)
    assert found.at[1.0, "expected_positive"] < 0.7 * never.at[1.0, "expected_positive"]


def test_the_field_is_checked_and_a_list_of_the_expiry_alone_is_european():
    assert (
        price(replace(PUT, exercise=[1]), RISKY, 90).value
        == price(Put(strike=100, expiry=1), RISKY, 90).value
    )
    assert price(replace(PUT, expiry=0), RISKY, 90).value == 10
    for value, message in [
        ("American", "Did you mean 'american'"),
        ([0.5, 2], "time 2, after the expiry 1"),
        ([-0.1], "must be at least 0"),
        (0.5, "a list of times"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            replace(PUT, exercise=value)


LINEAR = replace(RISKY, closeout="risk_free")
SECOND = xva.SecondFactor(process=xva.CIR(speed=1, mean=0.1, volatility=0.1), level=0.1)
METHODS = [
    xva.ImplicitEuler(nodes=50, steps=10, upper=300, boundary="zero_gamma"),
    *(kind() for kind in (xva.ExplicitEuler, xva.FixedPoint, xva.HeatKernel, xva.MethodOfLines)),
    *(kind() for kind in (xva.MonteCarlo, xva.RegressionMonteCarlo)),
]


@pytest.mark.parametrize(
    ("name", "call"),
    [
        *((type(m).__name__, lambda m=m: price(PUT, LINEAR, 100, method=m)) for m in METHODS),
        ("second factor", lambda: price(PUT, kim_leung(factor=SECOND), 100)),
        (
            "Delayed collateral",
            lambda: price(PUT, replace(BAUSTIAN, collateral=xva.Delayed(0.1)), 100),
        ),
        ("margin_adjustments", lambda: xva.margin_adjustments(PUT, LINEAR, 100)),
        ("simulate_hedge", lambda: xva.simulate_hedge(PUT, RISKY, 100, rebalances=2, paths=2)),
        ("closed form", lambda: kim_leung().closed_form(PUT, 100)),
        ("closed form", lambda: replace(BAUSTIAN, collateral=None).closed_form(PUT, 100)),
        ("closed form", lambda: AMSTER.closed_form(Call(strike=9, expiry=1, exercise=[0.5]), 9)),
    ],
)
def test_what_cannot_handle_exercise_says_so(name, call):
    with pytest.raises(ValueError, match=f"{name} cannot handle early exercise"):
        call()


def test_two_exercisable_legs_are_refused_and_a_european_has_no_boundary():
    with pytest.raises(ValueError, match="one option with early exercise"):
        price(PUT + replace(PUT, strike=90), RISKY, 100)
    with pytest.raises(ValueError, match="no early exercise"):
        _ = price(Put(strike=100, expiry=1), RISKY, 100).exercise_boundary


def test_two_lots_of_one_option_are_one_position():
    assert price(PUT + PUT, RISKY, 90).table().equals(price(2 * PUT, RISKY, 90).table())
    assert price(PUT - PUT + Bond(expiry=1), RISKY, 90).value == approx(np.exp(-0.07), abs=1e-5)
    listed, implied = (replace(PUT, exercise=dates) for dates in ([0.5, 1], [0.5]))
    assert price(listed - 3 * implied, RISKY, 90).value == price(-2 * implied, RISKY, 90).value
    assert exposure(PUT + PUT, RISKY, 100).to_numpy() == approx(
        exposure(2 * PUT, RISKY, 100).to_numpy(), abs=0.01
    )


@pytest.mark.parametrize("quantity", [1, -2])
@pytest.mark.parametrize("later", [[], [0.25, 0.5, 0.75]])
def test_a_bermudan_date_that_is_today_counts(quantity, later):
    model, spots = replace(RISKY, rate=0.08), [60, 70, 110]
    option, other = replace(PUT, exercise=[0, *later]), 50 * Bond(expiry=2) * np.sign(quantity)
    result = price(quantity * option + other, model, spots)
    passed = price(quantity * replace(PUT, exercise=later) + other, model, spots)
    rest = price(other, model, 100)
    exact = [40 * quantity + rest.value, 30 * quantity + rest.value, passed.value[2]]
    assert result.value == approx(exact, abs=2e-3) and abs(passed.value[0] - exact[0]) > 0.5
    assert result.delta == approx([-quantity, -quantity, passed.delta[2]], abs=1e-3)
    assert result.adjustments["CVA"][0] == approx(rest.adjustments["CVA"], abs=1e-3)
    assert result.surface(0, 60) == approx(exact[0], abs=2e-3)
    assert 70 < result.exercise_boundary.at[0.0, "high"] < 100


def test_an_option_that_is_exercised_today_leaves_no_exposure_behind():
    option = replace(PUT, exercise=[0, 0.5])
    profile = exposure(option + Bond(expiry=1), plain(rate=0.08), 60, times=[0, 0.25])
    assert list(profile["expected_positive"]) == approx([40 + np.exp(-0.08), np.exp(-0.06)], 1e-4)
    kept = exposure(option, plain(), 110).to_numpy()
    assert kept == approx(exposure(replace(PUT, exercise=[0.5]), plain(), 110).to_numpy())


@pytest.mark.parametrize("spot", [80, 81, 82, 85])
def test_beside_the_boundary_the_exposure_integrates_to_quantlibs_cost_of_a_spread(spot):
    """A small extra discount rate costs that rate times the integral of the discounted exposure."""
    times = np.linspace(0, 1, 101) ** 2
    profile = exposure(PUT, plain(volatility=0.2, rate=0.05), spot, times=times)
    assert profile["error"].max() <= 1e-3 * profile.iat[0, 0]
    assert profile.iat[0, 0] == approx(american(Put, spot, 100, 1, 0.2, 0.05, 0), abs=2e-3)
    down, up = (american(Put, spot, 100, 1, 0.2, 0.05 + h, h) for h in (-1e-5, 1e-5))
    integral = np.trapezoid(profile["expected_positive"] * np.exp(-0.05 * times), times)
    assert integral == approx((down - up) / 2e-5, rel=0.005, abs=2e-3)
