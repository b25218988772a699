"""The right to exercise before expiry."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import numpy as np

from xva.contracts.netting import Contract, Leg, NettingSet, Struck
from xva.inputs import POSITIVE_NUMBER, Values, unknown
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
        return tuple(sorted({POSITIVE_NUMBER.check(f"A time of {name}", t) for t in value}))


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
        object.__setattr__(self, "early", bool(self.expiry and (self.american or self.dates)))

    @property
    def american(self) -> bool:
        return self.exercise == AMERICAN

    @property
    def dates(self) -> list[float]:
        """A Bermudan option's times of exercise before its expiry."""
        times = () if isinstance(self.exercise, str) else self.exercise
        return [t for t in times if t < self.expiry * (1 - 1e-9)]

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


def early_exercise(contract: Contract) -> Exercise | None:
    if isinstance(contract, Leg) and not contract.early:
        return None
    legs = contract.legs
    found = [i for i, (held, leg) in enumerate(legs) if leg.early and held]
    if not found:
        return None
    if len(found) > 1:
        first, second = (legs[i][1] for i in found[:2])
        raise ValueError(
            "A netting set may hold one leg with early exercise, since each would change when to "
            f"exercise the others. This one has {len(found)}, among them {first!r} and {second!r}."
        )
    (i,) = found
    held, option = legs[i]
    assert isinstance(option, Option)
    return Exercise(held, option, legs[:i] + legs[i + 1 :])
