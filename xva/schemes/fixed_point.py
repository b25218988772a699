"""Kim and Leung's Algorithm 1: a sequence of linear PDEs, each with the last one as its source."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from xva.equation import VALUE, Equation
from xva.errors import ConvergenceError
from xva.inputs import Array, Count, Nodes, Positive, Real
from xva.schemes.kernels import iterate
from xva.solver import kernels
from xva.solver.factor_plan import factor_plan
from xva.solver.grid import Grid, Schedule, even_spans, require_memory, require_steps
from xva.solver.rollback import read
from xva.solver.sample import Sample
from xva.solver.single_grid import GridMethod, GridSolution
from xva.solver.solution import Solution

MAX_ITERATES = 128


@dataclass(frozen=True, kw_only=True)
class FixedPoint(GridMethod):
    """Crank-Nicolson on `nodes` equal cells from `lower` to `upper`, iterated from zero.

    It stops when an iterate differs from the last by at most `threshold`, at every time and node;
    by default that is the tolerance. `splitting="all_defaults"` is (3.4), which discounts at all
    three intensities. `"reference_default"` leaves the parties' intensities out of both the
    discount and the source. `"positive_part"` also moves beta V into the discount, and lags only
    (alpha - beta) V+; it needs a model whose terms act on the value alone. The limit is the same.
    `result.history` lists the iterates.
    """

    nodes: Nodes = 800
    steps: Count = 500
    lower: Real | None = None
    upper: Real | None = None
    splitting: Literal["all_defaults", "reference_default", "positive_part"] = "all_defaults"
    threshold: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_memory(self.nodes)
        require_steps(self.steps)

    def grid(self, equation: Equation, spots: Array) -> Grid:
        equation.require_one_state("FixedPoint")
        c = equation.sample(spots[0] or 1.0)
        if any(term.gated or term.form.curvature for term in c.active):
            raise ValueError(
                "FixedPoint cannot lag transaction costs: that is no contraction. "
                "Use FiniteDifference."
            )
        if self.splitting == "positive_part" and not equation.closes_at_risk_free:
            for term in c.active:
                if term.form is not VALUE:
                    raise ValueError(
                        'splitting="positive_part" needs terms in the value alone, and the term '
                        f'"{term.name}" also depends on the hedge or on an amount of cash. '
                        'Use splitting="reference_default".'
                    )
        if equation.factor:
            lowest = equation.factor.lowest
            low, high = factor_plan(equation, equation.factor, spots).grid(1).nodes[[0, -1]]
        else:
            reach = max(4, math.exp(3 * equation.deviation(spots[0] or 1.0)))
            spot, legs = spots.max() or 1.0, equation.contract.legs
            strikes = [k for _, leg in legs for k in leg.kinks(spot / reach, spot * reach)]
            lowest, low, high = 0.0, 0.0, reach * max([spot, *strikes])
        low = low if self.lower is None else self.lower
        high = high if self.upper is None else self.upper
        if not lowest <= low < high:
            raise ValueError(f"lower must be from {lowest:g} to below upper, not {low:g}, {high:g}")
        nodes = np.linspace(low, high, self.nodes + 1)
        d = kernels.stencils(nodes, not equation.factor)
        return Grid(nodes, d, Schedule(even_spans(equation, self.steps, spots[0])))

    def error_reference(self) -> tuple[GridMethod, float]:
        return replace(self, nodes=max(self.nodes // 2, 8), steps=max(self.steps // 2, 1)), 4.0

    def solve(self, equation: Equation, spots: Array, tolerance: float) -> Solution:
        # With the risk-free close-out the source is known, and (3.8) needs no iteration.
        kind = GridSolution if equation.closes_at_risk_free else _Iterated
        return kind(self, equation, spots, tolerance)


class _Iterated(GridSolution):
    method: FixedPoint

    def run(self) -> Array:
        threshold, count = self.method.threshold or self.tolerance, 8
        while True:
            values, changes = self.iterates(count)
            if changes[-1] <= threshold:
                break
            if count == MAX_ITERATES:
                raise ConvergenceError(
                    f"After {count} iterates the change is {changes[-1]:.1e}, not the threshold "
                    f"{threshold:.1e}. Raise it, or use FiniteDifference."
                )
            count *= 2
        self.iterations = last = 1 + int(np.argmax(changes <= threshold))
        values = values[: last + 1]
        found = read(self.equation, self.grid, values[1:], self.spots)[0]
        self.history = pd.DataFrame(found, pd.RangeIndex(1, last + 1, name="iterate"), self.spots)
        self.history["change"] = changes[:last]
        self.history["change today"] = np.abs(np.diff(values, axis=0)).max(axis=1)
        return read(self.equation, self.grid, values[-1:], self.spots)

    def iterates(self, count: int) -> tuple[Array, Array]:
        """Zero and `count` iterates today, and each one's largest change at any time.

        They are stepped side by side, so that none has to be stored for all times.
        """
        grid, equation, splitting = self.grid, self.equation, self.method.splitting
        values, changes = np.zeros((count + 1, grid.nodes.size)), np.zeros(count)
        lagged = equation
        if splitting != "all_defaults":
            lagged = replace(
                equation, at=lambda *place: equation.at(*place)._replace(intensity=0.0)
            )
        sample = Sample(lagged, self.spots[0] or 1.0)
        for steps, date, table in sample.batches(grid, merge=splitting == "positive_part"):
            if date is not None:
                values[1:] += grid.paid(equation, date, shift=0.0)
                changes[0] = max(changes[0], np.abs(values[1]).max())
            iterate(values, steps, grid.stencils, table, grid.scheme, changes)
        return values, changes
