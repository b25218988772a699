"""QuantLib's engines as the peer."""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import QuantLib as ql


class Market(NamedTuple):
    """A European call without credit risk. The expiry is a whole number of days."""

    spot: float
    strike: float
    expiry: float
    volatility: float
    rate: float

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
        date = ql.Settings.instance().evaluationDate + round(365 * self.expiry)
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, self.strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(date))
        option.setPricingEngine(engine)

        def value() -> float:
            option.recalculate()
            return option.NPV()

        return value

    def exact(self) -> float:
        return self._priced_by(ql.AnalyticEuropeanEngine(self._process()))()

    def quantlib(self, steps: int, nodes: int, damped: int) -> Callable[[], float]:
        return self._priced_by(
            ql.FdBlackScholesVanillaEngine(self._process(), steps, nodes, damped)
        )

    def richardson(self, steps: int, nodes: int, damped: int) -> Callable[[], float]:
        """QuantLib on this grid and on one twice as fine, extrapolated."""
        coarse, fine = (self.quantlib(n * steps, n * nodes, damped) for n in (1, 2))
        return lambda: (4 * fine() - coarse()) / 3

    def two_factor(self, steps: int, nodes: int, factor_nodes: int) -> Callable[[], float]:
        """Heston's model by QuantLib's ADI engine: a stock and a correlated CIR factor."""
        variance, process = self.volatility**2, self._process()
        heston = ql.HestonProcess(
            process.riskFreeRate(), process.dividendYield(), process.stateVariable(),
            variance, 1.0, variance, 0.3, -0.5,
        )  # fmt: skip
        model = ql.HestonModel(heston)
        return self._priced_by(ql.FdHestonVanillaEngine(model, steps, nodes, factor_nodes))


_DAYS = ql.Actual365Fixed()


def cheapest_grid(
    engine: Callable[..., Callable[[], float]], exact: float, within: float, steady: bool = True
) -> tuple[int, int, int]:
    """The steps, nodes and damping steps with the least work that come `within` of the truth.

    Errors in time and in space have opposite signs, and on some coarse grid they cancel. A
    `steady` grid does not rely on that: it also passes with twice the steps or twice the nodes.
    """

    @cache
    def passes(*grid: int) -> bool:
        return abs(engine(*grid)() - exact) <= within

    ladder = [round(12.5 * 2 ** (i / 4)) for i in range(41)]
    grids = sorted(product(ladder, ladder[8:], range(3)), key=lambda g: (g[0] + g[2]) * g[1])
    for steps, nodes, damped in grids:
        checks = [(1, 1), (2, 1), (1, 2)] if steady else [(1, 1)]
        if 2 * steps <= nodes <= 32 * steps and all(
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
