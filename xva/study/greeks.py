"""Seeded random Greeks, against references that share no code with the solver."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

import xva
from xva.benchmarks.quantlib import american
from xva.contracts import NettingSet
from xva.fields import changed, lookup
from xva.greeks.standard import OF_THE_LARGEST, RELATIVE, WITH_EXERCISE
from xva.study.problems import Problem, one_signed_value, typed_problem

# The distances from an exercise boundary at which puts are tested, in standard deviations.
DISTANCES = 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 2.0, -0.02
_SAFE = xva.Party(intensity=0, recovery=0.4)


def _measured(
    problem: Problem, inputs: dict[str, str], exact: dict[str, float], floors: dict[str, float]
) -> list[dict[str, Any]]:
    """A row for each Greek: its true and estimated error over what is allowed, and any warning."""
    result = xva.price(*problem)
    ours: dict[str, Callable[[], float]] = {
        "delta": lambda: result.delta,
        "gamma": lambda: result.gamma,
        **{greek: partial(xva.sensitivity, *problem, name) for greek, name in inputs.items()},
    }
    rows = []
    for greek, compute in ours.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", xva.AccuracyWarning)
            error = abs(compute() - exact[greek])
        allowed = max(RELATIVE * abs(exact[greek]), floors[greek])
        rows.append(
            {
                "greek": greek,
                "true": error / allowed,
                "estimated": getattr(result, f"{greek}_error", np.nan) / allowed,
                "warned": bool(caught),
            }
        )
    return rows


def _differences(value: Callable[[float], float], h: float) -> tuple[float, float]:
    """The first and the second derivative in the shift."""
    down, level, up = value(-h), value(0.0), value(h)
    return (up - down) / (2 * h), (up - 2 * level + down) / h**2


def _by_formula(problem: Problem, inputs: dict[str, str]) -> dict[str, float]:
    """Differences of Black and Scholes's formula, at the model's adjusted rates."""
    contract, model, spot = problem

    def bumped(name: str, shift: float) -> float:
        trade, market = changed(contract, model, {name: lookup(contract, model, name) + shift})
        return one_signed_value(market.equation(trade), spot, bought=True)

    equation = model.equation(contract)
    delta, gamma = _differences(lambda h: one_signed_value(equation, spot + h, bought=True), 0.01)
    others = {greek: _differences(partial(bumped, name), 1e-5)[0] for greek, name in inputs.items()}
    return {"delta": delta, "gamma": gamma, **others}


def measure_greeks(seed: int) -> list[dict[str, Any]]:
    """The Greeks of a bought spread, butterfly or strip, whose value has a closed form."""
    problem = typed_problem(seed)
    contract, model, _ = problem
    inputs = {
        "vega": "reference.volatility" if isinstance(model, xva.KimLeung) else "volatility",
        "rho": "lend_rate" if isinstance(model, xva.Tao) else "rate",
        "credit": "counterparty.intensity",
    }
    if isinstance(model, xva.Tao):  # the formula needs the two rates to stay equal
        del inputs["rho"]
    legs = [
        _by_formula(Problem(NettingSet((leg,)), model, leg[1].strike), inputs)  # type: ignore[attr-defined]
        for leg in contract.legs
    ]
    floors = {greek: OF_THE_LARGEST * max(abs(leg[greek]) for leg in legs) for greek in legs[0]}
    return _measured(problem, inputs, _by_formula(problem, inputs), floors)


def american_put_greeks(
    spot: float, expiry: float, volatility: float, rate: float, dividends: float = 0.0
) -> dict[str, float]:
    """Differences of QuantLib's integral method, for a put struck at 100."""
    given = {"spot": spot, "expiry": expiry, "volatility": volatility, "rate": rate}

    def derivatives(name: str, h: float) -> tuple[float, float]:
        def value(shift: float) -> float:
            moved = given | {name: given[name] + shift}
            return american(xva.Put, strike=100, dividends=dividends, **moved)

        return _differences(value, h)

    delta, gamma = derivatives("spot", 1e-3 * spot * volatility * expiry**0.5)
    return {
        "delta": delta,
        "gamma": gamma,
        "vega": derivatives("volatility", 1e-4 * volatility)[0],
        "rho": derivatives("rate", 1e-5)[0],
        "expiry": derivatives("expiry", 1e-4 * expiry)[0],
    }


def measure_american_greeks(seed: int) -> list[dict[str, Any]]:
    """The Greeks of an American put, at one of the `DISTANCES` from its boundary."""
    random = np.random.default_rng(seed)
    expiry = float(random.choice([1 / 12, 0.25, 0.5, 1, 2, 4]))
    volatility = float(random.choice([0.1, 0.16, 0.2, 0.3, 0.4]))
    rate = float(random.choice([0.01, 0.03, 0.05, 0.08]))

    # The value leaves the payoff like a parabola, whose curvature the equation gives.
    def gap(spot: float) -> float:
        return american(xva.Put, spot, 100, expiry, volatility, rate, 0.0) - (100 - spot)

    near = scipy.optimize.brentq(lambda spot: gap(spot) - 1e-4, 10, 100, xtol=1e-4)
    boundary = near * (1 - volatility * np.sqrt(1e-4 / (100 * rate)))
    distance = DISTANCES[seed % len(DISTANCES)]
    spot = float(boundary * np.exp(distance * volatility * expiry**0.5))

    model = xva.BurgardKjaer(volatility=volatility, rate=rate, bank=_SAFE, counterparty=_SAFE)
    put = xva.Put(strike=100, expiry=expiry, exercise="american")
    exact, at_the_money = (american_put_greeks(s, expiry, volatility, rate) for s in (spot, 100.0))
    floors = {greek: WITH_EXERCISE * abs(size) for greek, size in at_the_money.items()}
    inputs = {"vega": "volatility", "rho": "rate", "expiry": "expiry"}
    rows = _measured(Problem(put, model, spot), inputs, exact, floors)
    return [row | {"distance": distance} for row in rows]
