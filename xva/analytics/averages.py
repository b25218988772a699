"""Means and quantiles of functions of the state, for many times at once.

A cell between two coordinates has an exact probability, and within it a function is taken as
straight. Cells are halved wherever that is too rough, so a kink, a jump or an atom of
probability needs no special care.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xva.analytics.distributions import Indices, Law
from xva.inputs import Array

HALVINGS = 45


class Cells(NamedTuple):
    row: Indices  # the index of its time
    mass: Array
    ends: tuple[Array, Array]  # each function at the two ends: (function, cell)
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

    They are also small where a rising or falling function has its quantile at `confidence`.
    """
    count, width = nodes.shape

    def points(row: Indices, y: Array) -> Array:
        return np.vstack([y, law.above(times[row], y), function(times[row], y)])

    row = np.repeat(np.arange(count), width)
    seeds = points(row, nodes.ravel()).reshape(-1, count, width)
    # Whatever lies beyond the outer nodes, such as an atom at zero, is put on them.
    seeds = np.concatenate([seeds[..., :1], seeds, seeds[..., -1:]], axis=2)
    seeds[1, :, 0], seeds[1, :, -1] = 1.0, 0.0
    low, high = (part.reshape(len(seeds), -1) for part in (seeds[..., :-1], seeds[..., 1:]))
    row = np.repeat(np.arange(count), width + 1)
    means, error = np.zeros((len(seeds) - 2, count)), np.zeros(count)
    kept, allowed = [], None
    for left in range(HALVINGS, -1, -1):
        middle = points(row, (low[0] + high[0]) / 2)
        rough, halves = _area(low, high), _area(low, middle) + _area(middle, high)
        if allowed is None:
            peak = max(np.abs(np.bincount(row, part)).max() for part in halves)
            allowed = share * peak / 100
        # The second test sees a function that is steep at one end and the mass at the other.
        change = np.abs(halves - rough).max(axis=0)
        bend = np.abs(low[2:] + high[2:] - 2 * middle[2:]).max(axis=0) * (low[1] - high[1]) / 4
        change = np.maximum(change, bend)
        done = (change <= allowed) | (left == 0)
        for tail in (confidence, 1 - confidence) if HALVINGS - left < 8 else ():
            done &= (low[1] < tail) | (high[1] >= tail)
        # Taking columns by their numbers is several times as fast as by a mask.
        ready, waiting = np.flatnonzero(done), np.flatnonzero(~done)
        best, at = (halves + (halves - rough) / 3).take(ready, axis=1), row[ready]
        means += [np.bincount(at, part, count) for part in best]
        # A cell that had to be halved often holds a kink or a jump, and gains less from it.
        error += np.bincount(at, change[ready], count) / (3 if HALVINGS - left < 5 else 1)
        a, b, c = (part[1:].take(ready, axis=1) for part in (low, middle, high))
        kept += [(at, a, b), (at, b, c)]
        if not waiting.size:
            break
        low, middle, high = (part.take(waiting, axis=1) for part in (low, middle, high))
        row = np.tile(row[waiting], 2)
        low, high = np.hstack([low, middle]), np.hstack([middle, high])
    row, low, high = (np.concatenate(part, axis=-1) for part in zip(*kept))
    return Cells(row, low[0] - high[0], (low[1:], high[1:]), means, error)


def _area(low: Array, high: Array) -> Array:
    return (low[1] - high[1]) * (low[2:] + high[2:]) / 2


def quantile(cells: Cells, function: int, confidence: float) -> Array:
    """The level that a function stays below with this probability, at each time."""
    row, mass, count = cells.row, cells.mass, cells.error.size
    ends = [end[function] for end in cells.ends]
    lower, upper = np.minimum(*ends), np.maximum(*ends)
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    some = mass > 0
    np.minimum.at(low, row[some], lower[some])
    np.maximum.at(high, row[some], upper[some])
    passed, unit = np.zeros(count), np.abs(cells.means[function]).max() or 1.0
    rise = upper - lower + 1e-300
    for _ in range(60):
        # The bracket may span many powers of ten, so large ones are halved in the logarithm.
        level = unit * np.sinh((np.arcsinh(low / unit) + np.arcsinh(high / unit)) / 2)
        tried = level[row]
        part = np.where(tried >= upper, 1.0, np.minimum(np.maximum(tried - lower, 0), rise) / rise)
        enough = passed + np.bincount(row, mass * part, count) >= confidence
        low, high = np.where(enough, low, level), np.where(enough, level, high)
        # Only the cells that reach into the bracket can still change the count.
        under = upper < low[row]
        inside = np.flatnonzero(~(under | (lower > high[row])))
        if inside.size < row.size:
            passed += np.bincount(row, mass * under, count)
            row = row[inside]
            mass, lower, upper, rise = (a[inside] for a in (mass, lower, upper, rise))
    return low
