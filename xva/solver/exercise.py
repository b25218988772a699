"""Early exercise: what the obstacle is, and where the solution rests on it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from xva.equation import Equation
from xva.inputs import Array, Values
from xva.solver import kernels
from xva.solver.grid import Grid
from xva.solver.tables import Batch


class Region(NamedTuple):
    """At each time, the stock prices at which exercise begins or ends."""

    times: list[float]  # falling
    edges: list[Array]  # rising, in pairs; zero and infinity count

    def table(self) -> pd.DataFrame:
        rows = [
            (t, low, high)
            for t, edges in zip(self.times[::-1], self.edges[::-1])
            for low, high in edges.reshape(-1, 2)
        ]
        return pd.DataFrame(rows, columns=["time", "low", "high"], dtype=float).set_index("time")


class Holder:
    """Decides on exercise during a march, with the rest of the netting set solved alongside.

    Exercise pays the option's payoff, and leaves the rest: its value, its risk-free value and its
    adjustments. Those are the obstacle's rows.
    """

    def __init__(self, equation: Equation, grid: Grid, rows: int, keep: bool):
        assert equation.exercise
        self.held, self.option, others = equation.exercise
        self.alone = not others
        self.equation, self.rest, self.grid = equation, equation.exercised(), grid
        self.values, self.trend = np.zeros((rows, grid.nodes.size)), np.zeros(grid.nodes.size)
        self.side, self.pressure = float(np.sign(self.held)), np.zeros((2, grid.nodes.size))
        self.dates = set(self.option.dates)
        self.region = Region([], []) if keep else None

    def _states(self, t: Array) -> Array:
        return np.outer(np.exp(self.grid.drift * (t - self.equation.horizon)), self.grid.nodes)

    def on_date(self, date: float, values: Array) -> None:
        """After the whole set's payment: make the rest's, and exercise if this is a date for it."""
        if not self.alone:
            self.values[:2] += self.grid.paid(self.rest, date)
        if date in self.dates:
            states, goal = self._states(np.array([date]))[0], self.values.copy()
            goal[:2] += self.held * self.option.pays(states)
            if self.region:
                self._note(date, states, self.side * (values[0] - goal[0]), 1)
            kernels.decide(self.grid.nodes, values, goal, self.side)

    def obstacle(self, batch: Batch, advance: Callable[..., int]) -> kernels.Obstacle:
        """Take the rest through a batch of steps. `advance` does that for any rows."""
        times, active = batch.times, self.option.american and batch.times[0] <= self.option.expiry
        goals = np.repeat(self.values[None], active * times.size, axis=0)
        if not self.alone:
            advance(batch, self.values, self.trend, goals[1:])
        if active:
            goals[:, :2] += self.held * self.option.pays(self._states(times))[:, None]
        return kernels.Obstacle(goals, self.side, self.pressure)

    def read(self, values: Array, points: Array, found: Array) -> None:
        """Interpolate today's rows anew near a boundary, from the side on which each point lies."""
        nodes, goal = self.grid.nodes, self.values.copy()
        goal[:2] += self.held * self.option.pays(self._states(np.zeros(1))[0])
        for row in range(found.shape[1] if self.option.american else 0):
            pressure, anew = self.pressure[int(row == 1)], found[:, row].copy()
            kernels.beside(nodes, values[row], goal[row], pressure, points, anew)
            found[:, row] = anew

    def watch(self, times: Array, values: Array, obstacle: kernels.Obstacle) -> None:
        """Note the region after each of some steps."""
        for t, states, v, goal in zip(times, self._states(times), values, obstacle.values[1:]):
            # The value leaves the obstacle like a parabola, so the root of the gap is straight.
            gap = self.side * (v - goal[0]) - 1e-13 * (
                np.abs(v) + abs(self.held) * self.option.strike
            )
            self._note(t, states, np.sqrt(gap.clip(0)), 2)

    def _note(self, t: float, states: Array, gap: Array, reach: int) -> None:
        """Find where the gap reaches zero, by a line through two nodes near each end of a run."""
        assert self.region
        inside = (gap <= 0) & (self.option.pays(states) > 0)
        inside[0] = inside[1]
        edges: list[Values] = [0.0] if inside[0] else []
        for i in np.flatnonzero(inside[1:] != inside[:-1]).tolist():
            away, last = (1, i) if inside[i] else (-1, i + 1)
            near, far = np.clip(
                [last + away * (2 * reach - 2), last + away * (2 * reach - 1)], 0, gap.size - 1
            )
            rise = gap[far] - gap[near]
            zero = (
                states[near] - gap[near] * (states[far] - states[near]) / rise
                if rise > 0
                else states[last]
            )
            edges.append(
                np.clip(zero, states[max(last - 1, 0)], states[min(last + 1, gap.size - 1)])
            )
        self.region.times.append(t)
        self.region.edges.append(np.maximum.accumulate([*edges, np.inf] if inside[-1] else edges))
