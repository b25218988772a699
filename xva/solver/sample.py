"""Sample the equation's coefficients, and tabulate them for the kernels.

Piecewise constant coefficients are sampled once, with a piece for each segment between two
breakpoints, and that table serves every grid. All others are sampled on each grid at the middle
of each time step, a bounded number of steps at a time.
"""

from bisect import bisect_left
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xva.equation import POSITIVE, VALUE, Coefficients, Equation
from xva.inputs import Array, Values
from xva.solver.grid import Grid
from xva.solver.kernels.coefficients import DISCOUNT, CoefficientTable, Integers
from xva.solver.kernels.geometry import SHIFT, TIME

BATCH = 1 << 16  # nodes times steps that are tabulated at once
LONGEST_BATCH = 4096  # steps, if nothing has to be tabulated for them


class Batch(NamedTuple):
    """Successive time steps, with no payment or exercise date between the first and the last."""

    steps: Array
    date: float | None  # their start, if it is such a date
    table: CoefficientTable


class Sample:
    """An equation's breakpoints, and its coefficients between each two of them at one state."""

    def __init__(self, equation: Equation, state: float):
        self.equation, self.state, self.breakpoints = equation, state, equation.breakpoints(state)
        rising = self.breakpoints[::-1]
        self.times = np.array(rising)
        middles = np.array([[(early + late) / 2] for early, late in pairwise(rising)])
        self.coefficients = equation.at(middles, np.array([[state]]))
        self.terms = self.coefficients.active
        # Without terms, V is the risk-free value whatever the close-out.
        self.linear = equation.closes_at_risk_free and bool(self.terms)
        self._tables: dict[bool, CoefficientTable] = {}

    def table(self, grid: Grid, steps: Array, merge: bool) -> CoefficientTable:
        """The coefficients for some of a grid's steps. See `tabulate` for `merge`."""
        equation = self.equation
        if equation.piecewise_constant:
            if merge not in self._tables:
                self._tables[merge] = tabulate(self.coefficients, self.times, 1, merge, self.linear)
            return self._tables[merge]
        if equation.stepwise and not equation.timeline and not steps[:, SHIFT].any():
            steps = steps[[0, -1]]  # neither the coefficients nor the nodes move: one piece will do
        # Mid-step sampling is of second order, and never lands on a jump in time.
        rising = steps[::-1]
        middles = (rising[1:] + rising[:-1]) / 2
        coefficients = equation.at(middles[:, [TIME]], *grid.states(middles[:, [SHIFT]]))
        return tabulate(coefficients, rising[:, TIME].copy(), grid.size, merge, self.linear)

    def batches(self, grid: Grid, merge: bool) -> Iterator[Batch]:
        """All the grid's steps with their coefficients, from the horizon back to today."""
        equation, total = self.equation, grid.steps
        size = LONGEST_BATCH
        if equation.exercise or not equation.piecewise_constant:
            size = max(BATCH // grid.size, 16 if grid.size < BATCH else 1)
        dates = {grid.level * grid.schedule.first_step[t]: t for t in equation.dates if t}
        cuts = list(dates)
        for first in range(0, total, size):
            last = min(first + size, total)
            steps = grid.time_steps(first, last)
            table = self.table(grid, steps, merge)
            start = first
            for end in [*cuts[bisect_left(cuts, first + 1) : bisect_left(cuts, last)], last]:
                yield Batch(steps[start - first : end - first + 1], dates.get(start), table)
                start = end


def tabulate(
    coefficients: Coefficients, times: Array, nodes: int, merge: bool, linear: bool
) -> CoefficientTable:
    """The coefficients on the pieces between some rising `times`, as the kernels read them.

    If only V is wanted, `merge` writes the terms on its sign as one: b V + (a - b) V+.
    """
    rows, terms = list(coefficients[:5]), []
    on_positive: Values = 0.0
    for term in coefficients.active:
        if merge and term.form is VALUE and not term.gated:
            on_positive = on_positive + term.part * term.weight
            if term.part != POSITIVE:
                rows[DISCOUNT] = rows[DISCOUNT] - term.weight
        else:
            rows += (term.weight, *term.form)
            terms.append((term.part, term.gated))
    if type(on_positive) is not float or on_positive:
        rows += (on_positive, *VALUE)
        terms.append((POSITIVE, False))
    shapes = tuple([getattr(row, "shape", ()) for row in rows])
    numbers = np.concatenate(rows, axis=None, dtype=float)
    indices = _indices(shapes, tuple(terms), times.size - 1, nodes)
    return CoefficientTable(numbers, *indices, times, linear)


@lru_cache(maxsize=1024)
def _indices(
    shapes: tuple[tuple[int, ...], ...], terms: tuple[tuple[int, bool], ...], times: int, nodes: int
) -> tuple[Integers, Integers]:
    """A table's two integer arrays. The kernels do not check their bounds, so this does."""
    rows, start = [], 0
    for shape in shapes:
        down, across = (1, 1, *shape)[-2:]
        if len(shape) > 2 or down not in (1, times) or across not in (1, nodes):
            raise ValueError(
                f"A coefficient of the model has the shape {shape}, at {times} times and {nodes} "
                "states. Each axis must have that length, or one."
            )
        rows.append((start, down, across))
        start += down * across
    return np.array(rows, np.int64), np.array(terms, np.int64).reshape(-1, 2)
