"""What is traded. Contracts add, subtract and scale; the result is a netting set."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
from scipy.special import ndtr

from xva.inputs import (
    ANY,
    Array,
    Curve,
    Inputs,
    NonNegative,
    Range,
    Values,
    Years,
    call,
    number,
    require_finite,
)
from xva.market.calculus import breaks, gauss


class Contract:
    """Anything that can be priced, seen from the bank: a positive payment is received.

    Contracts add, subtract and scale: `a - 2 * b` is a netting set, whose expiries may differ.
    """

    __array_ufunc__ = None  # so that a numpy number times a contract is a contract

    @property
    def legs(self) -> "tuple[tuple[float, Leg], ...]":
        """The quantity of each single contract."""
        raise NotImplementedError

    @property
    def size(self) -> float:
        """The strike or notional that sets the default tolerance; zero if there is none."""
        raise NotImplementedError

    def __add__(self, other: "Contract") -> "Contract":
        if not isinstance(other, Contract):
            raise TypeError(
                f"Cannot add {other!r} to a contract. For cash, add amount * Bond(...)."
            )
        return NettingSet(self.legs + other.legs)

    def __radd__(self, other: "Contract | int") -> "Contract":
        return self if other == 0 else self + other  # type: ignore[operator]

    def __mul__(self, quantity: float) -> "Contract":
        factor = number("quantity", quantity)
        return NettingSet(tuple((factor * held, leg) for held, leg in self.legs))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Contract":
        return self * (1 / number("divisor", divisor))

    def __neg__(self) -> "Contract":
        return self * -1

    def __sub__(self, other: "Contract") -> "Contract":
        return self + -other


@dataclass(frozen=True, kw_only=True)
class Leg(Contract, Inputs):
    """A single contract: a payment at expiry, perhaps a running one, and one at reference
    default."""

    expiry: Years

    piecewise_linear: ClassVar[bool] = True  # in the state, between its kinks
    continuous: ClassVar[bool] = True
    has_flows: ClassVar[bool] = False
    needs: ClassVar[str | None] = None  # "stock" or "default", if the reference must have one

    @property
    def legs(self) -> "tuple[tuple[float, Leg], ...]":
        return ((1.0, self),)

    @property
    def size(self) -> float:
        return 1.0

    def pays(self, state: Array) -> Array:
        """The payment at expiry."""
        raise NotImplementedError

    def kinks(self, low: float, high: float) -> list[float]:
        """Where the payoff bends or jumps: at least those places between `low` and `high`."""
        return []

    def running(self, t: Values, state: Values) -> Values:
        """The rate of payment before expiry."""
        return 0.0

    def at_default(self, t: Values, state: Values, discount: Values) -> Values:
        """The payment if the reference defaults at `t`, given the discount factor to expiry."""
        return self.pays(np.zeros(1))[0] * discount

    def expected(self, forward: Array, deviation: Values) -> Array:
        """The mean payoff on a lognormal stock whose logarithm has this standard deviation."""
        return self.pays(forward)


@dataclass(frozen=True)
class NettingSet(Contract):
    """Contracts with one counterparty that are closed out as one sum."""

    positions: tuple[tuple[float, Leg], ...]

    @property
    def legs(self) -> tuple[tuple[float, Leg], ...]:
        return self.positions

    @cached_property
    def size(self) -> float:
        # A tight call spread holds many calls and pays little: count what is left after netting.
        gross = max(abs(held) * leg.size for held, leg in self.legs)
        if not all(isinstance(leg, Struck | Bond) and not leg.has_flows for _, leg in self.legs):
            return gross
        strikes = [leg.strike for _, leg in self.legs if isinstance(leg, Struck)]
        states = np.array([0.0, *strikes, 2 * max(strikes, default=0)])
        net = max(np.abs(payment(self, leg.expiry, states)).max() for _, leg in self.legs)
        unit = max(leg.size for _, leg in self.legs)
        return float(np.clip(max(unit, net), gross / 1000, gross))

    def __repr__(self) -> str:
        parts = [
            ("- " if held < 0 else "+ ") + (f"{abs(held):g} * " * (abs(held) != 1)) + repr(leg)
            for held, leg in self.legs
        ]
        return " ".join(parts).removeprefix("+ ")


def payment(contract: Contract, date: float, state: Array) -> Array:
    """What the legs that expire on `date` pay."""
    total = None  # not zeros: on a small grid each array operation is a visible share of a price
    for held, leg in contract.legs:
        if leg.expiry == date:
            amount = leg.pays(state) if held == 1 else held * leg.pays(state)
            total = amount if total is None else total + amount
    return np.zeros(state.shape) if total is None else total


@dataclass(frozen=True, kw_only=True)
class Bond(Leg):
    """Pays 1 at expiry, whatever happens to the reference."""

    def pays(self, state: Array) -> Array:
        return np.ones_like(state)


@dataclass(frozen=True, kw_only=True)
class Struck(Leg):
    """A contract on the stock whose payoff turns on one strike."""

    strike: NonNegative

    needs = "stock"

    @property
    def size(self) -> float:
        return self.strike

    def kinks(self, low: float, high: float) -> list[float]:
        # A forward has no kink, but its value changes sign here, which bends the adjusted value.
        return [self.strike] if self.strike else []

    def _score(self, forward: Array, deviation: Values) -> Array:
        """Black's d2."""
        with np.errstate(all="ignore"):
            score = np.log(forward / self.strike) / deviation - deviation / 2
        return np.where(np.isnan(score), -np.inf, score)

    def _call(self, forward: Array, deviation: Values) -> Array:
        score = self._score(forward, deviation)
        return forward * ndtr(score + deviation) - self.strike * ndtr(score)


