"""Implicit Euler on a uniform grid in the stock price, the scheme of Tao's section 3.1."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from xva.contracts import payment
from xva.equation import Equation
from xva.inputs import Array, Count, Nodes, Positive
from xva.solver import kernels
from xva.solver.grid import FREE, Grid, Schedule, even_spans, require_memory, require_steps
from xva.solver.kernels.coefficients import ThetaScheme
from xva.solver.single_grid import GridMethod


@dataclass(frozen=True, kw_only=True)
class ImplicitEuler(GridMethod):
    """`nodes` equal cells from 0 to `upper`, `steps` equal steps, and linear interpolation.

    Each step is repeated until every switch, such as the funding rate, agrees with the solution.
    With `boundary="forced_default"` the counterparty defaults when the stock reaches either end,
    which changes the contract; the effect is reported as the adjustment "boundary". With
    `"zero_gamma"` the value is a straight line at the ends.
    """

    nodes: Nodes
    steps: Count
    upper: Positive
    boundary: Literal["forced_default", "zero_gamma"] = "forced_default"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_memory(self.nodes)
        require_steps(self.steps)

    def grid(self, equation: Equation, spots: Array) -> Grid:
        equation.require_stock("ImplicitEuler")
        nodes = np.linspace(0, self.upper, self.nodes + 1)
        grid = Grid(
            nodes=nodes,
            stencils=kernels.stencils(nodes, True),
            schedule=Schedule(even_spans(equation, self.steps, spots[0])),
            scheme=ThetaScheme(FREE, theta=1.0),
            interpolate_linearly=True,
        )
        if self.boundary == "zero_gamma":
            return grid
        if equation.salvage is None or len(equation.dates) > 1:
            raise ValueError(
                "A forced default needs one expiry, and a model that says what is recovered (Tao, "
                "with a constant collateral_fraction). Pass boundary='zero_gamma'."
            )
        owed = payment(equation.contract, equation.horizon, nodes[[0, -1]])
        recovered = np.where(owed > 0, equation.salvage * owed, owed)
        return grid._replace(scheme=grid.scheme._replace(dirichlet=recovered))

    def error_reference(self) -> tuple[GridMethod, float]:
        return replace(self, nodes=max(self.nodes // 2, 8), steps=max(self.steps // 2, 1)), 2.0
