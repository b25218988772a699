"""The Greeks of our solver. Each is refined on the price's own plan until it meets the standard."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from xva.contracts import Struck, default_tolerance
from xva.equation import Equation
from xva.errors import ConvergenceError
from xva.greeks.bumps import Bump, difference, reused, stencil, widest
from xva.greeks.standard import Greek, to_standard
from xva.inputs import Array
from xva.solver.extrapolation import LEVELS, Extrapolated, Levels, Patchwork, rows_at
from xva.solver.finite_difference import make_plan
from xva.solver.grid import Schedule
from xva.solver.plan import Plan
from xva.solver.rollback import named
from xva.solver.solution import picked

SAFETY = 2.0  # on top of the plan's, since a derivative's error is less regular than the value's
FIRST_BUMPED = 24  # a bump starts from no finer level, unless a tighter tolerance was asked for
NEAR = 0.25  # in standard deviations: a spot this close to an exercise boundary is beside it
# With early exercise, the price on one grid ripples as the boundary passes the nodes, and a tiny
# bump would measure that ripple. This fraction of the input's scale, over the level, moves the
# boundary by a cell or two. Its own error is then extrapolated and estimated with the grid's.
WIDE_BUMP, BESIDE_BOUNDARY = 0.4, 0.04


def _boundaries_nearby(solution: Extrapolated) -> list[float]:
    """Those of today's exercise boundaries that have a spot beside them."""
    holder, spots = solution.levels.solved(solution.estimate.levels[-1])[1].holder, solution.spots
    return [
        boundary
        for boundary in (holder.boundaries() if holder else [])
        if np.abs(spots - boundary).min() < NEAR * boundary * solution.equation.deviation(boundary)
    ]


def _focused(equation: Equation, spots: Array, boundaries: list[float]) -> Plan:
    """A plan with small cells at the boundaries, and last steps so short that they cross few.

    Beside a boundary a Greek turns on the distance to it, which ordinary cells do not resolve.
    """
    plan = make_plan(equation, spots, focus=boundaries)
    spans = list(plan.schedule.spans)
    for time in (equation.horizon / 8, equation.horizon / 64):
        last = spans[-1]
        if last.start > 2 * time:
            spans[-1:] = last._replace(end=time), last._replace(start=time, steps=2)
    return plan._replace(schedule=Schedule(spans), first_level=8)


class RefinedGreeks:
    """See `plain.Greeks`."""

    def __init__(self, solution: Extrapolated):
        self.solution, self.spots = solution, solution.spots
        plan, self.levels = solution.plan, solution.levels
        self.boundaries = _boundaries_nearby(solution)
        if self.boundaries:
            plan = _focused(solution.equation, self.spots, self.boundaries)
            self.levels = Levels(plan, solution.tolerance)
        # Starting from the price's last levels, a Greek often needs no further solve.
        first = min(max(solution.estimate.levels[0], plan.first_level), LEVELS[-4])
        self.plan = plan._replace(first_level=first, regular=False, safety=SAFETY * plan.safety)
        # A Greek is also read at the anchors, where the legs are at the money.
        self.at_the_money = plan.mesh.anchors() / plan.schedule.growth
        self.points = np.append(self.spots, self.at_the_money)
        self.negligible = default_tolerance(solution.equation.contract, self.spots)
        self._known: dict[int, Greek] = {}

    def _in_spot(self, name: str, order: int, solve: Callable[[int], Array]) -> Greek:
        equation = self.solution.equation
        strikes = [leg.strike for _, leg in equation.contract.legs if isinstance(leg, Struck)]
        # At a tiny spot round-off swamps a derivative, which must not pass for negligible.
        least = max(self.at_the_money.min(), min(strikes, default=0.0) / 30)
        scale = 1.0 if equation.factor else np.maximum(self.spots, least)
        jump = self._jump_in_gamma if order == 2 and self.boundaries else None
        negligible = self.negligible / 10 / scale**order
        return to_standard(name, self.plan, solve, self.spots, negligible, jump=jump)

    def _jump_in_gamma(self, level: int) -> Array:
        """The jump of gamma at each spot that is too near a boundary for its side to be certain."""
        states = self.levels.solved(level)[0].nodes / self.plan.schedule.growth
        cells = np.interp(self.spots, states[1:], np.diff(states))
        below, at, above = (
            self.levels.read(self.spots + side * cells / 4, level)[2, 0] for side in (-1, 0, 1)
        )
        return np.abs(below - 2 * at + above)

    def _of_the_value(self, order: int) -> Greek:
        if order not in self._known:
            self._known[order] = self._in_spot(
                "delta" if order == 1 else "gamma",
                order,
                lambda level: self.levels.read(self.points, level)[order, 0],
            )
        return self._known[order]

    def in_spot(self, order: int) -> Array:
        return self._of_the_value(order).value

    def error(self, order: int) -> Array:
        return self._of_the_value(order).error

    def _amount(self, name: str, order: int, plan: Plan, level: int) -> Array:
        """The value, the risk-free value or an adjustment at the points, or its delta."""
        tolerance, split = self.solution.tolerance, name != "value"
        try:  # a difference magnifies what policy iteration leaves, so that goes on for longer
            rows = rows_at(plan, self.points, tolerance / 100, split, level)[order]
        except ConvergenceError:  # on tiny cells round-off may not allow that
            rows = rows_at(plan, self.points, tolerance, split, level)[order]
        if name == "value":
            return rows[0]
        return picked(name, *named(plan.sample, rows, rows[0])) + np.zeros(self.points.size)

    def delta_of(self, name: str) -> Array:
        delta = partial(self._amount, name, 1, self.plan)
        return self._in_spot(f"delta of the {name}", 1, delta).value

    def sensitivity(self, bump: Bump, of: str) -> Array:
        plan, wide = self.plan, None
        if self.solution.tolerance >= self.negligible:
            plan = plan._replace(first_level=min(plan.first_level, FIRST_BUMPED))
        plan_for = cache(lambda shift: reused(plan, bump.equation(shift)))
        weights, first = stencil(plan_for, bump.size), plan.first_level
        if self.solution.equation.exercise:
            fraction = BESIDE_BOUNDARY if self.boundaries else WIDE_BUMP
            wide = widest(plan_for, weights, bump.size, fraction * bump.scale / first)

        def derivative(level: int) -> Array:
            size = wide * first / level if wide else bump.size
            return difference(lambda h: self._amount(of, 0, plan_for(h), level), weights, size)

        name = "sensitivity" if of == "value" else f"sensitivity of the {of}"
        cost = len(weights) * (1 if of == "value" else 2)
        negligible = 1e-2 * self.negligible / bump.scale
        return to_standard(
            f"{name} to {bump.name}", plan, derivative, self.spots, negligible, cost
        ).value


class PatchworkGreeks:
    """The same for groups of spots that each have a plan of their own."""

    def __init__(self, solution: Patchwork):
        self.joined, self.groups = solution.joined, list(map(RefinedGreeks, solution.groups))

    def in_spot(self, order: int) -> Array:
        return self.joined(group.in_spot(order) for group in self.groups)

    def error(self, order: int) -> Array:
        return self.joined(group.error(order) for group in self.groups)

    def delta_of(self, name: str) -> Array:
        return self.joined(group.delta_of(name) for group in self.groups)

    def sensitivity(self, bump: Bump, of: str) -> Array:
        return self.joined(group.sensitivity(bump, of) for group in self.groups)
