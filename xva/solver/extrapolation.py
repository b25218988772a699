"""Solve on ever finer levels of a plan, and extrapolate, until the error is small."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xva.errors import ConvergenceError, warn
from xva.inputs import Array, Values
from xva.solver import kernels
from xva.solver.grid import Grid
from xva.solver.plan import Plan
from xva.solver.rollback import RolledBack, named, read, region, roll_back, surface
from xva.solver.solution import Method, Solution, Surface

LEVELS = [factor << power for power in range(9) for factor in (3, 4)]  # 3, 4, 6, 8, 12, ... 1024
MAX_WORK = 100_000_000  # nodes times steps of one level


class Estimate(NamedTuple):
    """The result of Richardson extrapolation; see `kernels.richardson`."""

    best: Array  # by derivative, row and spot
    error: Array  # by derivative and spot
    levels: list[int]


def extrapolate(plan: Plan, readings: list[Array], levels: list[int], spots: int) -> Estimate:
    """From the readings of three or four levels."""
    best, error = kernels.extrapolate(np.array(readings), np.array(levels), spots, plan.safety)
    return Estimate(best, error, levels)


def refine(
    plan: Plan,
    solve: Callable[[int], Array],
    spots: int,
    accept: Callable[[Estimate], bool],
    cost: float = 1.0,
) -> Estimate:
    """Move on by one level at a time, until an estimate is accepted or no finer grid is allowed.

    `cost` is the work of `solve`, as a multiple of that for the value alone.
    """
    first = LEVELS.index(plan.first_level)
    levels = LEVELS[first : first + (3 if plan.regular else 4)]
    readings = [solve(level) for level in levels]
    while True:
        estimate = extrapolate(plan, readings, levels, spots)
        if accept(estimate) or levels[-1] == LEVELS[-1] or np.isinf(estimate.error[0]).any():
            return estimate
        finer = LEVELS[LEVELS.index(levels[-1]) + 1]
        # Each breakpoint takes a step of its own, which a daily curve must not be blamed for.
        if cost * plan.work(finer) > MAX_WORK * max(len(plan.schedule.spans) / 200, 1):
            return estimate
        try:
            levels, readings = [*levels[1:], finer], [*readings[1:], solve(finer)]
        except ConvergenceError:  # round-off keeps policy iteration from settling on this grid
            return estimate


def listed(spots: Array) -> str:
    """Some spots, as a message names them."""
    shown = ", ".join(f"{spot:g}" for spot in spots[:5])
    more = f" and {spots.size - 5} more" if spots.size > 5 else ""
    return f"the spot {shown}" if spots.size == 1 else f"the spots {shown}{more}"


class Unresolved(ConvergenceError):
    """No grid that is allowed met the tolerance at the spots for which `missed` is true."""

    missed: NDArray[np.bool_]


class Levels:
    """Today's value on each level of a plan. A level is solved once, and kept for the Greeks."""

    def __init__(self, plan: Plan, tolerance: float):
        self.plan, self.equation, self.tolerance = plan, plan.sample.equation, tolerance
        self._levels: dict[int, tuple[Grid, RolledBack]] = {}

    def solved(self, level: int) -> tuple[Grid, RolledBack]:
        """A level's grid and today's solution on it."""
        if level not in self._levels:
            grid, sample = self.plan.grid(level), self.plan.sample
            self._levels[level] = (
                grid,
                roll_back(self.equation, grid, self.tolerance, sample=sample),
            )
        return self._levels[level]

    def read(self, points: Array, level: int) -> Array:
        """The value, delta and gamma on one level."""
        grid, today = self.solved(level)
        return read(self.equation, grid, today.rows[:1], points, today.holder)


