"""A payoff on a mesh that has no node on some of its kinks."""

import operator
from bisect import bisect

import numpy as np
from numpy.typing import NDArray

from xva.contracts.netting import Contract, Leg
from xva.contracts.payments import paid
from xva.inputs import Array
from xva.market.calculus import gauss

ON = 1e-12  # a kink this close to a node, relatively, is on it
POWERS = np.arange(4)  # of the moments that are kept
NEAR = np.arange(-2, 2)  # the nodes that make up for the cell below node 0


def projected(contract: Contract, date: float, states: Array) -> Array:
    """The payment on an expiry date at each node, corrected for the kinks between the nodes.

    Straight lines between the nodes would cut each kink, by an amount that depends on where it
    lies in its cell. The four nearest nodes make up for the first four moments of what is cut off.
    That leaves the error as regular as if a node lay on the kink, and as smooth in its place.
    """
    total, listed = np.zeros(states.size), states.tolist()
    low, high = (listed[3], listed[-4]) if states.size > 7 else (0, 0)  # room for the four nodes
    moments: dict[int, Array] = {}  # by the node at the top of the cell
    for quantity, leg in contract.due(date):
        kinks = sorted(k for k in leg.kinks(states[1], states[-2]) if low < k < high)
        # The nodes that follow a point just below each kink, and one just above it.
        below, above = ([bisect(listed, k + side * abs(k)) for k in kinks] for side in (-ON, ON))
        if all(map(operator.ne, below, above)):
            total += quantity * paid(leg, date, states, subcell=True)
            continue
        values = leg.pays(states)
        total += quantity * values
        for i in {*below, *above}:
            cut = _moments(leg, kinks, states[i - 1 : i + 1], values[i - 1 : i + 1])
            moments[i] = moments.get(i, 0.0) + quantity * cut
    if moments:
        cells = np.array(list(moments))
        amounts = np.linalg.solve(
            _hat_moments(states, cells), np.array([*moments.values()])[..., None]
        )
        np.add.at(total, cells[:, None] + NEAR, amounts[..., 0])
    return total


def _moments(leg: Leg, kinks: list[float], ends: Array, values: Array) -> Array:
    """Those of the payoff less its chord, across one cell that is scaled to run from 0 to 1."""
    (low, high), (points, weights) = ends.tolist(), gauss(3)
    edges = np.array([0.0, *((k - low) / (high - low) for k in kinks if low < k < high), 1.0])
    widths = (edges[1:] - edges[:-1])[:, None]
    x = (edges[:-1, None] + widths * points).ravel()
    cut = leg.pays(low + (high - low) * x) - values[0] - (values[1] - values[0]) * x
    return (cut * (widths * weights).ravel()) @ x[:, None] ** POWERS


def _hat_moments(states: Array, cells: NDArray[np.int64]) -> Array:
    """For each cell, the same moments of its four nodes' hat functions: `[cell, power, node]`."""
    low, high = states[cells - 1, None], states[cells, None]
    x = ((states[cells[:, None] + np.arange(-3, 3)] - low) / (high - low))[:, None]
    # A hat function's integral against f'' is the change between two difference quotients of f.
    p = POWERS[:, None]
    twice_integrated = x ** (p + 2) / ((p + 1) * (p + 2))
    quotients = (twice_integrated[..., 1:] - twice_integrated[..., :-1]) / (
        x[..., 1:] - x[..., :-1]
    )
    return quotients[..., 1:] - quotients[..., :-1]
