"""The solution formula of the heat equation: Baustian et al.'s (8), and its Fourier form (10)."""

import math
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Literal

import numpy as np
from scipy.special import ndtr

from xva.equation import Equation
from xva.errors import ConvergenceError
from xva.inputs import Array, Positive
from xva.market.calculus import gauss
from xva.schemes.linear import LinearSolution
from xva.solver.grid import require_memory
from xva.solver.solution import Method, Solution

ORDERS = (6, 8, 11, 16, 23, 32, 45, 64)  # points in a panel; a stretch of time gets twice as many
BATCH = 1 << 18  # evaluations of the flow at once


@dataclass(frozen=True, kw_only=True)
class HeatKernel(Method):
    """Integrates the flow against the Gaussian kernel. For linear equations on a lognormal stock.

    `rule="gauss"` uses Gauss-Legendre panels that end on the flow's kinks, and `"fourier"` applies
    the kernel to the flow's transform. Both are refined to the tolerance. `"trapezoid"` is the
    paper's rule, on the grid given by `ds`, `dy` and `y_max`.
    """

    rule: Literal["gauss", "trapezoid", "fourier"] = "gauss"
    ds: Positive = 2.0**-10
    dy: Positive = 2.0**-3
    y_max: Positive = 100.0

    def solve(self, equation: Equation, spots: Array, tolerance: float) -> Solution:
        return _Integrated(self, equation, spots, tolerance)