class Extrapolated(Solution):
    """The solution from the grids of one plan."""

    def __init__(self, method: Method, plan: Plan, spots: Array, tolerance: float):
        super().__init__(method, plan.sample.equation, spots, tolerance)
        self.plan, self.levels = plan, Levels(plan, tolerance)
        self.estimate = self._refined(tolerance, partial(self.levels.read, plan.probes))
        self.value, error = self.estimate.best[0, 0], self.estimate.error[0]
        self.iterations = self.levels.solved(self.estimate.levels[-1])[1].solves
        if max(error.tolist()) > tolerance:
            failure = Unresolved(
                f"At {listed(spots[error > tolerance])} the error estimate reached "
                f"{error.max():.1e}, not the tolerance {tolerance:.1e}, on the finest grid "
                "allowed. Pass a larger tolerance."
            )
            failure.missed = error > tolerance
            raise failure

    def _refined(self, tolerance: float, solve: Callable[[int], Array], cost: int = 1) -> Estimate:
        """The first estimate that is within the tolerance at every spot, or else the last."""

        def accept(estimate: Estimate) -> bool:
            return max(estimate.error[0].tolist()) <= tolerance

        estimate = refine(self.plan, solve, self.spots.size, accept, cost)
        if np.inf in estimate.error[0].tolist():
            raise ConvergenceError("The value overflows: check the rates and the expiry")
        return estimate

    def error(self) -> Array:
        return self.estimate.error[0]

    def split(self) -> tuple[Array, dict[str, Values]]:
        # The parts meet an exercise boundary at an angle, and so converge more slowly than V.
        tolerance = self.tolerance * (10 if self.equation.exercise else 1)
        plan = self.plan
        solve = partial(rows_at, plan, plan.probes, self.tolerance, True)
        parts = self._refined(tolerance, solve, cost=2)
        if (error := parts.error[0]).max() > tolerance:
            warn(
                f"At {listed(self.spots[error > tolerance])} the value is within its tolerance, "
                f"but its split into adjustments is not. Each part is good to about "
                f"{error.max():.1e}, where {tolerance:.1e} was the aim.",
                error,
            )
        return named(plan.sample, parts.best[0], self.value)

    def surface(self, risk_free: bool = False) -> Surface:
        # No extrapolation helps a surface, so it gets a finer grid than the price needed.
        grid = self.plan.grid(max(self.estimate.levels[-1], 24 if self.equation.second else 48))
        return surface(self.equation, grid, self.tolerance, risk_free)

    def boundary(self, risk_free: bool) -> pd.DataFrame:
        grid = self.plan.grid(max(self.estimate.levels[-1], 64))
        return region(self.equation, grid, self.tolerance, risk_free).table()


def rows_at(plan: Plan, points: Array, tolerance: float, split: bool, level: int) -> Array:
    """Roll back on one level of a plan, and `rollback.read` V, or with `split` all the rows."""
    grid, equation = plan.grid(level), plan.sample.equation
    rows, _, _, holder = roll_back(equation, grid, tolerance, split, sample=plan.sample)
    return read(equation, grid, rows if split else rows[:1], points, holder)


class Patchwork(Solution):
    """Groups of spots, each on a plan of its own. The `shared` plan serves for a surface."""

    def __init__(self, shared: Plan, spots: Array, groups: list[Extrapolated]):
        super().__init__(groups[0].method, shared.sample.equation, spots, groups[0].tolerance)
        self.shared, self.groups = shared, groups
        solved = np.hstack([group.spots for group in groups]).tolist()
        self.order = [solved.index(spot) for spot in spots.tolist()]
        self.value = self.joined(group.value for group in groups)
        self.iterations = max(group.iterations for group in groups)

    def joined(self, parts: Iterable[Values]) -> Array:
        """The groups' results in the order of the spots."""
        filled = [part + np.zeros(group.spots.size) for part, group in zip(parts, self.groups)]
        return np.concatenate(filled)[self.order]

    def error(self) -> Array:
        # Grids can agree to many digits and all miss a layer too thin to matter, so claim no more.
        return np.full(self.spots.size, self.tolerance)

    def split(self) -> tuple[Array, dict[str, Values]]:
        free, parts = zip(*(group.split() for group in self.groups))
        return self.joined(free), {name: self.joined(p[name] for p in parts) for name in parts[0]}

    def surface(self, risk_free: bool = False) -> Surface:
        return surface(self.equation, self.shared.grid(128), self.tolerance, risk_free)
