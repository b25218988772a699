"""What a contract may be worth in the future, by simulation."""

from itertools import pairwise
from typing import Annotated

import numpy as np
import pandas as pd
from scipy.special import exprel

from xva.contracts import Contract
from xva.equation import Equation, Model
from xva.inputs import Array, Fraction, Positive, Range, Seed, checked, number
from xva.pricing import price

STEPS = 100
Paths = Annotated[int, Range(100, 10_000_000, whole=True)]


def _moved(equation: Equation, states: Array, t: float, dt: float, shocks: Array) -> Array:
    c, factor = equation.at(np.array([[t + dt / 2]]), states[None]), equation.factor
    if factor is None:
        noise = np.sqrt(2 * c.diffusion * dt) * shocks
        return np.ravel(states * np.exp((c.drift - c.diffusion) * dt + noise))
    # A step below the factor's lowest value is remembered, which keeps the mean right.
    variance = 2 * factor.diffusion(np.maximum(states, factor.lowest)) * dt
    pull = factor.drift(states) * dt * exprel(-factor.speed * dt)
    return states + pull + np.sqrt(variance * exprel(-2 * factor.speed * dt)) * shocks


def exposure(
    contract: Contract,
    model: Model,
    spot: float,
    *,
    confidence: float = 0.95,
    paths: int = 50_000,
    seed: int = 0,
) -> pd.DataFrame:
    """The risk-free value's distribution over time, before collateral and before any default.

    The columns are the `expected_positive` and `expected_negative` exposure, the `potential`
    future exposure at `confidence`, and `error`, the larger standard error of the first two.
    Paths follow the pricing measure, and nothing is discounted. An expiry before the last has two
    rows: with its payment, and a moment later without.
    """
    spot, confidence = number("spot", spot), checked("confidence", confidence, Fraction)
    paths, random = (
        checked("paths", paths, Paths),
        np.random.default_rng(checked("seed", seed, Seed)),
    )
    equation = checked("model", model, Model).equation(checked("contract", contract, Contract))
    horizon = checked("expiry", equation.horizon, Positive)
    equation.require_one_state("exposure")
    reach = np.sqrt(2 * np.max(equation.sample(spot).diffusion) * horizon) * np.array(
        [0, -1.5, 1.5]
    )
    surface = price(
        contract, model, spot if equation.factor else spot * np.exp(reach)
    ).risk_free_surface
    after = [date + 1e-9 * horizon for date in equation.dates[1:] if date]
    times = np.unique([*horizon * np.linspace(0, 1, STEPS + 1), *equation.dates, *after])
    states, rows = np.full(paths, spot), []
    for before, t in pairwise([0.0, *times]):
        states = _moved(equation, states, before, t - before, random.standard_normal(paths))
        values = surface(t, np.clip(states, *surface.ends(t)))
        sides = np.array([np.maximum(values, 0), np.minimum(values, 0)])
        error = sides.std(axis=1).max() / paths**0.5
        rows.append([*sides.mean(axis=1), np.quantile(sides[0], confidence), error])
    columns = ["expected_positive", "expected_negative", "potential", "error"]
    return pd.DataFrame(rows, pd.Index(times, name="time"), columns)