@dataclass(frozen=True, kw_only=True)
class Call(Struck):
    """Pays max(S - strike, 0)."""

    def pays(self, state: Array) -> Array:
        return np.maximum(state - self.strike, 0.0)

    def expected(self, forward: Array, deviation: Values) -> Array:
        return self._call(forward, deviation)


@dataclass(frozen=True, kw_only=True)
class Put(Struck):
    """Pays max(strike - S, 0)."""

    def pays(self, state: Array) -> Array:
        return np.maximum(self.strike - state, 0.0)

    def expected(self, forward: Array, deviation: Values) -> Array:
        score = self._score(forward, deviation)
        return self.strike * ndtr(-score) - forward * ndtr(-score - deviation)


@dataclass(frozen=True, kw_only=True)
class Straddle(Struck):
    """Pays |S - strike|."""

    def pays(self, state: Array) -> Array:
        return np.abs(state - self.strike)

    def expected(self, forward: Array, deviation: Values) -> Array:
        return 2 * self._call(forward, deviation) - (forward - self.strike)


@dataclass(frozen=True, kw_only=True)
class Forward(Struck):
    """Pays S - strike."""

    def pays(self, state: Array) -> Array:
        return state - self.strike


@dataclass(frozen=True, kw_only=True)
class Digital(Struck):
    """Pays 1 if S is above the strike."""

    continuous = False

    @property
    def size(self) -> float:
        return 1.0

    def pays(self, state: Array) -> Array:
        return (state > self.strike).astype(float)

    def expected(self, forward: Array, deviation: Values) -> Array:
        return ndtr(self._score(forward, deviation))


@dataclass(frozen=True, kw_only=True)
class Claim(Leg):
    """Your own contract. Each part is a number or a function on arrays of states.

    `payoff(state)` is paid at expiry, `cash_flow(t, state)` per year until then, and
    `default_payment(t, state)` if the reference defaults first. Left out, the last is the payoff
    at zero, discounted from expiry. Kinks and jumps of the payoff are found automatically.
    """

    payoff: Annotated[Curve, Range(arguments=1, argument="state")] = 0.0
    cash_flow: Annotated[Curve, Range(arguments=2)] = 0.0
    default_payment: Annotated[Curve, Range(arguments=2)] | None = None

    piecewise_linear = False
    continuous = False
    has_flows = True

    @property
    def size(self) -> float:
        return 0.0

    def pays(self, state: Array) -> Array:
        if not callable(self.payoff):
            return np.full(state.shape, self.payoff)
        with np.errstate(all="ignore"):
            values = call("payoff", self.payoff, state.flatten()) + np.zeros(state.size)
        require_finite("payoff", values, state.ravel())
        return values.reshape(state.shape)

    def kinks(self, low: float, high: float) -> list[float]:
        if low <= 0:
            return breaks(self.pays, low, high, 1024)
        logs = breaks(lambda z: self.pays(np.exp(z)), math.log(low), math.log(high), 1024)
        return [math.exp(z) for z in logs]

    def running(self, t: Values, state: Values) -> Values:
        return ANY.evaluate("cash_flow", self.cash_flow, t, state)

    def at_default(self, t: Values, state: Values, discount: Values) -> Values:
        if self.default_payment is None:
            return super().at_default(t, state, discount)
        return ANY.evaluate("default_payment", self.default_payment, t, state)

    def expected(self, forward: Array, deviation: Values) -> Array:
        """By Gauss-Legendre panels in the normal variable, split at the payoff's kinks."""
        forward, deviation = np.broadcast_arrays(forward, np.maximum(deviation, 1e-300))
        reach = math.exp(9 * deviation.max() + 3 * deviation.max() ** 2 + 1e-6)
        alive = forward[forward > 0]
        kinks = self.kinks(alive.min() / reach, alive.max() * reach) if alive.size else []
        top = 8 + 3 * deviation
        with np.errstate(all="ignore"):
            cuts = [np.log(k / forward) / deviation + deviation / 2 for k in kinks]
        cuts += [-8 + (top + 8) * share for share in np.linspace(0, 1, 7)]
        edges = np.sort(np.clip(cuts, -8, top), axis=0)
        total = np.zeros(forward.shape)
        for start, width in zip(edges, np.diff(edges, axis=0)):
            for point, weight in zip(*gauss(10)):
                z = start + width * point
                paid = self.pays(forward * np.exp(deviation * (z - deviation / 2)))
                total += weight * width * np.exp(-z * z / 2) * paid
        return total / math.sqrt(2 * math.pi)


def default_tolerance(contract: Contract, spots: Array) -> float:
    """A millionth of the contract's size. Without a strike, size is what it pays near the spot."""
    size = contract.size
    for held, leg in contract.legs:
        if not leg.size:
            near = np.multiply.outer([0.5, 1, 2], spots).reshape(1, -1)
            t = np.array([[leg.expiry / 2]])
            parts = [leg.pays(near), leg.running(t, near) * leg.expiry]
            if isinstance(leg, Claim) and leg.default_payment is not None:
                parts.append(leg.at_default(t, near, 1.0))
            size = max(size, *(abs(held) * np.abs(part).max() for part in parts))
    return 1e-6 * float(size or 1.0)
