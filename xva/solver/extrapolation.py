"""Step 4: solve on ever finer levels of a plan, and extrapolate, until the tolerance is met."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xva.equation import Equation
from xva.inputs import Array, Values
from xva.solver import kernels
from xva.solver.plan import Plan
from xva.solver.rollback import named, read, region, roll_back, surface
from xva.solver.solution import ConvergenceError, Method, Solution, Surface

LEVELS = [factor << power for power in range(9) for factor in (3, 4)]  # 3, 4, 6, 8, 12, ... 1024
MAX_WORK = 100_000_000  # nodes times steps of one level


class Unresolved(ConvergenceError):
    """No grid that is allowed met the tolerance at the spots for which `missed` is true."""

    missed: NDArray[np.bool_]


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
    plan: Plan, solve: Callable[[int], Array], spots: int, accept: Callable[[Estimate], bool]
) -> Estimate:
    """Move on by one level at a time, until an estimate is accepted or no finer grid is allowed."""
    first = LEVELS.index(plan.first_level)
    levels = LEVELS[first : first + (3 if plan.regular else 4)]
    readings = [solve(level) for level in levels]
    while True:
        estimate = extrapolate(plan, readings, levels, spots)
        if accept(estimate) or levels[-1] == LEVELS[-1] or np.isinf(estimate.error[0]).any():
            return estimate
        finer = LEVELS[LEVELS.index(levels[-1]) + 1]
        # Each breakpoint takes a step of its own, which a daily curve must not be blamed for.
        if plan.work(finer) > MAX_WORK * max(len(plan.schedule.spans) / 200, 1):
            return estimate
        levels, readings = [*levels[1:], finer], [*readings[1:], solve(finer)]


class Extrapolated(Solution):
    """The solution from the grids of one plan."""

    def __init__(self, method: Method, plan: Plan, spots: Array, tolerance: float):
        super().__init__(method, plan.sample.equation, spots, tolerance)
        self.plan = plan
        self.estimate = self._within(tolerance, self._value_at)
        self.value = self.estimate.best[0, 0]

    def readings(self, plan: Plan, level: int, split: bool = False) -> tuple[Array, int]:
        """One level's `rollback.read` at the probe points, and its number of linear solves."""
        grid, equation = plan.grid(level), plan.sample.equation
        rows, solves, _, holder = roll_back(
            equation, grid, self.tolerance, split, sample=plan.sample
        )
        return read(equation, grid, rows if split else rows[:1], plan.probes, holder), solves

    def _value_at(self, level: int) -> Array:
        readings, self.iterations = self.readings(self.plan, level)
        return readings

    def _within(self, tolerance: float, solve: Callable[[int], Array]) -> Estimate:
        """Refine until the error at every spot is within the tolerance."""

        def accept(estimate: Estimate) -> bool:
            return max(estimate.error[0].tolist()) <= tolerance

        estimate = refine(self.plan, solve, self.spots.size, accept)
        if accept(estimate):
            return estimate
        error = estimate.error[0]
        if np.isinf(error).any():
            raise ConvergenceError("The value overflows: check the rates and the expiry")
        failure = Unresolved(
            f"At {listed(self.spots[error > tolerance])} the error estimate reached "
            f"{error.max():.1e}, not the tolerance {tolerance:.1e}, on the finest grid allowed. "
            "Pass a larger tolerance."
        )
        failure.missed = error > tolerance
        raise failure

    def error(self) -> Array:
        return self.estimate.error[0]

    def greeks(self) -> tuple[Array, Array]:
        return self.estimate.best[1, 0], self.estimate.best[2, 0]

    def split(self) -> tuple[Array, dict[str, Values]]:
        # The parts meet an exercise boundary at an angle, and so converge more slowly than V.
        tolerance = self.tolerance * (10 if self.equation.exercise else 1)
        parts = self._within(tolerance, lambda level: self.readings(self.plan, level, True)[0])
        return named(self.plan.sample, parts.best[0], self.value)

    def surface(self, risk_free: bool = False) -> Surface:
        # No extrapolation helps a surface, so it gets a finer grid than the price needed.
        grid = self.plan.grid(max(self.estimate.levels[-1], 24 if self.equation.second else 48))
        return surface(self.equation, grid, self.tolerance, risk_free)

    def boundary(self, risk_free: bool) -> pd.DataFrame:
        grid = self.plan.grid(max(self.estimate.levels[-1], 64))
        return region(self.equation, grid, self.tolerance, risk_free).table()

    def on_levels(self, plan: Plan, levels: list[int]) -> Array:
        """The value from these levels of a plan, whatever its error."""
        readings = [self.readings(plan, level)[0] for level in levels]
        return extrapolate(plan, readings, levels, self.spots.size).best[0, 0]

    def reprice(self, equation: Equation) -> Array:
        return self.on_levels(self.plan.reused(equation), self.estimate.levels)


class Patchwork(Solution):
    """Groups of spots, each on a plan of its own. The `shared` plan serves for a surface."""

    def __init__(self, shared: Plan, spots: Array, groups: list[Extrapolated]):
        super().__init__(groups[0].method, shared.sample.equation, spots, groups[0].tolerance)
        self.shared, self.groups = shared, groups
        solved = np.hstack([group.spots for group in groups]).tolist()
        self.order = [solved.index(spot) for spot in spots.tolist()]
        self.value = self._joined([group.value for group in groups])
        self.iterations = max(group.iterations for group in groups)

    def _joined(self, parts: Iterable[Values]) -> Array:
        filled = [part + np.zeros(group.spots.size) for part, group in zip(parts, self.groups)]
        return np.concatenate(filled, axis=-1)[..., self.order]

    def error(self) -> Array:
        # Grids can agree to many digits and all miss a layer too thin to matter, so claim no more.
        return np.full(self.spots.size, self.tolerance)

    def greeks(self) -> tuple[Array, Array]:
        delta, gamma = self._joined(np.array(group.greeks()) for group in self.groups)
        return delta, gamma

    def split(self) -> tuple[Array, dict[str, Values]]:
        free, parts = zip(*(group.split() for group in self.groups))
        return self._joined(free), {name: self._joined(p[name] for p in parts) for name in parts[0]}

    def surface(self, risk_free: bool = False) -> Surface:
        return surface(self.equation, self.shared.grid(128), self.tolerance, risk_free)

    def reprice(self, equation: Equation) -> Array:
        return self._joined(group.reprice(equation) for group in self.groups)


def listed(spots: Array) -> str:
    """Some spots, as a message names them."""
    shown = ", ".join(f"{spot:g}" for spot in spots[:5])
    more = f" and {spots.size - 5} more" if spots.size > 5 else ""
    return f"the spot {shown}" if spots.size == 1 else f"the spots {shown}{more}"
