"""What the methods that solve once, on a grid of the user's choice, have in common."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xva.equation import Equation
from xva.inputs import Array, Values
from xva.solver.grid import Grid, Schedule
from xva.solver.rollback import named, read, region, roll_back, surface
from xva.solver.sample import Sample
from xva.solver.solution import Method, Solution, Surface, picked


@dataclass(frozen=True, kw_only=True)
class GridMethod(Method):
    """A method that solves once, on a grid that the user chose."""

    def grid(self, equation: Equation, spots: Array) -> Grid:
        raise NotImplementedError

    def error_reference(self) -> "tuple[GridMethod, float]":
        """The method at another resolution, and the ratio of its error to this one's."""
        raise NotImplementedError

    def solve(self, equation: Equation, spots: Array, tolerance: float) -> Solution:
        return GridSolution(self, equation, spots, tolerance)


class GridSolution(Solution):
    """The solution on one grid."""

    method: GridMethod

    def __init__(
        self,
        method: GridMethod,
        equation: Equation,
        spots: Array,
        tolerance: float,
        grid: Grid | None = None,
    ):
        super().__init__(method, equation, spots, tolerance)
        self.grid = grid or method.grid(equation, spots)
        low, high = self.grid.nodes[[0, -1]] / self.grid.schedule.growth
        if spots.min() < low * (1 - 1e-12) - 1e-12 or spots.max() > high * (1 + 1e-12):
            raise ValueError(f"spot must lie on the method's grid, between {low:g} and {high:g}")
        self.value, self.delta, self.gamma = self.run()[:, 0]

    def run(self) -> Array:
        """The value, delta and gamma, as `rollback.read` gives them."""
        readings, self.iterations = self._read(self.grid)
        return readings

    def _read(self, grid: Grid, split: bool = False) -> tuple[Array, int]:
        rows, solves, _, holder = roll_back(self.equation, grid, self.tolerance, split)
        return read(self.equation, grid, rows, self.spots, holder), solves

    def error_references(self) -> tuple[list[Solution], float]:
        method, ratio = self.method.error_reference()
        return [method.solve(self.equation, self.spots, self.tolerance)], abs(ratio - 1)

    def error(self) -> Array:
        (other,), multiple = self.error_references()
        error = np.abs(self.value - other.value) / multiple
        if not any(span.steps == 1 for span in self.grid.spans):
            return error
        # A short span has one step on the other grid too, so it is split here.
        spans = [span._replace(steps=span.steps + (span.steps == 1)) for span in self.grid.spans]
        grids = self.grid, self.grid._replace(schedule=Schedule(spans), level=1)
        return error + 2 * np.ptp([self._read(grid)[0][0, 0] for grid in grids], axis=0)

    def greeks(self) -> tuple[Array, Array]:
        return self.delta, self.gamma

    def _parts(self, order: int, total: Array) -> tuple[Array, dict[str, Values]]:
        """The split of the value, or of its derivative of this order."""
        rows = self._read(self.grid, split=True)[0][order]
        risk_free, parts = named(Sample(self.equation, self.spots[0] or 1.0), rows, total)
        if not np.isnan(self.grid.scheme.dirichlet).all():
            parts["boundary"] = total - risk_free - sum(parts.values())
        return risk_free, parts

    def split(self) -> tuple[Array, dict[str, Values]]:
        return self._parts(0, self.value)

    def delta_of(self, name: str) -> Array:
        return picked(name, *self._parts(1, self.delta))

    def surface(self, risk_free: bool = False) -> Surface:
        return surface(self.equation, self.grid, self.tolerance, risk_free)

    def boundary(self, risk_free: bool) -> pd.DataFrame:
        return region(self.equation, self.grid, self.tolerance, risk_free).table()
