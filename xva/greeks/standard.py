"""The standard of accuracy for a Greek, and refinement until it is met.

A Greek is to be right to 1% of its value. Far from the money, or where legs cancel, that would ask
for digits of no use, so a small fraction of its size at the money will do as well.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xva.errors import ConvergenceError, warn
from xva.inputs import Array
from xva.solver.extrapolation import Estimate, listed, refine
from xva.solver.plan import Plan

RELATIVE = 1e-2
OF_THE_LARGEST, WITH_EXERCISE = 1e-4, 1e-3  # fractions of the Greek at the money


class Greek(NamedTuple):
    """A derivative at each spot, and an estimate of its error."""

    value: Array
    error: Array


def to_standard(
    name: str,
    plan: Plan,
    solve: Callable[[int], Array],
    spots: Array,
    negligible: Array | float,
    cost: float = 1.0,
    jump: Callable[[int], Array] | None = None,
) -> Greek:
    """Refine a Greek that `solve` gives on each level, and warn if it falls short.

    It is given at the spots, and then at the anchors of the mesh.
    An error below `negligible` always passes, so that a Greek of zero can. `jump` gives a
    further error on a level, which no comparison of levels would show.
    """
    count = spots.size
    fraction = WITH_EXERCISE if plan.sample.equation.exercise else OF_THE_LARGEST

    def error_of(estimate: Estimate) -> Array:
        return estimate.error[0, :count] + (jump(estimate.levels[-1]) if jump else 0.0)

    def missed(estimate: Estimate) -> NDArray[np.bool_]:
        sizes = np.abs(estimate.best[0, 0])
        allowed = np.maximum(RELATIVE * sizes[:count], fraction * sizes[count:].max() / 2)
        return error_of(estimate) > np.maximum(allowed, negligible)

    estimate = refine(
        plan,
        lambda level: solve(level)[None, None],
        count + plan.mesh.anchors().size,
        lambda estimate: not missed(estimate).any(),
        cost,
    )
    value, error = estimate.best[0, 0, :count], error_of(estimate)
    if not np.isfinite(error).all():
        raise ConvergenceError(f"The {name} overflows at {listed(spots[~np.isfinite(error)])}")
    if (short := missed(estimate)).any():
        worst = np.flatnonzero(short)[error[short].argmax()]
        warn(
            f"The {name} at {listed(spots[short])} could not be brought to within 1%. At "
            f"{spots[worst]:g} it is {value[worst]:.4g}, with an estimated error of "
            f"{error[worst]:.1e}. The price may have a kink or a jump in gamma there.",
            error,
        )
    return Greek(value, error)