class _Integrated(LinearSolution):
    method: HeatKernel

    def __init__(self, method: HeatKernel, equation: Equation, spots: Array, tolerance: float):
        super().__init__(method, equation, spots, tolerance)
        acts = equation.closes_at_risk_free
        if acts and self.stock.is_local("intensity"):
            raise ValueError(
                "HeatKernel needs intensities that do not depend on the spot. "
                "Use FiniteDifference, MethodOfLines or MonteCarlo."
            )
        self.hazard = self.stock.integral(lambda c: c.intensity * acts)
        self.order, self.change = ORDERS[0], np.zeros(spots.size)
        total = self.adjustment(spots)
        if method.rule != "trapezoid":
            for order in ORDERS[1:]:
                self.order, last = order, total
                total = self.adjustment(spots)
                self.change = np.abs(total - last)
                if self.change.max() <= tolerance / 4:
                    break
            if not self.change.max() <= tolerance:
                raise ConvergenceError(
                    f"The quadrature reached {self.change.max():.1e}, not the tolerance "
                    f"{tolerance:.1e}. Pass a larger tolerance."
                )
        self.value = self.today(spots) + total

    def error_references(self) -> tuple[list[Solution], float]:
        if self.method.rule != "trapezoid":
            lower = copy(self)
            lower.order = ORDERS[ORDERS.index(self.order) - 1]
            return [lower], 1.0
        rough = replace(self.method, ds=2 * self.method.ds, dy=2 * self.method.dy)
        return [rough.solve(self.equation, self.spots, self.tolerance)], 3.0

    def error(self) -> Array:
        if self.method.rule != "trapezoid":
            return self.change
        (rough,), multiple = self.error_references()
        return np.abs(self.value - rough.value) / multiple

    def times(self) -> tuple[Array, Array]:
        if self.method.rule == "trapezoid":
            return self.trapezoids(self.method.ds)
        # The integrand goes like a square root at both ends of a stretch; a sine straightens it.
        x, w = gauss(2 * self.order)
        stretches = list(pairwise(self.breakpoints))
        return (
            np.concatenate([a + (b - a) * np.sin(np.pi * x / 2) ** 2 for a, b in stretches]),
            np.concatenate([(b - a) * w * np.pi / 2 * np.sin(np.pi * x) for a, b in stretches]),
        )

    def adjustment(self, spots: Array, name: str | None = None) -> Array:
        u, weights = self.times()
        weights = weights * np.exp(-self.stock.discount(u) - self.hazard(u))
        rule, points = self.panels, 16 * self.order
        if self.method.rule == "trapezoid":
            rule, points = self.even, self.ordinates().size
        elif self.method.rule == "fourier":
            rule, points = self.transformed, 16 * self.order**2
        across = min(max(BATCH // points, 1), spots.size, 32)
        down = max(BATCH // (points * across), 1)
        logs, total = np.log(spots), np.zeros(spots.size)
        for j, i in product(range(0, spots.size, across), range(0, u.size, down)):
            t = u[i : i + down, None]
            deviation = np.sqrt(np.maximum(self.stock.variance(t), 1e-24))
            means = logs[j : j + across] + self.stock.growth(t) - deviation**2 / 2
            total[j : j + across] += weights[i : i + down] @ rule(t, means, deviation, name)
        return total

    def sampled(self, t: Array, logs: Array, name: str | None) -> Array:
        return self.flow(t, np.exp(logs.reshape(t.size, -1)), name)[1].reshape(logs.shape)

    def ordinates(self) -> Array:
        # Beyond |y| = 28, exp(-y^2) is zero in double precision: those terms need no evaluating.
        count = int(min(self.method.y_max, 28) / self.method.dy)
        require_memory(2 * count, "dy")
        return self.method.dy * np.arange(-count, count + 1, dtype=float)

    def even(self, t: Array, means: Array, deviation: Array, name: str | None) -> Array:
        """The mean flow at each time and spot, by trapezoids in y."""
        y = self.ordinates()
        weights = np.exp(-y * y) * self.method.dy / math.sqrt(math.pi)
        weights[[0, -1]] /= 2
        logs = means[..., None] + deviation[..., None] * math.sqrt(2) * y
        return self.sampled(t, logs, name) @ weights

    def panels(self, t: Array, means: Array, deviation: Array, name: str | None) -> Array:
        """The same by Gauss-Legendre panels."""
        top = 7 + deviation.max()
        low, high = (
            means.min(axis=1, keepdims=True) - 7 * deviation,
            means.max(axis=1, keepdims=True) + top * deviation,
        )
        layers = self.layers(t, math.exp(low.min()), math.exp(high.max()))
        probes = np.hstack([low + (high - low) * np.linspace(0, 1, 48), np.clip(layers, low, high)])
        cuts = np.hstack([layers, self.roots(t, np.sort(probes))])
        scores = (cuts[:, None] - means[..., None]) / deviation[..., None]
        regular = np.broadcast_to(np.linspace(-7, top, int(top)), (*means.shape, int(top)))
        edges = np.sort(np.concatenate([regular, np.clip(scores, -7, top)], axis=2))[..., None]
        x, w = gauss(self.order)
        widths = np.diff(edges, axis=2)
        z = edges[:, :, :-1] + widths * x
        flows = self.sampled(t, means[..., None, None] + deviation[..., None, None] * z, name)
        return (flows * np.exp(-z * z / 2) * widths * w).sum(axis=(2, 3)) / math.sqrt(2 * math.pi)

    def layers(self, t: Array, low: float, high: float) -> Array:
        """Log prices around each kink of the payoff, where M bends sharply just before expiry."""
        found = [np.empty((t.size, 0))]
        for _, leg in self.equation.contract.legs:
            left = np.sqrt(np.maximum(self.stock.variance(leg.expiry) - self.stock.variance(t), 0))
            carry = self.stock.growth(leg.expiry) - self.stock.growth(t)
            found += [math.log(k) - carry + left * [-4, 0, 4] for k in leg.kinks(low, high)]
        return np.hstack(found)

    def roots(self, t: Array, probes: Array) -> Array:
        """The log prices at which the switch changes sign, padded to equally many at each time."""
        values = self.switch(t, np.exp(probes))
        signs = np.sign(values) * (np.abs(values) > 1e-9 * self.tolerance)
        changes = signs[:, 1:] * signs[:, :-1] < 0
        cells = np.argsort(~changes, axis=1, kind="stable")[:, : changes.sum(axis=1).max()]
        left, right, sign = (
            np.take_along_axis(a, cells, 1) for a in (probes, probes[:, 1:], signs)
        )
        for _ in range(5 if cells.size else 0):
            width = (right - left) / 8
            points = left[..., None] + width[..., None] * np.arange(1, 8)
            found = self.switch(t, np.exp(points.reshape(t.size, -1))).reshape(points.shape)
            left = left + width * (found * sign[..., None] > 0).sum(axis=2)
            right = left + width
        return (left + right) / 2

    def transformed(self, t: Array, means: Array, deviation: Array, name: str | None) -> Array:
        """The same by the FFT. A growing flow has no transform, so it is faded out far away."""
        reach = (9 + deviation) * deviation + 0.05
        low = means.min(axis=1, keepdims=True) - 1.5 * reach
        length = means.max(axis=1, keepdims=True) + 1.5 * reach - low
        count = 16 * self.order**2
        x = length * np.arange(count) / count
        fade = ndtr(32 * np.minimum(x, length - x) / reach - 8)
        spectrum = np.fft.rfft(self.sampled(t, low + x, name) * fade) / count
        k = 2 * np.pi * np.arange(spectrum.shape[1]) / length
        spectrum *= np.exp(-((k * deviation) ** 2) / 2) * np.where(k > 0, 2, 1)
        waves = np.exp(1j * k[:, None] * (means - low)[..., None])
        return (waves * spectrum[:, None]).real.sum(axis=2)
