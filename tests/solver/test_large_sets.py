"""Netting sets with too many strikes to put a node on each."""

import numpy as np
import pytest
from common import PARTIES, SAFE_PARTIES, black_scholes, kim_leung
from pytest import approx

from xva import BurgardKjaer, Call, CallSpread, Digital, Put, exposure, price
from xva.contracts import NettingSet, default_tolerance
from xva.contracts.netting import MAX_LEGS
from xva.solver.finite_difference import make_plan

RISKY = BurgardKjaer(volatility=0.2, rate=0.03, **PARTIES)


def terms(count):
    i = np.arange(count)
    return 70 + 60 * (i * 0.618 % 1), 0.1 + i / 50


def calls(count):
    return sum(Call(strike=strike, expiry=expiry) for strike, expiry in zip(*terms(count)))


@pytest.mark.parametrize("count", [11, 500, 2000])
def test_bought_calls_are_worth_the_sum_of_their_closed_forms(count):
    strikes, expiries = terms(count)
    spots = np.array([[60.0], [100], [101], [180]])
    free = black_scholes(spots, strikes, expiries, 0.2, 0.03, 0.03)[0]
    exact = (free * (1 + 0.03 * np.expm1(-0.07 * expiries) / 0.07)).sum(axis=1)
    result = price(calls(count), RISKY, spots.ravel())
    assert np.all(np.abs(result.value - exact) <= result.error)
    assert result.error.max() <= 1e-6 * strikes.sum()


def test_without_volatility_each_kink_gets_its_node():
    (strikes, expiries), spots = terms(40), np.linspace(50, 150, 101)
    model = BurgardKjaer(volatility=0, rate=0.03, **SAFE_PARTIES)
    exact = (spots[:, None] - strikes * np.exp(-0.03 * expiries)).clip(0).sum(axis=1)
    assert price(calls(40), model, spots).value == approx(exact, abs=1e-6 * strikes.sum())


def test_the_tolerance_grows_only_beyond_ten_legs():
    ten, eleven = (default_tolerance(calls(n), np.array([100.0])) for n in (10, 11))
    assert (ten, eleven) == approx([1e-6 * terms(10)[0].max(), 1e-6 * terms(11)[0].sum()])


def test_the_mesh_does_not_grow_with_the_legs():
    sizes = [
        make_plan(RISKY.equation(calls(n)), np.array([100.0])).mesh.cells.sum() for n in (50, 2000)
    ]
    assert sizes[1] <= 2 * sizes[0]


@pytest.mark.parametrize("model", [RISKY, kim_leung()], ids=["linear", "nonlinear"])
def test_kinks_and_jumps_between_nodes_give_the_price_of_a_node_on_each(model):
    few = Call(strike=97, expiry=1) - 1.5 * Put(strike=104, expiry=0.4)
    few += 20 * Digital(strike=111, expiry=0.7) - 9 * CallSpread(strike=90, width=0.01, expiry=1)
    exact = price(few, model, [95, 100], tolerance=1e-5)
    padded = price(few + 0 * calls(12), model, [95, 100], tolerance=1e-4)
    assert padded.value == approx(exact.value, abs=1e-4)
    assert padded.adjustments["CVA"] == approx(exact.adjustments["CVA"], abs=1e-4)
    assert padded.delta == approx(exact.delta, abs=1e-4)


@pytest.mark.parametrize("function", [price, exposure])
def test_a_set_beyond_the_limit_is_refused(function):
    contract = NettingSet(Call(strike=100, expiry=1).legs * (MAX_LEGS + 1))
    with pytest.raises(ValueError, match="20,001 legs, and the limit is 20,000"):
        function(contract, BurgardKjaer(volatility=0.2, rate=0, **SAFE_PARTIES), 100)
