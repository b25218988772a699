"""Richardson extrapolation of the results of several grids."""

import math

import numpy as np

from xva.compiler import compiled
from xva.inputs import Array

ROUND_OFF = 1e-14


@compiled(lambda readings, *_: readings.size)
def extrapolate(readings: Array, levels: Array, spots: int, safety: float) -> tuple[Array, Array]:
    """Extrapolate `readings[level, derivative, row, point]` to a step of zero.

    Returns `best[derivative, row, spot]` and `error[derivative, spot]`. The first points are the
    spots, and any others are probe points beside them, in the same order.

    Each pair of successive levels removes the second-order error. The last change between such
    pairs is the error estimate, taken at its largest over the rows and over each spot's probe
    points, so that a chance zero of the error does not pass for accuracy. With a fourth level, the
    change before that counts too.
    """
    count, derivatives, rows, points = readings.shape
    best, error = np.empty((derivatives, rows, spots)), np.empty((derivatives, spots))
    pairs = np.empty(count - 1)
    for d in range(derivatives):
        for row in range(rows):
            for p in range(points):
                for i in range(count - 1):
                    coarse, fine = readings[i, d, row, p], readings[i + 1, d, row, p]
                    ratio = levels[i + 1] / levels[i]
                    pairs[i] = fine + (fine - coarse) / (ratio * ratio - 1)
                change, ratio = pairs[-1] - pairs[-2], levels[-1] / levels[-3]
                if p < spots:
                    best[d, row, p] = pairs[-1] + change / (ratio * ratio - 1)
                size = abs(change)
                if count > 3:
                    size = max(size, abs(pairs[-2] - pairs[-3]) / 2)
                size = safety * size + ROUND_OFF * abs(pairs[-1])
                if math.isnan(size):
                    size = math.inf
                if (row == 0 and p < spots) or size > error[d, p % spots]:
                    error[d, p % spots] = size
    return best, error
