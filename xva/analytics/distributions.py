"""Where the state may be at a later time: in closed form, or by the forward equation.

Each law gives, at flat arrays of times and coordinates, the probability of lying above. Small
probabilities are then exact in the upper tail, which is where a stock's mean comes from.
"""

from itertools import pairwise
from typing import Protocol

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.special import chndtr, exprel, ndtr

from xva.analytics import kernels
from xva.equation import Equation
from xva.inputs import Array
from xva.lognormal import Lognormal
from xva.market.factors import Factor
from xva.solver.region import Region

TAIL = 6.5  # standard deviations, beyond which nothing counts
EXERCISED = 1000.0  # added to the coordinate of a path on which the option has been exercised
Indices = NDArray[np.intp]
SEEDS = np.linspace(-1, 1, 27)


class Law(Protocol):
    def nodes(self, t: Array) -> Array:
        """For each time, a rising row of coordinates that holds all but a trace of the paths."""

    def above(self, t: Array, y: Array) -> Array: ...


def _normal_above(y: Array, mean: Array, deviation: Array) -> Array:
    return ndtr((mean - y) / np.maximum(deviation, 1e-150))


class LognormalLaw:
    """The coordinate is the logarithm of the stock's growth."""

    def __init__(self, stock: Lognormal):
        self.stock = stock

    def _moments(self, t: Array) -> tuple[Array, Array]:
        variance = np.maximum(self.stock.variance(t), 0)
        return self.stock.growth(t) - variance / 2, np.sqrt(variance)

    def nodes(self, t: Array) -> Array:
        mean, deviation = self._moments(t[:, None])
        return mean + (deviation + 1e-14) * (TAIL * SEEDS + deviation * (SEEDS + 1))

    def above(self, t: Array, y: Array) -> Array:
        return _normal_above(y, *self._moments(t))


class FactorLaw:
    """The coordinate is the factor. OU is normal, and CIR a multiple of a noncentral chi-square."""

    def __init__(self, factor: Factor, level: float):
        self.factor, self.level = factor, level

    def _moments(self, t: Array) -> tuple[Array, Array, Array]:
        """The mean, the standard deviation, and CIR's multiple."""
        factor = self.factor
        kept, memory = np.exp(-factor.speed * t), t * exprel(-factor.speed * t)
        mean = factor.mean + (self.level - factor.mean) * kept
        weight = (1 + kept) / 2 if factor.lowest else (mean + self.level * kept) / 2
        return mean, factor.volatility * np.sqrt(memory * weight), factor.volatility**2 * memory / 4

    def nodes(self, t: Array) -> Array:
        mean, deviation, scale = self._moments(t[:, None])
        if self.factor.lowest:
            return mean + (deviation + 1e-14) * TAIL * SEEDS
        # The noise is even in the square root.
        low, high = (np.sqrt(mean) + side * (TAIL * np.sqrt(scale) + 1e-14) for side in (-1, 1))
        return (low.clip(0) + (high - low.clip(0)) * (SEEDS + 1) / 2) ** 2

    def above(self, t: Array, y: Array) -> Array:
        factor, (mean, deviation, scale) = self.factor, self._moments(t)
        found = _normal_above(y, mean, deviation)
        if not factor.lowest:
            # Beyond this the series is slow, and the law is as good as normal.
            some = (scale > 1e-8 * mean) & (scale > 0)
            freedom = 4 * factor.speed * factor.mean / (factor.volatility**2 or 1.0)
            centre = self.level * np.exp(-factor.speed * t[some]) / scale[some]
            found[some] = 1 - chndtr(y[some].clip(0) / scale[some], max(freedom, 1e-12), centre)
        return found


