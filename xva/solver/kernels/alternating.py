"""Time steps on a stock and a factor. A plane has a line along the stock for each factor node."""

import math
from typing import NamedTuple

import numpy as np

from xva.compiler import compiled, inner_loop, unsigned
from xva.inputs import Array
from xva.solver.kernels.coefficients import (
    DIFFUSION,
    DRIFT,
    NODES,
    CoefficientTable,
    last_below,
    load,
)
from xva.solver.kernels.geometry import FRAME_DRIFT, THETA, TIME
from xva.solver.kernels.reaction import SCRATCH, gather, react

ADI_THETA = 1 / 3  # the least that is stable at any correlation


class Planes(NamedTuple):
    """A grid in two states, and the solution on it so far."""

    nodes: Array  # of the stock
    stencils: Array
    across: Array  # the factor's generator
    mixed: Array  # its derivative, times its volatility and the correlation
    values: Array  # a plane for V, then perhaps the risk-free value and each adjustment
    surface: Array  # to fill with V after each step, or empty


@inner_loop
def _alike(plane: Array) -> bool:
    """Whether all lines are the same."""
    differ = 0
    for j in range(1, len(plane)):
        for i in range(plane.shape[1]):
            differ += plane[j, i] != plane[0, i]
    return differ == 0


@inner_loop
def _along(c: Array, d: Array, frame: float, along: Array) -> None:
    """The stock's generator, with enough diffusion to be monotone, and then its volatility."""
    for j in range(len(along)):
        for i in range(along.shape[2]):
            drift, diffusion = c[DRIFT, j, i] - frame, c[DIFFUSION, j, i]
            along[j, 3, i] = math.sqrt(2 * diffusion)
            for side in (0, 2):
                if d[1, side, i] > 0:
                    diffusion = max(diffusion, -drift * d[0, side, i] / d[1, side, i])
            for band in range(3):
                along[j, band, i] = diffusion * d[1, band, i] + drift * d[0, band, i]


@inner_loop
def _explicit(
    planes: Planes, along: Array, u: Array, whole: float, mixed: float, work: Array, out: Array
) -> None:
    """Add `whole` times the operator on u to `out`, and `mixed` times its mixed part more."""
    (m, n), d, a, x = u.shape, planes.stencils[0], planes.across, planes.mixed
    # The factor's derivative, and the line itself, each with a zero beyond both ends.
    slope, line = work[0], work[1]
    for j in range(m):
        low, here, high, total = u[max(j - 1, 0)], u[j], u[min(j + 1, m - 1)], out[j]
        a0, a1, a2 = whole * a[0, j], whole * a[1, j], whole * a[2, j]
        x0, x1, x2, s = x[0, j], x[1, j], x[2, j], along[min(j, len(along) - 1)]
        for i in range(n):
            slope[i + 1], line[i + 1] = x0 * low[i] + x1 * here[i] + x2 * high[i], here[i]
        for i in range(n):
            cross = d[0, i] * slope[i] + d[1, i] * slope[i + 1] + d[2, i] * slope[i + 2]
            own = s[0, i] * line[i] + s[1, i] * line[i + 1] + s[2, i] * line[i + 2]
            other = a0 * low[i] + a1 * line[i + 1] + a2 * high[i]
            total[i] += other + whole * own + (whole + mixed) * s[3, i] * cross


@inner_loop
def _factorise(along: Array, h: float, factors: Array) -> None:
    """For 1 - h along: each node's weight on the one below, its own, and on the one above.

    The lines take turns, here and in `_implicit`, so that none has to wait for its last result.
    """
    for i in range(along.shape[2]):
        for j in range(len(along)):
            ratio = factors[unsigned(i - 1), j, 2] if i else 0.0
            inverse = 1 / (1 - h * (along[j, 1, i] + along[j, 0, i] * ratio))
            factors[i, j, 0], factors[i, j, 1] = h * along[j, 0, i] * inverse, inverse
            factors[i, j, 2] = h * along[j, 2, i] * inverse


