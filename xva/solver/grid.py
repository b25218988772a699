"""A grid in the state and in time, and the limits on its size."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xva.contracts.payments import paid, projected
from xva.equation import Equation
from xva.inputs import Array
from xva.solver import kernels

MAX_NODES = 1_000_000
MAX_STEPS = 10_000_000
MAX_STORED = 250_000_000  # numbers in one surface: 2 GB

FREE = np.full(2, np.nan)


class Span(NamedTuple):
    """A stretch of time, walked from `start` back to `end`."""

    start: float
    end: float
    steps: int
    expiry: float
    power: float = 1.0  # steps are even in this root of the time to `expiry`

    def times(self, first: int, last: int) -> Array:
        return kernels.step_times(*self, first, last)


class Grid(NamedTuple):
    """Nodes, steps and the rule for taking them."""

    nodes: Array
    stencils: Array
    spans: list[Span]
    theta: float = 0.5
    damped: int = 0  # fully implicit steps after each expiry
    drift: float = 0.0  # the nodes move with the stock at this rate
    discount: float = 0.0
    ends: Array = FREE  # values held at the two ends
    monotone: bool = False
    subcell: bool = False  # account for jumps and corners that fall between nodes
    viscosity: float = 0.0  # half the rate at which a sawtooth is damped, at second order
    straight: bool = False  # interpolate values linearly
    factor_nodes: Array | None = None
    off_node: bool = False  # the payoff's kinks fall between nodes, and are to be made up for

    def paid(self, equation: Equation, date: float) -> Array:
        """What is paid on an expiry date, at each node."""
        states = self.nodes * math.exp(self.drift * (date - equation.horizon))
        if self.off_node:
            return projected(equation.contract, date, states)
        return paid(equation.contract, date, states, self.subcell)

    def states(self, offsets: Array) -> Array:
        """Where coefficients are sampled, at a column of times counted from the horizon."""
        states = self.nodes[None].copy()
        if states[0, 0] == 0:
            states[0, 0] = 1e-12 * states[0, 1]  # a power law may not be defined at zero itself
        return states * np.exp(self.drift * offsets) if self.drift else states

    def places(self, offsets: Array) -> tuple[Array, ...]:
        """The same with any second factor, as flat planes in which the stock runs fastest."""
        states, y = self.states(offsets), self.factor_nodes
        if y is None:
            return (states,)
        return np.tile(states, y.size), np.repeat(y, self.nodes.size)[None]

    @property
    def size(self) -> int:
        return self.nodes.size * (1 if self.factor_nodes is None else self.factor_nodes.size)


def even_spans(equation: Equation, steps: int, state: float) -> list[Span]:
    """About `steps` equal steps to the horizon, with every mark on one."""
    return [
        Span(start, end, max(round(steps * (start - end) / equation.horizon), 1), start)
        for start, end in pairwise(equation.marks(state))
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
