"""Time steps on a stock and a factor. A plane has a line along the stock for each factor node."""

import math
from typing import NamedTuple

import numpy as np

from xva.inputs import Array
from xva.solver.kernels.coefficients import (
    DIFFUSION,
    DISCOUNT,
    DRIFT,
    FIRST_TERM,
    INTENSITY,
    PER_TERM,
    SOURCE,
    Rule,
    Table,
    load,
)
from xva.solver.kernels.compiler import inner_loop, loop
from xva.solver.kernels.switches import corner

THETA = 1 / 3  # the least that is stable at any correlation


class Planes(NamedTuple):
    """A grid in two states, and the solution on it so far."""

    nodes: Array  # of the stock
    stencils: Array
    across: Array  # the factor's generator
    mixed: Array  # its derivative, times its volatility and the correlation
    values: Array  # a plane for V, then perhaps the risk-free value and each adjustment


@inner_loop
def _advance(v: Array, rate: Array, source: Array, h: float, mean: Array) -> None:
    """Solve v' = source - rate v over `h`, and give v's mean."""
    z, decay, annuity = 0.0, 1.0, h
    for i in range(v.size):
        if -h * rate[i] != z:  # along the stock the rate seldom changes
            z = -h * rate[i]
            decay, annuity = math.exp(z), h * math.expm1(z) / z if z else h
        before = v[i]
        v[i] = before * decay + annuity * source[i]
        mean[i] = (before + v[i]) / 2


@inner_loop
def _react(planes: Planes, c: Array, table: Table, h: float, scratch: Array) -> None:
    """Everything without a derivative, node by node."""
    values, n, linear = planes.values, planes.nodes.size, table.linear
    settled, bend, rate, source = scratch[0], scratch[1], scratch[2], scratch[3]
    unused, ones = scratch[4], scratch[5]
    for j in range(values.shape[1]):
        v = values[0, j]
        if len(values) > 1:
            _advance(values[1, j], c[DISCOUNT, j], c[SOURCE, j], h, settled)
        m = settled if linear else v
        corner(m, ones, 1, planes.nodes, bend)
        for i in range(n):
            rate[i] = c[DISCOUNT, j, i] + linear * c[INTENSITY, j, i]
            source[i] = c[SOURCE, j, i] + linear * c[INTENSITY, j, i] * settled[i]
        for k in range(len(table.kinds)):
            weight, part = c[FIRST_TERM + PER_TERM * k, j], float(table.kinds[k, 0])
            for i in range(n):
                on = weight[i] if part * m[i] >= 0 else 0.0
                source[i] += part * weight[i] * bend[i] + (on * m[i] if linear else 0.0)
                rate[i] -= 0.0 if linear else on
        _advance(v, rate, source, h, unused if linear else settled)
        for k in range(len(values) - 2):
            weight, part = c[FIRST_TERM + PER_TERM * k, j], float(table.kinds[k, 0])
            for i in range(n):
                rate[i] = c[DISCOUNT, j, i] + linear * c[INTENSITY, j, i]
                source[i] = weight[i] * (part * bend[i] + settled[i] * (part * settled[i] >= 0))
            _advance(values[2 + k, j], rate, source, h, unused)


@inner_loop
def _along(c: Array, d: Array, frame: float, along: Array) -> None:
    """The stock's generator, with enough diffusion to be monotone, and then its volatility."""
    for j in range(along.shape[1]):
        for i in range(along.shape[2]):
            drift, diffusion = c[DRIFT, j, i] - frame, c[DIFFUSION, j, i]
            along[3, j, i] = math.sqrt(2 * diffusion)
            for side in (0, 2):
                if d[1, side, i] > 0:
                    diffusion = max(diffusion, -drift * d[0, side, i] / d[1, side, i])
            for band in range(3):
                along[band, j, i] = diffusion * d[1, band, i] + drift * d[0, band, i]


@inner_loop
def _bands(below: Array, centre: Array, above: Array, u: Array, out: Array) -> None:
    n = u.size
    out[0] = centre[0] * u[0] + above[0] * u[1]
    for i in range(1, n - 1):
        out[i] = below[i] * u[i - 1] + centre[i] * u[i] + above[i] * u[i + 1]
    out[n - 1] = below[n - 1] * u[n - 2] + centre[n - 1] * u[n - 1]


