"""A reader's model whose inputs are numbers, and whose coefficients are not."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from common import SAFE_PARTIES, black_scholes
from pytest import approx

import xva
from xva import Bond, BurgardKjaer, Call, price
from xva.equation import Coefficients, Model
from xva.inputs import Rate

CALL = Call(strike=100, expiry=2)


def with_rate(rate):
    """A model whose short rate is `rate(slope, t)`."""

    @dataclass(frozen=True, kw_only=True)
    class Sloping(Model):
        slope: Rate

        def coefficients(self, contract, t, spot):
            return Coefficients(0.02, rate(self.slope, t), rate(self.slope, t), 0.0, 0.0, ())

    return Sloping(slope=0.05, **SAFE_PARTIES)


RISING = with_rate(lambda slope, t: slope * t)


@pytest.mark.parametrize(
    ("model", "interest"),
    [
        (RISING, 0.1),
        (with_rate(lambda slope, t: np.where(t < 0.7, 0, slope)), 0.05 * 1.3),
        (with_rate(lambda slope, t: 10 * slope * (abs(t - 1.23) < 0.005)), 0.005),
    ],
    ids=["sloping", "jumping", "leaping for four days"],
)
def test_a_rate_that_varies_with_time_is_integrated(model, interest):
    assert price(Bond(expiry=2), model, 100).value == approx(math.exp(-interest), abs=1e-6)
    exact = black_scholes(100, 100, 2, 0.2, interest / 2, interest / 2)[0]
    assert price(CALL, model, 100).value == approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    "method",
    [xva.HeatKernel(), xva.MonteCarlo(paths=10), xva.FiniteDifference(nodes=800, steps=400)],
    ids=lambda method: type(method).__name__,
)
def test_the_other_methods_see_it_too(method):
    exact = black_scholes(100, 100, 2, 0.2, 0.05, 0.05)[0]
    assert price(CALL, RISING, 100, method=method).value == approx(exact, abs=1e-3)


def test_so_does_the_exposure():
    profile = xva.exposure(xva.Forward(strike=0, expiry=2), RISING, 100, times=[1])
    assert profile.at[1, "expected_positive"] == approx(100 * math.exp(0.025), rel=1e-4)


class Skewed:
    """A mixin that makes the stock's noise absolute: 20 a year, wherever the stock is."""

    def coefficients(self, contract, t, spot):
        diffusion = np.minimum(20 / spot, 5) ** 2 / 2
        return super().coefficients(contract, t, spot)._replace(diffusion=diffusion)


def test_a_subclass_of_a_papers_model_does_not_inherit_its_promise():
    class Bachelier(Skewed, BurgardKjaer):
        pass

    model = Bachelier(volatility=0.2, rate=0, **SAFE_PARTIES)
    exact = 20 / math.sqrt(2 * math.pi)
    assert price(Call(strike=100, expiry=1), model, 100).value == approx(exact, abs=1e-4)


def test_coefficients_that_take_no_arrays_or_are_not_finite_are_named():
    with pytest.raises(ValueError, match=r"Sloping\.coefficients failed: .* column of times"):
        price(CALL, with_rate(lambda slope, t: slope * math.exp(-t)), 100)
    with pytest.raises(ValueError, match=r"Sloping\.coefficients returned nan"):
        price(CALL, with_rate(lambda slope, t: np.where(t > 1, np.nan, slope)), 100)


def test_the_sensitivity_to_the_time_of_a_jump():
    hike = with_rate(lambda start, t: 0.04 * (t > start))
    exact = 0.04 * math.exp(-0.04 * 1.95)
    assert xva.sensitivity(Bond(expiry=2), hike, 100, "slope") == approx(exact, rel=1e-4)
