"""Our solver: finite differences, refined and extrapolated until the tolerance is met."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from xva.equation import Equation
from xva.inputs import Array, Count, Nodes
from xva.solver.extrapolation import Extrapolated, Patchwork, Unresolved
from xva.solver.factor_plan import factor_plan, with_second_factor
from xva.solver.grid import Grid, require_memory, require_steps
from xva.solver.plan import Plan
from xva.solver.single_grid import GridMethod
from xva.solver.solution import Solution
from xva.solver.stock_plan import stock_plan


def make_plan(
    equation: Equation,
    spots: Array,
    wide: bool = False,
    tracking: bool = False,
    focus: Iterable[float] = (),
) -> Plan:
    """Sample the equation, and plan its grids.

    `wide` is for values at later times too, wherever the stock may be by then. `tracking` is for
    one spot, if the plan without it has `sharp_fronts`. The nodes gather tightly at any of today's
    states in `focus`.
    """
    if equation.factor:
        return factor_plan(equation, equation.factor, spots)
    plan = stock_plan(equation, spots, wide, tracking, focus)
    return with_second_factor(plan, equation.second) if equation.second else plan


lay_out = make_plan  # its name in version 0.2


@dataclass(frozen=True, kw_only=True)
class FiniteDifference(GridMethod):
    """Crank-Nicolson with Rannacher steps and policy iteration, on a mesh gathered at the kinks.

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

    def plan(self, equation: Equation, spots: Array) -> Plan:
        """The plan whose one level is the fixed grid."""
        assert self.nodes and self.steps
        across = self.factor_nodes or max(self.nodes // 2, 8)
        if equation.second:
            require_memory(self.nodes * across, "nodes times factor_nodes")
        return make_plan(equation, spots).sized(self.nodes, self.steps, across)

    def grid(self, equation: Equation, spots: Array) -> Grid:
        return self.plan(equation, spots).grid(1)

    def error_reference(self) -> tuple[GridMethod, float]:
        assert self.nodes and self.steps
        nodes, across = (n and max(n // 2, 8) for n in (self.nodes, self.factor_nodes))
        return replace(self, nodes=nodes, steps=max(self.steps // 2, 1), factor_nodes=across), 4.0

    def solve(self, equation: Equation, spots: Array, tolerance: float) -> Solution:
        if self.nodes:
            return super().solve(equation, spots, tolerance)
        plan = make_plan(equation, spots)
        try:
            return Extrapolated(self, plan, spots, tolerance)
        except Unresolved as failure:
            if not plan.sharp_fronts:
                raise
            missed = failure.missed
        # Front tracking is slower, and fails at other spots, so it is kept for those that need it.
        groups = [
            Extrapolated(self, make_plan(equation, spot, tracking=True), spot, tolerance)
            for spot in spots[missed, None]
        ]
        if not missed.all():
            others = plan._replace(probes=plan.probes[np.tile(~missed, 3)])
            groups.append(Extrapolated(self, others, spots[~missed], tolerance))
        return Patchwork(plan, spots, groups)
