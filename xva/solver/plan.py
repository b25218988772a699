"""A plan: a family of grids that differ only in how fine they are."""

import math
from typing import NamedTuple

import numpy as np

from xva.inputs import Array
from xva.solver import kernels
from xva.solver.grid import Grid, Schedule, Span
from xva.solver.kernels.coefficients import ThetaScheme
from xva.solver.kernels.geometry import LOGARITHM
from xva.solver.mesh import Mesh, apportion
from xva.solver.sample import Sample
from xva.solver.segments import Segment, Totals

STEPS = 5.0  # at level one
RANNACHER = 2  # fully implicit steps after an expiry
# Steps are even in this root of the time to expiry. With a square root, Crank-Nicolson leaves
# a ripple at the kink that fades only like a power of the number of steps.
POWER = 3.0


class Plan(NamedTuple):
    """Level m has m times the cells and the time steps of level one."""

    sample: Sample
    mesh: Mesh
    schedule: Schedule
    scheme: ThetaScheme
    probes: Array  # the spots, then a probe point below each, then one above
    regular: bool = False  # whether the error should follow its expansion from the first levels on
    safety: float = 1.0  # the error left after extrapolation, over its last change
    first_level: int = 3  # coarser ones would mislead
    off_node: bool = False  # whether kinks of the payoff fall between nodes
    sharp_fronts: bool = False  # whether a spot may need a front-tracking plan; see `frames`
    factor_mesh: Mesh | None = None

    def grid(self, level: int) -> Grid:
        nodes = self.mesh.nodes(level)
        return Grid(
            nodes=nodes,
            stencils=kernels.stencils(nodes, self.mesh.coordinate == LOGARITHM),
            schedule=self.schedule,
            scheme=self.scheme,
            level=level,
            off_node=self.off_node,
            factor_nodes=self.factor_mesh.nodes(level) if self.factor_mesh else None,
        )

    def work(self, level: int) -> int:
        """The nodes times the steps of a level."""
        across = level * self.factor_mesh.cells.sum() if self.factor_mesh else 1
        return level**2 * self.mesh.cells.sum() * self.schedule.steps * across

    def sized(self, cells: int, steps: int, factor_cells: int) -> "Plan":
        """The plan whose level one has these sizes, or the least that hold each anchor and date."""
        spans = self.schedule.spans
        counts = apportion(steps, np.array([span.steps for span in spans])).tolist()
        return self._replace(
            mesh=self.mesh.sized(cells),
            schedule=Schedule([span._replace(steps=n) for span, n in zip(spans, counts)]),
            factor_mesh=self.factor_mesh.sized(factor_cells) if self.factor_mesh else None,
        )


def graded_spans(
    segments: list[Segment], dates: list[float], total: Totals, power: float = POWER
) -> list[Span]:
    """A span for each segment, in that segment's frame, with steps graded away from each date."""
    horizon, root, payments = dates[0], 1 / power, set(dates)
    stiffness = min(total.residual_discount, 1e3) + total.variance / 4
    steps = power / POWER * STEPS * math.sqrt(1 + stiffness)
    spans, origin, since = [], horizon, 0.0
    for segment in segments:
        start, end = segment.start, segment.end
        # The segment's fraction of the whole variance, and that of the segments since `origin`.
        added = segment.variance * (start - end) / (total.variance or 1.0)
        # Where the stock has hardly moved since an expiry, its kinks are still sharp.
        if start in payments or added > 4 * since:
            origin, since = start, 0.0
        # A short last stretch resolves its own kinks, so it needs as many steps as a long one.
        whole = origin if start == origin and end == 0 else max(origin, horizon / 4)
        fraction = ((origin - end) / whole) ** root - ((origin - start) / whole) ** root
        # A volatile day counts for as much as the calm weeks that have the same variance.
        if added > 2 * (start - end) / horizon:
            fraction = max(fraction, (since + added) ** root - since**root)
        count = max(round(steps * fraction), 1)
        spans.append(Span(start, end, count, origin, power, segment.drift, segment.discount))
        since += added
    return spans
