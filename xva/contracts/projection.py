"""A payoff on a mesh that has no node on some of its kinks."""

import operator
from bisect import bisect
from itertools import pairwise

import numpy as np

from xva.contracts.kernels import make_up_for
from xva.contracts.netting import Contract
from xva.contracts.payments import paid
from xva.inputs import Array
from xva.market.calculus import gauss

ON = 1e-12  # a kink this close to a node, relatively, is on it
GAUSS = np.transpose(gauss(3)).tolist()  # points and weights, exact for a line times a cubic


def projected(contract: Contract, date: float, states: Array) -> Array:
    """The payment on an expiry date at each node, corrected for the kinks between the nodes.

    Straight lines between the nodes would cut each kink, by an amount that depends on where it
    lies in its cell. The four nearest nodes make up for the first four moments of what is cut off.
    That leaves the error as regular as if a node lay on the kink, and as smooth in its place.
    """
    total, nodes = np.zeros(states.size), states.tolist()
    low, high = (nodes[3], nodes[-4]) if states.size > 7 else (0, 0)  # room for the four nodes
    for quantity, leg in contract.due(date):
        kinks = sorted(k for k in leg.kinks(nodes[1], nodes[-2]) if low < k < high)
        # The nodes that follow a point just below each kink, and one just above it.
        below, above = ([bisect(nodes, k + side * abs(k)) for k in kinks] for side in (-ON, ON))
        if all(map(operator.ne, below, above)):
            total += quantity * paid(leg, date, states, subcell=True)
            continue
        values = leg.pays(states)
        total += quantity * values
        for top in {*below, *above}:
            start, end = nodes[top - 1 : top + 1]
            edges = [0.0, *((k - start) / (end - start) for k in kinks if start < k < end), 1.0]
            pieces = list(pairwise(edges))
            x = np.array([a + (b - a) * point for a, b in pieces for point, _ in GAUSS])
            weights = np.array([quantity * (b - a) * w for a, b in pieces for _, w in GAUSS])
            chord = values[top - 1] + (values[top] - values[top - 1]) * x
            make_up_for(states, top, leg.pays(start + (end - start) * x) - chord, x, weights, total)
    return total
