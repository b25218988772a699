"""QuantLib's engines as the peer."""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

# A curve's pillars in years, with what is added to the rate and what multiplies the volatility.
PILLARS = {
    91 / 365: (-0.01, 1.2),
    182 / 365: (-0.005, 1.1),
    1.0: (0.0, 1.0),
    2.0: (0.004, 0.9),
    3.0: (0.006, 0.92),
    5.0: (0.007, 0.95),
}


class Market(NamedTuple):
    """A European call or an American put without credit risk. The expiry is in whole days."""

    spot: float
    strike: float
    expiry: float
    volatility: float
    rate: float
    american: bool = False
    curves: bool = False  # the rate and the volatility change at `PILLARS`, around their values

    def rates(self) -> dict[float, float]:
        """With `curves`, the forward rate up to each pillar."""
        return {t: self.rate + shift for t, (shift, _) in PILLARS.items()}

    def volatilities(self) -> dict[float, float]:
        """With `curves`, the forward volatility up to each pillar."""
        return {t: self.volatility * factor for t, (_, factor) in PILLARS.items()}

    def _flat(self, rate: float) -> Any:
        return ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), rate, _DAYS))

    def _term_structures(self) -> tuple[Any, Any]:
        """The discount curve and the volatility curve, with the same steps as ours."""
        today, times = ql.Settings.instance().evaluationDate, np.array(list(PILLARS))
        dates, years = [today + round(365 * t) for t in times], np.diff(times, prepend=0)
        bonds = np.exp(-np.cumsum(years * list(self.rates().values())))
        variances = np.cumsum(years * np.square(list(self.volatilities().values())))
        discounts = ql.DiscountCurve([today, *dates], [1.0, *bonds], _DAYS)
        implied = ql.BlackVarianceCurve(today, dates, np.sqrt(variances / times).tolist(), _DAYS)
        discounts.enableExtrapolation()
        implied.enableExtrapolation()
        return ql.YieldTermStructureHandle(discounts), implied

    def _process(self) -> Any:
        rates = self._flat(self.rate)
        volatility = ql.BlackConstantVol(0, ql.NullCalendar(), self.volatility, _DAYS)
        if self.curves:
            rates, volatility = self._term_structures()
        return ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(self.spot)),
            self._flat(0.0),
            rates,
            ql.BlackVolTermStructureHandle(volatility),
        )

    def _priced_by(self, engine: Any) -> Callable[[], float]:
        """QuantLib's objects are built here, so that only its solve is timed."""
        today = ql.Settings.instance().evaluationDate
        date = today + round(365 * self.expiry)
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Put if self.american else ql.Option.Call, self.strike),
            ql.AmericanExercise(today, date) if self.american else ql.EuropeanExercise(date),
        )
        option.setPricingEngine(engine)

        def value() -> float:
            option.recalculate()
            return option.NPV()

        return value

    def exact(self) -> float:
        if self.american:
            return self.integral("highPrecision")()
        return self._priced_by(ql.AnalyticEuropeanEngine(self._process()))()

    def integral(self, scheme: str) -> Callable[[], float]:
        """The American put by an integral equation for its boundary: see `SCHEMES`."""
        engine = ql.QdFpAmericanEngine
        return self._priced_by(engine(self._process(), getattr(engine, f"{scheme}Scheme")()))

    def quantlib(self, steps: int, nodes: int, damped: int) -> Callable[[], float]:
        return self._priced_by(
            ql.FdBlackScholesVanillaEngine(self._process(), steps, nodes, damped)
        )

    def richardson(self, steps: int, nodes: int, damped: int) -> Callable[[], float]:
        """QuantLib on this grid and on one with a quarter of the error, extrapolated.

        It exercises only between steps, so an American option's error is of first order in time.
        """
        coarse = self.quantlib(steps, nodes, damped)
        fine = self.quantlib((4 if self.american else 2) * steps, 2 * nodes, damped)
        return lambda: (4 * fine() - coarse()) / 3

    def two_factor(
        self, steps: int, nodes: int, factor_nodes: int, scheme: str = "Hundsdorfer"
    ) -> Callable[[], float]:
        """Heston's model by QuantLib's ADI engine: a stock and a correlated CIR factor."""
        variance, process = self.volatility**2, self._process()
        heston = ql.HestonProcess(
            process.riskFreeRate(), process.dividendYield(), process.stateVariable(),
            variance, 1.0, variance, 0.3, -0.5,
        )  # fmt: skip
        model, rule = ql.HestonModel(heston), getattr(ql.FdmSchemeDesc, scheme)()
        return self._priced_by(ql.FdHestonVanillaEngine(model, steps, nodes, factor_nodes, 0, rule))


_DAYS = ql.Actual365Fixed()
SCHEMES = "fast", "accurate", "highPrecision"  # of the integral method, the cheapest first


def cheapest_grid(
    engine: Callable[..., Callable[[], float]],
    exact: float,
    within: float,
    steady: bool = True,
    shapes: tuple[float, float] = (1, 64),
) -> tuple[int, int, int]:
    """The steps, nodes and damping steps with the least work that come `within` of the truth.

    Errors in time and in space have opposite signs, and on some coarse grid they cancel. A
    `steady` grid does not rely on that: it also passes with twice the steps or twice the nodes.
    `shapes` are the least and the most nodes for each step that are tried.
    """

    @cache
    def passes(*grid: int) -> bool:
        return abs(engine(*grid)() - exact) <= within

    ladder = sorted({round(12.5 * 2 ** (i / 4)) for i in range(-8, 41)})
    grids = product(ladder, (n for n in ladder if n > 20), range(3))
    for steps, nodes, damped in sorted(grids, key=lambda g: (g[0] + g[2]) * g[1]):
        checks = [(1, 1), (2, 1), (1, 2)] if steady else [(1, 1)]
        if shapes[0] <= nodes / steps <= shapes[1] and all(
            passes(a * steps, b * nodes, damped) for a, b in checks
        ):
            return steps, nodes, damped
    raise ValueError(f"No grid of up to {ladder[-1]:,} nodes comes within {within:g}")


def american(
    kind: type,
    spot: float,
    strike: float,
    expiry: float,
    volatility: float,
    rate: float,
    dividends: float,
) -> float:
    """An American `xva.Call` or `xva.Put` by QuantLib's integral method, at its most precise."""
    with ql.SavedSettings():
        today, clock = ql.Date(1, 1, 2021), ql.Actual365Fixed()
        ql.Settings.instance().evaluationDate = today
        # Time is measured in units of the expiry, which then need not fall on a day.
        yields = (ql.FlatForward(today, float(r * expiry), clock) for r in (dividends, rate))
        noise = ql.BlackConstantVol(
            today, ql.NullCalendar(), float(volatility * expiry**0.5), clock
        )
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(float(spot))),
            *map(ql.YieldTermStructureHandle, yields),
            ql.BlackVolTermStructureHandle(noise),
        )
        payoff = ql.PlainVanillaPayoff(getattr(ql.Option, kind.__name__), float(strike))
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 365))
        scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
        option.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
        return option.NPV()
