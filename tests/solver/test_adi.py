from dataclasses import replace

import numpy as np
import pytest
from common import black_scholes, kim_leung
from pytest import approx

from xva import (
    CIR,
    OU,
    Call,
    CreditDefaultSwap,
    DefaultableStock,
    Digital,
    FiniteDifference,
    FixedPoint,
    Forward,
    Party,
    SecondFactor,
    price,
    sensitivity,
)
from xva.solver import adi
from xva.solver.kernels.reaction import _advance
from xva.solver.sample import Sample

CALL, FORWARD = Call(strike=10, expiry=2), Forward(strike=10, expiry=2)
DRIVEN = Party(intensity=lambda t, s, y: y, recovery=0.4)
PROCESS = CIR(speed=0.5, mean=0.1, volatility=0.4)  # breaks Feller's condition


def two_factor(process=PROCESS, correlation=0.0, **changes):
    factor = SecondFactor(process=process, level=0.15, correlation=correlation)
    return kim_leung(**{"factor": factor, "counterparty": DRIVEN} | changes)


def gaussian_call(correlation):
    """Discounting at 0.6 Y scales the price by a Vasicek bond, and shifts the stock's drift."""
    b = 2 * (1 - np.exp(-1))
    variance = 0.06**2 * 4 * (2 - 2 * b + (1 - np.exp(-2)))
    bond = np.exp(-0.6 * (0.2 + 0.05 * b) + variance / 2)
    shifted = 10 * np.exp(-correlation * 0.25 * 0.06 * (2 - b) * 2)
    return bond * black_scholes(shifted, 10, 2, 0.25, 0.05, 0.05)[0]


GAUSSIAN = OU(speed=0.5, mean=0.1, volatility=0.1)


@pytest.mark.parametrize("correlation", [-1, 0.6])
def test_a_gaussian_intensity_has_its_closed_form(correlation):
    result = price(CALL, two_factor(GAUSSIAN, correlation), 10)
    assert result.value == approx(gaussian_call(correlation), abs=1e-5)


def test_a_single_grid_converges_at_second_order():
    grids = [FiniteDifference(nodes=2 * n, steps=n, factor_nodes=n) for n in (20, 40, 80)]
    values = [price(CALL, two_factor(GAUSSIAN, 0.6), 10, method=grid).value for grid in grids]
    errors = np.array(values) - gaussian_call(0.6)
    assert np.log2(errors[:-1] / errors[1:]) == approx(2, abs=0.15)


def test_at_zero_correlation_a_call_is_black_scholes_times_a_bond():
    bond = CIR(speed=0.5, mean=0.06, volatility=0.4 * 0.6**0.5).survival(2, 0.09)
    exact = bond * black_scholes([8, 12], 10, 2, 0.25, 0.05, 0.05)[0]
    assert price(CALL, two_factor(), [8, 12]).value == approx(exact, abs=1e-5)


@pytest.mark.parametrize("closeout", ["replacement", "risk_free"])
def test_a_factor_that_drives_nothing_changes_nothing(closeout):
    contract, plain = FORWARD - 2 * Digital(strike=11, expiry=1), kim_leung(closeout=closeout)
    model = two_factor(correlation=0.5, closeout=closeout, counterparty=plain.counterparty)
    ours, exact = price(contract, model, 10, tolerance=1e-4), price(contract, plain, 10)
    assert (ours.value, ours.delta) == approx((exact.value, exact.delta), abs=1e-4)
    assert ours.adjustments == approx(exact.adjustments, abs=1e-4)


def test_a_factor_that_drives_the_reference_gives_the_one_factor_swap():
    swap, stock = (
        CreditDefaultSwap(premium=0.1, expiry=2),
        DefaultableStock(volatility=0.25, intensity=DRIVEN.intensity),
    )
    alone = kim_leung(reference=PROCESS)
    model = two_factor(correlation=-0.5, reference=stock, counterparty=alone.counterparty)
    assert price(swap, model, 10, tolerance=1e-5).value == approx(
        price(swap, alone, 0.15).value, abs=1e-5
    )


