"""The heat kernel, the method of lines and Monte Carlo."""

import tracemalloc

import numpy as np
import pytest
from common import PARTIES, burgard_kjaer
from pytest import approx

from xva import (
    Baustian,
    Call,
    Claim,
    Delayed,
    Digital,
    Forward,
    HeatKernel,
    MethodOfLines,
    MonteCarlo,
    Party,
    Put,
    Tao,
    price,
)

FORWARD, CALL = Forward(strike=15, expiry=2), Call(strike=15, expiry=2)
LINEAR = burgard_kjaer(closeout="risk_free")
SPOTS = [12, 15, 18]
METHODS = [HeatKernel(), MethodOfLines(dx=2**-7), MonteCarlo(paths=4096, sobol=True)]
PROBLEMS = {
    "kinked source": (FORWARD, LINEAR),
    "two expiries": (Put(strike=15, expiry=2) - 4 * Digital(strike=16, expiry=0.7), LINEAR),
    "curves": (
        FORWARD,
        burgard_kjaer(
            closeout="risk_free",
            volatility=lambda t: 0.2 + 0.1 * (t > 0.8),
            rate=lambda t: 0.03 * t,
            counterparty=Party(intensity=lambda t: 0.1 * t, recovery=0.4),
        ),
    ),
    "delay": (
        Put(strike=15, expiry=2),
        Baustian(
            volatility=0.25, rate=0.03, collateral=Delayed(0.1), collateral_spread=0.02, **PARTIES
        ),
    ),
    "premium": (CALL - Claim(cash_flow=1, expiry=1.5), LINEAR),
    "dividend": (Claim(payoff=-15, cash_flow=lambda t, s: s / 2, expiry=2), LINEAR),
    "extinguisher": (FORWARD, burgard_kjaer(closeout="extinguisher")),
    "one discount rate": (FORWARD, burgard_kjaer(funding_spread=-0.018)),
}


@pytest.mark.parametrize("method", METHODS, ids=lambda m: type(m).__name__)
@pytest.mark.parametrize("name", PROBLEMS)
def test_each_method_agrees_with_the_default_within_its_own_error(name, method):
    exact, result = (
        price(*PROBLEMS[name], SPOTS, tolerance=1e-6),
        price(*PROBLEMS[name], SPOTS, method=method),
    )
    assert result.error.max() < 1e-3
    assert result.value == approx(exact.value, abs=4 * result.error.max() + 5e-6)


@pytest.mark.parametrize("method", METHODS, ids=lambda m: type(m).__name__)
def test_each_method_gives_the_split_and_the_greeks(method):
    exact, result = price(FORWARD, LINEAR, SPOTS), price(FORWARD, LINEAR, SPOTS, method=method)
    assert sum(result.adjustments.values()) == approx(result.value - result.risk_free, abs=1e-7)
    for name, amount in exact.adjustments.items():
        assert result.adjustments[name] == approx(amount, abs=5e-4)
    assert (result.delta, result.gamma) == (
        approx(exact.delta, abs=1e-4),
        approx(exact.gamma, abs=1e-4),
    )


@pytest.mark.parametrize("method", METHODS[1:], ids=lambda m: type(m).__name__)
def test_an_intensity_that_depends_on_the_spot(method):
    model = burgard_kjaer(
        closeout="risk_free", counterparty=Party(intensity=lambda t, s: s / (s + 15), recovery=0.4)
    )
    result = price(FORWARD, model, 15, method=method)
    assert result.value == approx(price(FORWARD, model, 15).value, abs=4 * result.error)
    with pytest.raises(ValueError, match="intensities that do not depend on the spot"):
        price(FORWARD, model, 15, method=HeatKernel())


