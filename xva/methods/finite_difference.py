"""The default method: finite differences, refined and extrapolated until the tolerance is met."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xva.equation import Equation
from xva.inputs import Array, Count, Nodes, Values
from xva.methods import kernel
from xva.methods.grid import (
    Grid,
    GridMethod,
    march,
    named,
    read,
    require_memory,
    require_steps,
    surface,
)
from xva.methods.layout import Layout, lay_out
from xva.methods.solution import ConvergenceError, Solution, Surface

LEVELS = (3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
MAX_WORK = 60_000_000  # nodes times steps of one level


@dataclass(frozen=True, kw_only=True)
class FiniteDifference(GridMethod):
    """Damped Crank-Nicolson with policy iteration, on a grid gathered at the payoff's kinks.

    By default it refines the grid and extrapolates until the tolerance is met. Given `nodes`
    (cells, to be exact) and `steps`, it solves once on that grid and does not extrapolate.
    """

    nodes: Nodes | None = None
    steps: Count | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.nodes is None) != (self.steps is None):
            raise ValueError("Give both nodes and steps for a fixed grid, or neither")
        require_memory(self.nodes or 0)
        require_steps(self.steps or 0)

    def grid(self, equation: Equation, spots: Array) -> Grid:
        assert self.nodes and self.steps
        return lay_out(equation, spots).sized(self.nodes, self.steps)

    def companion(self) -> tuple[GridMethod, float]:
        assert self.nodes and self.steps
        return replace(self, nodes=max(self.nodes // 2, 8), steps=max(self.steps // 2, 1)), 4.0

    def solve(self, equation: Equation, spots: Array, tolerance: float) -> Solution:
        if self.nodes:
            return super().solve(equation, spots, tolerance)
        return Refined(self, equation, spots, tolerance)


class Refined(Solution):
    """Richardson extrapolation over a sequence of grids."""

    def __init__(
        self, method: FiniteDifference, equation: Equation, spots: Array, tolerance: float
    ):
        super().__init__(method, equation, spots, tolerance)
        self.layout = lay_out(equation, spots)
        self.best, self.estimate, self.levels = self.refine(split=False)
        self.value = self.best[0, 0]

    def at_level(self, equation: Equation, layout: Layout, level: int, split: bool) -> Array:
        grid = layout.grid(level)
        rows, solves, _ = march(equation, grid, self.tolerance, split, fixed=layout.fixed)
        if not split and equation is self.equation:
            self.iterations = solves
        return read(equation, grid, rows if split else rows[:1], layout.watched)

    def refine(self, split: bool) -> tuple[Array, Array, tuple[int, ...]]:
        """The extrapolated rows at the spots, their error, and the levels they came from."""
        layout, count = self.layout, self.spots.size
        work = int(layout.cells.sum()) * sum(span.steps for span in layout.spans)
        needed = 3 if layout.smooth else 4
        found: list[Array] = []
        reached = np.inf
        for i, level in enumerate(LEVELS):
            if i >= needed and work * level * level > MAX_WORK:
                break
            found.append(self.at_level(self.equation, layout, level, split))
            if len(found) >= needed:
                levels = LEVELS[i + 1 - needed : i + 1]
                best, error, reached = kernel.extrapolate(
                    np.array(found[-needed:]), np.array(levels, float), count
                )
                reached *= layout.caution
                if reached <= self.tolerance:
                    return best, error * layout.caution, levels
                if not np.isfinite(reached):
                    raise ConvergenceError("The value overflows: check the rates and the expiry")
        raise ConvergenceError(
            f"The error estimate reached {reached:.1e}, not the tolerance {self.tolerance:.1e}, "
            "on the finest grid allowed. Pass a larger tolerance."
        )

    def error(self) -> Array:
        return self.estimate

    def greeks(self) -> tuple[Array, Array]:
        return self.best[1, 0], self.best[2, 0]

    def split(self) -> tuple[Array, dict[str, Values]]:
        return named(self.equation, self.spots, self.refine(split=True)[0][0], self.value)

    def surface(self, risk_free: bool = False) -> Surface:
        # No extrapolation helps a surface, so it gets a finer grid than the price needed.
        grid = self.layout.grid(max(self.levels[-1], 48))
        return surface(self.equation, grid, self.tolerance, risk_free)

    def extrapolated(self, equation: Equation, layout: Layout, levels: Sequence[int]) -> Array:
        """The value from these levels, whatever its error."""
        found = np.array([self.at_level(equation, layout, level, False) for level in levels])
        return kernel.extrapolate(found, np.array(levels, float), self.spots.size)[0][0, 0]

    def again(self, equation: Equation) -> Array:
        layout = lay_out(equation, self.spots).like(self.layout)
        return self.extrapolated(equation, layout, self.levels)
