"""The part of a step on a plane that has no derivative, node by node and in closed form."""

import math

from xva.compiler import inner_loop
from xva.inputs import Array
from xva.solver.kernels.coefficients import (
    DISCOUNT,
    FIRST_TERM,
    INTENSITY,
    PART,
    PER_TERM,
    SOURCE,
    CoefficientTable,
    Integers,
)
from xva.solver.kernels.policy import kink_correction

SCRATCH = 6  # lines of ones that `react` needs
SMALL = 0.1  # up to here, ten terms of the exponential series are exact to round-off


@inner_loop
def _advance(v: Array, rate: Array, source: Array, h: float, mean: Array) -> None:
    """Solve v' = source - rate v over `h`, and give v's mean."""
    large = 0
    for i in range(v.size):
        large += abs(h * rate[i]) > SMALL
    for i in range(0 if large else v.size):
        # Unlike a call of expm1, this is done for several nodes at once.
        z = -h * rate[i]
        w = z * z
        tail = 1 / 5040 + z * (1 / 40320) + w * (1 / 362880 + z * (1 / 3628800))
        series = 1 + z / 2 + w * (1 / 6 + z * (1 / 24) + w * (1 / 120 + z * (1 / 720) + w * tail))
        change = series * (z * v[i] + h * source[i])
        v[i], mean[i] = v[i] + change, v[i] + change / 2
    z, decay, annuity = 0.0, 1.0, h
    for i in range(v.size if large else 0):
        if -h * rate[i] != z:  # along the stock the rate seldom changes
            z = -h * rate[i]
            decay, annuity = math.exp(z), h * math.expm1(z) / z if z else h
        before = v[i]
        v[i] = before * decay + annuity * source[i]
        mean[i] = (before + v[i]) / 2


@inner_loop
def gather(c: Array, terms: Integers, sums: Array) -> None:
    """The weight of all the terms together, on an asset and on a debt."""
    sums.fill(0.0)
    for k in range(len(terms)):
        for side in range(2):
            for j in range(sums.shape[1] if terms[k, PART] != 2 * side - 1 else 0):
                total, weight = sums[side, j], c[FIRST_TERM + PER_TERM * k, j]
                for i in range(total.size):
                    total[i] += weight[i]


@inner_loop
def react(
    nodes: Array,
    values: Array,
    c: Array,
    sums: Array,
    table: CoefficientTable,
    h: float,
    scratch: Array,
) -> None:
    """Let the discount, the source and the terms act for the time `h`."""
    settled, bend, rate, source = scratch[0], scratch[1], scratch[2], scratch[3]
    unused, ones, linear = scratch[4], scratch[5], table.linear
    for j in range(values.shape[1]):
        v, on_asset, on_debt = values[0, j], sums[0, j], sums[1, j]
        discount, given, intensity = c[DISCOUNT, j], c[SOURCE, j], c[INTENSITY, j]
        if len(values) > 1:
            _advance(values[1, j], discount, given, h, settled)
        m = settled if linear else v
        kink_correction(m, ones, 1, nodes, bend)
        for i in range(v.size):
            asset, debt = on_asset[i], on_debt[i]
            on = asset if m[i] >= 0 else debt
            rate[i] = discount[i] + (intensity[i] if linear else -on)
            source[i] = given[i] + (asset - debt) * bend[i]
            source[i] += (intensity[i] + on) * m[i] if linear else 0.0
        _advance(v, rate, source, h, unused if linear else settled)
        for k in range(len(values) - 2):
            weight, part = c[FIRST_TERM + PER_TERM * k, j], float(table.terms[k, PART])
            for i in range(v.size):
                rate[i] = discount[i] + linear * intensity[i]
                source[i] = weight[i] * (part * bend[i] + settled[i] * (part * settled[i] >= 0))
            _advance(values[2 + k, j], rate, source, h, unused)
