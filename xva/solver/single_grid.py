"""What the methods that solve once, on a grid of the user's choice, have in common."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xva.equation import Equation
from xva.inputs import Array, Values
from xva.solver.grid import Grid, Schedule
from xva.solver.rollback import named, read, region, roll_back, surface
from xva.solver.sample import Sample
from xva.solver.solution import Method, Solution, Surface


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
    method: GridMethod

    def __init__(self, method: GridMethod, equation: Equation, spots: Array, tolerance: float):
        super().__init__(method, equation, spots, tolerance)
        self.grid = method.grid(equation, spots)
        low, high = self.grid.nodes[[0, -1]] / self.grid.schedule.growth
        if spots.min() < low * (1 - 1e-12) - 1e-12 or spots.max() > high * (1 + 1e-12):
            raise ValueError(f"spot must lie on the method's grid, between {low:g} and {high:g}")
        self.value, self.delta, self.gamma = read(equation, self.grid, self.run(), spots)[:, 0]

    def run(self) -> Array:
        rows, self.iterations, *_ = roll_back(self.equation, self.grid, self.tolerance)
        return rows

    def error(self) -> Array:
        method, ratio = self.method.error_reference()
        other = method.solve(self.equation, self.spots, self.tolerance).value
        error = np.abs((self.value - other) / (ratio - 1))
        if not any(span.steps == 1 for span in self.grid.spans):
            return error
        # A short span has one step on the other grid too, so it is split here.
        spans = [span._replace(steps=span.steps + (span.steps == 1)) for span in self.grid.spans]
        grids = self.grid, self.grid._replace(schedule=Schedule(spans), level=1)
        rows = np.vstack([roll_back(self.equation, grid, self.tolerance).rows[0] for grid in grids])
        return error + 2 * np.ptp(read(self.equation, self.grid, rows, self.spots)[0], axis=0)

    def greeks(self) -> tuple[Array, Array]:
        return self.delta, self.gamma

    def split(self) -> tuple[Array, dict[str, Values]]:
        rows = roll_back(self.equation, self.grid, self.tolerance, split=True).rows
        amounts = read(self.equation, self.grid, rows, self.spots)[0]
        risk_free, parts = named(Sample(self.equation, self.spots[0] or 1.0), amounts, self.value)
        if not np.isnan(self.grid.scheme.dirichlet).all():
            parts["boundary"] = amounts[0] - amounts[1:].sum(axis=0)
        return risk_free, parts

    def surface(self, risk_free: bool = False) -> Surface:
        return surface(self.equation, self.grid, self.tolerance, risk_free)

    def boundary(self, risk_free: bool) -> pd.DataFrame:
        return region(self.equation, self.grid, self.tolerance, risk_free).table()
