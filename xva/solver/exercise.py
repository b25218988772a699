"""Early exercise: what the obstacle is, and where the solution rests on it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from xva.inputs import Array, Values
from xva.solver import kernels
from xva.solver.grid import Grid
from xva.solver.kernels.coefficients import CoefficientTable
from xva.solver.kernels.complementarity import FIRM, Obstacle
from xva.solver.kernels.geometry import ORDER, SHIFT, TIME
from xva.solver.kernels.stepping import State
from xva.solver.sample import Sample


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
    """Decides on exercise during a roll-back, with the rest of the netting set solved alongside.

    Exercise pays the option's payoff, and leaves the rest: its value, its risk-free value and its
    adjustments. Those are the obstacle's rows.
    """

    def __init__(self, sample: Sample, grid: Grid, rows: int, keep: bool):
        equation, n = sample.equation, grid.nodes.size
        assert equation.exercise
        self.quantity, self.option, others = equation.exercise
        self.grid, self.side = grid, math.copysign(1, self.quantity)
        self.rest_values, self.rest_trend = np.zeros((rows, n)), np.zeros(n)
        self.rest = equation.exercised() if others else None
        self.rest_sample = None
        if others and equation.rest_at:  # a payment at the reference's default changes the source
            self.rest_sample = Sample(replace(equation, at=equation.rest_at), sample.state)
        self.multipliers, self.dates = np.zeros((2, n)), set(self.option.dates)
        self.region = Region([], []) if keep else None
        self._rest_by_time = self.rest_values[None]

    def _states(self, shifts: Values) -> Array:
        return np.einsum("...,i", np.exp(shifts), self.grid.nodes)  # the quickest outer product

    def _on_exercise(self, states: Array) -> Array:
        """The obstacle's rows at the time that the rest has reached."""
        rows = self.rest_values.copy()
        rows[:2] += self.quantity * self.option.pays(states)
        return rows

    def on_date(self, date: float, shift: float, values: Array) -> None:
        """After the whole set's payment: make the rest's, and exercise if this is a date for it."""
        if self.rest:
            self.rest_values[:2] += self.grid.paid(self.rest, date, shift)
        if date in self.dates:
            states = self._states(shift)
            obstacle = self._on_exercise(states)
            if self.region:
                self._note(date, states, self.side * (values[0] - obstacle[0]), 1)
            kernels.exercise(self.grid.nodes, values, obstacle, self.side)

    def _may_exercise(self, steps: Array) -> bool:
        return self.option.american and steps[0, TIME] <= self.option.expiry

    def rest_state(self, steps: Array) -> State:
        """The rest of the set, ready to be taken through some steps, and stored if it is needed."""
        count = len(steps) if self._may_exercise(steps) else 1
        self._rest_by_time = self.rest_values[None].repeat(count, axis=0)
        nodes, stencils = self.grid.nodes, self.grid.stencils
        return State(nodes, stencils, self.rest_values, self.rest_trend, self._rest_by_time[1:])

    def rest_table(self, steps: Array, table: CoefficientTable, merge: bool) -> CoefficientTable:
        """The rest's coefficients, given those of the whole set."""
        return self.rest_sample.table(self.grid, steps, merge) if self.rest_sample else table

    def obstacle(self, steps: Array) -> Obstacle:
        """What exercise gives at each of these steps, once the rest has taken them."""
        shifts = steps[:, SHIFT] if self._may_exercise(steps) else steps[:0, SHIFT]
        payoff = np.asarray(self.option.pays(self._states(shifts)), float)
        return Obstacle(payoff, self.quantity, self._rest_by_time, self.multipliers)

    def read_one_sided(self, rows: Array, spots: Array, readings: Array) -> None:
        """Interpolate today's rows anew near a boundary, from the side on which each spot lies."""
        nodes, growth = self.grid.nodes, self.grid.schedule.growth
        cells = nodes.searchsorted(spots * growth).tolist()
        for row in range(len(rows) if self.option.american else 0):
            multipliers = self.multipliers[int(row == 1)]
            active = multipliers > FIRM
            changes = [i + 1 for i in (active[1:] != active[:-1]).nonzero()[0].tolist()]
            near = {
                p for i in changes for p, cell in enumerate(cells) if abs(cell - i) <= ORDER / 2
            }
            for p in near:
                run = sum(_boundary(nodes, multipliers, i) < spots[p] * growth for i in changes)
                first, end = [0, *changes, nodes.size][run : run + 2]
                if end - first >= 4:
                    known = self._on_exercise(nodes / growth) if active[first] else rows
                    line = known[row, first:end].reshape(1, -1)
                    anew = kernels.interpolate(nodes[first:end], line, spots[p : p + 1], 4, growth)
                    readings[:, row, p] = anew[:, 0, 0]

    def watch(self, steps: Array, values: Array, obstacle: Obstacle) -> None:
        """Note the region of exercise after each of some steps."""
        size = abs(self.quantity) * self.option.strike
        obstacles = self.quantity * obstacle.payoff + obstacle.rest[:, 0]
        for step, v, on_exercise in zip(steps[1:], values, obstacles[1:]):
            # The value leaves the obstacle like a parabola, so the root of the gap is straight.
            gap = self.side * (v - on_exercise) - 1e-13 * (np.abs(v) + size)
            self._note(step[TIME], self._states(step[SHIFT]), np.sqrt(gap.clip(0)), 2)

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


def _boundary(nodes: Array, multipliers: Array, i: int) -> float:
    """The exercise boundary near the cell below node `i`; see `solve_on_active_set`."""
    last, away = (i - 1, 1) if multipliers[i - 1] > FIRM else (i, -1)
    inner = multipliers[min(max(last - away, 0), nodes.size - 1)]
    fraction = min(multipliers[last] / inner, 1.0) if inner else 0.5
    return nodes[last] + (fraction - 0.5) * (nodes[last + away] - nodes[last])
