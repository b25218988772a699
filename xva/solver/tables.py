"""The equation's coefficients on a grid, in the form that the kernels read."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from xva.equation import POSITIVE, VALUE, Coefficients, Equation
from xva.inputs import Array, Values
from xva.solver import kernels
from xva.solver.grid import Grid
from xva.solver.kernels.obstacles import CALM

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


class Batch(NamedTuple):
    """Some steps in a row."""

    times: Array
    expires: bool  # whether a payment is due at the first of the times
    damped: int
    table: kernels.Table


def _stretches(
    equation: Equation, grid: Grid, size: int
) -> Iterator[list[tuple[Array, bool, int]]]:
    """The times, expiry and damping of each span, in groups of about `size` steps."""
    dates, group, count = set(equation.dates), [], 0
    american = equation.exercise and equation.exercise.option.american
    for span in grid.spans:
        for first in range(0, span.steps, size):
            times = span.times(first, min(first + size, span.steps))
            damped = grid.damped - first if span.start == span.expiry else 0
            expires = not first and span.start in dates
            if american and times[-1] == 0 and times.size > CALM + 1:
                group += [(times[:-CALM], expires, damped), (times[-CALM - 1 :], False, CALM)]
            else:
                group.append((times, expires, damped))
            count += times.size - 1
            if count >= size:
                yield group
                group, count = [], 0
    if group:
        yield group


def batches(
    equation: Equation, grid: Grid, merge: bool = False, linear: bool = False
) -> Iterator[Batch]:
    """All the grid's steps with their tabulated coefficients, a bounded number at a time."""
    fixed = tabulate(equation.at(0.0, 0.0), merge, linear) if equation.constant else None
    if not fixed and equation.timeless and not grid.drift:
        today = np.zeros((1, 1))
        fixed = tabulate(equation.at(today, *grid.places(today)), merge, linear)
    size = (
        4096
        if fixed and not equation.exercise
        else max(BATCH // grid.size, 16 if grid.size < BATCH else 1)
    )
    for group in _stretches(equation, grid, size):
        table, first = fixed, 0
        if not table:
            # Mid-step sampling is second order, and never lands on a jump in time.
            t = np.concatenate([times[:-1] + times[1:] for times, *_ in group])[:, None] / 2
            table = tabulate(equation.at(t, *grid.places(t - equation.horizon)), merge, linear)
        for times, expires, damped in group:
            own = table.numbers[first : first + times.size - 1]
            first += times.size - 1
            steady = len(table.numbers) == 1
            yield Batch(times, expires, damped, table if steady else table._replace(numbers=own))
