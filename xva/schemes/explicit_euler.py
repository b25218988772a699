"""Explicit Euler on a sinh grid in log price, the scheme (39) to (42) of Amster and Mogni."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from xva.equation import WHOLE, Equation
from xva.inputs import Array, Nodes, Positive, Real
from xva.solver import kernels
from xva.solver.grid import FREE, Grid, Schedule, Span, require_memory, require_steps
from xva.solver.kernels.coefficients import ThetaScheme
from xva.solver.single_grid import GridMethod


@dataclass(frozen=True, kw_only=True)
class ExplicitEuler(GridMethod):
    """`nodes` cells in x = ln S, gathered at the strike, and time steps of at most `step`.

    The first difference is one-sided, so the scheme is of first order in both. `width` is the
    paper's alpha: the smaller, the finer the grid at the strike. The ends default to 1.5 or six
    standard deviations beyond the strikes, and gamma is zero there. A step that would give a node
    a negative weight on its own old value is refused.
    """

    nodes: Nodes = 100
    step: Positive = 1 / 261
    width: Positive = 0.4
    x_min: Real | None = None
    x_max: Real | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_memory(self.nodes)

    def logs(self, equation: Equation, spots: Array) -> Array:
        """Equation (39), centred on the logarithm of the strike."""
        spot = spots.max() or 1.0
        kinks = [k for _, leg in equation.contract.legs for k in leg.kinks(spot / 20, spot * 20)]
        strikes = np.log(kinks or [spot])
        centre, reach = (strikes.min() + strikes.max()) / 2, max(1.5, 6 * equation.deviation(spot))
        low = strikes.min() - reach if self.x_min is None else self.x_min
        high = strikes.max() + reach if self.x_max is None else self.x_max
        if not -300 < low < high < 300:
            raise ValueError(
                f"x_min must be below x_max, and both logarithms of prices, not {low:g}, {high:g}"
            )
        ends = np.arcsinh((np.array([low, high]) - centre) / self.width)
        return centre + self.width * np.sinh(np.linspace(ends[0], ends[1], self.nodes + 1))

    def grid(self, equation: Equation, spots: Array) -> Grid:
        equation.require_stock("ExplicitEuler")
        require_steps(equation.horizon / self.step, "step")
        x = self.logs(equation, spots)
        nodes, above = np.exp(x), 1 / np.diff(x)[1:]
        d = kernels.stencils(nodes, True)
        d[0, :, 1:-1] = 0 * above, -above, above
        d[1, :, 1:-1] = (kernels.stencils(x, False)[1] - d[0])[:, 1:-1]  # S^2 V_SS = V_xx - V_x
        spans = [
            Span(start, end, max(math.ceil((start - end) / self.step - 1e-9), 1), start)
            for start, end in pairwise(equation.breakpoints(spots[0]))
        ]
        self.require_stability(equation, nodes, d, max((s.start - s.end) / s.steps for s in spans))
        return Grid(nodes, d, Schedule(spans), ThetaScheme(FREE, theta=0.0))

    def require_stability(self, equation: Equation, nodes: Array, d: Array, step: float) -> None:
        """Bound each weight from below, over every policy and the risk-free equation."""
        c = equation.at(equation.probes(nodes[nodes.size // 2])[0], nodes[None, 1:-1])
        slope, curvature = d[:, :, None, 1:-1]
        own = np.array([0.0, 1.0, 0.0])[:, None, None]
        discount = c.discount + c.intensity * equation.closes_at_risk_free
        plain = lowest = c.diffusion * curvature + c.drift * slope - discount * own
        for _, weight, part, form, _ in c.active:
            effect = weight * (form.curvature * curvature + form.slope * slope + form.value * own)
            lowest = lowest + (effect if part == WHOLE else np.minimum(effect, 0))
        _, centre, above = np.minimum(plain, lowest).min(axis=(1, 2))
        if above < 0:
            raise ValueError(
                "No step is stable on this grid: the drift outweighs the diffusion, against the "
                "direction of the one-sided difference. Use more nodes, or FiniteDifference."
            )
        if -centre * step > 1:
            unit = 10.0 ** (math.floor(math.log10(-1 / centre)) - 3)
            largest = math.floor(-1 / centre / unit) * unit
            raise ValueError(
                f"step = {self.step:.4g} is beyond the stability limit of this grid. The largest "
                f"step that works is {largest:.4g}. Or use fewer nodes."
            )

    def error_reference(self) -> tuple[GridMethod, float]:
        # A coarser grid need not be stable.
        return replace(self, nodes=2 * self.nodes, step=self.step / 5), 0.5
