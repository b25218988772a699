"""QuantLib's engines as the peer."""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import QuantLib as ql


class Market(NamedTuple):
    """A European call or an American put without credit risk. The expiry is in whole days."""

    spot: float
    strike: float
    expiry: float
    volatility: float
    rate: float
    american: bool = False

    def _flat(self, rate: float) -> Any:
        return ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), rate, _DAYS))

    def _process(self) -> Any:
        flat = ql.BlackConstantVol(0, ql.NullCalendar(), self.volatility, _DAYS)
        spot, volatility = ql.QuoteHandle(ql.SimpleQuote(self.spot)), ql.BlackVolTermStructureHandle
        return ql.BlackScholesMertonProcess(
            spot, self._flat(0.0), self._flat(self.rate), volatility(flat)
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
