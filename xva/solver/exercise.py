"""Early exercise: what the obstacle is, and where the solution rests on it."""

import math
from dataclasses import replace

import numpy as np

from xva.contracts.payments import derivatives
from xva.inputs import Array, Values
from xva.solver import kernels
from xva.solver.grid import Grid
from xva.solver.kernels.coefficients import CoefficientTable
from xva.solver.kernels.complementarity import FIRM, Obstacle
from xva.solver.kernels.geometry import ORDER, SHIFT, TIME
from xva.solver.kernels.stepping import State
from xva.solver.region import Region, located
from xva.solver.sample import Sample


class Holder:
    """Decides on exercise during a roll-back, with the rest of the netting set solved alongside.

    Exercise pays the option's payoff, and leaves the rest: its value, its risk-free value and its
    adjustments. Those are the obstacle's rows.
    """

    def __init__(self, sample: Sample, grid: Grid, rows: int, locate: bool):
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
        self.regions: list[Region] | None = [] if locate else None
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
            self._note(date, states, values[0], obstacle[0])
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

    def read(self, rows: Array, spots: Array, readings: Array) -> None:
        """Correct what has been interpolated from today's rows for the right to exercise today."""
        if self.option.american:
            self._read_one_sided(rows, spots, readings)
        elif 0 in self.option.early_times:
            self._exercise_today(spots, readings)

    def _exercise_today(self, spots: Array, readings: Array) -> None:
        """Decide at each spot, since no diffusion is left to smooth a kink on the mesh."""
        rest, growth = self.rest_values[: readings.shape[1]], self.grid.schedule.growth
        on_exercise = kernels.interpolate(self.grid.nodes, rest, spots, ORDER, growth)
        payoff = [self.option.pays(spots), *derivatives(self.option, self.option.expiry, spots)]
        on_exercise[:, :2] += self.quantity * np.array(payoff)[:, None]
        chosen = self.side * (on_exercise[0] - readings[0]) > 0
        chosen[2:] = chosen[0]  # the adjustments follow V
        np.copyto(readings, on_exercise, where=chosen)

    def today(self, values: Array) -> Array:
        """V on the mesh after any exercise on a Bermudan date that is today."""
        if 0 not in self.option.early_times:
            return values[0]
        states = self.grid.nodes / self.grid.schedule.growth
        on_exercise = self._on_exercise(states)[0]
        self._note(0.0, states, values[0], on_exercise)
        return self.side * np.maximum(self.side * values[0], self.side * on_exercise)

    def _changes(self, row: int) -> list[int]:
        """The nodes at which today's active set of a row begins or ends."""
        active = self.multipliers[int(row == 1)] > FIRM
        return [i + 1 for i in (active[1:] != active[:-1]).nonzero()[0].tolist()]

    def boundaries(self, row: int = 0) -> list[float]:
        """The states at which today's active set of a row begins or ends."""
        nodes, multipliers = self.grid.nodes, self.multipliers[int(row == 1)]
        growth = self.grid.schedule.growth
        return [_boundary(nodes, multipliers, i) / growth for i in self._changes(row)]

    def _near_boundary(self, spots: Array, row: int) -> set[int]:
        """The indices of the spots at which interpolation would reach across today's boundary."""
        cells = self.grid.nodes.searchsorted(spots * self.grid.schedule.growth).tolist()
        changes = self._changes(row)
        return {p for i in changes for p, cell in enumerate(cells) if abs(cell - i) <= ORDER / 2}

    def _read_one_sided(self, rows: Array, spots: Array, readings: Array) -> None:
        """Interpolate today's rows anew near a boundary, from the side on which each spot lies."""
        nodes, growth = self.grid.nodes, self.grid.schedule.growth
        for row in range(len(rows)):
            multipliers = self.multipliers[int(row == 1)]
            for p in self._near_boundary(spots, row):
                run = sum(boundary < spots[p] for boundary in self.boundaries(row))
                first, end = [0, *self._changes(row), nodes.size][run : run + 2]
                if end - first >= 4:
                    known = self._on_exercise(nodes / growth) if multipliers[first] > FIRM else rows
                    line = known[row, first:end].reshape(1, -1)
                    anew = kernels.interpolate(nodes[first:end], line, spots[p : p + 1], 4, growth)
                    readings[:, row, p] = anew[:, 0, 0]

    def note_steps(self, steps: Array, values: Array, obstacle: Obstacle) -> None:
        """Note the region of exercise after each of some steps."""
        if len(obstacle.payoff):
            on_exercise = (self.quantity * obstacle.payoff + obstacle.rest[:, 0])[1:]
            self._note(steps[1:, TIME], self._states(steps[1:, SHIFT]), values, on_exercise)

    def _note(self, times: Values, states: Array, values: Array, on_exercise: Array) -> None:
        if self.regions is not None:
            states, gap = np.atleast_2d(states, self.side * (values - on_exercise))
            round_off = 1e-13 * (np.abs(values) + abs(self.quantity) * self.option.strike)
            inside = (gap <= round_off) & (self.option.pays(states) > 0)
            smooth = self.option.american
            self.regions.append(located(np.atleast_1d(times), states, gap, inside, smooth))


def _boundary(nodes: Array, multipliers: Array, i: int) -> float:
    """The exercise boundary near the cell below node `i`; see `solve_on_active_set`."""
    last, away = (i - 1, 1) if multipliers[i - 1] > FIRM else (i, -1)
    inner = multipliers[min(max(last - away, 0), nodes.size - 1)]
    fraction = min(multipliers[last] / inner, 1.0) if inner else 0.5
    return nodes[last] + (fraction - 0.5) * (nodes[last + away] - nodes[last])
