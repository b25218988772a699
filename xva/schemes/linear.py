"""What the methods for linear equations on a lognormal stock share.

With the settled amount M known beforehand, the adjustment is an expected, discounted flow:

    U = integral over u of E[exp(-discount(u) - hazard(u)) terms(M(u, S_u))].
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from xva.equation import WHOLE, Coefficients, Equation, Term
from xva.inputs import Array, Values
from xva.lognormal import Lognormal
from xva.solver.finite_difference import FiniteDifference
from xva.solver.grid import require_steps
from xva.solver.solution import Method, Solution


def _merged(at: Callable[..., Coefficients], *place: Values) -> Coefficients:
    """Linear terms on V itself are a change of the discount rate."""
    c = at(*place)
    return c._replace(discount=c.discount - sum(term.of(1.0) for term in c.terms), terms=())


def _is_linear(c: Coefficients) -> bool:
    if any(np.any(part) for t in c.active for part in t.form[1:]):
        return False
    return np.allclose(sum(t.of(1.0) + t.of(-1.0) for t in c.active), 0, rtol=0, atol=1e-15)


class LinearSolution(Solution):
    """A subclass supplies `adjustment`, and the rest follows."""

    def __init__(self, method: Method, equation: Equation, spots: Array, tolerance: float):
        super().__init__(method, equation, spots, tolerance)
        self.user = type(method).__name__
        self.stock = Lognormal(equation, self.user)
        if spots.min() <= 0:
            raise ValueError(f"spot must be above zero for {self.user}, which works in log price")
        if not (equation.closes_at_risk_free or _is_linear(self.stock.probe)):
            raise ValueError(
                f"{self.user} solves linear equations only, and this one switches on the sign of "
                "its own solution. Use FiniteDifference, or a risk-free close-out."
            )
        self.risk_free = self.settled = self._known(equation.risk_free())
        if not equation.closes_at_risk_free:
            self.settled = self._known(replace(equation, at=partial(_merged, equation.at)))
        self.breakpoints = equation.breakpoints(spots[0])[::-1]

    def _known(self, plain: Equation) -> Callable[[Values, Values], Array]:
        """The solution of an equation without terms: in closed form, where there is one."""
        stock = Lognormal(plain, self.user)
        if not stock.is_local("source"):
            return stock.value
        return _Tabulated(FiniteDifference().solve(plain, self.spots, self.tolerance))

    def terms(self, t: Array, spot: Array) -> tuple[Coefficients, list[Term], list[Array]]:
        """The coefficients, the active terms, and M and S M_S where any of them needs it."""
        c = self.equation.at(t, spot)
        if not self.equation.closes_at_risk_free:
            c = c._replace(intensity=0.0)
        active = c.active
        needed = any(np.any(term.form.value) for term in active)
        known = [self.settled(t, spot) if needed else np.zeros(1)]
        if any(np.any(term.form.slope) for term in active):
            up, down = (self.settled(t, spot * (1 + bump)) for bump in (1e-5, -1e-5))
            known.append((up - down) / 2e-5)
        return c, active, known

    def flow(self, t: Array, spot: Array, name: str | None) -> tuple[Coefficients, Array]:
        """The coefficients, and the sum of the terms with this name, or of all."""
        c, active, settled = self.terms(t, spot)
        total = np.zeros(np.broadcast_shapes(t.shape, spot.shape))
        for term in active:
            if name in (None, term.name):
                total += term.of(*settled)
        return c, total

    def switch(self, t: Array, spot: Array) -> Array:
        """A quantity that changes sign where the flow has a kink."""
        _, active, settled = self.terms(t, spot)
        forms = {id(t.form) if np.ndim(t.form.offset) else t.form: t.form for t in active if t.part}
        each = [Term("", 1.0, WHOLE, form).of(*settled) + 0 * spot for form in forms.values()]
        if not each:
            return np.ones(spot.shape)
        return np.abs(each).min(axis=0) * np.where(np.less(each, 0), -1, 1).prod(axis=0)

    def trapezoids(self, ds: float) -> tuple[Array, Array]:
        """Times about `ds` apart and their weights. The flow may jump at an expiry."""
        require_steps(self.equation.horizon / ds, "ds")
        times, weights = [], []
        for start, end in pairwise(self.breakpoints):
            steps = max(round((end - start) / ds), 1)
            times.append(
                np.linspace(
                    start + 1e-9 * start,
                    end - 1e-9 * end * (end != self.breakpoints[-1]),
                    steps + 1,
                )
            )
            weights.append(np.r_[0.5, np.ones(steps - 1), 0.5] * (end - start) / steps)
        return np.concatenate(times), np.concatenate(weights)

    def adjustment(self, spots: Array, name: str | None = None) -> Array:
        """One named adjustment, or their total."""
        raise NotImplementedError

    def today(self, spots: Array) -> Array:
        return self.risk_free(np.zeros((1, 1)), spots[None])[0]

    def split(self) -> tuple[Array, dict[str, Values]]:
        active = {term.name for term in self.stock.probe.active}
        names = dict.fromkeys(term.name for term in self.stock.probe.terms)
        parts = {n: self.adjustment(self.spots, n) if n in active else 0.0 for n in names}
        return self.today(self.spots), parts

    def _differences(self, amount: Callable[[Array], Array], width: float) -> tuple[Array, Array]:
        """The slope and curvature of a function of the spot, by a bump of `width` deviations."""
        deviation = np.sqrt(self.stock.variance(self.equation.dates[-1]))
        h = width * self.spots * np.clip(deviation, 1e-3, 1.0)
        spots = np.concatenate([self.spots - h, self.spots, self.spots + h])
        down, level, up = amount(spots).reshape(3, -1)
        return (up - down) / (2 * h), (up - 2 * level + down) / h**2

    def greeks(self, width: float = 0.01) -> tuple[Array, Array]:
        return self._differences(lambda spots: self.today(spots) + self.adjustment(spots), width)

    def bump_errors(self) -> Values:
        return np.abs(np.subtract(self.greeks(0.02), self.greeks())) / 2

    def delta_of(self, name: str) -> Array:
        amount = self.today if name == "risk_free" else partial(self.adjustment, name=name)
        return self._differences(amount, 0.01)[0]


def with_other_seeds(solution: Solution) -> tuple[list[Solution], float]:
    """The `error_references` of a simulation."""
    method: Any = solution.method
    others = (replace(method, seed=method.seed + 1 + i) for i in range(8))
    given = solution.equation, solution.spots, solution.tolerance
    return [other.solve(*given) for other in others], 2**0.5


class _Tabulated:
    """A finite-difference solution as a function, held flat beyond its grid."""

    def __init__(self, solution: Solution):
        self.surface = solution.surface()
        self.spots, self.excess = solution.spots, solution.value - self.surface(0.0, solution.spots)

    def __call__(self, t: Values, spot: Values) -> Array:
        surface, (times, spots) = self.surface, np.broadcast_arrays(t, spot)
        rows = []
        for time, row in zip(times[:, 0], spots):
            rows.append(surface(time, np.clip(row, *surface.ends(time))))
            if time == 0:  # today's value has had the benefit of extrapolation
                order = np.argsort(self.spots)
                rows[-1] += np.interp(row, self.spots[order], self.excess[order])
        return np.array(rows)
