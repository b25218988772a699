"""A grid in the state and in time, and the limits on its size."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xva.contracts.payments import paid
from xva.contracts.projection import projected
from xva.equation import Equation
from xva.inputs import Array
from xva.solver import kernels
from xva.solver.kernels.coefficients import ThetaScheme
from xva.solver.kernels.geometry import SHIFT, TIME

MAX_NODES = 1_000_000
MAX_STEPS = 10_000_000
MAX_STORED = 250_000_000  # numbers in one surface: 2 GB

FREE = np.full(2, np.nan)  # no Dirichlet value at either end


class Span(NamedTuple):
    """The time steps from `start` back to `end`, and the frame in which they are taken."""

    start: float
    end: float
    steps: int
    origin: float  # the time from which they are graded: an expiry, as a rule
    power: float = 1.0  # they are even in this root of the distance from `origin`
    drift: float = 0.0  # the nodes move with the stock at this rate
    discount: float = 0.0  # this much of the discount rate is integrated exactly


class Schedule:
    """The spans from the horizon back to today."""

    def __init__(self, spans: list[Span]):
        self.spans, self.table = spans, np.array(spans, float)
        self.steps, self.first_step, carry = 0, {}, 0.0
        for span in spans:
            self.first_step[span.start] = self.steps
            self.steps += span.steps
            carry += span.drift * (span.start - span.end)
        self.growth = math.exp(carry)  # of a node's state, from today to the horizon


class Grid(NamedTuple):
    """Nodes, time steps, and the scheme for taking them."""

    nodes: Array  # the states at the horizon
    stencils: Array
    schedule: Schedule
    scheme: ThetaScheme = ThetaScheme(FREE)
    level: int = 1  # each span of the schedule gets this multiple of its steps
    off_node: bool = False  # kinks of the payoff fall between nodes, so that it is projected
    interpolate_linearly: bool = False
    factor_nodes: Array | None = None

    @property
    def size(self) -> int:
        """The number of nodes, in both directions if there are two."""
        return self.nodes.size * (1 if self.factor_nodes is None else self.factor_nodes.size)

    @property
    def steps(self) -> int:
        """The number of time steps."""
        return self.level * self.schedule.steps

    @property
    def spans(self) -> list[Span]:
        """The schedule's spans, with the steps that they have on this grid."""
        return [span._replace(steps=self.level * span.steps) for span in self.schedule.spans]

    def time_steps(self, first: int, last: int) -> Array:
        """The times number `first` to `last`, counted from the horizon; see the kernel."""
        return kernels.time_steps(self.schedule.table, self.level, self.scheme, first, last)

    def paid(self, equation: Equation, date: float, shift: float) -> Array:
        """What is paid on an expiry date at each node, when the frame has this shift."""
        states = self.nodes * math.exp(shift) if shift else self.nodes
        if self.off_node:
            return projected(equation.contract, date, states)
        return paid(equation.contract, date, states, self.scheme.subcell)

    def states(self, shifts: Array) -> tuple[Array, ...]:
        """Where coefficients are sampled, for a column of the frame's shifts.

        With a second factor there are two flat planes, in which the stock runs fastest.
        """
        states, y = self.nodes[None].copy(), self.factor_nodes
        if states[0, 0] == 0:
            states[0, 0] = 1e-12 * states[0, 1]  # a power law may not be defined at zero itself
        if shifts.any():
            states = states * np.exp(shifts)
        if y is None:
            return (states,)
        return np.tile(states, y.size), np.repeat(y, self.nodes.size)[None]


class Recorder:
    """The storage for a surface with some lines at each time, filled from the horizon back."""

    def __init__(self, equation: Equation, grid: Grid, lines: int = 1):
        count = sum(date > 0 for date in equation.dates) + grid.steps
        require_storage(count, grid.size)
        self.values, self.stamps = np.empty((count, lines, grid.nodes.size)), np.empty((count, 2))
        self.filled = 0

    def reserve(self, steps: Array) -> Array:
        """The place for the values at the times of these steps."""
        rows = slice(self.filled, self.filled + len(steps))
        self.stamps[rows], self.filled = steps[:, [TIME, SHIFT]], rows.stop
        return self.values[rows]

    def rising(self) -> tuple[Array, Array, Array]:
        """The times, the frame's shifts and the values."""
        return self.stamps[::-1, 0], self.stamps[::-1, 1], self.values[::-1]


def even_spans(equation: Equation, steps: int, state: float) -> list[Span]:
    """About `steps` equal steps to the horizon, with every breakpoint on one."""
    return [
        Span(start, end, max(round(steps * (start - end) / equation.horizon), 1), start)
        for start, end in pairwise(equation.breakpoints(state))
    ]


def require_memory(nodes: float, name: str = "nodes") -> None:
    if nodes > MAX_NODES:
        raise ValueError(
            f"{name} asks for a grid of {nodes:,.0f} nodes. The limit is {MAX_NODES:,}, "
            "which keeps a solve within memory."
        )


def require_steps(steps: float, name: str = "steps") -> None:
    if steps > MAX_STEPS:
        raise ValueError(f"{name} asks for {steps:,.0f} time steps. The limit is {MAX_STEPS:,}.")


def require_storage(steps: int, nodes: int) -> None:
    if steps * nodes > MAX_STORED:
        raise ValueError(
            f"A surface of {steps:,} steps by {nodes:,} nodes is beyond the limit of "
            f"{MAX_STORED:,} numbers (2 GB). Use fewer nodes or steps."
        )
