"""The equation's coefficients on a grid, in the form that the kernels read."""

from collections.abc import Iterator
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from xva.equation import POSITIVE, VALUE, Coefficients, Equation
from xva.inputs import Array, Values
from xva.solver import kernels
from xva.solver.grid import Grid
from xva.solver.kernels.coefficients import constant_layout
from xva.solver.kernels.obstacles import CALM

BATCH = 1 << 16  # nodes times steps that are tabulated at once

_constant = cache(constant_layout)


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
    if np.ndarray not in map(type, rows):
        return kernels.Table(np.array(rows, float), _constant(len(rows)), _kinds(*kinds), linear)
    arrays = [np.atleast_2d(row) for row in rows]
    starts = accumulate((array.size for array in arrays), initial=0)
    layout = np.array([(start, *array.shape) for start, array in zip(starts, arrays)], np.int64)
    numbers = np.concatenate([array.ravel() for array in arrays], dtype=float)
    return kernels.Table(numbers, layout, _kinds(*kinds), linear)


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

    def sampled(t: Array) -> kernels.Table:
        table = tabulate(equation.at(t, *grid.places(t - equation.horizon)), merge, linear)
        for _, steps, nodes in table.layout.tolist():
            if steps not in (1, t.size) or nodes not in (1, grid.size):
                raise ValueError(
                    f"A coefficient of the model has the shape {steps, nodes}, at {t.size} times "
                    f"and {grid.size} states. Each axis must have that length, or one."
                )
        return table

    fixed = tabulate(equation.at(0.0, 0.0), merge, linear) if equation.constant else None
    if not fixed and equation.timeless and not grid.drift:
        fixed = sampled(np.zeros((1, 1)))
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
            table = sampled(t)
        for times, expires, damped in group:
            yield Batch(times, expires, damped, fixed or table._replace(first=first))
            first += times.size - 1
