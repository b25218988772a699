"""A contract, its single legs, and the netting set that they add up to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from xva.inputs import (
    Array,
    Inputs,
    NonNegative,
    Values,
    Years,
    number,
)

FEW_LEGS, MAX_LEGS = 10, 20_000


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

    def due(self, date: float) -> "Sequence[tuple[float, Leg]]":
        """The legs that expire on a date."""
        raise NotImplementedError

    @property
    def flowing(self) -> "Sequence[tuple[float, Leg]]":
        """The legs that pay before their expiry."""
        return [position for position in self.legs if position[1].has_flows]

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
    early: ClassVar[bool] = False  # whether it may be exercised before expiry
    needs: ClassVar[str | None] = None  # "stock" or "default", if the reference must have one

    @property
    def legs(self) -> "tuple[tuple[float, Leg], ...]":
        return ((1.0, self),)

    def due(self, date: float) -> "Sequence[tuple[float, Leg]]":
        return ((1.0, self),) if date == self.expiry else ()

    @property
    def flowing(self) -> "Sequence[tuple[float, Leg]]":
        return self.legs if self.has_flows else ()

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

    def discount(self, t: Values, interest: "Callable[[Values], Values]") -> Values:
        """The discount factor from the time of payment, given the integral of the rate."""
        return np.exp(interest(t) - interest(self.expiry))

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
    def _by_date(self) -> dict[float, list[tuple[float, Leg]]]:
        groups: dict[float, list[tuple[float, Leg]]] = {}
        for position in self.legs:
            groups.setdefault(position[1].expiry, []).append(position)
        return groups

    def due(self, date: float) -> Sequence[tuple[float, Leg]]:
        return self._by_date.get(date, ())

    @cached_property
    def flowing(self) -> Sequence[tuple[float, Leg]]:
        return super().flowing

    @cached_property
    def size(self) -> float:
        if len(self.legs) > FEW_LEGS:
            return sum(abs(held) * leg.size for held, leg in self.legs)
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
            for held, leg in self.legs[:FEW_LEGS]
        ]
        if len(self.legs) > FEW_LEGS:
            parts.append(f"and {len(self.legs) - FEW_LEGS:,} more")
        return " ".join(parts).removeprefix("+ ")


def require_legs(contract: Contract) -> None:
    if len(contract.legs) > MAX_LEGS:
        raise ValueError(
            f"The netting set has {len(contract.legs):,} legs, and the limit is {MAX_LEGS:,}. "
            "Add up the quantities of contracts that are alike."
        )


def payment(contract: Contract, date: float, state: Array) -> Array:
    """What the legs that expire on `date` pay."""
    total = None  # not zeros: on a small grid each array operation is a visible share of a price
    for held, leg in contract.due(date):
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
