"""Time steps with policy iteration. Switches are read on each step's inner value alone."""

import math

import numpy as np

from xva.inputs import Array
from xva.solver.kernels.coefficients import (
    CURVATURE,
    FIRST_TERM,
    PER_TERM,
    SOURCE,
    Kinds,
    assemble,
    load,
)
from xva.solver.kernels.compiler import compiled
from xva.solver.kernels.switches import combine, corner, open_gate, straddle, switch
from xva.solver.kernels.tridiagonal import finish, solve

MAX_ITERATIONS = 200


@compiled
def _scale(values: Array, factor: float) -> None:
    for row in range(values.shape[0]):
        for i in range(values.shape[1]):
            values[row, i] *= factor


@compiled
def march(
    values: Array,
    trend: Array,
    nodes: Array,
    d: Array,
    table: Array,
    kinds: Kinds,
    times: Array,
    damped: int,
    theta: float,
    drift: float,
    discount: float,
    ends: Array,
    linear: bool,
    monotone: bool,
    viscosity: float,
    subcell: bool,
    slack: float,
    surface: Array,
) -> int:
    """Step `values` through `times`, which fall. Returns the number of solves for V, or -1.

    Row 0 of `values` is V. Row 1, if present, is the risk-free value, and each further row is
    one term's adjustment. `trend` carries dV/dtau from one call to the next. With `linear`, terms
    act on the risk-free value; otherwise policy iteration runs until it moves V by under `slack`.
    The first `damped` steps are fully implicit. `drift` and `discount` are integrated exactly.
    """
    rows, n = values.shape
    count = kinds.shape[0]
    c = np.empty((table.shape[1], n))
    operators = np.empty((2 + count, 3, n))
    base, full, forms = operators[0], operators[1], operators[2:]
    scratch = np.zeros((7 + 3 * count, n))
    inner, safe, last, source = scratch[0], scratch[1], scratch[2], scratch[3]
    gate, work, flow = scratch[4], scratch[5], scratch[6]
    z, weights = scratch[7 : 7 + count], scratch[7 + count : 7 + 2 * count]
    extra = scratch[7 + 2 * count :]
    free = np.full(2, np.nan)
    v, given, gated, solves = values[0], c[SOURCE], kinds[:, 1].any(), 0

    for step in range(times.size - 1):
        dt = times[step] - times[step + 1]
        share = 1.0 if step < damped else theta
        h = share * dt
        if load(table, step, c):
            assemble(c, kinds, d, drift, discount, monotone, viscosity, base, forms)
        if discount != 0:
            _scale(values, math.exp(-discount * h))
        if rows > 1:
            solve(base, h, values[1], given, free, work, safe)
            finish(base, dt, share, safe, given, free, values[1])

        if count == 0 and not linear:
            solve(base, h, v, given, ends, work, inner)
            finish(base, dt, share, inner, given, ends, v)
            solves += 1
        else:
            for i in range(n):
                last[i] = safe[i] if linear else v[i] + h * trend[i]
            if gated:
                open_gate(last, nodes, subcell, gate)
            switch(c, forms, kinds, last, gate, z, weights)
            for k in range(count):
                row = FIRST_TERM + PER_TERM * k
                if subcell and kinds[k, 0] != 0 and c[row + CURVATURE, 0] == 0 and not kinds[k, 1]:
                    corner(z[k], c[row], kinds[k, 0], nodes, extra[k])
            for iteration in range(MAX_ITERATIONS + 1):
                if iteration == MAX_ITERATIONS:
                    return -1
                if gated and subcell:
                    straddle(c, kinds, gate, z, weights)
                combine(c, base, forms, weights, z, extra, safe, linear, full, source)
                solve(full, h, v, source, ends, work, inner)
                solves += 1
                if linear or h * switch(c, forms, kinds, inner, gate, z, weights) <= slack:
                    break
                # On tiny cells round-off alone can flip a switch for ever, so the test loosens.
                settled, allowed = iteration > 0, slack if iteration < 8 else 100 * slack
                for i in range(n):
                    settled &= abs(inner[i] - last[i]) <= allowed + 1e-13 * abs(inner[i])
                    last[i] = inner[i]
                if settled:
                    break
            pace = 1 / h if h > 0 else 0.0
            for i in range(n):
                trend[i] = (inner[i] - v[i]) * pace
            finish(full, dt, share, inner, source, ends, v)

        if gated and subcell and rows > 2:
            straddle(c, kinds, gate, z, weights)
        for k in range(rows - 2):
            for i in range(n):
                flow[i] = weights[k, i] * z[k, i] + extra[k, i]
            operator = full if linear else base
            solve(operator, h, values[2 + k], flow, free, work, inner)
            finish(operator, dt, share, inner, flow, free, values[2 + k])
        if discount != 0:
            _scale(values, math.exp(-discount * (dt - h)))
        if surface.shape[0]:
            for i in range(n):
                surface[step, i] = v[i]
    return solves
