"""The methods for a linear equation, each refined in its own way."""

from functools import partial
from typing import Any

from numpy.typing import ArrayLike

import xva
from xva.benchmarks.timing import seconds
from xva.equation import Model

_PATHS = [4**power for power in range(4, 9)]
# For each family: a resolution, and the options of `price` that give it.
FAMILIES: dict[str, dict[int, dict[str, Any]]] = {
    "our solver, one grid": {
        n: {"method": xva.FiniteDifference(nodes=2 * n, steps=n)} for n in (16, 32, 64, 128, 256)
    },
    "method of lines": {
        n: {"method": xva.MethodOfLines(dx=1 / n)} for n in (8, 16, 32, 64, 128, 256)
    },
    "trapezoids": {
        n: {"method": xva.HeatKernel(rule="trapezoid", dy=1 / n, ds=2**-7 / n)}
        for n in (1, 2, 4, 8)
    },
    "Monte Carlo": {n: {"method": xva.MonteCarlo(paths=n)} for n in _PATHS},
    "Sobol": {n: {"method": xva.MonteCarlo(paths=n, sobol=True)} for n in _PATHS},
    "our solver, extrapolated": {n: {"tolerance": 10.0**-n} for n in (4, 7, 8)},
    "Gauss": {n: {"tolerance": 10.0**-n, "method": xva.HeatKernel()} for n in (4, 7)},
}


def times(
    contract: xva.Contract, model: Model, spots: ArrayLike, rounds: int
) -> dict[str, list[float]]:
    """The seconds for each member of each family."""
    tasks = {
        (name, n): partial(xva.price, contract, model, spots, **options)
        for name, family in FAMILIES.items()
        for n, options in family.items()
    }
    took = seconds(tasks, max(rounds, 1))
    return {name: [took[name, n] for n in family] for name, family in FAMILIES.items()}
