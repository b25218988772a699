"""The right to exercise before expiry."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import numpy as np

from xva.contracts.netting import Contract, Leg, NettingSet, Struck
from xva.inputs import NON_NEGATIVE, Values, unknown
from xva.market.timeline import LOOKS

STYLES = EUROPEAN, AMERICAN = "european", "american"


class _Style:
    """The rule for the field `exercise`."""

    def check(self, name: str, value: Any) -> str | tuple[float, ...]:
        if isinstance(value, str):
            if value not in STYLES:
                raise unknown(name, value, STYLES)
            return value
        if not isinstance(value, Iterable):
            raise TypeError(
                f'{name} must be "european", "american" or a list of times, not {value!r}'
            )
        return tuple(sorted({NON_NEGATIVE.check(f"A time of {name}", t) for t in value}))


@dataclass(frozen=True, kw_only=True)
class Option(Struck):
    """A call or a put."""

    exercise: Annotated[str | tuple[float, ...], _Style()] = EUROPEAN

    def __post_init__(self) -> None:
        super().__post_init__()
        times = self.exercise
        if not isinstance(times, str) and times and times[-1] > self.expiry * (1 + 1e-12):
            raise ValueError(
                f"exercise has the time {times[-1]:g}, after the expiry {self.expiry:g}"
            )
        object.__setattr__(self, "early", bool(self.expiry and (self.american or self.early_times)))

    @property
    def american(self) -> bool:
        return self.exercise == AMERICAN

    @property
    def early_times(self) -> tuple[float, ...]:
        """A Bermudan option's times of exercise before its expiry."""
        times = () if isinstance(self.exercise, str) else self.exercise
        return tuple(t for t in times if t < self.expiry * (1 - 1e-9))

    @property
    def dates(self) -> list[float]:
        """Those that are still to come after today."""
        return [t for t in self.early_times if t]

    def discount(self, t: Values, interest: Callable[[Values], Values]) -> Values:
        """The best discount factor over the times still permitted."""
        times = np.array([*self.dates, self.expiry])
        if self.american:
            times = np.linspace(0, self.expiry, math.ceil(LOOKS * self.expiry) + 1)
        least = np.minimum.accumulate(interest(times)[::-1])[::-1]
        best = np.exp(interest(t) - least[np.searchsorted(times[:-1], t)])
        return np.maximum(best, 1.0) if self.american else best


class Exercise(NamedTuple):
    """A netting set's one option that may be exercised early."""

    held: float
    option: Option
    others: tuple[tuple[float, Leg], ...]

    @property
    def rest(self) -> Contract:
        """The set with none of the option, but with its expiry."""
        return NettingSet(((0.0, replace(self.option, exercise=EUROPEAN)), *self.others))


def lots_merged(contract: Contract) -> Contract:
    """The contract with all lots of one option with early exercise as a single position."""
    early = [position for position in contract.legs if position[1].early]
    if len(early) < 2:
        return contract
    totals: dict[Leg, float] = {}
    for quantity, leg in early:
        if isinstance(leg, Option) and not leg.american:  # the expiry may be listed or not
            leg = replace(leg, exercise=leg.early_times)
        totals[leg] = totals.get(leg, 0.0) + quantity
    others = [position for position in contract.legs if not position[1].early]
    return NettingSet((*((quantity, leg) for leg, quantity in totals.items()), *others))


def early_exercise(contract: Contract) -> Exercise | None:
    if isinstance(contract, Leg) and not contract.early:
        return None
    legs = lots_merged(contract).legs
    found = [i for i, (held, leg) in enumerate(legs) if leg.early and held]
    if not found:
        return None
    if len(found) > 1:
        first, second = (legs[i][1] for i in found[:2])
        raise ValueError(
            "A netting set may hold one option with early exercise, since each would change when "
            f"to exercise the others. This one has {len(found)}, among them {first!r} and "
            f"{second!r}."
        )
    (i,) = found
    held, option = legs[i]
    assert isinstance(option, Option)
    return Exercise(held, option, legs[:i] + legs[i + 1 :])
