"""The compiled loop of `projection`."""

import numpy as np

from xva.compiler import compiled
from xva.inputs import Array

MOMENTS = 4


@compiled(lambda *_: 200)
def make_up_for(states: Array, top: int, cut: Array, x: Array, weights: Array, out: Array) -> None:
    """Add to the four nearest nodes what has the first four moments of `cut`.

    That is a function on the cell below node `top`, given at the points `x` of a quadrature rule.
    The cell is scaled to run from 0 to 1.
    """
    system = np.zeros((MOMENTS, MOMENTS + 1))  # a row for each power, and a column for each node
    low, width = states[top - 1], states[top] - states[top - 1]
    for node in range(MOMENTS):
        # A hat function's integral against f'' is the change between two difference quotients of f.
        for side in range(2):
            a = (states[top + node + side - 3] - low) / width
            b = (states[top + node + side - 2] - low) / width
            quotient, a_power = a + b, a  # of the powers 2, 3, ... between a and b
            for p in range(MOMENTS):
                system[p, node] += (2 * side - 1) * quotient / ((p + 1) * (p + 2))
                a_power *= a
                quotient = quotient * b + a_power
    for i in range(x.size):
        term = cut[i] * weights[i]
        for p in range(MOMENTS):
            system[p, MOMENTS] += term
            term *= x[i]
    # Gauss-Jordan elimination. Like a Vandermonde matrix, this one needs no pivoting.
    for pivot in range(MOMENTS):
        for row in range(MOMENTS):
            factor = 0.0 if row == pivot else system[row, pivot] / system[pivot, pivot]
            for column in range(MOMENTS + 1):
                system[row, column] -= factor * system[pivot, column]
    for node in range(MOMENTS):
        out[top + node - 2] += system[node, MOMENTS] / system[node, node]
