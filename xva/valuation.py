"""The result of `price`."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from xva.contracts import Contract, payment
from xva.contracts.payments import derivatives
from xva.errors import ConvergenceError
from xva.greeks import Greeks, greeks_of
from xva.inputs import Array, Values
from xva.progress import announced
from xva.solver.solution import Solution, Surface


class Valuation:
    """A price and what comes with it: numbers for one spot, arrays for a sequence of spots.

    `value` is the price. Everything else is computed when first read, and `table()` shows it all.
    """

    def __init__(
        self,
        solution: Solution | None,
        due: Contract | None,
        spots: Array,
        single: bool,
        names: list[str],
    ):
        self._solution, self._due, self._spots, self._single = solution, due, spots, single
        self._names = names  # of the adjustments, when nothing is left to solve
        value = solution.value if solution else np.zeros(spots.size)
        if due:
            value = value + self._paid_now()
        self.value: Values = self._shaped(value)

    def _paid_now(self) -> Values:
        """The legs that expire today need no solver."""
        return payment(self._due, 0.0, self._spots) if self._due else 0.0

    def _shaped(self, values: Values) -> Values:
        if type(values) is not np.ndarray:
            values = np.full(self._spots.size, values)
        if not (math.isfinite(values[0]) if self._single else np.isfinite(values).all()):
            raise ConvergenceError("The result is not finite: check the inputs, and any fixed grid")
        return float(values[0]) if self._single else values

    @property
    def _solved(self) -> Solution:
        if self._solution is None:
            raise ValueError("The contract expires today, so nothing was solved")
        return self._solution

    @property
    def spot(self) -> Values:
        """The spot or spots at which the contract was priced."""
        return self._shaped(self._spots)

    @cached_property
    @announced("Estimating the error")
    def error(self) -> Values:
        """An estimate of the numerical error of `value`; for Monte Carlo, the standard error."""
        return self._shaped(self._solution.error() if self._solution else 0.0)

    @cached_property
    @announced("Computing the adjustments")
    def _split(self) -> tuple[Values, dict[str, Values]]:
        return self._solution.split() if self._solution else (0.0, dict.fromkeys(self._names, 0.0))

    @property
    def risk_free(self) -> Values:
        """The value without counterparty risk, collateral, funding spread or costs."""
        return self._shaped(self._split[0] + self._paid_now())

    @property
    def adjustments(self) -> dict[str, Values]:
        """Amounts by name, signed as they enter the price. They sum to `value - risk_free`.

        "early exercise" is what comes of exercising at other times than the risk-free value does.
        With it, each part is good to ten times the tolerance. If the parts cannot be brought to
        their tolerance, they come with an `AccuracyWarning` that gives their error.
        """
        return {name: self._shaped(amount) for name, amount in self._split[1].items()}

    @cached_property
    def _greeks(self) -> Greeks:
        return greeks_of(self._solved)

    @announced("Computing a Greek")
    def _greek(self, order: int) -> Values:
        later = self._greeks.in_spot(order) if self._solution else 0.0
        today = derivatives(self._due, 0.0, self._spots)[order - 1] if self._due else 0.0
        return self._shaped(later + today)

    @announced("Estimating the error of a Greek")
    def _greek_error(self, order: int) -> Values:
        return self._shaped(self._greeks.error(order) if self._solution else 0.0)

    def _delta_of(self, name: str) -> Values:
        """The delta of the value, of the risk-free value or of an adjustment."""
        if name == "value":
            return self.delta
        later = self._greeks.delta_of(name) if self._solution else 0.0
        if self._due and name == "risk_free":
            later = later + derivatives(self._due, 0.0, self._spots)[0]
        return self._shaped(later)

    @cached_property
    def delta(self) -> Values:
        """The derivative of `value` in the spot. On a kink at expiry, the mean of both sides.

        Our solver refines it until it is right to 1%. Far from the money, or where legs cancel,
        0.01% of its size at the money will do, and 0.1% with early exercise. If that is out of
        reach, the number comes with an `AccuracyWarning`.
        """
        return self._greek(1)

    @cached_property
    def gamma(self) -> Values:
        """The second derivative of `value` in the spot, to the same standard as `delta`."""
        return self._greek(2)

    @cached_property
    def delta_error(self) -> Values:
        """An estimate of the numerical error of `delta`; for Monte Carlo, the standard error."""
        return self._greek_error(1)

    @cached_property
    def gamma_error(self) -> Values:
        """The same for `gamma`."""
        return self._greek_error(2)

    @cached_property
    @announced("Computing the surface")
    def surface(self) -> Surface:
        """The value at all times and nodes, without extrapolation.

        Call it with a time and states. With a second factor it is at today's level of that, and
        `surface.at(level)` is at another.
        """
        return self._solved.surface()

    @cached_property
    @announced("Computing the surface")
    def risk_free_surface(self) -> Surface:
        """The risk-free value on the same grid as `surface`."""
        return self._solved.surface(risk_free=True)

    @announced("Computing the exercise boundary")
    def _boundary(self, risk_free: bool) -> pd.DataFrame:
        if not self._solved.equation.exercise:
            raise ValueError("The contract has no early exercise, and so no exercise boundary")
        return self._solved.boundary(risk_free)

    @cached_property
    def exercise_boundary(self) -> pd.DataFrame:
        """By time, the stock prices `low` and `high` between which the option is exercised.

        A time has no row if it is not exercised then, and two if there are two such ranges.
        """
        return self._boundary(False)

    @cached_property
    def risk_free_exercise_boundary(self) -> pd.DataFrame:
        """The same for the risk-free value."""
        return self._boundary(True)

    @property
    def iterations(self) -> int:
        """The linear solves on the finest grid: one a step if no switch ever moves.

        For `FixedPoint`, the number of iterates.
        """
        return self._solution.iterations if self._solution else 0

    @property
    def history(self) -> pd.DataFrame:
        """Each iterate of `FixedPoint` at each spot, and its largest change: ever, and today."""
        if self._solved.history is None:
            raise ValueError("Only method=FixedPoint() with a replacement close-out has a history")
        return self._solved.history

    def table(self) -> pd.DataFrame:
        """A row for each spot, from the risk-free value through each adjustment to the value."""
        columns = {"risk_free": self.risk_free, **self.adjustments, "value": self.value}
        return pd.DataFrame(columns | {"error": self.error}, pd.Index(self._spots, name="spot"))

    def _shown(self) -> pd.DataFrame:
        table = self.table()
        shown = table.map(lambda x: f"{x + 0.0:.6g}")
        shown["error"] = table["error"].map("{:.0e}".format)
        return shown

    def __repr__(self) -> str:
        return self._shown().to_string(max_rows=20)

    def _repr_html_(self) -> str:
        return self._shown().to_html(max_rows=20)