def test_the_sensitivity_to_correlation_matches_the_closed_form():
    found = sensitivity(CALL, two_factor(GAUSSIAN), 10, "factor.correlation", tolerance=1e-4)
    assert found == approx((gaussian_call(0.001) - gaussian_call(-0.001)) / 0.002, abs=1e-4)


def uncorrelated_call(left, spots, level):
    bond = CIR(speed=0.5, mean=0.06, volatility=0.4 * 0.6**0.5).survival(left, 0.6 * level)
    return bond * np.array(black_scholes(spots, 10, left, 0.25, 0.05, 0.05))


def test_the_surface_has_that_closed_form_at_other_times_and_levels():
    result, spots = price(CALL, two_factor(), 10, tolerance=1e-3), [7, 10, 14]
    for t in (0, 0.7, 1.5):
        assert result.surface(t, spots) == approx(
            uncorrelated_call(2 - t, spots, 0.15)[0], abs=1e-3
        )
        for level in (0, 0.4):
            found = [result.surface.at(level)(t, spots, order) for order in range(3)]
            assert found == approx(uncorrelated_call(2 - t, spots, level), abs=1e-3)
    free = black_scholes(spots, 10, 1, 0.25, 0.05, 0.05)[0]
    assert result.risk_free_surface.at(0.4)(1, spots) == approx(free, abs=1e-3)
    with pytest.raises(ValueError, match="level must lie on the factor's grid"):
        result.surface.at(50)


def test_the_surface_has_two_rows_at_an_earlier_expiry():
    grid = FiniteDifference(nodes=100, steps=100)
    result = price(CALL + Forward(strike=10, expiry=1), two_factor(), 10, method=grid)
    surface = result.surface
    assert surface(0, 10) == approx(result.value, abs=1e-4)
    with_it, without = np.flatnonzero(surface.times == 1)
    paid = surface.planes[with_it] - surface.planes[without]
    assert paid == approx(np.broadcast_to(surface.states[with_it] - 10, paid.shape), abs=1e-9)


def test_a_surface_beyond_memory_is_refused():
    grid = FiniteDifference(nodes=1000, steps=1000)
    equation = two_factor().equation(CALL)
    with pytest.raises(ValueError, match="beyond the limit"):
        adi.roll_back(Sample(equation, 10.0), grid.grid(equation, np.array([10.0])), 1, keep=True)


def test_a_function_that_fails_half_way_is_blamed():
    def intensity(t, spot, factor):
        return np.where((t < 1) & (factor > 0.5), np.nan, factor)

    model = two_factor(counterparty=Party(intensity=intensity, recovery=0.4))
    with pytest.raises(ValueError, match=r"counterparty\.intensity returned nan"):
        price(FORWARD, model, 10, method=FiniteDifference(nodes=100, steps=100))


@pytest.mark.parametrize("rate", [-0.3, -0.0999, 1e-9, 0.0999, 0.3, 50])
def test_a_reaction_is_exact_by_its_series_and_beyond(rate):
    v, ones = np.full(3, 2.0), np.ones(3)
    _advance(v, rate * ones, 3 * ones, 1.0, np.empty(3))
    assert v == approx(2 * np.exp(-rate) - 3 * np.expm1(-rate) / rate, rel=1e-15, abs=0)


def test_what_needs_one_state_is_refused():
    with pytest.raises(ValueError, match="second factor"):
        price(CALL, two_factor(), 10, method=FixedPoint())
    with pytest.raises(ValueError, match="beside a stock"):
        replace(two_factor(), reference=PROCESS)
    with pytest.raises(TypeError, match=r"counterparty\.intensity must be a function of"):
        price(CALL, kim_leung(counterparty=DRIVEN), 10)
