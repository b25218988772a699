"""The loops that numba compiles. Every other file is plain numpy.

Each is listed with a rough count of the microseconds that it takes when interpreted.
"""

from xva.inputs import Array
from xva.solver.kernels import (
    alternating,
    cells,
    geometry,
    lagging,
    marching,
    obstacles,
    richardson,
    sampling,
)
from xva.solver.kernels import vanilla as one_leg
from xva.solver.kernels.alternating import Planes
from xva.solver.kernels.cells import Round
from xva.solver.kernels.coefficients import DISCOUNT, Kinds, Rule, Table
from xva.solver.kernels.compiler import always_compile, entry, is_cached
from xva.solver.kernels.geometry import LINEAR, LOGARITHM, ORDER, ROOT
from xva.solver.kernels.marching import MAX_ITERATIONS, State
from xva.solver.kernels.obstacles import Obstacle, no_obstacle
from xva.solver.kernels.richardson import Kink, Ladder

__all__ = [
    "DISCOUNT", "LINEAR", "LOGARITHM", "MAX_ITERATIONS", "ORDER", "ROOT", "Kinds",
    "Kink", "Ladder", "Obstacle", "Planes", "Round", "Rule", "State", "Table", "always_compile",
    "is_cached", "no_obstacle",
]  # fmt: skip


def _per_node_and_step(rows: int, table: Table) -> int:
    return 4 * (1 + rows + len(table.kinds))


def _marching(state: State, table: Table, _: Rule, times: Array, obstacle: Obstacle) -> float:
    rounds = 4 if len(obstacle.values) else 1
    return rounds * times.size * state.nodes.size * _per_node_and_step(len(state.values), table)


def _climbing(ladder: Ladder, table: Table, _: Rule, points: Array) -> float:
    steps = ladder.steps * ladder.levels[-1] * (4 if ladder.early.side else 1)
    return steps * ladder.nodes.size * _per_node_and_step(2, table) + 200 * points.size


mesh = entry(geometry.mesh, lambda _, cells, level, __: 2 * level * cells.sum())
meshes = entry(geometry.meshes, lambda _, cells, levels: 2 * levels.sum() * cells.sum())
step_times = entry(geometry.step_times, lambda *given: given[-1] - given[-2])
stencils = entry(geometry.stencils, lambda nodes, _: 4 * nodes.size)
interpolate = entry(geometry.interpolate, lambda _, rows, points, __: 30 * len(rows) * points.size)
alternate = entry(alternating.alternate, lambda on, _, __, times: 30 * on.values.size * times.size)
march = entry(marching.march, _marching)
decide = entry(obstacles.decide, lambda _, values, *__: 5 * values.size)
beside = entry(obstacles.beside, lambda nodes, *given: nodes.size * given[-1].size)
ladder = entry(richardson.ladder, _climbing)
vanilla = entry(one_leg.vanilla, lambda *_: 60_000)
extrapolate = entry(richardson.extrapolate, lambda found, *_: found.size)
iterate = entry(lagging.iterate, lambda values, _, __, times, ___: 15 * values.size * times.size)
settle = entry(cells.settle, lambda each, *_: 3 * each.low.size)
collect = entry(cells.collect, lambda each, *_: 3 * each.row.size)
quantiles = entry(cells.quantiles, lambda halves, *_: 2 * halves.size)
look_up = entry(sampling.look_up, lambda *given: 3 * given[-1].size)
normals = entry(sampling.normals, lambda _, count: count)
normal_equations = entry(sampling.normal_equations, lambda cells, *_: 15 * cells.size)
