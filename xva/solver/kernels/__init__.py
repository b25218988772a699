"""The loops that numba compiles. Every other file is plain numpy.

Each is listed with a rough count of the microseconds that it takes when interpreted.
"""

from xva.inputs import Array
from xva.solver.kernels import (
    alternating,
    cells,
    complementarity,
    geometry,
    lagging,
    richardson,
    sampling,
    stepping,
)
from xva.solver.kernels.coefficients import CoefficientTable, ThetaScheme
from xva.solver.kernels.compiler import always_compile as always_compile
from xva.solver.kernels.compiler import entry
from xva.solver.kernels.compiler import is_cached as is_cached


def _stepping_work(
    state: stepping.State,
    table: CoefficientTable,
    _: ThetaScheme,
    steps: Array,
    obstacle: complementarity.Obstacle,
    __: float,
) -> float:
    iterations = 4 if len(obstacle.payoff) else 1
    passes = 1 + len(state.values) + len(table.terms)
    return 4 * iterations * passes * len(steps) * state.nodes.size


mesh = entry(geometry.mesh, lambda _, cells, level, __: 2 * level * cells.sum())
time_steps = entry(geometry.time_steps, lambda *given: 3 * (given[-1] - given[-2]))
stencils = entry(geometry.stencils, lambda nodes, _: 4 * nodes.size)
interpolate = entry(geometry.interpolate, lambda _, rows, points, *__: 30 * len(rows) * points.size)
take_steps = entry(stepping.take_steps, _stepping_work)
exercise = entry(complementarity.exercise, lambda _, values, *__: 5 * values.size)
extrapolate = entry(richardson.extrapolate, lambda readings, *_: readings.size)
alternate = entry(alternating.alternate, lambda on, _, steps: 30 * on.values.size * len(steps))
iterate = entry(lagging.iterate, lambda values, steps, *_: 15 * values.size * len(steps))
settle = entry(cells.settle, lambda each, *_: 3 * each.low.size)
collect = entry(cells.collect, lambda each, *_: 3 * each.row.size)
quantiles = entry(cells.quantiles, lambda halves, *_: 2 * halves.size)
look_up = entry(sampling.look_up, lambda *given: 3 * given[-1].size)
normals = entry(sampling.normals, lambda _, count: count)
normal_equations = entry(sampling.normal_equations, lambda cells, *_: 15 * cells.size)