@pytest.mark.parametrize("method", METHODS, ids=lambda m: type(m).__name__)
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (burgard_kjaer(), "linear equations only"),
        (Tao(volatility=0.2, borrow_rate=0.05, lend_rate=0.03, **PARTIES), "linear equations only"),
        (
            burgard_kjaer(closeout="risk_free", volatility=lambda t, s: 1 / (1 + s)),
            "lognormal stock",
        ),
    ],
)
def test_other_equations_are_refused(model, message, method):
    with pytest.raises(ValueError, match=message):
        price(FORWARD, model, 15, method=method)


def test_the_gaussian_rule_stays_accurate_where_the_source_has_a_kink():
    exact = price(FORWARD, LINEAR, SPOTS, tolerance=1e-8).value
    assert price(FORWARD, LINEAR, SPOTS, method=HeatKernel(), tolerance=1e-8).value == approx(
        exact, abs=1e-8
    )


def test_the_method_of_lines_converges_at_second_order():
    exact = price(CALL, LINEAR, 15, method=HeatKernel(), tolerance=1e-10).value
    errors = np.array(
        [
            price(CALL, LINEAR, 15, method=MethodOfLines(dx=dx)).value - exact
            for dx in (2**-4, 2**-5, 2**-6)
        ]
    )
    assert errors[:-1] / errors[1:] == approx(4, abs=0.2)


@pytest.mark.parametrize("sobol", [False, True])
def test_the_standard_error_covers_the_truth_as_often_as_it_should(sobol):
    # With few steps the time rule is biased, so the truth is the same rule's exact mean.
    truth = price(FORWARD, LINEAR, 15, method=HeatKernel(rule="trapezoid", ds=0.25, dy=2**-8)).value
    methods = (MonteCarlo(paths=1024, ds=0.25, seed=seed, sobol=sobol) for seed in range(300))
    results = [price(FORWARD, LINEAR, 15, method=method) for method in methods]
    scores = np.array([abs(r.value - truth) / r.error for r in results])
    # Three binomial standard deviations around the normal law's 68.3% and 95%.
    assert (scores < 1).mean() == approx(0.683, abs=0.081)
    assert (scores < 1.96).mean() == approx(0.95, abs=0.038)


def test_a_seed_fixes_the_result_and_sobol_points_are_far_more_accurate():
    plain, again, other, sobol = (
        price(CALL, LINEAR, 15, method=MonteCarlo(paths=8192, **options))
        for options in ({}, {}, {"seed": 1}, {"sobol": True})
    )
    assert plain.value == again.value != other.value
    assert sobol.error < plain.error / 5


def test_monte_carlo_does_not_hold_all_paths_at_once():
    price(CALL, LINEAR, 15, method=MonteCarlo(paths=10, ds=0.5))
    tracemalloc.start()
    price(CALL, LINEAR, 15, method=MonteCarlo(paths=2_000_000, ds=0.5))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2_000_000 / 2


def test_samples_share_their_shocks_and_average_to_the_price():
    call, spots = Call(strike=15, expiry=2), np.array([12.0, 18.0])
    models = [
        Baustian(volatility=0.25, rate=0.03, bank=PARTIES["bank"], counterparty=party)
        for party in PARTIES.values()
    ]
    values = MonteCarlo(paths=4000).samples([model.equation(call) for model in models], spots)
    exact = [model.closed_form(call, spots) for model in models]
    assert np.all(np.abs(values.mean(axis=2) - exact) < 4 * values.std(axis=2) / 4000**0.5)
    assert np.corrcoef(values[:, 0])[0, 1] > 0.999


@pytest.mark.filterwarnings("error")
def test_the_method_of_lines_does_not_warn_of_what_unset_memory_holds(monkeypatch):
    empty, method = np.empty, MethodOfLines(dx=2**-4)
    wanted = price(CALL, LINEAR, 15, method=method).value

    def dirty(*arguments, **options):
        found = empty(*arguments, **options)
        if found.dtype == float and found.ndim == 2 and found.flags.c_contiguous:
            found.view(np.uint64).fill(0x7FF0000000000001)  # a NaN that warns when it is used
        return found

    monkeypatch.setattr(np, "empty", dirty)
    assert price(CALL, LINEAR, 15, method=method).value == wanted
