from dataclasses import replace

import numpy as np
import pytest
from common import PARTIES, black_scholes, burgard_kjaer
from pytest import approx
from scipy.integrate import quad

from xva import Baustian, Call, Forward, Put, TwoWay, margin_adjustments, price

MODEL = Baustian(volatility=0.25, rate=0.03, collateral_spread=0.02, **PARTIES)
CALL = Call(strike=15, expiry=2)
MIXED = Forward(strike=15, expiry=2) - Put(strike=14, expiry=0.7)


@pytest.mark.parametrize(("days", "cva"), [(1, -0.00336), (10, -0.01063)])
def test_a_real_lag_meets_the_values_of_a_separate_solver(days, cva):
    found = margin_adjustments(CALL, MODEL, 15, lag=days / 252)
    assert found.at["CVA", "amount"] == approx(cva, abs=5e-6)


@pytest.mark.parametrize(("threshold", "collateral"), [(0, TwoWay()), (1e6, None)])
def test_the_two_extremes_are_the_pde(threshold, collateral):
    found = margin_adjustments(MIXED, MODEL, 15, threshold=threshold)
    exact = price(MIXED, replace(MODEL, collateral=collateral), 15).adjustments
    assert found["amount"].to_dict() == approx(exact, abs=1e-4)


def test_quadrature_and_simulation_agree_on_a_schedule_with_lag_and_threshold():
    terms = {"lag": 0.02, "period": 1 / 12, "threshold": 0.5}
    exact = margin_adjustments(MIXED, MODEL, 15, **terms)
    simulated = margin_adjustments(MIXED, MODEL, 15, paths=400_000, **terms)
    assert np.all((exact["amount"] - simulated["amount"]).abs() < 3 * simulated["error"])
    assert np.all(simulated["error"] < 0.01 * exact["amount"].abs())


@pytest.mark.parametrize(
    "model", [MODEL, burgard_kjaer(closeout="risk_free")], ids=["Baustian", "Burgard"]
)
@pytest.mark.parametrize("threshold", [0.05, 1, 4])
def test_behind_a_threshold_a_forwards_exposure_is_a_call_spread(model, threshold):
    def flow(t):
        debt = 15 * np.exp(-0.03 * (2 - t))
        calls = black_scholes(15, debt + np.array([0, threshold]), t, 0.25, 0.03, 0.03)[0]
        return -0.03 * np.exp(-0.07 * t) * (calls[0] - calls[1])

    cva = quad(flow, 0, 2, epsabs=1e-11)[0]
    found = margin_adjustments(Forward(strike=15, expiry=2), model, 15, threshold=threshold)
    assert abs(found.at["CVA", "amount"] - cva) <= found.at["CVA", "error"] < 1e-3 * abs(cva)
    assert found.at["FCA", "amount"] == approx(found.at["CVA", "amount"] * 0.012 / 0.03)


def test_the_replacement_close_out_is_refused():
    with pytest.raises(ValueError, match='needs closeout="risk_free"'):
        margin_adjustments(CALL, burgard_kjaer(), 15)


def test_two_descriptions_of_the_collateral_are_refused():
    with pytest.raises(ValueError, match="Leave the model's collateral out"):
        margin_adjustments(CALL, replace(MODEL, collateral=TwoWay()), 15)
    with pytest.raises(ValueError, match="lag must be between"):
        margin_adjustments(CALL, MODEL, 15, lag=-1)
