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

from xva.equation import Equation
from xva.inputs import Array
from xva.lognormal import Lognormal
from xva.market.factors import Factor

TAIL = 6.5  # standard deviations, beyond which nothing counts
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
    """A stock whose drift or volatility depends on its price, at given times only.

    With y the logarithm of its growth and G the probability of lying above y, the forward equation
    is G_t = (D G_y)_y - (drift - D) G_y. The nodes follow the drift at today's spot. The error is
    of second order in `level`.
    """

    def __init__(self, equation: Equation, spot: float, times: Array, level: int):
        self.equation, self.spot, self.times = equation, spot, times
        stops = np.union1d(times, equation.marks(spot))
        middles = (stops[1:, None] + stops[:-1, None]) / 2
        here = equation.at(middles, np.array([[spot]]))
        pace, noise = (np.ravel(c) * np.diff(stops) for c in (here.drift, here.diffusion))
        self.stops, self.path = stops, np.append(0, np.cumsum(pace))
        spread = np.append(0, np.cumsum(2 * noise + 1e-12 * np.diff(stops)))
        width = np.sqrt(np.interp(times[1], stops, spread))
        reach = min(4 * TAIL * np.sqrt(spread[-1]) + spread[-1] + 1, 40)
        length = np.arcsinh(reach / width)
        self.x = width * np.sinh(np.linspace(-length, length, 2 * level * int(2 * length + 1) + 1))

        g, self.splines = (1 - np.sign(self.x.round(14))) / 2, [None]
        for (start, end), (before, after) in zip(pairwise(stops), pairwise(spread)):
            # While the law is still narrow, steps are short, and the first two implicit.
            sharp = after > 4 * before
            count = level * (2 if sharp else 1) // (2 if sharp else 4)
            steps = start + (end - start) * np.linspace(0, 1, count + 1) ** (3 if sharp else 1)
            g = self._advanced(g, steps, 2 * sharp)
            if end in times:
                shown = np.where(g > 1e-100, g, 0).clip(max=1)  # less would overflow the slopes
                self.splines.append(scipy.interpolate.PchipInterpolator(self.x, shown))

    def _advanced(self, g: Array, steps: Array, damped: int) -> Array:
        t, x = (steps[1:, None] + steps[:-1, None]) / 2, self.x
        centre = np.interp(t, self.stops, self.path)
        pace = np.diff(np.interp(steps[[0, -1]], self.stops, self.path)) / np.ptp(steps)
        c = self.equation.at(t, self.spot * np.exp(centre + (x[1:] + x[:-1]) / 2))
        cells, around = np.diff(x), (x[2:] - x[:-2]) / 2
        diffusion, push = np.broadcast_arrays(
            c.diffusion, c.drift - c.diffusion - pace + 0 * t * cells
        )
        diffusion = np.maximum(diffusion, np.abs(push) * cells / 2)  # no weight may be negative
        below = ((diffusion / cells + push / 2)[:, :-1]) / around
        above = ((diffusion / cells - push / 2)[:, 1:]) / around
        for i, dt in enumerate(np.diff(steps)):
            h = dt if i < damped else dt / 2
            bands = np.zeros((3, x.size))
            bands[0, 2:], bands[1, 1:-1], bands[2, :-2] = -above[i], below[i] + above[i], -below[i]
            bands *= h
            bands[1] += 1
            inner = scipy.linalg.solve_banded((1, 1), bands, g, check_finite=False)
            g = g + (inner - g) * dt / h
        return g

    def nodes(self, t: Array) -> Array:
        picked = self.x[np.linspace(0, self.x.size - 1, 2 * SEEDS.size + 1).round().astype(int)]
        return np.interp(t, self.stops, self.path)[:, None] + picked * (t[:, None] > 0)

    def above(self, t: Array, y: Array) -> Array:
        found = np.zeros(t.size)
        for time, some in groups(t):
            x = (y[some] - np.interp(time, self.stops, self.path)).clip(self.x[0], self.x[-1])
            spline = self.splines[int(np.searchsorted(self.times, time))]
            found[some] = spline(x) if spline else x < 0
        return found


def groups(t: Array) -> list[tuple[float, Indices]]:
    """Each different time, and the places in `t` that hold it."""
    order = np.argsort(t, kind="stable")
    times, firsts = np.unique(t[order], return_index=True)
    return list(zip(times.tolist(), np.split(order, firsts[1:])))
