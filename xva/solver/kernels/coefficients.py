"""The equation as a table of numbers, and the tridiagonal operators that it gives.

Every equation reaches the kernels as one that is piecewise constant in time. A piece is a segment
between two breakpoints where that is exact, and otherwise a single time step.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xva.compiler import inner_loop
from xva.inputs import Array

# The table's first rows, then five for each term: its weight, and the four parts of its form.
DIFFUSION, DRIFT, DISCOUNT, SOURCE, INTENSITY, FIRST_TERM = range(6)
ON_VALUE, ON_SLOPE, ON_CURVATURE, OFFSET, PER_TERM = range(1, 6)
START, PIECES, NODES = range(3)  # the columns of `CoefficientTable.shapes`
PART, GATED = range(2)  # the columns of `CoefficientTable.terms`

Integers = NDArray[np.int64]


class CoefficientTable(NamedTuple):
    """Each row has the shape (pieces, nodes), with length one where it does not vary."""

    numbers: Array  # the rows, end to end
    shapes: Integers  # for each row, where it starts and its shape
    terms: Integers  # for each term, its part and whether it is gated
    times: Array  # the rising times at which the pieces begin
    linear: bool  # the terms act on the risk-free value, not on V


class ThetaScheme(NamedTuple):
    """How the equation is discretised. Theta is 1/2 for Crank-Nicolson and 1 for implicit Euler."""

    dirichlet: Array  # the values at the two ends, or NaN where the equation holds there
    theta: float = 0.5
    rannacher: int = 0  # fully implicit steps after each payment, to damp what its kinks excite
    final_rannacher: int = 0  # the same just before today
    monotone: bool = False  # add the diffusion that keeps every off-diagonal weight positive
    viscosity: float = 0.0  # half the rate at which a sawtooth is damped, at second order
    subcell: bool = False  # correct for the kinks and jumps that fall between nodes


@inner_loop
def last_below(rising: Array, x: float) -> int:
    """The index of the last entry below x, or else zero, by bisection."""
    low, high = 0, rising.size
    while high - low > 1:
        middle = (low + high) // 2
        if rising[middle] < x:
            low = middle
        else:
            high = middle
    return low


@inner_loop
def load(table: CoefficientTable, piece: int, loaded: int, c: Array) -> bool:
    """Spread a piece over the nodes, and say whether an operator has changed.

    `loaded` is the piece that `c` holds now, or -1. Only the rows that differ are copied.
    """
    numbers, shapes, changed = table.numbers, table.shapes, False
    for row in range(len(shapes)):
        start, nodes = shapes[row, START], shapes[row, NODES]
        now, differences = numbers[start:], int(loaded < 0)
        if shapes[row, PIECES] > 1:
            now = numbers[start + piece * nodes :]
            before = numbers[start + max(loaded, 0) * nodes :]
            for i in range(nodes):
                differences += now[i] != before[i]
        if differences:
            line = c[row]
            if nodes == 1:
                for i in range(line.size):
                    line[i] = now[0]
            else:
                for i in range(line.size):
                    line[i] = now[i]
            changed |= row != SOURCE
    return changed


@inner_loop
def _upwind(diffusion: float, down: float, up: float, d: Array, i: int) -> float:
    """The diffusion to add so that no drift from `down` to `up` gives a negative weight."""
    needed = max(-up * d[0, 0, i] / d[1, 0, i], -down * d[0, 2, i] / d[1, 2, i])
    return max(needed - max(diffusion, 0.0), 0.0)


@inner_loop
def _make_monotone(
    c: Array, terms: Integers, d: Array, i: int, diffusion: float, drift: float, forms: Array
) -> float:
    """The diffusion that L needs at one node to be monotone under every policy.

    L allows for the worst of the costs. Another term on V' gets its own allowance, in `forms`.
    """
    weakest, down, up = diffusion, drift, drift
    for k in range(len(terms)):
        row = FIRST_TERM + PER_TERM * k
        weakest += min(c[row, i] * c[row + ON_CURVATURE, i], 0.0)
        if terms[k, GATED]:
            down += min(c[row, i] * c[row + ON_SLOPE, i], 0.0)
            up += max(c[row, i] * c[row + ON_SLOPE, i], 0.0)
    added = _upwind(weakest, down, up, d, i)
    for k in range(len(terms)):
        row = FIRST_TERM + PER_TERM * k
        push = c[row, i] * c[row + ON_SLOPE, i]
        if push != 0 and not terms[k, GATED]:
            own = (_upwind(weakest, down + push, up + push, d, i) - added) / c[row, i]
            for j in range(3):
                forms[k, j, i] += own * d[1, j, i]
    return diffusion + added


@inner_loop
def assemble(
    c: Array,
    terms: Integers,
    d: Array,
    scheme: ThetaScheme,
    frame: tuple[float, float],
    base: Array,
    forms: Array,
) -> None:
    """Build each term's form, and L less the drift and the discount that the `frame` carries.

    `d` holds the stencils of V' and V''.
    """
    n, (frame_drift, frame_discount) = c.shape[1], frame
    for k in range(len(terms)):
        row = FIRST_TERM + PER_TERM * k
        slope, curvature = c[row + ON_SLOPE], c[row + ON_CURVATURE]
        for j in range(3):
            for i in range(n):
                forms[k, j, i] = slope[i] * d[0, j, i] + curvature[i] * d[1, j, i]
        for i in range(n):
            forms[k, 1, i] += c[row + ON_VALUE, i]
    for i in range(n):
        diffusion, drift = c[DIFFUSION, i], c[DRIFT, i] - frame_drift
        interior = d[1, 0, i] > 0
        if interior and scheme.viscosity:
            diffusion -= scheme.viscosity / d[1, 1, i]  # times half the product of the two cells
        if interior and scheme.monotone and (drift or len(terms)):
            diffusion = _make_monotone(c, terms, d, i, diffusion, drift, forms)
        for j in range(3):
            base[j, i] = diffusion * d[1, j, i] + drift * d[0, j, i]
        base[1, i] -= c[DISCOUNT, i] - frame_discount
