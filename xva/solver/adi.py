"""A stock and a correlated factor, by the modified Craig-Sneyd ADI scheme.

Each step is split in Strang's way. Discounting, the source and the terms act node by node for half
a step, in closed form. Then the diffusion takes a whole step, and then they act again.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from xva.equation import Equation
from xva.inputs import Array
from xva.solver import kernels
from xva.solver.grid import FREE, Grid, require_storage
from xva.solver.solution import FactorSurface, at_level
from xva.solver.tables import Batch, batches

WORTH_A_THREAD = 200_000  # nodes times steps
AHEAD = 2  # batches that may wait for the second core


def cores() -> int:
    """The processors that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _factor_operators(equation: Equation, y: Array) -> tuple[Array, Array]:
    """The factor's generator, and its part of the mixed derivative."""
    assert equation.second
    process, (slope, curvature) = equation.second.process, kernels.stencils(y, False)
    # The viscosity is that of a one-factor grid; see `factor_layout`.
    viscosity = process.speed / np.where(curvature[1], -curvature[1], np.inf)
    across = (process.diffusion(y) + viscosity) * curvature + process.drift(y) * slope
    return across, equation.second.correlation * np.sqrt(2 * process.diffusion(y)) * slope


def _overlapped(take: Callable[[Batch], None], coming: Iterable[Batch]) -> None:
    """Take each batch on a second core while this one tabulates the next.

    The user's functions are thus called from the user's own thread, and one at a time.
    """
    with ThreadPoolExecutor(1) as other:
        waiting: deque[Future[None]] = deque()
        for batch in coming:
            waiting.append(other.submit(take, batch))
            if len(waiting) > AHEAD:
                waiting.popleft().result()
        for taking in waiting:
            taking.result()


def march(
    equation: Equation, grid: Grid, rows: int, keep: bool = False
) -> tuple[Array, FactorSurface | None]:
    """Today's rows along the stock, at today's level of the factor. Terms must act on V alone."""
    assert equation.second and grid.factor_nodes is not None
    y, level, steps = grid.factor_nodes, equation.second.level, sum(s.steps for s in grid.spans)
    kept = keep * (len(equation.dates) + steps)
    require_storage(kept, grid.size)
    values, stored = (np.zeros((count, y.size, grid.nodes.size)) for count in (rows, kept))
    operators = _factor_operators(equation, y)
    payments = {date: grid.paid(equation, date) for date in equation.dates}
    stamps: list[float] = []

    def take(batch: Batch) -> None:
        times, expires, damped, table = batch
        if expires:
            values[:2] += payments[times[0]]
            stored[len(stamps) :][:1] = values[0]
            stamps.append(times[0])
        planes = kernels.Planes(
            grid.nodes, grid.stencils, *operators, values, stored[len(stamps) :]
        )
        kernels.alternate(planes, table, kernels.Rule(FREE, 0.5, damped, grid.drift), times)
        stamps.extend(times[1:])

    coming = batches(equation, grid, linear=equation.closes_at_risk_free)
    if equation.custom and grid.size * steps >= WORTH_A_THREAD and cores() > 1:
        _overlapped(take, coming)
    else:
        for batch in coming:
            take(batch)
    if not keep:
        return at_level(y, values, level), None
    times, planes = np.array(stamps[::-1]), stored[::-1]
    surface = FactorSurface(
        times, grid.nodes, at_level(y, planes, level), grid.drift, factor_nodes=y, planes=planes
    )
    return at_level(y, values, level), surface
