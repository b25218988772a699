import numpy as np
import pytest
from common import PARTIES, black_scholes, burgard_kjaer
from pytest import approx

from xva import BurgardKjaer, Call, Curve, Digital, FiniteDifference, Forward, price
from xva.benchmarks.timing import peak_memory

CALL = Call(strike=15, expiry=2)


@pytest.mark.parametrize("closeout", ["replacement", "risk_free"])
@pytest.mark.parametrize("kind", [Call, Forward, Digital])
def test_a_single_grid_converges_at_second_order(kind, closeout):
    contract, model = kind(strike=15, expiry=2), burgard_kjaer(closeout=closeout)
    exact = price(contract, model, 14, tolerance=1e-9).value
    sizes = np.array([40, 80, 160, 320])
    grids = [FiniteDifference(nodes=2 * n, steps=n) for n in sizes]
    errors = np.array([price(contract, model, 14, method=grid).value - exact for grid in grids])
    assert np.log2(errors[:-1] / errors[1:]) == approx(2, abs=0.1)


def test_a_fixed_grid_estimates_its_own_error():
    result = price(CALL, burgard_kjaer(), 15, method=FiniteDifference(nodes=200, steps=100))
    true = abs(result.value - black_scholes(15, 15, 2, 0.25, 0.03, 0.072)[0])
    assert result.error == approx(true, rel=0.1)
    assert result.iterations == 100


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
def test_a_requested_tolerance_is_met(tolerance):
    result = price(CALL, burgard_kjaer(), 15, tolerance=tolerance)
    exact = black_scholes(15, 15, 2, 0.25, 0.03, 0.072)[0]
    assert abs(result.value - exact) <= result.error <= tolerance


def test_the_surface_holds_later_values_and_deltas():
    surface, spots = price(CALL, burgard_kjaer(), 15).surface, [12, 15, 19]
    value, delta, _ = black_scholes(spots, 15, 0.7, 0.25, 0.03, 0.072)
    assert surface(1.3, spots) == approx(value, abs=1e-4)
    assert surface(1.3, spots, derivative=1) == approx(delta, abs=1e-4)
    assert surface.values[-1] == approx(np.maximum(surface.states[-1] - 15, 0))
    with pytest.raises(ValueError, match="state must lie on the grid"):
        surface(1.0, 1e9)


@pytest.mark.parametrize("volatility", [0.25, lambda t: 0.25])
def test_memory_does_not_grow_with_the_steps(volatility):
    def peak(steps):
        method, model = (
            # Enough nodes to dwarf the names that each kernel call leaves in a cache of Python's.
            FiniteDifference(nodes=1000, steps=steps),
            burgard_kjaer(volatility=volatility),
        )
        return peak_memory(lambda: price(CALL, model, 15, method=method))

    assert peak(50_000) < 1.1 * peak(10_000)


def test_a_coefficient_of_the_wrong_shape_is_refused():
    class Ragged(BurgardKjaer):
        def coefficients(self, contract, t, spot):
            found = super().coefficients(contract, t, spot)
            return found._replace(source=np.zeros((1, 3))) if np.size(spot) > 20 else found

    model = Ragged(volatility=lambda t: 0.2, rate=0.03, **PARTIES)
    with pytest.raises(ValueError, match=r"has the shape \(1, 3\)"):
        price(Call(strike=10, expiry=1), model, 10)


def test_curves_are_sampled_once_and_a_flat_one_gives_the_price_of_its_number():
    calls = []

    class Counted(BurgardKjaer):
        autonomous = True

        def coefficients(self, contract, t, spot):
            calls.append(t)
            return super().coefficients(contract, t, spot)

    stepped = Counted(volatility=Curve({1: 0.2, 2: 0.3}), rate=Curve({0.5: 0, 2: 0.04}), **PARTIES)
    assert price(CALL, stepped, 15, tolerance=1e-8).adjustments["CVA"] < 0
    assert [t.ravel().tolist() for t in calls] == [[0.25, 0.75, 1.5]]
    flat = burgard_kjaer(volatility=Curve({1: 0.25, 3: 0.25}), rate=Curve({5: 0.03}))
    assert price(CALL, flat, 15).value == price(CALL, burgard_kjaer(), 15).value


def test_a_surface_follows_a_frame_that_changes_speed():
    model = burgard_kjaer(rate=Curve({1: 0.2, 2: -0.1}))
    surface = price(CALL, model, 15).surface
    assert surface(0.5, 14) == approx(black_scholes(14, 15, 1.5, 0.25, 0, 0.042)[0], abs=1e-4)
    assert surface.drift == approx(0.05)