@inner_loop
def _explicit(
    planes: Planes, along: Array, u: Array, whole: float, mixed: float, work: Array, out: Array
) -> None:
    """Add `whole` times the operator on u to `out`, and `mixed` times its mixed part more."""
    m, slope, line = len(u), work[:-1], work[-1]
    d, a, x = planes.stencils[0], planes.across, planes.mixed
    for j in range(m):
        _bands(d[0], d[1], d[2], u[j], slope[j])
    for j in range(m):
        low, high = max(j - 1, 0), min(j + 1, m - 1)
        _bands(along[0, j], along[1, j], along[2, j], u[j], line)
        a0, a1, a2, x0, x1, x2 = a[0, j], a[1, j], a[2, j], x[0, j], x[1, j], x[2, j]
        for i in range(line.size):
            line[i] += a0 * u[low, i] + a1 * u[j, i] + a2 * u[high, i]
        for i in range(line.size):
            cross = x0 * slope[low, i] + x1 * slope[j, i] + x2 * slope[high, i]
            out[j, i] += whole * line[i] + (whole + mixed) * along[3, j, i] * cross


@inner_loop
def _factorise(along: Array, h: float, pivots: Array) -> None:
    """The reciprocal pivots of 1 - h along. The lines take turns, which hides the divisions."""
    for j in range(len(pivots)):
        pivots[j, 0] = 1 / (1 - h * along[1, j, 0])
    for i in range(1, pivots.shape[1]):
        for j in range(len(pivots)):
            carried = h * h * along[0, j, i] * along[2, j, i - 1] * pivots[j, i - 1]
            pivots[j, i] = 1 / (1 - h * along[1, j, i] - carried)


@inner_loop
def _implicit(along: Array, pivots: Array, across: Array, h: float, ratio: Array, u: Array) -> None:
    """Divide u by 1 - h along, and then by 1 - h across."""
    m, n = u.shape
    for j in range(m):
        u[j, 0] *= pivots[j, 0]
    for i in range(1, n):
        for j in range(m):
            u[j, i] = (u[j, i] + h * along[0, j, i] * u[j, i - 1]) * pivots[j, i]
    for i in range(n - 2, -1, -1):
        for j in range(m):
            u[j, i] += h * along[2, j, i] * pivots[j, i] * u[j, i + 1]
    for j in range(m):
        below, before, line = h * across[0, j], u[max(j - 1, 0)], u[j]
        pivot = 1 / (1 - h * across[1, j] - (below * ratio[j - 1] if j else 0.0))
        ratio[j] = h * across[2, j] * pivot
        for i in range(n):
            line[i] = (line[i] + below * before[i]) * pivot
    for j in range(m - 2, -1, -1):
        share, after, line = ratio[j], u[j + 1], u[j]
        for i in range(n):
            line[i] += share * after[i]


@loop
def alternate(planes: Planes, table: Table, rule: Rule, times: Array) -> None:
    """Step the planes through `times`, which fall, by the modified Craig-Sneyd scheme."""
    rows, m, n = planes.values.shape
    flat = np.empty((table.numbers.shape[1], m * n))
    c, along, pivots = flat.reshape(-1, m, n), np.empty((4, m, n)), np.empty((m, n))
    change, guess, work = np.empty((m, n)), np.empty((m, n)), np.empty((m + 1, n))
    scratch, ratio = np.ones((6, n)), np.empty(m)
    for step in range(times.size - 1):
        dt = times[step] - times[step + 1]
        h = dt if step < rule.damped else THETA * dt
        if load(table.numbers, step, flat):
            _along(c, planes.stencils, rule.drift, along)
        _factorise(along, h, pivots)
        _react(planes, c, table, dt / 2, scratch)
        for row in range(rows):
            v = planes.values[row]
            change.fill(0.0)
            _explicit(planes, along, v, dt, 0.0, work, change)
            if step >= rule.damped:
                for j in range(m):
                    for i in range(n):
                        guess[j, i] = change[j, i]
                _implicit(along, pivots, planes.across, h, ratio, guess)
                _explicit(planes, along, guess, dt / 2 - h, h, work, change)
            _implicit(along, pivots, planes.across, h, ratio, change)
            for j in range(m):
                for i in range(n):
                    v[j, i] += change[j, i]
        _react(planes, c, table, dt / 2, scratch)
