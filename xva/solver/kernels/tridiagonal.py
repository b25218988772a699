"""One linear time step of the theta scheme, by the Thomas algorithm.

An operator is an array of shape (3, nodes): the weights of the node below, the node itself and the
node above. A step solves implicitly for the stage value, a fraction theta into it, and then extends
that change to the whole step.
"""

import math

from xva.compiler import inner_loop, unsigned
from xva.inputs import Array

INSTANT = 1e-100  # a shorter step changes nothing
Row = tuple[float, float, float]  # of an operator: the node behind, this one, and the one ahead
Front = tuple[float, float, float]  # a determinant, its coupling to the next row, and a value


@inner_loop
def apply(operator: Array, v: Array, offset: Array, out: Array) -> None:
    """Set `out` to the operator times v, plus `offset`."""
    n = v.size
    out[0] = operator[1, 0] * v[0] + operator[2, 0] * v[1] + offset[0]
    for i in range(1, n - 1):
        out[i] = (
            operator[0, i] * v[i - 1]
            + operator[1, i] * v[i]
            + operator[2, i] * v[i + 1]
            + offset[i]
        )
    out[n - 1] = operator[0, n - 1] * v[n - 2] + operator[1, n - 1] * v[n - 1] + offset[n - 1]


@inner_loop
def _eliminate(row: Row, inverse_h: float, right: float, front: Front) -> tuple[float, Front]:
    """Take one more row into the front. Its node is then `value` plus a ratio times the next.

    A pivot is a quotient of two determinants. Carrying those, not the pivot, means that no row has
    to wait for the division of the row before.
    """
    (behind, centre, ahead), (minor, coupling, value) = row, front
    determinant = (inverse_h - centre) * minor - behind * coupling
    inverse = minor / determinant
    value, ratio = (right + behind * value) * inverse, ahead * inverse
    if 1e-100 < determinant < 1e100:
        return ratio, (determinant, ahead * minor, value)
    return ratio, (1.0, ratio, value)


@inner_loop
def thomas(
    operator: Array,
    h: float,
    v: Array,
    source: Array,
    first: int,
    last: int,
    work: Array,
    out: Array,
) -> None:
    """Solve out - h operator out = v + h source from node `first` to `last`, given the others.

    This is the twisted form of the Thomas algorithm: elimination runs inward from both dirichlet at
    once, which the processor can overlap.
    """
    if h < INSTANT:
        for i in range(first, last + 1):
            out[i] = v[i]
        return
    middle, inverse_h = (first + last) // 2, 1 / h
    low = 1.0, 0.0, out[first - 1] if first else 0.0
    high = 1.0, 0.0, out[last + 1] if last + 1 < v.size else 0.0
    for k in range(last - middle):
        i, j = unsigned(first + k), unsigned(last - k)
        row = operator[2, j], operator[1, j], operator[0, j]
        work[j], high = _eliminate(row, inverse_h, inverse_h * v[j] + source[j], high)
        out[j] = high[2]
        if first + k < middle:
            row = operator[0, i], operator[1, i], operator[2, i]
            work[i], low = _eliminate(row, inverse_h, inverse_h * v[i] + source[i], low)
            out[i] = low[2]
    below, centre, above = operator[0, middle], operator[1, middle], operator[2, middle]
    down = up = out[middle] = (
        v[middle] + h * (source[middle] + below * low[2] + above * high[2])
    ) / (1 - h * (centre + below * low[1] / low[0] + above * high[1] / high[0]))
    for k in range(1, last - middle + 1):
        i, j = unsigned(middle - k), unsigned(middle + k)
        up = out[j] = out[j] + work[j] * up
        if middle - k >= first:
            down = out[i] = out[i] + work[i] * down


@inner_loop
def solve(
    operator: Array, h: float, v: Array, source: Array, dirichlet: Array, work: Array, out: Array
) -> None:
    """The same on all nodes. An end whose Dirichlet value is not NaN is held there."""
    out[0], out[-1] = dirichlet[0], dirichlet[1]
    first, last = 1 - math.isnan(dirichlet[0]), v.size - 2 + math.isnan(dirichlet[1])
    thomas(operator, h, v, source, first, last, work, out)


@inner_loop
def finish(
    operator: Array,
    dt: float,
    theta: float,
    stage: Array,
    source: Array,
    dirichlet: Array,
    v: Array,
) -> None:
    """Extend the stage value to the end of the step."""
    if theta == 0:
        apply(operator, stage, source, v)
        for i in range(v.size):
            v[i] = stage[i] + dt * v[i]
    else:
        stretch = 1 / theta
        for i in range(v.size):
            v[i] += (stage[i] - v[i]) * stretch
    for side in range(2):
        if not math.isnan(dirichlet[side]):
            v[-side] = dirichlet[side]
