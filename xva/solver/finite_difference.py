"""Our solver: finite differences, refined and extrapolated until the tolerance is met."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from xva.equation import Equation
from xva.inputs import Array, Count, Nodes, Values
from xva.solver import kernels, shortcuts
from xva.solver.factor_layout import factor_layout, with_second_factor
from xva.solver.grid import Grid, require_memory, require_steps
from xva.solver.layout import Layout
from xva.solver.single_grid import GridMethod
from xva.solver.solution import ConvergenceError, Solution, Surface
from xva.solver.stepping import march, named, read, region, surface
from xva.solver.stock_layout import chased, stock_layout

LEVELS = np.outer(2.0 ** np.arange(9), [3, 4]).ravel()  # 3, 4, 6, 8, 12, ... 1024
_FIRST = LEVELS[:3]
SOME_LEGS = 200
MAX_WORK = 60_000_000  # nodes times steps of one level


def lay_out(equation: Equation, spots: Array, wide: bool = False) -> Layout:
    """`wide` is for values at later times too, wherever the stock may be by then."""
    if equation.factor:
        return factor_layout(equation, equation.factor, spots)
    layout = stock_layout(equation, spots, wide)
    return with_second_factor(layout, equation) if equation.second else layout


@dataclass(frozen=True, kw_only=True)
class FiniteDifference(GridMethod):
    """Damped Crank-Nicolson with policy iteration, on a grid gathered at the payoff's kinks.

    By default it refines the grid and extrapolates until the tolerance is met. Given `nodes`
    (cells, to be exact) and `steps`, it solves once on that grid and does not extrapolate.
    A model with a second factor is solved by ADI, on `factor_nodes` or else half of `nodes`.
    """

    nodes: Nodes | None = None
    steps: Count | None = None
    factor_nodes: Nodes | None = None

    exercises = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.nodes is None) != (self.steps is None) or (self.factor_nodes and not self.nodes):
            raise ValueError("Give both nodes and steps for a fixed grid, or neither")
        require_memory(self.nodes or 0)
        require_steps(self.steps or 0)

    def grid(self, equation: Equation, spots: Array) -> Grid:
        assert self.nodes and self.steps
        across = self.factor_nodes or max(self.nodes // 2, 8)
        if equation.second:
            require_memory(self.nodes * across, "nodes times factor_nodes")
        return lay_out(equation, spots).sized(self.nodes, self.steps, across)

    def companion(self) -> tuple[GridMethod, float]:
        assert self.nodes and self.steps
        nodes, across = (n and max(n // 2, 8) for n in (self.nodes, self.factor_nodes))
        return replace(self, nodes=nodes, steps=max(self.steps // 2, 1), factor_nodes=across), 4.0

    def solve(self, equation: Equation, spots: Array, tolerance: float) -> Solution:
        if self.nodes:
            return super().solve(equation, spots, tolerance)
        try:
            return Refined(self, equation, spots, tolerance, lay_out, True)
        except ConvergenceError:
            if (
                len(equation.contract.legs) <= SOME_LEGS
                and lay_out(equation, spots).off_node
                and not equation.second
            ):
                # With hardly any volatility the kinks stay sharp, and each needs its node.
                return Refined(
                    self, equation, spots, tolerance, partial(stock_layout, few=SOME_LEGS)
                )
            if not any(chased(equation, spot) for spot in spots):
                raise
        return Separate(self, equation, spots, tolerance)


class Refined(Solution):
    """Richardson extrapolation over a sequence of grids."""

    rest: tuple[Values, ...]  # delta, gamma and the error

    def __init__(
        self,
        method: FiniteDifference,
        equation: Equation,
        spots: Array,
        tolerance: float,
        lay_out: Callable[[Equation, Array], Layout] = lay_out,
        shortcut: bool = False,
    ):
        super().__init__(method, equation, spots, tolerance)
        self.lay_out, self.levels = lay_out, _FIRST
        if found := shortcut and shortcuts.vanilla(equation, spots, tolerance):
            self.value, self.rest, self.iterations = np.array(found[:1]), found[1:4], int(found[4])
        else:
            best, estimate, self.levels = self.refine(split=False)
            self.value, self.rest = best[0, 0], (best[1, 0], best[2, 0], estimate)

    @cached_property
    def layout(self) -> Layout:
        return self.lay_out(self.equation, self.spots)

    def at_levels(
        self, equation: Equation, layout: Layout, levels: Array, split: bool = False
    ) -> tuple[Array, int]:
        """`found[level, derivative, row, watched point]`, and the solves on the last level."""
        if not split and (found := shortcuts.ladder(equation, layout, levels, self.tolerance)):
            return found
        each = []
        for level in levels:
            grid = layout.grid(int(level))
            rows, solves, _, holder = march(equation, grid, self.tolerance, split)
            each.append(read(equation, grid, rows if split else rows[:1], layout.watched, holder))
        return np.array(each), solves

    def refine(self, split: bool) -> tuple[Array, Array, Array]:
        """The extrapolated rows at the spots, their error, and the levels they came from."""
        layout, last = self.layout, self.layout.skipped + (3 if self.layout.smooth else 4)
        levels = LEVELS[layout.skipped : last]
        found, solves = self.at_levels(self.equation, layout, levels, split)
        # The parts meet an exercise boundary at an angle, and so converge more slowly than V.
        tolerance = self.tolerance * (10 if split and self.equation.exercise else 1)
        while True:
            best, error, reached = kernels.extrapolate(
                found, levels, self.spots.size, layout.caution
            )
            if reached <= tolerance:
                self.iterations = self.iterations or solves
                return best, error, levels
            if not np.isfinite(reached):
                raise ConvergenceError("The value overflows: check the rates and the expiry")
            # Each mark takes a step of its own, which a daily curve must not be blamed for.
            allowed = MAX_WORK * max(len(layout.spans) / 200, 1)
            if last == LEVELS.size or layout.work(LEVELS[last]) > allowed:
                raise ConvergenceError(
                    f"The error estimate reached {reached:.1e}, not the tolerance "
                    f"{tolerance:.1e}, on the finest grid allowed. Pass a larger tolerance."
                )
            last += 1
            levels = LEVELS[last - levels.size : last]
            finer, solves = self.at_levels(self.equation, layout, levels[-1:], split)
            found = np.concatenate([found[1:], finer])

    def error(self) -> Array:
        return np.atleast_1d(self.rest[2])

    def greeks(self) -> tuple[Array, Array]:
        return np.atleast_1d(self.rest[0]), np.atleast_1d(self.rest[1])

    def split(self) -> tuple[Array, dict[str, Values]]:
        return named(self.equation, self.spots, self.refine(split=True)[0][0], self.value)

    def surface(self, risk_free: bool = False) -> Surface:
        # No extrapolation helps a surface, so it gets a finer grid than the price needed.
        grid = self.layout.grid(max(int(self.levels[-1]), 24 if self.equation.second else 48))
        return surface(self.equation, grid, self.tolerance, risk_free)

    def boundary(self, risk_free: bool) -> pd.DataFrame:
        grid = self.layout.grid(max(int(self.levels[-1]), 64))
        return region(self.equation, grid, self.tolerance, risk_free).table()

    def extrapolated(self, equation: Equation, layout: Layout, levels: Array) -> Array:
        """The value from these levels, whatever its error."""
        found, _ = self.at_levels(equation, layout, levels)
        return kernels.extrapolate(found, levels, self.spots.size, 1.0)[0][0, 0]

    def again(self, equation: Equation) -> Array:
        layout = self.lay_out(equation, self.spots).like(self.layout)
        return self.extrapolated(equation, layout, self.levels)


def _chasing(equation: Equation, spots: Array) -> Layout:
    return chased(equation, spots[0]) or lay_out(equation, spots)


class Separate(Solution):
    """Each spot on a mesh of its own, for corners that no one mesh can follow."""

    def __init__(
        self, method: FiniteDifference, equation: Equation, spots: Array, tolerance: float
    ):
        super().__init__(method, equation, spots, tolerance)
        self.each = [Refined(method, equation, one, tolerance, _chasing) for one in spots[:, None]]
        self.value = np.hstack([one.value for one in self.each])
        self.iterations = max(one.iterations for one in self.each)

    def error(self) -> Array:
        # Grids can agree to many digits and all miss a layer too thin to matter, so claim no more.
        return np.full(self.spots.size, self.tolerance)

    def greeks(self) -> tuple[Array, Array]:
        delta, gamma = np.hstack([one.greeks() for one in self.each])
        return delta, gamma

    def split(self) -> tuple[Array, dict[str, Values]]:
        free, parts = zip(*(one.split() for one in self.each))
        return np.hstack(free), {name: np.hstack([p[name] for p in parts]) for name in parts[0]}

    def surface(self, risk_free: bool = False) -> Surface:
        grid = lay_out(self.equation, self.spots).grid(128)
        return surface(self.equation, grid, self.tolerance, risk_free)

    def again(self, equation: Equation) -> Array:
        return np.hstack([one.again(equation) for one in self.each])
