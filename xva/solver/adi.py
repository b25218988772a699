"""A stock and a correlated factor, by the modified Craig-Sneyd ADI scheme.

Each step is split in Strang's way. Discounting, the source and the terms act node by node for half
a step, in closed form. Then the diffusion takes a whole step, and then they act again.
"""

import numpy as np

from xva.equation import Equation
from xva.inputs import Array
from xva.solver import kernels
from xva.solver.grid import FREE, Grid
from xva.solver.tables import batches


def _factor_operators(equation: Equation, y: Array) -> tuple[Array, Array]:
    """The factor's generator, and its part of the mixed derivative."""
    assert equation.second
    process, (slope, curvature) = equation.second.process, kernels.stencils(y, False)
    # The viscosity is that of a one-factor grid; see `factor_layout`.
    viscosity = process.speed / np.where(curvature[1], -curvature[1], np.inf)
    across = (process.diffusion(y) + viscosity) * curvature + process.drift(y) * slope
    return across, equation.second.correlation * np.sqrt(2 * process.diffusion(y)) * slope


def march(equation: Equation, grid: Grid, rows: int) -> Array:
    """Today's rows along the stock, at today's level of the factor. Terms must act on V alone."""
    assert equation.second and grid.factor_nodes is not None
    y, linear = grid.factor_nodes, equation.closes_at_risk_free
    values = np.zeros((rows, y.size, grid.nodes.size))
    planes = kernels.Planes(grid.nodes, grid.stencils, *_factor_operators(equation, y), values)
    for times, expires, damped, table in batches(equation, grid, linear=linear):
        if expires:
            values[:2] += grid.paid(equation, times[0])
        kernels.alternate(planes, table, kernels.Rule(FREE, 0.5, damped, grid.drift), times)
    lines, level = values.transpose(0, 2, 1).reshape(-1, y.size), np.array([equation.second.level])
    return kernels.interpolate(y, lines.copy(), level, kernels.ORDER)[0].reshape(rows, -1)
