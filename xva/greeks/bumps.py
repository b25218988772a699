"""Finite differences in one input of a problem."""

from collections.abc import Callable
from typing import Any, NamedTuple

from xva.equation import Equation
from xva.solver.grid import Schedule
from xva.solver.plan import Plan
from xva.solver.sample import Sample

# The weight of each multiple of the bump. All three are of second order.
CENTRAL = {-1: -0.5, 1: 0.5}
FORWARD = {0: -1.5, 1: 2.0, 2: -0.5}
BACKWARD = {0: 1.5, -1: -2.0, -2: 0.5}


class Bump(NamedTuple):
    """An input, and how to move it."""

    name: str
    equation: Callable[[float], Equation]  # with the input shifted by this much
    size: float  # a shift that is small beside `scale`, but well above round-off
    scale: float  # the distance over which the price bends in this input


def stencil(attempt: Callable[[float], Any], size: float) -> dict[int, float]:
    """The first difference formula for whose shifts `attempt` raises no `ValueError`.

    At the edge of an input's range, such as an intensity of zero, only one side exists.
    """
    for weights in (CENTRAL, FORWARD, BACKWARD):
        try:
            for multiple in weights:
                attempt(multiple * size)
        except ValueError:
            if weights is BACKWARD:
                raise
        else:
            break
    return weights


def difference(function: Callable[[float], Any], weights: dict[int, float], size: float) -> Any:
    """The derivative of a function of the shift."""
    return sum(weight * function(multiple * size) for multiple, weight in weights.items()) / size


def widest(
    attempt: Callable[[float], Any], weights: dict[int, float], least: float, size: float
) -> float:
    """The bump, halved until `attempt` accepts it, but no less than `least`."""
    while size > least:
        try:
            for multiple in weights:
                attempt(multiple * size)
        except ValueError:
            size /= 2
        else:
            return size
    return least


def _positions(sample: Sample) -> list[bool]:
    """Which of the breakpoints are dates of the contract."""
    dates = set(sample.equation.dates)
    return [t in dates for t in sample.breakpoints]


def reused(plan: Plan, equation: Equation) -> Plan:
    """The same grids for an equation with one input bumped, so that their errors cancel.

    The nodes and the frame stay. A time step moves only with a breakpoint that has moved.
    """
    old, new = plan.sample, Sample(equation, plan.sample.state)
    before, after = old.breakpoints, new.breakpoints
    if _positions(old) != _positions(new):
        # The search of a function has divided it differently.
        before, after = old.equation.dates, equation.dates
    moved = dict(zip(before, after))
    spans = [
        span._replace(
            start=moved.get(span.start, span.start),
            end=moved.get(span.end, span.end),
            origin=moved.get(span.origin, span.origin),
        )
        for span in plan.schedule.spans
    ]
    horizon = old.equation.horizon
    passed = equation.horizon > horizon and new.breakpoints[1] >= horizon * (1 - 1e-9)
    if passed or len(before) != len(after) or any(span.start <= span.end for span in spans):
        raise ValueError("The bump moves the expiry across a date at which an input changes")
    same_dates = equation.dates == old.equation.dates
    kinks_moved = same_dates and equation.contract.legs != old.equation.contract.legs
    return plan._replace(
        sample=new, schedule=Schedule(spans), off_node=plan.off_node or kinks_moved
    )