@inner_loop
def _implicit(factors: Array, across: Array, h: float, ratio: Array, u: Array, out: Array) -> None:
    """Divide u by 1 - h along, and then by 1 - h across."""
    (m, n), shared = u.shape, factors.shape[1] == 1
    for i in range(n):
        before, below, own = unsigned(max(i - 1, 0)), factors[i, 0, 0], factors[i, 0, 1]
        for j in range(m if shared else 0):
            out[j, i] = own * u[j, i] + below * out[j, before]
        for j in range(0 if shared else m):
            out[j, i] = factors[i, j, 1] * u[j, i] + factors[i, j, 0] * out[j, before]
    for back in range(2, n + 1):
        i, after = unsigned(n - back), unsigned(n - back + 1)
        above = factors[i, 0, 2]
        for j in range(m if shared else 0):
            out[j, i] += above * out[j, after]
        for j in range(0 if shared else m):
            out[j, i] += factors[i, j, 2] * out[j, after]
    for j in range(m):
        below, other, line = h * across[0, j], out[max(j - 1, 0)], out[j]
        pivot = 1 / (1 - h * across[1, j] - (below * ratio[j - 1] if j else 0.0))
        ratio[j] = h * across[2, j] * pivot
        for i in range(n):
            line[i] = (line[i] + below * other[i]) * pivot
    for j in range(m - 2, -1, -1):
        weight, other, line = ratio[j], out[j + 1], out[j]
        for i in range(n):
            line[i] += weight * other[i]


@compiled(lambda planes, _, steps: 30 * planes.values.size * len(steps))
def alternate(planes: Planes, table: CoefficientTable, steps: Array) -> None:
    """Step the planes through some `geometry.time_steps`, by the modified Craig-Sneyd scheme."""
    (rows, m, n), values, shapes = planes.values.shape, planes.values, table.shapes
    flat, sums = np.empty((len(shapes), m * n)), np.empty((2, m, n))
    c, change, solved = flat.reshape(-1, m, n), np.empty((m, n)), np.zeros((m, n))
    room, work, ratio = np.empty(7 * m * n), np.zeros((2, n + 2)), np.empty(m)
    along, factors = room[: 4 * n].reshape(1, 4, n), room[-3 * n :].reshape(n, 1, 3)
    scratch, even = np.ones((SCRATCH, n)), shapes[DIFFUSION, NODES] * shapes[DRIFT, NODES] == 1
    loaded, drift = -1, 0.0
    for step in range(len(steps) - 1):
        dt, rannacher = steps[step, TIME] - steps[step + 1, TIME], steps[step, THETA] == 1
        h = dt if rannacher else ADI_THETA * dt
        piece = last_below(table.times, steps[step, TIME] - dt / 2)
        changed = load(table, piece, loaded, flat) or steps[step, FRAME_DRIFT] != drift
        loaded, drift = piece, steps[step, FRAME_DRIFT]
        if changed:
            # If the factor does not drive the stock, one line's operator serves for all.
            lines = 1 if even or (_alike(c[DIFFUSION]) and _alike(c[DRIFT])) else m
            along = room[: 4 * lines * n].reshape(lines, 4, n)
            factors = room[-3 * lines * n :].reshape(n, lines, 3)
            _along(c, planes.stencils, drift, along)
            gather(c, table.terms, sums)
        _factorise(along, h, factors)
        react(planes.nodes, values, c, sums, table, dt / 2, scratch)
        for row in range(rows):
            v = values[row]
            change.fill(0.0)
            _explicit(planes, along, v, dt, 0.0, work, change)
            if not rannacher:
                _implicit(factors, planes.across, h, ratio, change, solved)
                _explicit(planes, along, solved, dt / 2 - h, h, work, change)
            _implicit(factors, planes.across, h, ratio, change, solved)
            for j in range(m):
                for i in range(n):
                    v[j, i] += solved[j, i]
        react(planes.nodes, values, c, sums, table, dt / 2, scratch)
        for j in range(m if len(planes.surface) else 0):
            for i in range(n):
                planes.surface[step, j, i] = values[0, j, i]
