"""The Greeks of a method that keeps to the grid or the paths that it was given."""

from functools import cache, cached_property
from typing import Protocol

import numpy as np

from xva.equation import Equation
from xva.greeks.bumps import Bump, difference, reused, stencil
from xva.inputs import Array, Values
from xva.solver.finite_difference import FiniteDifference
from xva.solver.single_grid import GridSolution
from xva.solver.solution import Solution, picked


class Greeks(Protocol):
    """The derivatives of one solution, at each of its spots."""

    def in_spot(self, order: int) -> Array:
        """Delta if the order is 1, and gamma if it is 2."""

    def error(self, order: int) -> Array:
        """An estimate of the error of that."""

    def delta_of(self, name: str) -> Array:
        """The delta of the risk-free value or of an adjustment."""

    def sensitivity(self, bump: Bump, of: str) -> Array:
        """The derivative of the value, the risk-free value or an adjustment in the bumped input."""


class PlainGreeks:
    """They are what the method gives, and their errors come from solving again in another way."""

    def __init__(self, solution: Solution):
        self.solution = solution

    @cached_property
    def _both(self) -> Array:
        return np.array(self.solution.greeks())

    @cached_property
    def _errors(self) -> Array:
        others, multiple = self.solution.error_references()
        gaps = np.array([other.greeks() for other in others]) - self._both
        return np.sqrt(np.mean(gaps**2, axis=0)) / multiple + self.solution.bump_errors()

    def in_spot(self, order: int) -> Array:
        return self._both[order - 1]

    def error(self, order: int) -> Array:
        return self._errors[order - 1]

    def delta_of(self, name: str) -> Array:
        return self.solution.delta_of(name)

    def _repriced(self, equation: Equation) -> Solution:
        """The solution of a nearby equation, with the same grid or random numbers."""
        base, method = self.solution, self.solution.method
        if not isinstance(method, FiniteDifference):
            return method.solve(equation, base.spots, base.tolerance)
        grid = reused(method.plan(base.equation, base.spots), equation).grid(1)
        return GridSolution(method, equation, base.spots, base.tolerance, grid)

    def sensitivity(self, bump: Bump, of: str) -> Array:
        @cache
        def amount(shift: float) -> Values:
            solved = self._repriced(bump.equation(shift)) if shift else self.solution
            return solved.value if of == "value" else picked(of, *solved.split())

        return difference(amount, stencil(amount, bump.size), bump.size)
