"""A stock and a correlated factor, by the modified Craig-Sneyd ADI scheme.

Each step is split in Strang's way. Discounting, the source and the terms act node by node for half
a step, in closed form. Then the diffusion takes a whole step, and then they act again.
"""

import numpy as np

from xva.inputs import Array
from xva.market.factors import SecondFactor
from xva.solver import kernels
from xva.solver.grid import Grid, Recorder
from xva.solver.kernels.alternating import Planes
from xva.solver.kernels.geometry import SHIFT
from xva.solver.sample import Sample
from xva.solver.solution import FactorSurface, at_level


def _factor_operators(second: SecondFactor, y: Array) -> tuple[Array, Array]:
    """The factor's generator, and its part of the mixed derivative."""
    process, (slope, curvature) = second.process, kernels.stencils(y, False)
    # The viscosity is that of a one-factor grid; see `factor_plan`.
    viscosity = process.speed / np.where(curvature[1], -curvature[1], np.inf)
    across = (process.diffusion(y) + viscosity) * curvature + process.drift(y) * slope
    return across, second.correlation * np.sqrt(2 * process.diffusion(y)) * slope


def roll_back(
    sample: Sample, grid: Grid, rows: int, keep: bool = False
) -> tuple[Array, FactorSurface | None]:
    """Today's rows along the stock, at today's level of the factor. Terms must act on V alone."""
    equation, second, y = sample.equation, sample.equation.second, grid.factor_nodes
    assert second and y is not None
    recorder = Recorder(equation, grid, y.size) if keep else None
    values, operators = np.zeros((rows, y.size, grid.nodes.size)), _factor_operators(second, y)
    for steps, date, table in sample.batches(grid, merge=False):
        if date is not None:
            values[:2] += grid.paid(equation, date, steps[0, SHIFT])
            if recorder:
                recorder.reserve(steps[:1])[0] = values[0]
        stored = recorder.reserve(steps[1:]) if recorder else values[:0]
        kernels.alternate(
            Planes(grid.nodes, grid.stencils, *operators, values, stored), table, steps
        )
    if not recorder:
        return at_level(y, values, second.level), None
    times, shifts, planes = recorder.rising()
    lines = at_level(y, planes, second.level)
    surface = FactorSurface(times, grid.nodes, lines, shifts, factor_nodes=y, planes=planes)
    return at_level(y, values, second.level), surface
