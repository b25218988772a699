"""Closed forms on a lognormal stock: Black and Scholes's value of any contract."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from xva.equation import Coefficients, Equation
from xva.inputs import Array, Values
from xva.market.calculus import antiderivative

Integral = Callable[[Values], Values]


class NotLognormal(ValueError):
    """The stock's volatility, growth or discount rate depends on its price."""


class Lognormal:
    """The risk-free part of an equation whose volatility and rates depend on time alone.

    `variance`, `growth` and `discount` are integrals from today. `user` names who is asking.
    """

    def __init__(self, equation: Equation, user: str):
        equation.require_stock(user)
        self.equation, self.user = equation, user
        kinks = [k for _, leg in equation.contract.legs[:1] for k in leg.kinks(1e-3, 1e6)]
        self.breakpoints = equation.breakpoints(kinks[0] if kinks else 100.0)
        t = equation.probes(kinks[0] if kinks else 100.0)[0]
        self.probe = equation.at(t, np.geomspace(1e-4, 1e8, 121)[None])
        if any(self.is_local(part) for part in ("diffusion", "drift", "discount")):
            raise NotLognormal(
                f"{user} needs a lognormal stock, with a volatility, growth and discount rate that "
                "do not depend on the state. Use FiniteDifference."
            )
        self.variance = self.integral(lambda c: 2 * c.diffusion)
        self.growth = self.integral(lambda c: c.drift)
        self.discount = self.integral(lambda c: c.discount)

    @classmethod
    def if_it_is(cls, equation: Equation) -> "Lognormal | None":
        try:
            return None if equation.factor else cls(equation, "")
        except NotLognormal:
            return None

    def is_local(self, coefficient: str) -> bool:
        """Whether a coefficient depends on the state."""
        values = np.atleast_2d(getattr(self.probe, coefficient))
        return bool((values != values[:, :1]).any())

    def _in_time(self, pick: Callable[[Coefficients], Values], t: Array) -> Array:
        return np.ravel(pick(self.equation.at(t[:, None], np.ones((1, 1))))) + 0 * t

    def integral(self, pick: Callable[[Coefficients], Values]) -> Integral:
        """The integral from today of a coefficient that does not depend on the state."""
        if not self.equation.timeline:
            return partial(np.multiply, float(np.ravel(pick(self.probe))[0]))
        return antiderivative(
            lambda t: self._in_time(pick, t), self.equation.horizon, self.breakpoints
        )

    @cached_property
    def _income(self) -> Integral:
        def discounted(t: Array) -> Array:
            return self._in_time(lambda c: c.source, t) * np.exp(-self.discount(t))

        if self.is_local("source"):
            raise ValueError(
                "A cash_flow or default_payment that depends on the state has no closed form"
            )
        return antiderivative(discounted, self.equation.horizon, self.breakpoints)

    def value(self, t: Values, spot: Values, lag: float = 0.0) -> Array:
        """The value at `t - lag` of the legs that are still alive at `t`."""
        self.equation.require_european(self.user or "A closed form")
        then = t - lag
        total = np.zeros(np.broadcast_shapes(np.shape(t), np.shape(spot)))
        for held, leg in self.equation.contract.legs:
            growth, deviation, discount = self._between(np.minimum(then, leg.expiry), leg.expiry)
            total += held * (t <= leg.expiry) * discount * leg.expected(spot * growth, deviation)
        return total + self._still_due(then)

    def along(self, times: Array) -> Callable[[Array, Array], Array]:
        """`value` as a quicker function of flat arrays, whose times rise and are among `times`."""
        due, legs = self._still_due(times) + 0 * times, []
        for held, leg in self.equation.contract.legs:
            if (alive := times[times <= leg.expiry]).size:
                growth, deviation, discount = self._between(alive, leg.expiry)
                legs.append((leg, np.array([growth, deviation, held * discount])))

        def value(t: Array, spots: Array) -> Array:
            ends = t.searchsorted(times, "right")
            counts = ends - t.searchsorted(times)
            total = due.repeat(counts)
            for leg, factors in legs:
                growth, deviation, weight = factors.repeat(counts[: factors.shape[1]], axis=1)
                some = slice(growth.size)
                total[some] += weight * leg.expected(spots[some] * growth, deviation)
            return total

        return value

    def _between(self, start: Values, end: float) -> tuple[Values, Values, Values]:
        """The forward's growth, the deviation of its logarithm, and the discount factor."""
        return (
            np.exp(self.growth(end) - self.growth(start)),
            np.sqrt(np.maximum(self.variance(end) - self.variance(start), 0)),
            np.exp(self.discount(start) - self.discount(end)),
        )

    def _still_due(self, t: Values) -> Values:
        """The value of the running payments after `t`."""
        if not (self.equation.timeline or np.any(self.probe.source)):
            return 0.0
        return (self._income(self.equation.horizon) - self._income(t)) * np.exp(self.discount(t))
