"""A stock and a correlated factor, by the modified Craig-Sneyd ADI scheme.

Each step is split in Strang's way. Discounting, the source and the terms act node by node for half
a step, in closed form. Then the diffusion takes a whole step, and then they act again.
"""

import math
from itertools import pairwise

import numpy as np
import scipy
from scipy.special import exprel

from xva.contracts.payments import paid
from xva.equation import Coefficients, Equation
from xva.inputs import Array, Values
from xva.solver import kernels
from xva.solver.grid import Grid

THETA = 1 / 3  # the least that is stable at any correlation


def _apply(bands: Array, v: Array, stride: int) -> Array:
    """A tridiagonal operator on flattened planes, whose neighbours lie `stride` apart."""
    result = bands[1] * v
    result[:, stride:] += bands[0, stride:] * v[:, :-stride]
    result[:, :-stride] += bands[2, :-stride] * v[:, stride:]
    return result


def _factorise(bands: Array, h: float) -> tuple[Array, ...]:
    """1 - h bands. The lines of a plane, end to end, make one long tridiagonal system."""
    return scipy.linalg.lapack.dgttrf(-h * bands[0, 1:], 1 - h * bands[1], -h * bands[2, :-1])[:5]


class _Plane:
    """The operators on a plane that is flattened with the stock running fastest."""

    def __init__(self, equation: Equation, grid: Grid):
        assert equation.second and grid.factor_nodes is not None
        process, y = equation.second.process, grid.factor_nodes
        self.n, self.m, self.frame = grid.nodes.size, y.size, grid.drift
        self.y = np.repeat(y, self.n)[None]
        slope, curvature = kernels.stencils(y, False)
        # The viscosity is that of a one-factor grid; see `factor_layout`.
        viscosity = process.speed / np.where(curvature[1], -curvature[1], np.inf)
        across = (process.diffusion(y) + viscosity) * curvature + process.drift(y) * slope
        self.lines = np.tile(across, self.n)
        self.across = np.repeat(across, self.n, axis=1)
        noise = equation.second.correlation * np.sqrt(2 * process.diffusion(y))
        self.mixed = np.repeat(noise * slope, self.n, axis=1)
        self.slope, self.curvature = np.tile(grid.stencils, self.m)
        inner = np.where(self.curvature[::2] > 0, self.curvature[::2], np.inf)
        self.upwind = -self.slope[::2] / inner

    def turned(self, v: Array, lines: int) -> Array:
        return v.reshape(len(v), lines, -1).transpose(0, 2, 1).reshape(v.shape)

    def diffuse(self, v: Array, c: Coefficients, dt: float, damped: bool) -> Array:
        drift, volatility = np.ravel(c.drift) - self.frame, np.sqrt(2 * np.ravel(c.diffusion))
        diffusion = np.maximum(volatility**2 / 2, (drift * self.upwind).max(axis=0))
        along = diffusion * self.curvature + drift * self.slope
        h = dt if damped else THETA * dt
        first, second = _factorise(along, h), _factorise(self.lines, h)

        def parts(u: Array) -> tuple[Array, Array]:
            """The mixed derivative, and the whole operator."""
            mixed = volatility * _apply(self.mixed, _apply(self.slope, u, 1), self.n)
            return mixed, mixed + _apply(along, u, 1) + _apply(self.across, u, self.n)

        def implicit(change: Array) -> Array:
            change = self.turned(scipy.linalg.lapack.dgttrs(*first, change.T)[0].T, self.m)
            return self.turned(scipy.linalg.lapack.dgttrs(*second, change.T)[0].T, self.n)

        explicit = dt * parts(v)[1]
        change = implicit(explicit)
        if damped:
            return v + change
        mixed, whole = parts(change)
        return v + implicit(explicit + h * mixed + (dt / 2 - h) * whole)


def _react(values: Array, nodes: Array, c: Coefficients, h: float, linear: bool) -> None:
    """Everything without a derivative. Rows are V, the risk-free value and the adjustments."""

    def advance(row: int, rate: Values, source: Values) -> Array:
        """Move one row on, and return its mean over the step."""
        before, z = values[row].copy(), -h * np.ravel(rate)
        values[row] *= np.exp(z)
        if np.any(source):
            values[row] += h * exprel(z) * np.ravel(source)
        return (before + values[row]) / 2

    terms, rate = c.active, c.discount + c.intensity * linear
    if len(values) > 1:
        settled = advance(1, c.discount, c.source)
    corner = kernels.corners((settled if linear else values[0]).reshape(-1, nodes.size), nodes)
    extras = [term.part * term.weight * corner.ravel() for term in terms]
    source = c.source + sum(extras)
    if linear:
        advance(0, rate, source + c.intensity * settled + sum(t.of(settled) for t in terms))
    else:
        spread = sum(term.weight * (term.part * values[0] >= 0) for term in terms)
        settled = advance(0, rate - spread, source)
    for row, term, extra in zip(range(2, len(values)), terms, extras):
        advance(row, rate, term.of(settled) + extra)


def march(equation: Equation, grid: Grid, rows: int) -> Array:
    """Today's rows along the stock, at today's level of the factor. Terms must act on V alone."""
    assert equation.second and grid.factor_nodes is not None
    plane, horizon, linear = _Plane(equation, grid), equation.horizon, equation.closes_at_risk_free
    values = np.zeros((rows, plane.n * plane.m))
    for span in grid.spans:
        expires = span.start in equation.dates
        if expires:
            states = grid.nodes * math.exp(grid.drift * (span.start - horizon))
            values[:2] += np.tile(paid(equation.contract, span.start, states, True), plane.m)
        for step, (later, now) in enumerate(pairwise(span.times(0, span.steps))):
            t, dt = np.array([[(later + now) / 2]]), later - now
            c = equation.at(t, np.tile(grid.states(t - horizon), plane.m), plane.y)
            _react(values, grid.nodes, c, dt / 2, linear)
            values = plane.diffuse(values, c, dt, expires and step < grid.damped)
            _react(values, grid.nodes, c, dt / 2, linear)
    lines = plane.turned(values, plane.m).reshape(-1, plane.m)
    level = np.array([equation.second.level])
    return kernels.interpolate(grid.factor_nodes, lines, level, kernels.ORDER)[0].reshape(rows, -1)
