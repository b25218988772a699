"""Roll the solution back from the horizon to today on one grid, and interpolate it."""

from typing import NamedTuple

import numpy as np

from xva.equation import Equation, by_name
from xva.errors import ConvergenceError
from xva.inputs import Array, Values
from xva.solver import adi, kernels
from xva.solver.exercise import Holder
from xva.solver.grid import FREE, Grid, Recorder
from xva.solver.kernels.coefficients import CoefficientTable
from xva.solver.kernels.complementarity import Obstacle
from xva.solver.kernels.geometry import ORDER, SHIFT
from xva.solver.kernels.stepping import MAX_ITERATIONS, State
from xva.solver.region import Region
from xva.solver.sample import Sample
from xva.solver.solution import Surface

POLICY_TOLERANCE = 1e-4  # the fraction of the tolerance at which policy iteration stops
_NO_SURFACE = np.empty((0, 0, 0))
_NO_OBSTACLE = Obstacle(np.empty((0, 0)), 0.0, _NO_SURFACE, np.empty((2, 0)))


class RolledBack(NamedTuple):
    """The solution today."""

    rows: Array  # V, then perhaps the risk-free value, then perhaps each term's adjustment
    solves: int
    surface: Surface | None = None
    holder: Holder | None = None


def _advance(
    state: State,
    table: CoefficientTable,
    grid: Grid,
    steps: Array,
    tolerance: float,
    obstacle: Obstacle = _NO_OBSTACLE,
) -> int:
    """Take some steps, and count the linear solves."""
    solves = kernels.take_steps(
        state, table, grid.scheme, steps, obstacle, POLICY_TOLERANCE * tolerance
    )
    if solves < 0:
        raise ConvergenceError(
            f"Policy iteration did not settle within {MAX_ITERATIONS} iterations of one time "
            "step. Take more steps, or pass a larger tolerance."
        )
    return solves


def roll_back(
    equation: Equation,
    grid: Grid,
    tolerance: float,
    split: bool = False,
    keep: bool = False,
    sample: Sample | None = None,
    locate: bool = False,
) -> RolledBack:
    """Solve for V, with `split` also for its adjustments, and with `keep` store it at all times.

    `sample` is the equation's, if one has been taken. With `locate`, the holder of any option
    notes where it is exercised.
    """
    nodes = grid.nodes
    sample = sample or Sample(equation, nodes[nodes.size // 2])
    count = 2 + len(sample.terms) if split else 1 + sample.linear
    if equation.second:
        equation.require_european("A model with a second factor")
        rows, planes = adi.roll_back(sample, grid, count, keep)
        return RolledBack(rows, grid.steps, planes)

    state = State(
        nodes, grid.stencils, np.zeros((count, nodes.size)), np.zeros(nodes.size), _NO_SURFACE
    )
    holder = Holder(sample, grid, count, locate) if equation.exercise else None
    recorder = Recorder(equation, grid) if keep else None
    solves, obstacle, merge = 0, _NO_OBSTACLE, count == 1
    for steps, date, table in sample.batches(grid, merge):
        if date is not None:
            shift = steps.item(0, SHIFT)
            state.values[:2] += grid.paid(equation, date, shift)
            if holder:
                holder.on_date(date, shift, state.values)
            if recorder:
                recorder.reserve(steps[:1])[0] = state.values[0]
        if holder:
            if holder.rest:
                rest = holder.rest_state(steps)
                _advance(rest, holder.rest_table(steps, table, merge), grid, steps, tolerance)
            obstacle = holder.obstacle(steps)
        if recorder:
            state = state._replace(surface=recorder.reserve(steps[1:]))
        elif locate:
            state = state._replace(surface=np.empty((len(steps) - 1, 1, nodes.size)))
        solves += _advance(state, table, grid, steps, tolerance, obstacle)
        if holder and locate:
            holder.note_steps(steps, state.surface[:, 0], obstacle)
    if not recorder:
        return RolledBack(state.values, solves, None, holder)
    if holder:
        recorder.values[-1] = holder.today(state.values)
    times, shifts, values = recorder.rising()
    return RolledBack(state.values, solves, Surface(times, nodes, values[:, 0], shifts), holder)


def read(
    equation: Equation, grid: Grid, rows: Array, spots: Array, holder: Holder | None = None
) -> Array:
    """Value, delta and gamma of each row at the spots, with shape (3, rows, spots)."""
    growth = grid.schedule.growth
    readings = kernels.interpolate(grid.nodes, rows, spots, ORDER, growth)
    if holder:
        holder.read(rows, spots, readings)
    if grid.interpolate_linearly:
        readings[0] = kernels.interpolate(grid.nodes, rows, spots, 2, growth)[0]
    return readings


def named(sample: Sample, rows: Array, value: Array) -> tuple[Array, dict[str, Values]]:
    """The risk-free value and the adjustments, from the rows of a split solve.

    That solve may end on a finer grid or a later iterate than `value` did. The two totals then
    differ by less than the tolerance, and the parts share that difference by size.
    """
    early = sample.equation.exercise
    if early:
        rows = np.vstack([rows, rows[0] - rows[1:].sum(axis=0)])
    sizes = np.abs(rows[1:])
    total = sizes.sum(axis=0)
    parts = rows[1:] + (value - rows[0]) * sizes / np.where(total > 0, total, 1)
    adjustments = by_name(sample.terms, parts[1:], sample.coefficients.terms)
    return parts[0], adjustments | {"early exercise": parts[-1]} if early else adjustments


def surface(equation: Equation, grid: Grid, tolerance: float, risk_free: bool) -> Surface:
    """The value, or the risk-free value, at every time and node."""
    if risk_free:
        equation = equation.risk_free()
        grid = grid._replace(scheme=grid.scheme._replace(dirichlet=FREE))
    stored = roll_back(equation, grid, tolerance, keep=True).surface
    assert stored is not None
    return stored


def region(equation: Equation, grid: Grid, tolerance: float, risk_free: bool) -> Region:
    """Where the option is exercised, by the value or by the risk-free value."""
    equation = equation.risk_free() if risk_free else equation
    rows, _, _, holder = roll_back(equation, grid, tolerance, locate=True)
    assert holder and holder.regions is not None
    holder.today(rows)
    return Region.joined(holder.regions)
