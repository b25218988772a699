"""Where an option is exercised: the region at each time, and its boundary between the nodes."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xva.inputs import Array


class Region(NamedTuple):
    """At each time, the stock prices at which exercise begins or ends."""

    times: Array  # rising
    edges: Array  # a rising row for each time, in pairs; zero counts, and infinity also pads

    @classmethod
    def joined(cls, parts: "list[Region]") -> "Region":
        """From parts that follow each other back in time, each with falling times."""
        times = np.concatenate([part.times for part in parts])
        edges, row = np.full((times.size, max(p.edges.shape[1] for p in parts)), np.inf), 0
        for part in parts:
            edges[row : row + part.times.size, : part.edges.shape[1]] = part.edges
            row += part.times.size
        return cls(times[::-1], edges[::-1])

    def table(self) -> pd.DataFrame:
        """A row for each time and range."""
        times = pd.Index(self.times.repeat(self.edges.shape[1] // 2), name="time")
        ranges = pd.DataFrame(self.edges.reshape(-1, 2), times, ["low", "high"])
        return ranges[ranges["low"] < np.inf]


def located(
    times: Array, states: Array, gap: Array, inside: NDArray[np.bool_], smooth: bool
) -> Region:
    """The region from rows of the `gap` between holding and exercising, which is nil `inside` it.

    On a Bermudan date the gap crosses zero at the boundary. With `smooth` pasting it touches zero
    there, and its slope does the crossing. The slope is free of the grid's error in the level.
    """
    inside[:, 0] = inside[:, 1]
    rows, cells = np.nonzero(np.diff(inside, axis=1, prepend=False, append=False))
    away = np.where(np.arange(rows.size) % 2, 1, -1)  # from the region: ends alternate with starts
    last = cells - (away > 0)
    near = (last[:, None] + away[:, None] * np.arange(-1, 5)).clip(0, gap.shape[1] - 1)
    x, y = states[rows[:, None], near], gap[rows[:, None], near]
    with np.errstate(all="ignore"):
        if smooth:  # the slopes over two cells, which a sawtooth does not affect
            a, b = (x[:, 2] + x[:, 4]) / 2, (x[:, 3] + x[:, 5]) / 2
            at_a, at_b = ((y[:, 4:] - y[:, 2:4]) / (x[:, 4:] - x[:, 2:4])).T
        else:
            (a, b), (at_a, at_b) = x[:, 1:3].T, y[:, 1:3].T
        zeros = a - at_a * (b - a) / (at_b - at_a)
    zeros = np.where(np.isfinite(zeros), zeros, x[:, 1]).clip(x[:, :3].min(1), x[:, :3].max(1))
    zeros[cells == 0], zeros[cells == gap.shape[1]] = 0.0, np.inf
    column = np.arange(rows.size) - np.searchsorted(rows, rows)
    edges = np.full((times.size, column.max(initial=1) + 1), np.inf)
    edges[rows, column] = zeros
    return Region(times, np.maximum.accumulate(edges, axis=1))
