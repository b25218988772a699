import numpy as np
import pytest
from common import black_scholes, burgard_kjaer, kim_leung
from pytest import approx
from scipy.stats import ncx2, norm

from xva import CIR, Bond, CreditDefaultSwap, Forward, exposure


def test_a_forwards_exposure_is_a_call_and_its_quantile_is_the_stocks():
    found = exposure(Forward(strike=15, expiry=2), burgard_kjaer(), 15).iloc[1:]
    t = found.index.to_numpy()
    debt = 15 * np.exp(-0.03 * (2 - t))
    call = black_scholes(15, debt, t, 0.25, 0.03, 0)[0]
    assert np.all(np.abs(found["expected_positive"] - call) < 4 * found["error"])
    put = call - (15 * np.exp(0.03 * t) - debt)
    assert np.all(np.abs(found["expected_negative"] + put) < 4 * found["error"])
    high = 15 * np.exp((0.03 - 0.25**2 / 2) * t + 0.25 * np.sqrt(t) * norm.ppf(0.95))
    assert found["potential"].to_numpy() == approx(high - debt, rel=0.02)


def test_the_exposure_drops_when_a_leg_pays():
    found = exposure(3 * Bond(expiry=0.73) - Bond(expiry=2), burgard_kjaer(rate=0), 15, paths=100)
    assert found.loc[0.73:].iloc[:2, :2].to_numpy() == approx(np.array([[2, 0], [0, -1]]))


@pytest.mark.parametrize("volatility", [0.05, 0.3])
def test_a_swaps_potential_exposure_is_its_value_at_the_factors_quantile(volatility):
    model = kim_leung(reference=CIR(speed=0.3, mean=0.03, volatility=volatility))
    found = exposure(CreditDefaultSwap(premium=0.02, expiry=4), model, 0.04).at[2.0, "potential"]
    scale = volatility**2 * (1 - np.exp(-0.6)) / 1.2
    high = scale * ncx2.ppf(0.95, 0.036 / volatility**2, 0.04 * np.exp(-0.6) / scale)
    exact = model.risk_free_swap(CreditDefaultSwap(premium=0.02, expiry=2), high)
    assert found == approx(exact, rel=0.03)
