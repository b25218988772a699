"""Monte Carlo for the expected flow, Baustian et al.'s section 3.6."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import tee, zip_longest
from typing import Annotated, Any

import numpy as np
from scipy.special import ndtri

from xva.contracts import default_tolerance
from xva.equation import Equation
from xva.inputs import Array, Positive, Range, Seed
from xva.schemes import kernels
from xva.schemes.linear import LinearSolution, with_other_seeds
from xva.solver.solution import Method, Solution

BLOCK = 1 << 17  # paths in memory at once
TABLE = 1024  # log prices at which the flow is tabulated, at each time
SCRAMBLES = 32  # independent Sobol sequences, whose spread gives the standard error
KNOTS = 64  # times of a path that Sobol points decide


@dataclass(frozen=True, kw_only=True)
class MonteCarlo(Method):
    """Simulates the adjustment; the risk-free value is exact. For linear, lognormal equations.

    Flows are summed by trapezoids of width `ds`, by default a 256th of the expiry. `sobol=True`
    uses scrambled Sobol points, and rounds `paths` up to a power of two. The error is the
    standard error, which leaves out the small bias of the time step.
    """

    paths: Annotated[int, Range(2, whole=True)] = 10_000
    ds: Positive | None = None
    seed: Seed = 0
    sobol: bool = False

    def solve(self, equation: Equation, spots: Array, tolerance: float) -> Solution:
        return _Simulated(self, equation, spots, tolerance)

    def samples(self, equations: Sequence[Equation], spots: Array) -> Array:
        """The value on each path, as `[equation, spot, path]`. All take the same shocks in turn."""
        if self.sobol:
            raise ValueError("samples needs sobol=False")
        walkers = [_Walker(self, e, spots, default_tolerance(e.contract, spots)) for e in equations]
        rules = [w.trapezoids(self.ds or w.equation.horizon / 256) for w in walkers]
        random = np.random.Generator(np.random.SFC64(self.seed))  # numpy's fastest
        shocks = increments(max((times for times, _ in rules), key=len), self.paths, random, [])
        walks = [
            walker.walk(np.log(spots), None, *rule, copy, self.paths)
            for walker, rule, copy in zip(walkers, rules, tee(shocks, len(walkers)))
        ]
        # The walks advance together, so that only a few shocks are kept. Each updates one array.
        totals, *_ = zip_longest(*walks)
        return np.array([w.today(spots)[:, None] + total for w, total in zip(walkers, totals)])


def increments(times: Array, count: int, random: Any, engines: list[Any]) -> Iterator[Array]:
    """Standard normal shocks that move `count` Brownian paths from each time to the next."""
    if not engines:
        yield from (kernels.normals(random, count) for _ in times[1:])
        return
    # Sobol points fix the knots, coarsest first; a Brownian bridge fills in between.
    knots = np.unique(np.linspace(0, times.size - 1, KNOTS + 1).round().astype(int))
    rank = np.arange(knots.size - 1)[::-1]
    order = np.argsort(-np.where(rank == 0, KNOTS, rank & -rank), kind="stable")
    at = times[knots[1:]][order]
    points = np.concatenate([engine.random(count // len(engines)) for engine in engines])
    targets = np.empty((at.size, count))
    normals = ndtri(np.clip(points.T, 1e-12, 1 - 1e-12))
    targets[order] = np.linalg.cholesky(np.minimum.outer(at, at)) @ normals
    path = np.zeros(count)
    for first, last, target in zip(knots, knots[1:], targets):
        for i in range(first, last):
            dt, left = times[i + 1] - times[i], times[last] - times[i]
            move = (target - path) * dt / left
            if i + 1 < last:
                move += np.sqrt(dt * (1 - dt / left)) * kernels.normals(random, count)
            path += move
            yield move / np.sqrt(dt)


class _Walker(LinearSolution):
    def walk(
        self,
        logs: Array,
        name: str | None,
        times: Array,
        weights: Array,
        shocks: Iterator[Array],
        count: int,
    ) -> Iterator[Array]:
        """The discounted flow along each of `count` paths, with a row for each spot.

        It yields the totals so far, every few steps, so that several walks can share their shocks.
        """
        stock = self.stock
        variance = np.maximum.accumulate(stock.variance(times))
        means, weights = (
            stock.growth(times) - variance / 2,
            weights * np.exp(-stock.discount(times)),
        )
        local = self.equation.closes_at_risk_free and stock.is_local("intensity")
        if self.equation.closes_at_risk_free and not local:
            weights *= np.exp(-stock.integral(lambda c: c.intensity)(times))
        noise, totals = np.zeros(count), np.zeros((logs.size, count))
        hazard, gaps = (
            np.zeros(totals.shape if local else 0),
            np.diff(times, prepend=0, append=times[-1]),
        )
        for first in range(0, times.size, 64):
            some = slice(first, first + 64)
            reach = 6.5 * np.sqrt(variance[some, None]) + 1e-6
            lows, steps = logs.min() - reach, (np.ptp(logs) + 2 * reach) / (TABLE - 1)
            grid = np.exp(lows + means[some, None] + steps * np.arange(TABLE))
            c, flows = self.flow(times[some, None], grid, name)
            for row, i in enumerate(range(first, first + len(flows))):
                if i:
                    noise += np.sqrt(variance[i] - variance[i - 1]) * next(shocks)
                place = (logs - lows[row], noise, steps[row, 0])
                if not local:
                    kernels.look_up(weights[i] * flows[row], *place, totals)
                    continue
                rate, flow = np.zeros((2, *totals.shape))
                kernels.look_up(np.broadcast_to(c.intensity, grid.shape)[row].copy(), *place, rate)
                kernels.look_up(flows[row], *place, flow)
                totals += weights[i] * np.exp(-hazard - rate * gaps[i] / 2) * flow
                hazard += rate * (gaps[i] + gaps[i + 1]) / 2
            yield totals


class _Simulated(_Walker):
    method: MonteCarlo

    def __init__(self, method: MonteCarlo, equation: Equation, spots: Array, tolerance: float):
        super().__init__(method, equation, spots, tolerance)
        total, self.standard_error = self.simulate(spots, None)
        self.value = self.today(spots) + total

    def error(self) -> Array:
        return self.standard_error

    def error_references(self) -> tuple[list[Solution], float]:
        return with_other_seeds(self)

    def adjustment(self, spots: Array, name: str | None = None) -> Array:
        return self.simulate(spots, name)[0]

    def simulate(self, spots: Array, name: str | None) -> tuple[Array, Array]:
        """The mean over all paths, and its standard error."""
        from scipy.stats import qmc  # slow to import, and rarely needed

        method, random = self.method, np.random.default_rng(self.method.seed)
        paths, engines = method.paths, []
        times, weights = self.trapezoids(method.ds or self.equation.horizon / 256)
        if method.sobol:
            paths = max(1 << (paths - 1).bit_length(), SCRAMBLES)
            dimensions = min(KNOTS, times.size - 1)
            engines = [qmc.Sobol(dimensions, rng=stream) for stream in random.spawn(SCRAMBLES)]
        block = max(BLOCK >> max((self.spots.size - 1).bit_length() - 4, 0), SCRAMBLES)
        sums, squares = np.zeros((spots.size, len(engines) or 1)), np.zeros(spots.size)
        for done in range(0, paths, block):
            count = min(block, paths - done)
            shocks = increments(times, count, random, engines)
            *_, totals = self.walk(np.log(spots), name, times, weights, shocks, count)
            sums += totals.reshape(*sums.shape, -1).sum(axis=2)
            squares += (totals**2).sum(axis=1)
        mean = sums.sum(axis=1) / paths
        if engines:
            return mean, (sums * SCRAMBLES / paths).std(axis=1, ddof=1) / np.sqrt(SCRAMBLES)
        return mean, np.sqrt(np.maximum(squares / paths - mean**2, 0) / (paths - 1))
