"""One linear time step, by the one-leg theta rule.

An operator is an array of shape (3, nodes): the weights of the node below, the node itself and the
node above. A step solves implicitly for the value a share theta into it, then extends that change
to the whole step.
"""

import math

from xva.inputs import Array
from xva.solver.kernels.compiler import inner_loop, unsigned

INSTANT = 1e-100  # a shorter step changes nothing
Row = tuple[float, float, float]  # of an operator: the node behind, this one, and the one ahead
Front = tuple[float, float, float]  # a determinant, its coupling to the next row, and a value


@inner_loop
def apply(operator: Array, v: Array, offset: Array, out: Array) -> None:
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
def _eliminate(row: Row, pace: float, right: float, front: Front) -> tuple[float, Front]:
    """Take one more row into the front. Its node is then `value` plus a ratio times the next.

    A pivot is a quotient of two determinants. Carrying those, not the pivot, means that no row has
    to wait for the division of the row before.
    """
    (behind, centre, ahead), (minor, coupling, value) = row, front
    determinant = (pace - centre) * minor - behind * coupling
    inverse = minor / determinant
    value, ratio = (right + behind * value) * inverse, ahead * inverse
    if 1e-100 < determinant < 1e100:
        return ratio, (determinant, ahead * minor, value)
    return ratio, (1.0, ratio, value)


@inner_loop
def solve_run(
    operator: Array, h: float, v: Array, source: Array, first: int, last: int, work: Array,
    out: Array,
) -> None:  # fmt: skip
    """Solve out - h operator out = v + h source from node `first` to `last`, given the others.

    Elimination runs inward from both ends at once, which the processor can overlap.
    """
    if h < INSTANT:
        for i in range(first, last + 1):
            out[i] = v[i]
        return
    middle, pace = (first + last) // 2, 1 / h
    low = 1.0, 0.0, out[first - 1] if first else 0.0
    high = 1.0, 0.0, out[last + 1] if last + 1 < v.size else 0.0
    for k in range(last - middle):
        i, j = unsigned(first + k), unsigned(last - k)
        row = operator[2, j], operator[1, j], operator[0, j]
        work[j], high = _eliminate(row, pace, pace * v[j] + source[j], high)
        out[j] = high[2]
        if first + k < middle:
            row = operator[0, i], operator[1, i], operator[2, i]
            work[i], low = _eliminate(row, pace, pace * v[i] + source[i], low)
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
    operator: Array, h: float, v: Array, source: Array, ends: Array, work: Array, out: Array
) -> None:
    """The same on all nodes. An end that is not NaN is held at that value."""
    out[0], out[-1] = ends[0], ends[1]
    first, last = 1 - math.isnan(ends[0]), v.size - 2 + math.isnan(ends[1])
    solve_run(operator, h, v, source, first, last, work, out)


@inner_loop
def finish(
    operator: Array, dt: float, theta: float, inner: Array, source: Array, ends: Array, v: Array
) -> None:
    """Extend the inner value to the end of the step."""
    if theta == 0:
        apply(operator, inner, source, v)
        for i in range(v.size):
            v[i] = inner[i] + dt * v[i]
    else:
        stretch = 1 / theta
        for i in range(v.size):
            v[i] += (inner[i] - v[i]) * stretch
    for side in range(2):
        if not math.isnan(ends[side]):
            v[-side] = ends[side]


@inner_loop
def shuttle(operator: Array, times: Array, damped: int, v: Array, work: Array) -> None:
    """Crank-Nicolson steps of v' = operator v, in one pass over the nodes for each.

    Substitution runs against the way that elimination ran. So it can eliminate for the next step as
    it goes, if the steps take turns in direction. The first `damped` are fully implicit, and
    `work` starts as two rows of zeros.
    """
    n, stretch, (ratios, values) = v.size, 0.0, (work[0], work[1])
    for step in range(times.size):
        dt = times[step] - times[step + 1] if step + 1 < times.size else 0.0
        share = 1.0 if step < damped else 0.5
        pace, way = 1 / max(share * dt, INSTANT), 1 - 2 * (step % 2)
        behind, centre, ahead = operator[1 - way], operator[1], operator[1 + way]
        node, inner, front = 0 if way > 0 else n - 1, 0.0, (1.0, 0.0, 0.0)
        for _ in range(n):
            i = unsigned(node)
            inner = values[i] + ratios[i] * inner
            v[i] = now = v[i] + (inner - v[i]) * stretch
            ratios[i], front = _eliminate((behind[i], centre[i], ahead[i]), pace, pace * now, front)
            values[i] = front[2]
            node += way
        stretch = 1 / share
