"""A rate, spread, volatility or intensity that changes in steps, and how quotes imply one."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import numpy as np

from xva.inputs import (
    FRACTION,
    POSITIVE_NUMBER,
    RATE,
    VOLATILITY,
    Array,
    Range,
    Steps,
    Values,
    checked,
    number,
)
from xva.market import swap_quotes


def _read(name: str, points: Any, allowed: Range) -> tuple[Array, Array]:
    """Rising times and their values."""
    if not hasattr(points, "items"):
        raise TypeError(f"{name} must map times in years to numbers, as in {{1: 0.02, 5: 0.03}}")
    pairs = sorted(
        (POSITIVE_NUMBER.check(f"A time in {name}", t), allowed.check(f"{name} at {t}", value))
        for t, value in points.items()
    )
    if not pairs:
        raise ValueError(f"{name} is empty: give at least one time")
    times, values = np.array(pairs).T
    if (twice := times[1:][np.diff(times) == 0]).size:
        raise ValueError(f"{name} has the time {twice[0]:g} twice")
    return times, values


class Curve(Steps):
    """A function of time that is constant in pieces: `Curve({0.5: 0.01, 2: 0.04, 10: 0.03})`.

    A key is the time at which its value ends, and the last value goes on for ever. It is accepted
    wherever a function of time is. The values are the instantaneous ones: forward rates, forward
    volatilities, intensities. The solver knows the breaks exactly. Adding a number shifts it.
    """

    def __init__(self, points: Mapping[float, float]):
        self.times, self.values = _read("The curve", points, Range())
        self.times.flags.writeable = self.values.flags.writeable = False
        self.breakpoints = self.times[:-1][np.diff(self.values) != 0].tolist()

    def __call__(self, t: Values) -> Values:
        return self.values[self.times[:-1].searchsorted(t)]

    def integral(self, t: Values) -> Values:
        """The integral from today to `t`. For an intensity, survival is `exp(-integral)`."""
        piece = np.searchsorted(self.times[:-1], t)
        totals = np.cumsum(self.values * np.diff(self.times, prepend=0))
        return totals[piece] - self.values[piece] * (self.times[piece] - t)

    def map(self, function: Callable[[Array], Array]) -> "Curve":
        return Curve(dict(zip(self.times, function(self.values))))

    def __add__(self, shift: float) -> "Curve":
        return self.map(lambda values: values + number("A curve's shift", shift))

    __radd__ = __add__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and self._points() == other._points()

    def __hash__(self) -> int:
        return hash(self._points())

    def _points(self) -> tuple[tuple[float, float], ...]:
        return tuple(zip(self.times.tolist(), self.values.tolist()))

    def __repr__(self) -> str:
        points = [f"{t:g}: {value:g}" for t, value in self._points()]
        shown = points if len(points) <= 12 else [*points[:3], "...", points[-1]]
        return f"Curve({{{', '.join(shown)}}})"

    @classmethod
    def from_zero_rates(cls, rates: Mapping[float, float]) -> "Curve":
        """Forward rates from continuously compounded zero rates, by maturity in years."""
        times, zeros = _read("The zero rates", rates, RATE)
        forwards = np.diff(zeros * times, prepend=0) / np.diff(times, prepend=0)
        return cls(dict(zip(times, forwards)))

    @classmethod
    def from_implied_volatilities(cls, volatilities: Mapping[float, float]) -> "Curve":
        """Forward volatilities from implied ones, by expiry in years."""
        times, implied = _read("The implied volatilities", volatilities, VOLATILITY)
        variances = implied**2 * times
        added = np.diff(variances, prepend=0)
        for i in np.flatnonzero(added < -1e-14 * variances):
            raise ValueError(
                f"The implied volatility {implied[i]:g} at {times[i]:g} years implies a negative "
                f"variance after {times[i - 1]:g} years. It must be at least "
                f"{np.sqrt(variances[i - 1] / times[i]):.4g}."
            )
        return cls(dict(zip(times, np.sqrt(added.clip(0) / np.diff(times, prepend=0)))))

    @classmethod
    def from_cds_spreads(
        cls,
        spreads: Mapping[float, float],
        *,
        recovery: float,
        rate: "float | Curve",
        valuation_date: date | str,
    ) -> "Curve":
        """Intensities from the par spreads of standard credit default swaps, by tenor in years.

        The contracts pay quarterly, accrue ACT/360, and end on a 20 June or 20 December by the
        rule of 2015, which is why the date is needed. `rate` discounts them. Times are ACT/365.
        """
        tenors, quotes = _read("The CDS spreads", spreads, FRACTION)
        if (recovery := FRACTION.check("recovery", recovery)) == 1:
            raise ValueError("recovery must be below 1, or a spread says nothing of the intensity")
        if isinstance(valuation_date, str):
            try:
                valuation_date = date.fromisoformat(valuation_date)
            except ValueError:
                raise ValueError(
                    f"valuation_date must be a date such as 2026-06-30, not {valuation_date!r}"
                ) from None
        today = checked("valuation_date", valuation_date, date)
        rates = rate if isinstance(rate, Curve) else Curve({1: RATE.check("rate", rate)})
        RATE.check_steps("rate", rates)
        return cls(swap_quotes.intensities(tenors, quotes, recovery, rates.integral, today))
