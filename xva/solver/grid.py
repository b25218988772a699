"""Stepping the equation on a given grid: what all finite-difference methods share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xva.equation import POSITIVE, VALUE, Coefficients, Equation, by_name
from xva.inputs import Array, Values
from xva.payoffs import paid
from xva.solver import adi, kernel
from xva.solver.solution import ConvergenceError, Method, Solution, Surface

MAX_NODES = 1_000_000
MAX_STEPS = 10_000_000
MAX_STORED = 250_000_000  # numbers in one surface: 2 GB
SLACK = 1e-4  # the share of the tolerance at which policy iteration stops
BATCH = 1 << 16  # nodes times steps that are tabulated at once

FREE = np.full(2, np.nan)
_NOTHING = np.empty((0, 0))


class Span(NamedTuple):
    """A stretch of time, walked from `start` back to `end`."""

    start: float
    end: float
    steps: int
    expiry: float
    power: float = 1.0  # steps are even in this root of the time to `expiry`

    def times(self, first: int, last: int) -> Array:
        return kernel.step_times(*self, first, last)


class Grid(NamedTuple):
    """Nodes, steps and the rule for taking them."""

    nodes: Array
    stencils: Array
    spans: list[Span]
    theta: float = 0.5
    damped: int = 0  # fully implicit steps after each expiry
    drift: float = 0.0  # the nodes move with the stock at this rate
    discount: float = 0.0
    ends: Array = FREE  # values held at the two ends
    monotone: bool = False
    subcell: bool = False  # account for jumps and corners that fall between nodes
    viscosity: float = 0.0  # half the rate at which a sawtooth is damped, at second order
    straight: bool = False  # interpolate values linearly
    factor_nodes: Array | None = None

    def states(self, offsets: Array) -> Array:
        """Where coefficients are sampled, at a column of times counted from the horizon."""
        states = self.nodes[None].copy()
        if states[0, 0] == 0:
            states[0, 0] = 1e-12 * states[0, 1]  # a power law may not be defined at zero itself
        return states * np.exp(self.drift * offsets) if self.drift else states


def even_spans(equation: Equation, steps: int) -> list[Span]:
    """About `steps` equal steps to the horizon, with every expiry on one."""
    return [
        Span(start, end, max(round(steps * (start - end) / equation.horizon), 1), start)
        for start, end in zip(equation.dates, [*equation.dates[1:], 0.0])
    ]


def require_memory(nodes: float, name: str = "nodes") -> None:
    if nodes > MAX_NODES:
        raise ValueError(
            f"{name} asks for a grid of {nodes:,.0f} nodes. The limit is {MAX_NODES:,}, "
            "which keeps a solve within memory."
        )


def require_steps(steps: float, name: str = "steps") -> None:
    if steps > MAX_STEPS:
        raise ValueError(f"{name} asks for {steps:,.0f} time steps. The limit is {MAX_STEPS:,}.")


def require_storage(steps: int, nodes: int) -> None:
    if steps * nodes > MAX_STORED:
        raise ValueError(
            f"A surface of {steps:,} steps by {nodes:,} nodes is beyond the limit of "
            f"{MAX_STORED:,} numbers (2 GB). Use fewer nodes or steps."
        )


def tabulate(coefficients: Coefficients, merge: bool = False) -> tuple[Array, kernel.Kinds]:
    """The coefficients in the kernel's layout.

    If only V is wanted, `merge` writes the terms on its sign as one: b V + (a - b) V+.
    """
    rows, kinds = list(coefficients[:5]), []
    bend: Values = 0.0
    for term in coefficients.active:
        if merge and term.form is VALUE and not term.gated:
            bend = bend + term.part * term.weight
            if term.part != POSITIVE:
                rows[kernel.DISCOUNT] = rows[kernel.DISCOUNT] - term.weight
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
        table = np.array(rows).reshape(1, -1, 1)
    return table, np.array(kinds, dtype=np.int64).reshape(-1, 2)


def batches(
    equation: Equation, grid: Grid, span: Span, merge: bool = False
) -> Iterator[tuple[Array, int, Array, kernel.Kinds]]:
    """A span's times, damped steps and tabulated coefficients, a bounded number at a time."""
    fixed = tabulate(equation.at(0.0, 0.0), merge) if equation.constant else None
    size = 4096 if fixed else max(BATCH // grid.nodes.size, 16 if grid.nodes.size < BATCH else 1)
    for first in range(0, span.steps, size):
        times = span.times(first, min(first + size, span.steps))
        damped = grid.damped - first if span.start in equation.dates else 0
        if fixed:
            yield times, damped, *fixed
            continue
        # Mid-step sampling is second order, and never lands on a jump in time.
        t = (times[:-1, None] + times[1:, None]) / 2
        yield times, damped, *tabulate(equation.at(t, grid.states(t - equation.horizon)), merge)


def settled(solves: int) -> int:
    """The kernel's count of solves, unless it reports a failure."""
    if solves < 0:
        raise ConvergenceError(
            f"The switches did not settle within {kernel.MAX_ITERATIONS} iterations of one time "
            "step. Take more steps, or pass a larger tolerance."
        )
    return solves


class Marched(NamedTuple):
    rows: Array  # at the valuation date: V, then perhaps the risk-free value and the adjustments
    solves: int
    surface: Surface | None


def march(
    equation: Equation, grid: Grid, tolerance: float, split: bool = False, keep: bool = False
) -> Marched:
    """Solve from the horizon to today."""
    nodes, linear = grid.nodes, equation.closes_at_risk_free
    if linear and equation.constant and not equation.at(0.0, 0.0).active:
        linear = False  # with no terms, V is the risk-free value
    count = 2 + len(equation.sample(nodes[nodes.size // 2]).active) if split else 1 + linear
    if equation.second:
        if keep:
            equation.require_one_state("A surface")
        rows = adi.march(equation, grid, count)
        return Marched(rows, sum(span.steps for span in grid.spans), None)
    values, trend = np.zeros((count, nodes.size)), np.zeros(nodes.size)
    stamps: list[Array] = []
    stored = _NOTHING
    if keep:
        levels = len(equation.dates) + sum(span.steps for span in grid.spans)
        require_storage(levels, nodes.size)
        stored = np.empty((levels, nodes.size))
    solves = row = 0
    for span in grid.spans:
        if span.start in equation.dates:
            states = nodes * math.exp(grid.drift * (span.start - equation.horizon))
            values[:2] += paid(equation.contract, span.start, states, grid.subcell)
            if keep:
                stamps.append(np.array([span.start]))
                stored[row], row = values[0], row + 1
        for times, damped, table, kinds in batches(equation, grid, span, count == 1):
            taken = kernel.march(
                values, trend, nodes, grid.stencils, table, kinds, times, damped, grid.theta,
                grid.drift, grid.discount, grid.ends, linear, grid.monotone, grid.viscosity,
                grid.subcell, SLACK * tolerance, stored[row:],
            )  # fmt: skip
            solves += settled(taken)
            if keep:
                stamps.append(times[1:])
                row += times.size - 1
    if not keep:
        return Marched(values, solves, None)
    surface = Surface(np.concatenate(stamps)[::-1], nodes, stored[::-1], grid.drift)
    return Marched(values, solves, surface)


def read(equation: Equation, grid: Grid, rows: Array, spots: Array) -> Array:
    """Value, delta and gamma of each row at the spots, with shape (3, rows, spots)."""
    growth = math.exp(grid.drift * equation.horizon)
    found = kernel.interpolate(grid.nodes, rows, spots * growth, kernel.ORDER)
    if grid.straight:
        found[0] = kernel.interpolate(grid.nodes, rows, spots * growth, 2)[0]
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
    sizes = np.abs(rows[1:])
    total = sizes.sum(axis=0)
    rows[1:] += (value - rows[0]) * sizes / np.where(total > 0, total, 1)
    sample = equation.sample(spots[0] or 1.0)
    return rows[1], by_name(sample.active, rows[2:], sample.terms)


@dataclass(frozen=True, kw_only=True)
class GridMethod(Method):
    """A method that solves once, on a grid that the user chose."""

    def grid(self, equation: Equation, spots: Array) -> Grid:
        raise NotImplementedError

    def companion(self) -> "tuple[GridMethod, float]":
        """The method at another resolution, and the ratio of its error to this one's."""
        raise NotImplementedError

    def solve(self, equation: Equation, spots: Array, tolerance: float) -> Solution:
        return GridSolution(self, equation, spots, tolerance)


class GridSolution(Solution):
    method: GridMethod

    def __init__(self, method: GridMethod, equation: Equation, spots: Array, tolerance: float):
        super().__init__(method, equation, spots, tolerance)
        self.grid = method.grid(equation, spots)
        low, high = self.grid.nodes[[0, -1]] * math.exp(-self.grid.drift * equation.horizon)
        if spots.min() < low * (1 - 1e-12) - 1e-12 or spots.max() > high * (1 + 1e-12):
            raise ValueError(f"spot must lie on the method's grid, between {low:g} and {high:g}")
        self.value, self.delta, self.gamma = read(equation, self.grid, self.run(), spots)[:, 0]

    def run(self) -> Array:
        rows, self.iterations, _ = march(self.equation, self.grid, self.tolerance)
        return rows

    def error(self) -> Array:
        method, ratio = self.method.companion()
        other = method.solve(self.equation, self.spots, self.tolerance).value
        return np.abs((self.value - other) / (ratio - 1))

    def greeks(self) -> tuple[Array, Array]:
        return self.delta, self.gamma

    def split(self) -> tuple[Array, dict[str, Values]]:
        rows = march(self.equation, self.grid, self.tolerance, split=True).rows
        found = read(self.equation, self.grid, rows, self.spots)[0]
        risk_free, parts = named(self.equation, self.spots, found, self.value)
        if not np.isnan(self.grid.ends).all():
            parts["boundary"] = found[0] - found[1:].sum(axis=0)
        return risk_free, parts

    def surface(self, risk_free: bool = False) -> Surface:
        return surface(self.equation, self.grid, self.tolerance, risk_free)


def surface(equation: Equation, grid: Grid, tolerance: float, risk_free: bool) -> Surface:
    if risk_free:
        equation, grid = equation.risk_free(), grid._replace(ends=FREE)
    found = march(equation, grid, tolerance, keep=True).surface
    assert found is not None
    return found
