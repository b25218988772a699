"""Every Greek meets its standard, against references that are not this solver, or says so."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import typed_trades as typed
from common import PARTIES, SAFE_PARTIES, black_scholes, burgard_kjaer
from pytest import approx
from scipy.stats import norm

import xva
from xva import AccuracyWarning, Call, Curve, Digital, Forward, Put, price, sensitivity
from xva.solver import extrapolation
from xva.study.greeks import american_put_greeks, measure_american_greeks

pytestmark = pytest.mark.filterwarnings("error::xva.AccuracyWarning")


def plain(volatility=0.2, rate=0.05):
    return xva.BurgardKjaer(volatility=volatility, rate=rate, **SAFE_PARTIES)


def allowed(exact, at_the_money, fraction=1e-4):
    return np.maximum(0.01 * np.abs(exact), fraction * np.abs(at_the_money))


@pytest.mark.parametrize("seed", range(60))
def test_typed_trades_have_black_and_scholes_greeks(seed):
    legs, volatility, rate = typed.drawn(seed)
    spots = np.linspace(60, 150, 19) if seed % 5 else np.array([100.0])
    points = np.append(spots, [strike for _, _, strike, _ in legs])

    def each(more_volatility=0.0, more_rate=0.0):
        growth = rate + more_rate
        return typed.by_formula(legs, points, volatility + more_volatility, growth, growth)

    problem = typed.contract(legs), plain(volatility, rate), spots
    result = price(*problem)
    for ours, theirs in [
        (result.delta, each()[:, 1]),
        (result.gamma, each()[:, 2]),
        (sensitivity(*problem, "volatility"), (each(1e-5) - each(-1e-5))[:, 0] / 2e-5),
        (sensitivity(*problem, "rate"), (each(0, 1e-5) - each(0, -1e-5))[:, 0] / 2e-5),
    ]:
        exact = theirs.sum(axis=0)[: spots.size]
        assert np.all(np.abs(ours - exact) <= allowed(exact, np.abs(theirs[:, spots.size :]).max()))


def test_the_estimates_cover_the_true_errors_and_are_not_far_above_them():
    true, estimated = [], []
    for seed in range(200):
        legs, volatility, rate = typed.drawn(seed)
        result = price(typed.contract(legs), plain(volatility, rate), 100)
        exact = typed.by_formula(legs, [100], volatility, rate, rate).sum(axis=0)[1:, 0]
        true += list(np.abs([result.delta, result.gamma] - exact))
        estimated += [result.delta_error, result.gamma_error]
    assert np.mean(np.array(true) <= np.array(estimated) + 1e-10) >= 0.98
    assert np.median(np.divide(estimated, np.add(true, 1e-16))) < 100


@pytest.mark.parametrize("seed", [1, 2, 7, 9, 13, 16])
@pytest.mark.parametrize("name", ["Tao", "AmsterMogni"])
def test_under_a_switch_on_delta_or_gamma_they_agree_with_a_second_solver(name, seed):
    legs, volatility, rate = typed.drawn(seed)
    (model, linearised), spots = typed.nonlinear(name, volatility, rate), [90, 100, 104]
    (_, *exact), _ = typed.by_second_solver(legs, spots, linearised, cell=0.5, steps=100)
    largest = np.abs(typed.by_formula(legs, spots, volatility, rate, rate)).max(axis=(0, 2))
    result = price(typed.contract(legs), model, spots)
    assert np.all(np.abs(result.delta - exact[0]) <= allowed(exact[0], largest[1]))
    assert np.all(np.abs(result.gamma - exact[1]) <= allowed(exact[1], largest[2]))


@pytest.mark.parametrize("expiry", [1 / 52, 1, 10])
def test_a_digitals_sensitivity_to_its_strike(expiry):
    spots, deviation = np.array([95.0, 100, 103]), 0.2 * expiry**0.5
    d2 = (np.log(spots / 100) + 0.05 * expiry) / deviation - deviation / 2
    exact = -np.exp(-0.05 * expiry) * norm.pdf(d2) / (100 * deviation)
    digital = Digital(strike=100, expiry=expiry)
    assert sensitivity(digital, plain(), spots, "strike") == approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    ("spot", "expiry", "volatility", "rate", "exact"),
    [
        (80, 4, 0.16, 0.04, {"volatility": 5.283, "rate": -8.242}),
        (100, 1, 0.1, 0.05, {"volatility": 34.80, "expiry": 0.6687}),
        (81, 1, 0.2, 0.05, {"volatility": 0.575, "rate": -0.729}),
        (81.69, 1, 0.2, 0.05, {"rate": -4.550}),
        (46.52, 2, 0.4, 0.03, {"volatility": 0.9115}),
    ],
)
def test_an_american_puts_sensitivities_are_quantlibs(spot, expiry, volatility, rate, exact):
    problem = Put(strike=100, expiry=expiry, exercise="american"), plain(volatility, rate), spot
    assert {name: sensitivity(*problem, name) for name in exact} == approx(exact, rel=0.01)


@pytest.mark.parametrize("seed", range(16))
def test_from_just_beside_the_boundary_outwards(seed):
    for row in measure_american_greeks(seed):
        assert row["true"] <= 1 and not row["warned"], row


def test_with_credit_risk_they_are_those_of_a_put_at_a_higher_rate():
    model = burgard_kjaer(funding_spread=0.01)
    problem = Put(strike=100, expiry=1, exercise="american"), model, 75
    exact = american_put_greeks(75, 1, 0.25, 0.07, dividends=0.04)
    assert sensitivity(*problem, "volatility") == approx(exact["vega"], rel=0.01)
    assert price(*problem).gamma == approx(exact["gamma"], rel=0.01)


def test_a_fixed_grid_bumps_on_one_mesh_too():
    problem = Put(strike=100, expiry=4, exercise="american"), plain(0.16, 0.04), 80
    grid = xva.FiniteDifference(nodes=4000, steps=2000)
    assert sensitivity(*problem, "volatility", method=grid) == approx(5.283, rel=0.05)


def test_an_exercise_date_on_the_expiry_moves_with_it():
    model = xva.BurgardKjaer(volatility=0.25, rate=0.05, **PARTIES)
    for dates in ([0.25, 0.5, 0.75, 1], [0.25, 0.5, 0.75]):
        put = Put(strike=100, expiry=1, exercise=dates)
        assert sensitivity(put, model, 95, "expiry") == approx(2.436, rel=0.002)


def test_on_a_curves_pillar_the_expiry_is_bumped_from_below():
    call, stepped = Call(strike=100, expiry=1), plain(Curve({1: 0.2, 2: 0.6}))
    exact = np.diff(black_scholes(100, 100, np.array([0.9999, 1]), 0.2, 0.05, 0.05)[0]) / 1e-4
    assert sensitivity(call, stepped, 100, "expiry") == approx(exact[0], rel=1e-3)


LELAND = xva.AmsterMogni(
    volatility=0.2, rate=0.03, rebalance_interval=1 / 252, counterparty_bond_cost=0.01, **PARTIES
)


def test_gamma_on_both_sides_of_its_jump():
    """The right values are from a separate solver."""
    result = price(Forward(strike=100, expiry=1), LELAND, [100, 97])
    assert result.gamma == approx([0.002364, -0.004373], rel=0.01)


def test_on_a_jump_gamma_comes_with_a_warning_and_delta_without(monkeypatch):
    monkeypatch.setattr(extrapolation, "MAX_WORK", 3e6)
    forward = Forward(strike=100, expiry=1)
    spots = np.array([97.0, 100])
    for _ in range(3):  # towards the spot at which the value is nil
        spots[0] -= (near := price(forward, LELAND, spots[0])).value / near.delta
    result = price(forward, LELAND, spots)
    value, _ = result.value.copy(), result.delta
    with pytest.warns(
        AccuracyWarning, match=rf"gamma at the spot {spots[0]:g} could not"
    ) as caught:
        gamma = result.gamma
    assert caught[0].filename == __file__ and len(caught) == 1
    assert result.gamma_error[0] > 0.01 * abs(gamma[0]) and result.gamma_error[1] < 0.01 * gamma[1]
    assert list(result.value) == list(value)


def test_a_split_that_does_not_converge_comes_with_a_warning(monkeypatch):
    model = replace(LELAND, volatility=0.3, rebalance_interval=1 / 365, stock_cost=0.002)
    result = price(Forward(strike=100, expiry=10), model, 100)
    monkeypatch.setattr(extrapolation, "MAX_WORK", 1e7)
    with pytest.warns(AccuracyWarning, match="split into adjustments is not") as caught:
        parts = result.adjustments
    exact = {
        "CVA": -7.5640,
        "DVA": 1.4253,
        "stock cost": -0.3594,
        "counterparty bond cost": -15.254,
    }
    assert {name: parts[name] for name in exact} == approx(
        exact, abs=caught[0].message.error[0] + 5e-4
    )
    assert (
        result.risk_free + sum(parts.values()) == approx(result.value) == approx(4.1662, abs=1e-4)
    )


@pytest.mark.parametrize(
    "contract",
    [
        xva.Bond(expiry=1),
        Forward(strike=100, expiry=1),
        Call(strike=100, expiry=1) - Put(strike=100, expiry=1) - Forward(strike=100, expiry=1),
    ],
)
@pytest.mark.parametrize("volatility", [0, 0.2])
def test_a_greek_of_zero_gets_no_warning(contract, volatility):
    problem = contract, plain(volatility), [0, 80, 100]
    assert price(*problem).gamma == approx(0, abs=1e-8)
    assert sensitivity(*problem, "volatility") == approx(0, abs=1e-5)


def test_a_greek_is_refined_only_when_it_is_read(monkeypatch):
    solves, roll_back = [], extrapolation.roll_back
    monkeypatch.setattr(
        extrapolation, "roll_back", lambda *a, **k: solves.append(1) or roll_back(*a, **k)
    )
    result = price(Call(strike=100, expiry=1), plain(), 100)
    assert len(solves) == 3
    assert result.delta_error > 0 and result.gamma_error > 0 and len(solves) == 4


CALL, LINEAR = Call(strike=100, expiry=2), burgard_kjaer(closeout="risk_free")
VALUE, DELTA, GAMMA = black_scholes(100, 100, 2, 0.25, 0.03, 0.03)
LIFE = -np.expm1(-0.14) / 0.07  # the CVA is -0.03 LIFE VALUE
METHODS = [
    None,
    xva.FiniteDifference(nodes=400, steps=200),
    xva.FixedPoint(),
    xva.HeatKernel(),
    xva.MethodOfLines(),
]


@pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)
def test_the_sensitivities_of_one_adjustment(method):
    def of(amount, name):
        return sensitivity(CALL, LINEAR, 100, name, of=amount, method=method)

    vega, shorter_life = 100**2 * 0.25 * 2 * GAMMA, (2 * np.exp(-0.14) - LIFE) / 0.07
    assert of("CVA", "volatility") == approx(-0.03 * LIFE * vega, rel=1e-3)
    assert of("CVA", "spot") == approx(-0.03 * LIFE * DELTA, rel=1e-3)
    assert of("risk_free", "spot") == approx(DELTA, rel=1e-3)
    exact = -VALUE * (0.6 * LIFE + 0.03 * shorter_life)
    assert of("CVA", "counterparty.intensity") == approx(exact, rel=1e-3)
    assert of("DVA", "bank.intensity") == approx(0, abs=1e-6)


def test_an_adjustment_that_is_switched_off_has_a_sensitivity_and_a_wrong_name_is_refused():
    cva = sensitivity(CALL, plain(0.25, 0.03), 100, "counterparty.intensity", of="CVA")
    assert cva == approx(-0.6 * 2 * VALUE, rel=1e-4)
    with pytest.raises(ValueError, match="Did you mean 'CVA'"):
        sensitivity(CALL, LINEAR, 100, "rate", of="cva")


def test_with_early_exercise_the_parts_sensitivities_add_up():
    problem = Put(strike=100, expiry=1, exercise="american"), LINEAR, 95
    parts = ["risk_free", *price(*problem).adjustments]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The sensitivity of the early exercise")
        each = [sensitivity(*problem, "volatility", of=part) for part in parts]
    assert sum(each) == approx(sensitivity(*problem, "volatility"), rel=1e-3)


@pytest.mark.parametrize(
    "method",
    [
        *METHODS[1:],
        xva.ImplicitEuler(nodes=400, steps=200, upper=400, boundary="zero_gamma"),
        xva.ExplicitEuler(step=1 / 2000),
        xva.MonteCarlo(paths=500),
        xva.RegressionMonteCarlo(paths=4000, steps=10),
    ],
    ids=lambda method: type(method).__name__,
)
def test_every_method_estimates_the_errors_of_its_greeks(method):
    model, kept = LINEAR, 1 - 0.042 * LIFE
    if isinstance(method, xva.RegressionMonteCarlo):
        model, kept = burgard_kjaer(), np.exp(-0.084)
    result = price(CALL, model, 100, method=method)
    assert abs(result.delta - kept * DELTA) <= 4 * result.delta_error < DELTA / 2
    assert abs(result.gamma - kept * GAMMA) <= 4 * result.gamma_error


def test_a_gamma_that_is_only_round_off_is_not_passed_in_silence(monkeypatch):
    monkeypatch.setattr(extrapolation, "MAX_WORK", 1e6)
    result = price(Put(strike=100, expiry=1, exercise="american"), plain(), 1e-9)
    with pytest.warns(AccuracyWarning, match="gamma at the spot 1e-09"):
        assert abs(result.gamma) <= result.gamma_error
