"""The rules of thumb by which a grid is sized, for the layouts and for compiled code alike."""

import math

from xva.solver.kernels.compiler import loop

CELL = 0.4  # a cell's length at level one, in the stretched variable
STEPS = 5.0  # at level one
WIDTH = 1.0  # of the evenly spaced zone around a kink, in standard deviations
NARROWEST = 1e-7  # standard deviation that a mesh is sized for, in log price
FAR = 3.0  # in log price beyond the mesh's reach: a kink so far from every spot gets no node
MAX_CARRY = 300.0  # the logarithm of the most that a mesh may grow by
DAMPED = 2  # fully implicit steps after an expiry
# Steps are even in this root of the time to expiry. With a square root, Crank-Nicolson leaves
# a ripple at the kink that fades only like a power of the number of steps.
POWER = 3.0


@loop
def reach_of(deviation: float, straight: bool, stray: float) -> float:
    """How far a mesh goes beyond the spots and kinks, in log price, if the drift may `stray`.

    Ends are exact where the value is a `straight` line, so they may then lie closer.
    """
    if straight:
        reach = min(4.5 * deviation + deviation**2 / 2, 24.0)
    else:
        reach = min(6.5 * deviation + 2 * deviation**2, 60.0)
    return reach + (min(stray, 30.0) + 10 * NARROWEST)


@loop
def width_of(deviation: float) -> float:
    """The evenly spaced zone around a kink that is blurred by this much."""
    return min(max(WIDTH * deviation, NARROWEST), 1.5)


@loop
def steps_of(variance: float, decay: float, power: float) -> float:
    """The steps at level one. `decay` is the discount over the life that is not taken exactly."""
    return power / POWER * STEPS * math.sqrt(1 + min(decay, 1e3) + variance / 4)


@loop
def neighbour(deviation: float) -> float:
    """The factor between a spot and the points beside it at which the error is watched too."""
    return math.exp(0.4 * min(deviation, 1.0))
