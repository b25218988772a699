"""The backward SDE behind a nonlinear equation, solved by regression on simulated paths."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np
from scipy.special import ndtri

from xva.contracts import payment
from xva.equation import Coefficients, Equation, by_name
from xva.inputs import Array, Count, Range, Seed, Values
from xva.lognormal import Lognormal
from xva.schemes import kernels
from xva.schemes.linear import with_other_seeds
from xva.solver.grid import even_spans, require_steps
from xva.solver.solution import Method, Solution

TAIL = 100  # paths beyond each outer knot, at least: a fit to fewer is wild


@dataclass(frozen=True, kw_only=True)
class RegressionMonteCarlo(Method):
    """Finds the value and the hedge at each step by least squares, on a lognormal stock.

    Both are broken lines in the log price, with `knots` knots. Each half of the paths uses the
    other half's fit. The error is the standard error; it leaves out the bias from the time step
    and the noise in the fit. Memory does not grow with the steps.
    """

    paths: Annotated[int, Range(2000, 10_000_000, whole=True)] = 100_000
    steps: Count = 50
    knots: Annotated[int, Range(2, 100, whole=True)] = 13
    seed: Seed = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_steps(self.steps)
        if self.paths < 150 * self.knots:
            raise ValueError(f"paths must be at least 150 times the knots, not {self.paths}")

    def solve(self, equation: Equation, spots: Array, tolerance: float) -> Solution:
        return _Regressed(self, equation, spots, tolerance)


def _fit(score: Array, move: Array, later: Array, knots: int) -> tuple[Array, Array]:
    """Each path's value and cash in stock, from later ~ value(score) + stock(score) * move."""
    place = (score / min(-ndtri(TAIL / score.size), 3.0) + 1) * (knots - 1) / 2
    cell = np.clip(place.astype(int), 0, knots - 2)
    share, size = place - cell, move.std() or 1.0
    scaled = move / size
    value, stock = np.empty((2, cell.size))
    halves = slice(cell.size // 2), slice(cell.size // 2, None)
    for fitted, used in (halves, halves[::-1]):
        sums = kernels.normal_equations(
            cell[fitted], share[fitted], scaled[fitted], later[fitted], knots
        )
        found = np.linalg.lstsq(sums[:, :-1], sums[:, -1], rcond=1e-10)[0].reshape(2, knots)
        for row, at_knots in zip((value, stock), found):
            row[used] = at_knots[cell[used]] + share[used] * np.diff(at_knots)[cell[used]]
    return value, stock / size


def _flows(c: Coefficients, value: Array, held: Array) -> Array:
    """The source and each term, with a column for each path."""
    return np.vstack([c.source + 0 * value, *(term.of(value, held) for term in c.active)])


class _Regressed(Solution):
    method: RegressionMonteCarlo

    def __init__(
        self, method: RegressionMonteCarlo, equation: Equation, spots: Array, tolerance: float
    ):
        super().__init__(method, equation, spots, tolerance)
        self.stock = Lognormal(equation, "RegressionMonteCarlo")
        if equation.closes_at_risk_free:
            raise ValueError(
                "With a risk-free close-out nothing needs a regression: use MonteCarlo"
            )
        if any(term.form.curvature for term in self.stock.probe.active):
            raise ValueError("RegressionMonteCarlo cannot price a stock_cost, which acts on gamma")
        if spots.min() <= 0:
            raise ValueError("spot must be above zero for RegressionMonteCarlo")
        found = np.array([self.walk(spot) for spot in spots]).T
        self.value, self.standard_error, self.parts = found[0], found[1], found[2:]

    def walk(self, spot: float) -> list[float]:
        """The value, its standard error and each term's adjustment, from expiry back to today."""
        equation, method, stock = self.equation, self.method, self.stock
        random, horizon = np.random.default_rng(method.seed), equation.horizon

        def prices(t: float, noise: Array) -> Array:
            return spot * np.exp(stock.growth(t) - stock.variance(t) / 2 + noise)

        noise = np.sqrt(stock.variance(horizon)) * random.standard_normal(method.paths)
        now = prices(horizon, noise)
        values, parts = np.zeros(method.paths), np.zeros(1 + len(stock.probe.active))
        for span in even_spans(equation, method.steps, spot):
            values += payment(equation.contract, span.start, now)
            flows = np.zeros((parts.size, 1))
            for end, t in pairwise(np.linspace(span.start, span.end, span.steps + 1)):
                # A Brownian bridge steps the paths backwards, so none has to be stored.
                variance = max(float(stock.variance(t)), 0.0)
                share = min(variance / (stock.variance(end) or 1.0), 1.0)
                shock = np.sqrt(variance * (1 - share)) * random.standard_normal(method.paths)
                noise, later = share * noise + shock, now
                now = prices(t, noise)
                move = later / now * np.exp(stock.growth(t) - stock.growth(end)) - 1
                discount = np.exp(stock.discount(t) - stock.discount(end))
                # Trapezoids in time, except next to an expiry, where the later end has no fit.
                half, h = (end - t) / 2, (end - t) / (1 if end == span.start else 2)
                values = discount * (values + half * flows.sum(axis=0))
                parts = discount * (parts + half * flows.mean(axis=1))
                value, held = _fit(noise / (variance**0.5 or 1.0), move, values, method.knots)
                c = equation.at(np.array([[t + half]]), now[None])
                flows = _flows(c, value + h * _flows(c, value, held).sum(axis=0), held)
                # Taking off the hedge's gain changes no mean, and removes most of the variance.
                values += h * flows.sum(axis=0) - held * move
                parts += h * flows.mean(axis=1)
        return [values.mean(), values.std(ddof=1) / method.paths**0.5, *parts[1:]]

    def error(self) -> Array:
        return self.standard_error

    def error_references(self) -> tuple[list[Solution], float]:
        return with_other_seeds(self)

    def split(self) -> tuple[Array, dict[str, Values]]:
        c = self.stock.probe
        return self.value - self.parts.sum(axis=0), by_name(c.active, self.parts, c.terms)

    def greeks(self) -> tuple[Array, Array]:
        h = self.spots * np.clip(
            self.stock.variance(self.equation.dates[-1]) ** 0.5 / 10, 1e-4, 0.1
        )
        down, up = (np.array([self.walk(s)[0] for s in self.spots + shift]) for shift in (-h, h))
        return (up - down) / (2 * h), (up - 2 * self.value + down) / h**2
