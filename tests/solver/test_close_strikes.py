"""Spreads, butterflies, strips and calendars with round strikes, however close."""

import numpy as np
import pytest
import typed_trades as typed
from common import SAFE_PARTIES, black_scholes, kim_leung
from pytest import approx
from scipy.stats import norm

import xva
from xva import BurgardKjaer, Call, CallSpread, Curve, Digital, Forward, price
from xva.contracts import default_tolerance
from xva.contracts.projection import projected
from xva.solver import extrapolation, kernels


def plain(volatility, rate):
    return BurgardKjaer(volatility=volatility, rate=rate, **SAFE_PARTIES)


def calls(*legs):
    return [(quantity, "Call", strike, expiry) for quantity, strike, expiry in legs]


@pytest.mark.parametrize(
    ("legs", "volatility", "rate"),
    [
        (calls((1, 100, 2), (-1, 102.5, 2)), 0.4, 0.01),
        (calls((1, 104.95, 2), (1, 105.95, 2)), 0.31, 0.021),
        (calls((1, 110, 5), (-1, 111, 5)), 0.3, 0.02),
        (calls((1, 101.8, 1), (1, 103.7, 2), (1, 105.5, 3), (1, 109.4, 5)), 0.15, 0.018),
        *((calls((1, 100, 1), (-1, 100 + 10.0**-n, 1)), 0.2, 0) for n in (1, 3, 6, 10)),
    ],
)
def test_kinks_that_are_close_in_forward_terms(legs, volatility, rate):
    result = price(typed.contract(legs), plain(volatility, rate), 100)
    value, delta, gamma = typed.by_formula(legs, [100], volatility, rate, rate).sum(axis=0)[:, 0]
    assert abs(result.value - value) <= result.error + 1e-9 <= 1.1e-4
    assert (result.delta, result.gamma) == approx((delta, gamma), rel=0.01, abs=1e-9)


def test_a_call_spread_a_cent_wide_is_two_digitals_less_a_bond():
    result = price(CallSpread(strike=100, expiry=1, width=0.01), plain(0.2, 0), 100)
    assert result.value == approx(2 * norm.cdf(-0.1) - 1, abs=1e-6)
    assert result.delta == approx(2 * norm.pdf(0.1) / 20, rel=1e-4)


def test_a_digital_beside_a_forwards_strike():
    contract = 100 * Digital(strike=103.05, expiry=1) + Forward(strike=106.18, expiry=2)
    assert price(contract, plain(0.2, 0.03), 100).value == approx(44.65215, abs=1e-4)


def test_a_narrow_spread_is_priced_at_every_spot_of_an_array():
    model = kim_leung(bank=SAFE_PARTIES["bank"])
    spread, spots = CallSpread(strike=10, expiry=5, width=0.01), np.linspace(2, 20, 181)
    together = price(spread, model, spots).value
    assert together[58] == approx(price(spread, model, 7.8).value, abs=1e-6)
    assert np.all(np.diff(together) > 0)


@pytest.mark.parametrize("seed", range(20))
def test_digitals_at_any_distance_have_their_formula(seed):
    random = np.random.default_rng(seed)
    strikes = 100 + np.cumsum(10 ** random.uniform(-4, 1, 3))
    expiries, sides = random.choice([0.5, 1, 1], 3), random.choice([-1, 1], 3)
    contract = sum(q * Digital(strike=k, expiry=t) for q, k, t in zip(sides, strikes, expiries))
    d2 = (np.log(100 / strikes) - 0.02 * expiries) / (0.2 * np.sqrt(expiries))
    assert price(contract, plain(0.2, 0), 100).value == approx(sides @ norm.cdf(d2), abs=1e-6)


@pytest.mark.parametrize("seed", range(120))
def test_typed_trades_have_black_and_scholes_value_at_one_spot_or_many(seed):
    legs, volatility, rate = typed.drawn(seed)
    contract, spots = typed.contract(legs), np.linspace(80, 120, 41) if seed % 5 else [100.0]
    exact = typed.by_formula(legs, spots, volatility, rate, rate).sum(axis=0)[0]
    tolerance = default_tolerance(contract, np.array(spots))
    assert price(contract, plain(volatility, rate), spots).value == approx(exact, abs=tolerance)


@pytest.mark.parametrize("seed", range(12))
def test_on_curves_they_have_it_at_the_mean_rate_and_variance(seed):
    legs, volatility, rate = typed.drawn(seed)
    rates = Curve({0.3: rate, 1: rate + 0.02, 2.5: rate - 0.01})
    variances = Curve({0.1: 2 * volatility**2, 0.75: volatility**2, 2: volatility**2 / 2})
    exact = 0.0
    for leg in legs:
        mean_rate, variance = (curve.integral(leg[3]) / leg[3] for curve in (rates, variances))
        exact += typed.by_formula([leg], [100], variance**0.5, mean_rate, mean_rate)[0, 0, 0]
    result = price(typed.contract(legs), plain(variances.map(np.sqrt), rates), 100)
    assert result.value == approx(exact, abs=1e-4)


