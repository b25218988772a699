"""The equation as a table of numbers, and the operators that it gives.

Each row of the table has the shape (steps, nodes), with length one where it does not vary.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xva.inputs import Array
from xva.solver.kernels.compiler import inner_loop, loop

# The table's first rows, then five for each term: its weight and its form.
DIFFUSION, DRIFT, DISCOUNT, SOURCE, INTENSITY, FIRST_TERM = range(6)
VALUE, SLOPE, CURVATURE, OFFSET, PER_TERM = range(1, 6)
START, STEPS, NODES = range(3)  # the columns of a layout

Kinds = NDArray[np.int64]


class Table(NamedTuple):
    numbers: Array  # the rows, end to end
    layout: Kinds  # for each row, where it starts and its shape
    kinds: Kinds  # for each term, its part and whether it is gated
    linear: bool = False  # the terms act on the risk-free value, not on V
    first: int = 0  # the step at which to start reading


class Rule(NamedTuple):
    """How a step is taken."""

    ends: Array  # values held at the two ends, or NaN
    theta: float = 0.5
    damped: int = 0  # fully implicit steps at the start
    drift: float = 0.0  # this much of the drift and the discount is integrated exactly
    discount: float = 0.0
    monotone: bool = False
    viscosity: float = 0.0
    subcell: bool = False
    slack: float = 0.0  # policy iteration stops when it moves V by less


@loop
def constant_layout(rows: int) -> Kinds:
    layout = np.ones((rows, 3), np.int64)
    for row in range(rows):
        layout[row, START] = row
    return layout


@inner_loop
def load(table: Table, step: int, c: Array) -> bool:
    """Spread one step of the table over the nodes, and say whether an operator has changed."""
    numbers, layout, changed = table.numbers, table.layout, step == 0
    if step and numbers.size == len(layout):
        return False
    for row in range(len(layout)):
        start, nodes, differ = layout[row, START], layout[row, NODES], int(step == 0)
        if layout[row, STEPS] > 1:
            start += (table.first + step) * nodes
            now, before = numbers[start:], numbers[max(start - nodes, 0) :]
            for i in range(nodes):
                differ += now[i] != before[i]
        if differ:
            now, line = numbers[start:], c[row]
            if nodes == 1:
                line.fill(now[0])
            for i in range(line.size if nodes > 1 else 0):
                line[i] = now[i]
            changed |= row != SOURCE
    return changed


@inner_loop
def _upwind(diffusion: float, down: float, up: float, d: Array, i: int) -> float:
    """The diffusion to add so that no drift from `down` to `up` gives a negative weight."""
    needed = max(-up * d[0, 0, i] / d[1, 0, i], -down * d[0, 2, i] / d[1, 2, i])
    return max(needed - max(diffusion, 0.0), 0.0)


@inner_loop
def assemble(c: Array, kinds: Kinds, d: Array, rule: Rule, base: Array, forms: Array) -> None:
    """Build L, less the drift and discount that the frame carries, and each term's form."""
    n, count = c.shape[1], kinds.shape[0]
    drift, discount, monotone, viscosity = rule.drift, rule.discount, rule.monotone, rule.viscosity
    for k in range(count):
        row = FIRST_TERM + PER_TERM * k
        for j in range(3):
            for i in range(n):
                forms[k, j, i] = c[row + SLOPE, i] * d[0, j, i] + c[row + CURVATURE, i] * d[1, j, i]
        for i in range(n):
            forms[k, 1, i] += c[row + VALUE, i]
    for i in range(n):
        diffusion, slope = c[DIFFUSION, i], c[DRIFT, i] - drift
        if viscosity and d[1, 0, i] > 0:
            diffusion -= viscosity / d[1, 1, i]  # times half the product of the two cells
        if monotone and (slope or count) and d[1, 0, i] > 0:
            # L allows for the worst of the costs. Another term on V' brings its own allowance.
            weakest, down, up = diffusion, slope, slope
            for k in range(count):
                row = FIRST_TERM + PER_TERM * k
                weakest += min(c[row, i] * c[row + CURVATURE, i], 0.0)
                down += min(c[row, i] * c[row + SLOPE, i], 0.0) * kinds[k, 1]
                up += max(c[row, i] * c[row + SLOPE, i], 0.0) * kinds[k, 1]
            added = _upwind(weakest, down, up, d, i)
            diffusion += added
            for k in range(count):
                row = FIRST_TERM + PER_TERM * k
                push = c[row, i] * c[row + SLOPE, i]
                if push != 0 and not kinds[k, 1]:
                    own = (_upwind(weakest, down + push, up + push, d, i) - added) / c[row, i]
                    for j in range(3):
                        forms[k, j, i] += own * d[1, j, i]
        for j in range(3):
            base[j, i] = diffusion * d[1, j, i] + slope * d[0, j, i]
        base[1, i] -= c[DISCOUNT, i] - discount
