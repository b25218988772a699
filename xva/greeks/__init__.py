"""The Greeks of a solution. Our solver's are refined to a standard when they are read."""

from xva.greeks.plain import Greeks, PlainGreeks
from xva.greeks.refined import PatchworkGreeks, RefinedGreeks
from xva.solver.extrapolation import Extrapolated, Patchwork
from xva.solver.solution import Solution


def greeks_of(solution: Solution) -> Greeks:
    """The Greeks of any method's solution. Nothing is computed yet."""
    if isinstance(solution, Extrapolated):
        return RefinedGreeks(solution)
    return PatchworkGreeks(solution) if isinstance(solution, Patchwork) else PlainGreeks(solution)
