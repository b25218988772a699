"""One linear time step, by the one-leg theta rule.

An operator is an array of shape (3, nodes): the weights of the node below, the node itself and the
node above. A step solves implicitly for the value a share theta into it, then extends that change
to the whole step.
"""

import math

from xva.inputs import Array
from xva.solver.kernels.compiler import inner_loop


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
def solve(
    operator: Array, h: float, v: Array, source: Array, ends: Array, work: Array, out: Array
) -> None:
    """Solve out - h operator out = v + h source. An end that is not NaN is held at that value.

    Elimination runs inward from both ends at once, which hides the latency of the divisions.
    """
    n = v.size
    middle = (n - 1) // 2
    low_ratio = low_value = high_ratio = high_value = 0.0
    for i in range(n - 1 - middle):
        j = n - 1 - i
        if i == 0 and not math.isnan(ends[1]):
            high_value = ends[1]
        else:
            pivot = 1 / (1 - h * operator[1, j] - h * operator[2, j] * high_ratio)
            high_ratio = h * operator[0, j] * pivot
            high_value = (v[j] + h * source[j] + h * operator[2, j] * high_value) * pivot
        work[j], out[j] = high_ratio, high_value
        if i < middle:
            if i == 0 and not math.isnan(ends[0]):
                low_value = ends[0]
            else:
                pivot = 1 / (1 - h * operator[1, i] - h * operator[0, i] * low_ratio)
                low_ratio = h * operator[2, i] * pivot
                low_value = (v[i] + h * source[i] + h * operator[0, i] * low_value) * pivot
            work[i], out[i] = low_ratio, low_value
    below, centre, above = operator[0, middle], operator[1, middle], operator[2, middle]
    low_value = high_value = out[middle] = (
        v[middle] + h * (source[middle] + below * low_value + above * high_value)
    ) / (1 - h * (centre + below * low_ratio + above * high_ratio))
    for i in range(1, n - middle):
        high_value = out[middle + i] = out[middle + i] + work[middle + i] * high_value
        if i <= middle:
            low_value = out[middle - i] = out[middle - i] + work[middle - i] * low_value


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
