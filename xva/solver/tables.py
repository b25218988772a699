"""The equation's coefficients on a grid, in the form that the kernels read."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from xva.equation import POSITIVE, VALUE, Coefficients, Equation
from xva.inputs import Array, Values
from xva.solver import kernels
from xva.solver.grid import Grid, Span

BATCH = 1 << 16  # nodes times steps that are tabulated at once


@cache
def _kinds(*entries: int) -> kernels.Kinds:
    return np.array(entries, dtype=np.int64).reshape(-1, 2)


def tabulate(
    coefficients: Coefficients, merge: bool = False, linear: bool = False
) -> kernels.Table:
    """The coefficients in the kernel's layout.

    If only V is wanted, `merge` writes the terms on its sign as one: b V + (a - b) V+.
    """
    rows, kinds = list(coefficients[:5]), []
    bend: Values = 0.0
    for term in coefficients.active:
        if merge and term.form is VALUE and not term.gated:
            bend = bend + term.part * term.weight
            if term.part != POSITIVE:
                rows[kernels.DISCOUNT] = rows[kernels.DISCOUNT] - term.weight
            continue
        rows += (term.weight, *term.form)
        kinds += [term.part, term.gated]
    if type(bend) is not float or bend:
        rows += (bend, *VALUE)
        kinds += [POSITIVE, False]
    shapes = [row.shape for row in rows if type(row) is np.ndarray]
    if shapes:
        steps, nodes = np.broadcast_shapes((1, 1), *shapes)
        table = np.empty((steps, len(rows), nodes))
        for i, row in enumerate(rows):
            table[:, i] = row
    else:
        table = np.array(rows)[None, :, None]
    return kernels.Table(table, _kinds(*kinds), linear)


def batches(
    equation: Equation, grid: Grid, span: Span, merge: bool = False, linear: bool = False
) -> Iterator[tuple[Array, int, kernels.Table]]:
    """A span's times, damped steps and tabulated coefficients, a bounded number at a time."""
    fixed = tabulate(equation.at(0.0, 0.0), merge, linear) if equation.constant else None
    if not fixed and equation.timeless and not grid.drift:
        today = np.zeros((1, 1))
        fixed = tabulate(equation.at(today, *grid.places(today)), merge, linear)
    size = 4096 if fixed else max(BATCH // grid.size, 16 if grid.size < BATCH else 1)
    for first in range(0, span.steps, size):
        times = span.times(first, min(first + size, span.steps))
        damped = grid.damped - first if span.start in equation.dates else 0
        if fixed:
            yield times, damped, fixed
            continue
        # Mid-step sampling is second order, and never lands on a jump in time.
        t = (times[:-1, None] + times[1:, None]) / 2
        found = equation.at(t, *grid.places(t - equation.horizon))
        yield times, damped, tabulate(found, merge, linear)
