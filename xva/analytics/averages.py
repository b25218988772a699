"""Means and quantiles of functions of the state, for many times at once.

A cell between two coordinates has an exact probability, and within it a function is taken as
straight. Cells are halved wherever that is too rough, so a kink, a jump or an atom of
probability needs no special care.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xva.analytics import kernels
from xva.analytics.distributions import Indices, Law
from xva.analytics.kernels import Round
from xva.inputs import Array

HALVINGS = 45


class Cells(NamedTuple):
    rounds: list[Round]
    means: Array  # each function's mean at each time
    error: Array  # the most that any of those is off, at each time


def divide(
    law: Law,
    function: Callable[[Array, Array], Array],
    times: Array,
    nodes: Array,
    share: float,
    confidence: float,
) -> Cells:
    """Cells that give the means to a `share` of the largest. `function` returns several rows.

    It is called with rising times. The cells are also small where a rising or falling function has
    its quantile at `confidence`.
    """
    count, width = nodes.shape

    def points(row: Indices, y: Array) -> Array:
        return np.vstack([y, law.above(times[row], y), function(times[row], y)])

    row = np.repeat(np.arange(count), width)
    seeds = points(row, nodes.ravel()).reshape(-1, count, width)
    # Whatever lies beyond the outer nodes, such as an atom at zero, is put on them.
    seeds = np.concatenate([seeds[..., :1], seeds, seeds[..., -1:]], axis=2)
    seeds[1, :, 0], seeds[1, :, -1] = 1.0, 0.0
    low, high = (part.reshape(len(seeds), -1).copy() for part in (seeds[..., :-1], seeds[..., 1:]))
    row = np.repeat(np.arange(count), width + 1)
    means, error = np.zeros((len(seeds) - 2, count)), np.zeros(count)
    rounds: list[Round] = []
    for depth in range(HALVINGS + 1):
        middle = points(row, (low[0] + high[0]) / 2)
        if not depth:
            halves = _area(low, middle) + _area(middle, high)
            allowed = share * max(np.abs(np.bincount(row, part)).max() for part in halves) / 100
        rounds.append(Round(row, low, middle, high, np.empty(row.size, bool)))
        tails = np.array([confidence, 1 - confidence] if depth < 8 else [])
        # A cell that had to be halved often holds a kink or a jump, and gains less from it.
        caution = 1 / 3 if depth < 5 else 1.0
        limit = allowed if depth < HALVINGS and np.isfinite(allowed) else np.inf
        row, low, high = kernels.settle(rounds[-1], limit, tails, caution, means, error)
        if not row.size:
            break
    return Cells(rounds, means, error)


def _area(low: Array, high: Array) -> Array:
    return (low[1] - high[1]) * (low[2:] + high[2:]) / 2


def quantile(cells: Cells, function: int, confidence: float) -> Array:
    """The level that a function stays below with this probability, at each time."""
    counts = sum(np.bincount(each.row[each.done], None, cells.error.size) for each in cells.rounds)
    ends = 2 * np.cumsum(counts)
    halves, places = np.empty((ends[-1], 3)), ends - 2 * counts
    for each in cells.rounds:
        kernels.collect(each, function, places, halves)
    return kernels.quantiles(halves, ends, confidence, np.abs(cells.means[function]).max() or 1.0)