class ForwardLaw:
    """A stock's law by the forward equation, at given times only.

    With y the logarithm of its growth, probability flows between cells of y at the rate
    (drift - D) p - (D p)_y. The cells follow the drift at today's spot. The error is of second
    order in `level`. Paths that enter the `region` of exercise move to a second range of
    coordinates, `EXERCISED` above the first.
    """

    def __init__(
        self,
        equation: Equation,
        spot: float,
        times: Array,
        level: int,
        region: Region | None = None,
    ):
        self.equation, self.spot, self.times, self.region = equation, spot, times, region
        stops = np.union1d(times, equation.breakpoints(spot))
        middles = (stops[1:, None] + stops[:-1, None]) / 2
        here = equation.at(middles, np.array([[spot]]))
        pace, noise = (np.ravel(c) * np.diff(stops) for c in (here.drift, here.diffusion))
        self.stops, self.path = stops, np.append(0, np.cumsum(pace))
        spread = np.append(0, np.cumsum(2 * noise + 1e-12 * np.diff(stops)))
        width = np.sqrt(np.interp(times[1], stops, spread))
        reach = min(4 * TAIL * np.sqrt(spread[-1]) + spread[-1] + 1, 40)
        length = np.arcsinh(reach / width)
        self.x = width * np.sinh(np.linspace(-length, length, 2 * level * int(2 * length + 1) + 1))

        # The probability in each cell: of all paths, and then of those without exercise so far.
        mass = np.zeros((1 + bool(region), self.x.size - 1))
        mass[:, self.x.size // 2 - 1 : self.x.size // 2 + 1] = 0.5
        dates = equation.exercise.option.dates if equation.exercise else []
        masses = [mass.copy()]
        for (start, end), (before, after) in zip(pairwise(stops), pairwise(spread)):
            if region and start in dates:
                edges = self._edges(np.array([start])).reshape(-1, 2, 1)
                edges = edges.clip(self.x[:-1], self.x[1:])
                mass[1] *= 1 - np.diff(edges, axis=1).sum(axis=(0, 1)) / np.diff(self.x)
            # While the law is still narrow, steps are short, and the first two implicit.
            sharp = after > 4 * before
            count = level if sharp else level // 4
            steps = start + (end - start) * (np.arange(count + 1) / count) ** (3 if sharp else 1)
            self._advance(mass, steps, 2 * sharp)
            if end in times:
                masses.append(mass.copy())
        above = np.pad(
            np.array(masses)[..., ::-1].cumsum(axis=2)[..., ::-1], ((0, 0), (0, 0), (0, 1))
        )
        above[above < 1e-100] = 0  # less would overflow the slopes
        # The coefficients of a monotone cubic, by power, cell, time and row.
        self.cubics = scipy.interpolate.PchipInterpolator(self.x, above, axis=2).c

    def _edges(self, t: Array) -> Array:
        """Where exercise begins and ends at the nearest times that are known, on our cells."""
        assert self.region
        known = self.region.times
        edges = self.region.edges[np.searchsorted((known[1:] + known[:-1]) / 2, t)]
        return np.log(edges.clip(1e-300) / self.spot) - np.interp(t, self.stops, self.path)[:, None]

    def _advance(self, mass: Array, times: Array, rannacher: int) -> None:
        t, x, exercise = (times[1:] + times[:-1]) / 2, self.x, self.equation.exercise
        path = np.interp(times, self.stops, self.path)
        pace, centres = (path[-1] - path[0]) / (times[-1] - times[0]), (x[1:] + x[:-1]) / 2
        some = slice(1 if self.equation.piecewise_constant else None)  # the steps that differ
        shifts = (path[1:] + path[:-1])[some, None] / 2
        c = self.equation.at(t[some, None], self.spot * np.exp(shifts + centres))
        zeros = np.zeros((len(shifts), centres.size))
        edges = np.empty((t.size, 0))
        if self.region and exercise and exercise.option.american and t[0] < exercise.option.expiry:
            edges = self._edges(t)
        steps = np.column_stack([np.diff(times), np.where(np.arange(t.size) < rannacher, 1, 0.5)])
        push = c.drift - c.diffusion - pace + zeros
        kernels.diffuse(mass, x, steps, c.diffusion + zeros, push, edges)

    def nodes(self, t: Array) -> Array:
        picked = self.x[np.linspace(0, self.x.size - 1, 2 * SEEDS.size + 1).round().astype(int)]
        nodes = np.interp(t, self.stops, self.path)[:, None] + picked * (t[:, None] > 0)
        return np.hstack([nodes, nodes + EXERCISED]) if self.region else nodes

    def above(self, t: Array, y: Array) -> Array:
        done, when = y > EXERCISED / 2, np.searchsorted(self.times, t)
        x = y - EXERCISED * done - np.interp(t, self.stops, self.path)
        cell = np.searchsorted(self.x[1:-1], x)
        offset = x.clip(*self.x[[0, -1]]) - self.x[cell]
        every, alive = np.polyval(self.cubics[:, cell, when], offset[:, None]).T[[0, -1]]
        exercised = self.cubics[-1, 0, when, 0] - self.cubics[-1, 0, when, -1]
        above = np.where(done, every - alive, alive + exercised)
        return np.where(when == 0, (x < 0) & ~done, above)


def groups(t: Array) -> list[tuple[float, Indices]]:
    """Each different time, and the places in `t` that hold it."""
    order = np.argsort(t, kind="stable")
    times, firsts = np.unique(t[order], return_index=True)
    return list(zip(times.tolist(), np.split(order, firsts[1:])))
