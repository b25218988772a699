"""The method of lines of Baustian et al.'s section 3.4."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import scipy

from xva.equation import Equation
from xva.errors import ConvergenceError
from xva.inputs import Array, Count, Positive, Real
from xva.schemes.linear import LinearSolution
from xva.solver.grid import require_memory, require_storage
from xva.solver.solution import Method, Solution, Surface


@dataclass(frozen=True, kw_only=True)
class MethodOfLines(Method):
    """Central differences for the adjustment in x = ln S, and scipy's stiff BDF in time.

    For linear equations on a lognormal stock. The left end follows the equation at S = 0. At the
    right end a ghost point sets U_xx = 0, as in the paper, or with `boundary="zero_gamma"`
    U_SS = 0. The ends default to six standard deviations from the spots. The integrator chooses
    its own steps; `outputs` only sets the times of the surface. The error estimate covers `dx`,
    not the ends.
    """

    dx: Positive = 2.0**-6
    x_min: Real | None = None
    x_max: Real | None = None
    boundary: Literal["straight_in_log", "zero_gamma"] = "straight_in_log"
    outputs: Count = 64
    accuracy: Positive = 1e-8  # the integrator's relative tolerance

    def solve(self, equation: Equation, spots: Array, tolerance: float) -> Solution:
        return _Lines(self, equation, spots, tolerance)


class _Lines(LinearSolution):
    method: MethodOfLines

    def __init__(self, method: MethodOfLines, equation: Equation, spots: Array, tolerance: float):
        super().__init__(method, equation, spots, tolerance)
        variance, logs, dx = self.stock.variance(equation.horizon), np.log(spots), method.dx
        reach = 6 * np.sqrt(variance) + variance + abs(self.stock.growth(equation.horizon)) + 4 * dx
        low = dx * np.floor((logs.min() - reach) / dx) if method.x_min is None else method.x_min
        high = logs.max() + reach if method.x_max is None else method.x_max
        if not (low <= logs.min() and logs.max() <= high and high - low >= 4 * dx):
            raise ValueError(
                "x_min and x_max must enclose the logarithm of every spot, and four cells"
            )
        require_memory((high - low) / dx, "dx")
        self.x = low + dx * np.arange(np.ceil((high - low) / dx - 1e-9) + 1)
        self.states = np.exp(self.x)[None]
        self.states[0, 0] *= 1e-12
        self.times = np.linspace(0, equation.horizon, method.outputs + 1)
        # A small surface comes with the price at no further cost.
        small = self.times.size * self.x.size <= 2_000_000
        self.total = self.integrate(None, self.times if small else self.times[:1])
        self.value = self.today(spots) + self.adjustment(spots)

    def system(self, t: float, name: str | None) -> tuple[Array, Array]:
        """The three diagonals and the source of dU/dtau."""
        c, flow = self.flow(np.array([[t]]), self.states, name)
        dx, ones = self.method.dx, np.ones(self.x.size)
        spread, slope = np.ravel(c.diffusion) / dx**2, np.ravel(c.drift - c.diffusion) / (2 * dx)
        below, centre, above = bands = (
            np.array([spread - slope, -2 * spread, spread + slope]) * ones
        )
        # The ghost value is (1 + ratio) U_n - ratio U_(n-1).
        ratio = 1.0 if self.method.boundary == "straight_in_log" else (2 + dx) / (2 - dx)
        below[-1] -= ratio * above[-1]
        centre[-1] += (1 + ratio) * above[-1]
        bands[:, 0] = 0
        centre -= np.ravel(c.discount + c.intensity)
        return bands, flow[0]

    def integrate(self, name: str | None, times: Array) -> Array:
        """The adjustment at each node, with a row for each of `times`."""
        found, now = np.zeros((times.size, self.x.size)), np.zeros(self.x.size)
        for end, start in reversed(list(pairwise(self.breakpoints))):
            inside = (end + 1e-9 * end, start - 1e-9 * start)

            def change(t: float, u: Array, inside: Any = inside) -> Array:
                bands, flow = self.system(np.clip(t, *inside), name)
                return -(bands[0] * np.roll(u, 1) + bands[1] * u + bands[2] * np.roll(u, -1) + flow)

            def jacobian(t: float, _: Array, inside: Any = inside) -> Any:
                bands = -self.system(np.clip(t, *inside), name)[0]
                return scipy.sparse.diags_array(
                    [bands[0, 1:], bands[1], bands[2, :-1]], offsets=[-1, 0, 1], format="csc"
                )

            wanted = np.flatnonzero((end <= times) & (times <= start))[::-1]
            stops = np.union1d(times[wanted], [end])[::-1]
            accuracy = self.method.accuracy
            # BDF's first step subtracts a row that it has not set, and never uses the result.
            with np.errstate(invalid="ignore"):
                solved = scipy.integrate.solve_ivp(
                    change,
                    (start, end),
                    now,
                    "BDF",
                    stops,
                    jac=jacobian,
                    rtol=accuracy,
                    atol=accuracy * 1e4 * self.tolerance,
                )
            if not solved.success:
                raise ConvergenceError(f"The integrator stopped: {solved.message} Loosen accuracy.")
            found[wanted], now = solved.y.T[: wanted.size], solved.y[:, -1]
        return found

    def adjustment(self, spots: Array, name: str | None = None) -> Array:
        row = self.total if name is None else self.integrate(name, self.times[:1])
        return scipy.interpolate.CubicSpline(self.x, row[0])(np.log(spots))

    def error_references(self) -> tuple[list[Solution], float]:
        rough = replace(self.method, dx=2 * self.method.dx)
        return [rough.solve(self.equation, self.spots, self.tolerance)], 3.0

    def error(self) -> Array:
        (rough,), multiple = self.error_references()
        return np.abs(self.value - rough.value) / multiple

    def surface(self, risk_free: bool = False) -> Surface:
        require_storage(self.times.size, self.x.size)
        values = self.risk_free(self.times[:, None], np.exp(self.x)[None])
        if not risk_free:
            values = values + (
                self.total if self.total[1:].size else self.integrate(None, self.times)
            )
        return Surface(self.times, np.exp(self.x), values)
