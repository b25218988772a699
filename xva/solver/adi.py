"""A stock and a correlated factor, by the modified Craig-Sneyd ADI scheme.

Each step is split in Strang's way. Discounting, the source and the terms act node by node for half
a step, in closed form. Then the diffusion takes a whole step, and then they act again.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import numpy as np

from xva.equation import Equation
from xva.inputs import Array
from xva.solver import kernels
from xva.solver.grid import Grid, require_storage
from xva.solver.kernels.alternating import Planes
from xva.solver.kernels.geometry import SHIFT, TIME
from xva.solver.sample import Batch, Sample
from xva.solver.solution import FactorSurface, at_level

WORTH_A_THREAD = 200_000  # nodes times steps
AHEAD = 2  # batches that may wait for the second core


def cores() -> int:
    """The processors that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _factor_operators(equation: Equation, y: Array) -> tuple[Array, Array]:
    """The factor's generator, and its part of the mixed derivative."""
    assert equation.second
    process, (slope, curvature) = equation.second.process, kernels.stencils(y, False)
    # The viscosity is that of a one-factor grid; see `factor_plan`.
    viscosity = process.speed / np.where(curvature[1], -curvature[1], np.inf)
    across = (process.diffusion(y) + viscosity) * curvature + process.drift(y) * slope
    return across, equation.second.correlation * np.sqrt(2 * process.diffusion(y)) * slope


def _overlapped(tasks: Iterable[Callable[[], None]]) -> None:
    """Take each batch on a second core while this one tabulates the next.

    The user's functions are thus called from the user's own thread, and one at a time.
    """
    with ThreadPoolExecutor(1) as other:
        waiting: deque[Future[None]] = deque()
        for task in tasks:
            waiting.append(other.submit(task))
            if len(waiting) > AHEAD:
                waiting.popleft().result()
        for taking in waiting:
            taking.result()


def roll_back(
    sample: Sample, grid: Grid, rows: int, keep: bool = False
) -> tuple[Array, FactorSurface | None]:
    """Today's rows along the stock, at today's level of the factor. Terms must act on V alone."""
    equation, y = sample.equation, grid.factor_nodes
    assert equation.second and y is not None
    level, kept = equation.second.level, len(equation.dates) + grid.steps if keep else 0
    require_storage(kept, grid.size)
    values, stored = (np.zeros((count, y.size, grid.nodes.size)) for count in (rows, kept))
    operators = _factor_operators(equation, y)
    stamps: list[Array] = []  # the rows of the time steps that have been stored

    def take(batch: Batch, payment: Array | None) -> None:
        if payment is not None:
            values[:2] += payment
            if keep:
                stored[len(stamps)] = values[0]
                stamps.append(batch.steps[0])
        planes = Planes(grid.nodes, grid.stencils, *operators, values, stored[len(stamps) :])
        kernels.alternate(planes, batch.table, batch.steps)
        if keep:
            stamps.extend(batch.steps[1:])

    def tasks() -> Iterator[Callable[[], None]]:
        for batch in sample.batches(grid, merge=False):
            date, shift = batch.date, batch.steps[0, SHIFT]
            yield partial(take, batch, None if date is None else grid.paid(equation, date, shift))

    if equation.timeline and grid.size * grid.steps >= WORTH_A_THREAD and cores() > 1:
        _overlapped(tasks())
    else:
        for task in tasks():
            task()
    if not keep:
        return at_level(y, values, level), None
    (times, shifts), planes = np.array(stamps)[::-1, [TIME, SHIFT]].T, stored[::-1]
    surface = FactorSurface(
        times, grid.nodes, at_level(y, planes, level), shifts, factor_nodes=y, planes=planes
    )
    return at_level(y, values, level), surface