@pytest.mark.parametrize("seed", range(len(typed.SHAPES)))
@pytest.mark.parametrize("name", ["BurgardKjaer", "Tao", "AmsterMogni", "KimLeung"])
def test_under_each_nonlinear_model_they_agree_with_a_second_solver(name, seed):
    legs, volatility, rate = typed.drawn(seed + 6 * len(name))
    if name == "KimLeung":
        legs = [(quantity, "Call", strike, expiry) for quantity, _, strike, expiry in legs]
    contract, spots = typed.contract(legs), np.array([90.0, 100, 104])
    model, linearised = typed.nonlinear(name, volatility, rate)
    (value, *_), _ = typed.by_second_solver(legs, spots, linearised, cell=0.25, steps=100)
    tolerance = default_tolerance(contract, spots)
    assert price(contract, model, spots).value == approx(value, abs=tolerance)


@pytest.mark.parametrize("seed", range(len(typed.SHAPES)))
def test_under_baustians_linear_model_they_agree_with_the_heat_kernel(seed):
    legs, volatility, rate = typed.drawn(seed)
    problem = typed.contract(legs), xva.Baustian(volatility=volatility, rate=rate, **typed.PARTIES)
    integral = price(*problem, 100, tolerance=1e-5, method=xva.HeatKernel()).value
    assert price(*problem, 100).value == approx(integral, abs=9e-5)


def test_the_projection_keeps_the_payoffs_first_four_moments():
    nodes = np.geomspace(50, 200, 30)
    contract = Call(strike=99, expiry=1) - 3 * Digital(strike=100.5, expiry=1)
    edges = np.union1d(nodes, [99, 100.5])
    x, w = np.polynomial.legendre.leggauss(4)
    s = (edges[:-1, None] + np.outer(np.diff(edges), (x + 1) / 2)).ravel()
    gap = np.interp(s, nodes, projected(contract, 1, nodes)) - (s - 99).clip(0) + 3 * (s > 100.5)
    moments = (gap * np.outer(np.diff(edges), w).ravel()) @ np.vander(s - 100, 5, increasing=True)
    assert moments[:4] == approx(0, abs=1e-7) and abs(moments[4]) > 1


def test_the_spot_that_cannot_be_priced_is_named(monkeypatch):
    monkeypatch.setattr(extrapolation, "MAX_WORK", 0)
    with pytest.raises(xva.ConvergenceError, match="At the spot 101 the error estimate reached"):
        price(Call(strike=100, expiry=0.01), plain(0.2, 0), [50, 101, 200], tolerance=1e-8)


@pytest.mark.parametrize("spot", [5e-324, 1e-300, 1e-99, 1e-20, 1e99])
@pytest.mark.parametrize("volatility", [0, 5])
def test_an_extreme_spot_gets_a_mesh(spot, volatility):
    model, low = plain(volatility, 0), spot < 1
    contract = (xva.Put if low else Call)(strike=100, expiry=1)
    assert price(contract, model, spot).value == approx(100 if low else spot, rel=1e-6)
    with pytest.raises(ValueError, match="spot must be at most 1e"):
        price(contract, model, 1e300)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_interpolation_reads_no_more_nodes_than_there_are(count):
    nodes = np.arange(1.0, count + 1)
    readings = kernels.interpolate(nodes, 2 * nodes[None], np.array([1.5]), 6, 1.0)
    assert readings.ravel() == approx([3, 2, 0])


def test_a_subclass_is_priced_by_its_own_payoff():
    class Twice(Call):
        def pays(self, state):
            return 2 * super().pays(state)

    exact = 2 * black_scholes(100, 100, 1, 0.2, 0.03, 0.03)[0]
    for exercise in ("european", "american"):
        contract = Twice(strike=100, expiry=1, exercise=exercise)
        assert price(contract, plain(0.2, 0.03), 100).value == approx(exact, abs=1e-3)


def test_a_long_digital_among_the_small_cells_of_a_short_leg():
    """Two funding rates turn any ripple that its jump leaves into a bias."""
    legs = [(40, "Call", 100, 2), (-40, "Call", 100.5, 2), (-1, "Put", 101, 1 / 52)]
    model, linearised = typed.nonlinear("Tao", 0.4, 0.01)
    (value, *_), _ = typed.by_second_solver(legs, [100], linearised, cell=0.125, steps=200)
    assert price(typed.contract(legs), model, 100).value == approx(value[0], abs=1e-4)
    digital = 40 * Digital(strike=100, expiry=2) + Call(strike=99.5, expiry=2)
    contract = digital + Forward(strike=105, expiry=1 / 52)
    assert price(contract, model, 100)._solution.estimate.levels[-1] <= 48
