"""Stepping the equation from the horizon to today on a given grid."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xva.equation import Equation, by_name
from xva.inputs import Array, Values
from xva.solver import adi, kernels
from xva.solver.exercise import Holder, Region
from xva.solver.grid import FREE, Grid, require_storage
from xva.solver.solution import ConvergenceError, Surface
from xva.solver.tables import Batch, batches

SLACK = 1e-4  # the share of the tolerance at which policy iteration stops
_NOTHING, _UNHINDERED = np.empty((0, 0, 0)), kernels.no_obstacle(0)


def settled(solves: int) -> int:
    """The kernel's count of solves, unless it reports a failure."""
    if solves < 0:
        raise ConvergenceError(
            f"The switches did not settle within {kernels.MAX_ITERATIONS} iterations of one time "
            "step. Take more steps, or pass a larger tolerance."
        )
    return solves


class Marched(NamedTuple):
    rows: Array  # at the valuation date: V, then perhaps the risk-free value and the adjustments
    solves: int
    surface: Surface | None = None
    holder: Holder | None = None


def march(
    equation: Equation, grid: Grid, tolerance: float, split: bool = False, keep: bool = False
) -> Marched:
    """Solve from the horizon to today."""
    nodes, linear = grid.nodes, equation.closes_at_risk_free
    if linear and equation.constant and not equation.at(0.0, 0.0).active:
        linear = False  # with no terms, V is the risk-free value
    count = 2 + len(equation.sample(nodes[nodes.size // 2]).active) if split else 1 + linear
    if equation.second:
        equation.require_european("A model with a second factor")
        rows, planes = adi.march(equation, grid, count, keep)
        return Marched(rows, sum(span.steps for span in grid.spans), planes)
    values, trend = np.zeros((count, nodes.size)), np.zeros(nodes.size)
    stamps: list[Array] = []
    stored = _NOTHING
    if keep:
        levels = len(equation.dates) + sum(span.steps for span in grid.spans)
        require_storage(levels, nodes.size)
        stored = np.empty((levels, 1, nodes.size))

    def advance(
        batch: Batch,
        rows: Array,
        trend: Array,
        kept: Array,
        obstacle: kernels.Obstacle = _UNHINDERED,
    ) -> int:
        rule = kernels.Rule(
            grid.ends, grid.theta, batch.damped, grid.drift, grid.discount, grid.monotone,
            grid.viscosity, grid.subcell, SLACK * tolerance,
        )  # fmt: skip
        state = kernels.State(nodes, grid.stencils, rows, trend, kept)
        return settled(kernels.march(state, batch.table, rule, batch.times, obstacle))

    holder = Holder(equation, grid, count, keep) if equation.exercise else None
    # Only a payment at the reference's default gives the rest other coefficients.
    others = equation.rest_at and batches(
        replace(equation, at=equation.rest_at), grid, count == 1, linear
    )
    solves = row = 0
    for batch in batches(equation, grid, count == 1, linear):
        times = batch.times
        if batch.expires:
            values[:2] += grid.paid(equation, times[0])
            if holder:
                holder.on_date(times[0], values)
            if keep:
                stamps.append(times[:1])
                stored[row], row = values[0], row + 1
        obstacle = (
            holder.obstacle(next(others) if others else batch, advance) if holder else _UNHINDERED
        )
        solves += advance(batch, values, trend, stored[row:], obstacle)
        if keep:
            if holder:
                holder.watch(times[1:], stored[row:, 0], obstacle)
            stamps.append(times[1:])
            row += times.size - 1
    if not keep:
        return Marched(values, solves, None, holder)
    surface = Surface(np.concatenate(stamps)[::-1], nodes, stored[::-1, 0], grid.drift)
    return Marched(values, solves, surface, holder)


def read(
    equation: Equation, grid: Grid, rows: Array, spots: Array, holder: Holder | None = None
) -> Array:
    """Value, delta and gamma of each row at the spots, with shape (3, rows, spots)."""
    growth = math.exp(grid.drift * equation.horizon)
    found = kernels.interpolate(grid.nodes, rows, spots * growth, kernels.ORDER)
    if holder:
        holder.read(rows, spots * growth, found)
    if grid.straight:
        found[0] = kernels.interpolate(grid.nodes, rows, spots * growth, 2)[0]
    if grid.drift:
        found[1] *= growth
        found[2] *= growth * growth
    return found


def named(
    equation: Equation, spots: Array, rows: Array, value: Array
) -> tuple[Array, dict[str, Values]]:
    """The risk-free value and the adjustments, from the rows of a split solve.

    That solve may end on a finer grid or a later iterate than `value` did. The two totals then
    differ by less than the tolerance, and the parts share that difference by size.
    """
    if equation.exercise:
        rows = np.vstack([rows, rows[0] - rows[1:].sum(axis=0)])
    sizes = np.abs(rows[1:])
    total = sizes.sum(axis=0)
    rows[1:] += (value - rows[0]) * sizes / np.where(total > 0, total, 1)
    sample = equation.sample(spots[0] or 1.0)
    parts = by_name(sample.active, rows[2:], sample.terms)
    return rows[1], parts | {"early exercise": rows[-1]} if equation.exercise else parts


def surface(equation: Equation, grid: Grid, tolerance: float, risk_free: bool) -> Surface:
    if risk_free:
        equation, grid = equation.risk_free(), grid._replace(ends=FREE)
    found = march(equation, grid, tolerance, keep=True).surface
    assert found is not None
    return found


def region(equation: Equation, grid: Grid, tolerance: float, risk_free: bool) -> Region:
    found = march(
        equation.risk_free() if risk_free else equation, grid, tolerance, keep=True
    ).holder
    assert found and found.region
    return found.region
