"""The one equation. A model states its coefficients and named terms; a method solves it.

    V_t + L V + source + intensity (M - V) + sum of terms(M) = 0,
    L V = diffusion V'' + drift V' - discount V.

On a stock, V' and V'' stand for S V_S and S^2 V_SS, so that a lognormal model has constant
coefficients. On a credit factor they are the plain derivatives. The risk-free value solves the
equation without intensity and terms. M, the amount settled when a party defaults, is either that
value, which makes the equation linear, or V itself.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from xva.contracts import Contract
from xva.contracts.exercise import Exercise, early_exercise
from xva.contracts.payments import alive as alive
from xva.contracts.payments import cash_flow as cash_flow
from xva.inputs import NON_NEGATIVE, Array, Inputs, Steps, Values, read_spots, require_finite
from xva.market.factors import Factor, SecondFactor
from xva.market.parties import Party
from xva.market.timeline import Timeline, Vectorised

WHOLE, POSITIVE, NEGATIVE = 0, 1, -1


class Form(NamedTuple):
    """The expression value M + slope M' + curvature M'' + offset."""

    value: Values = 0.0
    slope: Values = 0.0
    curvature: Values = 0.0
    offset: Values = 0.0


VALUE, DELTA, GAMMA = Form(value=1.0), Form(slope=1.0), Form(curvature=1.0)


class Term(NamedTuple):
    """`weight` times a form, or times its positive part max(., 0) or negative part min(., 0).

    Terms with one name make up one adjustment. A `gated` term acts only where M > 0.
    """

    name: str
    weight: Values
    part: int = WHOLE
    form: Form = VALUE
    gated: bool = False

    def of(self, value: Values, slope: Values = 0.0, curvature: Values = 0.0) -> Values:
        """The term, given M and its derivatives."""
        form = self.form
        z = form.value * value + form.slope * slope + form.curvature * curvature + form.offset
        if self.part != WHOLE:
            z = np.maximum(z, 0) if self.part == POSITIVE else np.minimum(z, 0)
        return self.weight * z * (value > 0) if self.gated else self.weight * z


class Coefficients(NamedTuple):
    """The equation at a column of times and a row of states."""

    diffusion: Values
    drift: Values
    discount: Values
    source: Values
    intensity: Values
    terms: tuple[Term, ...]

    @property
    def active(self) -> list[Term]:
        """The terms, without those that a parameter of zero has switched off."""
        return [term for term in self.terms if type(term.weight) is not float or term.weight]


@dataclass(slots=True)  # freezing it would be a visible share of a small price
class Equation:
    """A contract's pricing problem under one model."""

    contract: Contract
    at: Callable[..., Coefficients]  # of (t, state)
    stepwise: bool  # whether the coefficients are known to change with time only at breakpoints
    local: bool  # whether a user's function or a factor may make them depend on the state
    closes_at_risk_free: bool = False
    salvage: float | None = None  # the share of a claim kept if the counterparty defaults on it
    factor: Factor | None = None  # what the state follows, if it is not a stock
    second: SecondFactor | None = None  # with it, `at` takes (t, spot, factor)
    timeline: Timeline | None = None  # finds the breakpoints of whatever may vary with time
    rest_at: Callable[..., Coefficients] | None = None  # if exercise changes the source
    exercise: Exercise | None = field(init=False)
    dates: list[float] = field(init=False)  # the expiries and exercise dates, latest first
    horizon: float = field(init=False)

    def __post_init__(self) -> None:
        self.exercise = early_exercise(self.contract)
        dates = set(self.exercise.option.dates) if self.exercise else set()
        for _, leg in self.contract.legs:
            dates.add(leg.expiry)
        self.dates = sorted(dates, reverse=True)
        self.horizon = self.dates[0]

    @property
    def piecewise_constant(self) -> bool:
        """Whether the coefficients are plain numbers between each two breakpoints."""
        return self.stepwise and not self.local

    @property
    def constant(self) -> bool:
        """Whether they are the same numbers throughout."""
        return self.piecewise_constant and not self.timeline

    def require_one_state(self, user: str) -> None:
        if self.second:
            raise ValueError(f"{user} is for one state only, and this model has a second factor")

    def require_european(self, user: str) -> None:
        if self.exercise:
            raise ValueError(
                f"{user} cannot handle early exercise, which {self.exercise.option!r} has"
            )

    def exercised(self) -> "Equation":
        """The equation of what is left after exercise, with the same dates."""
        assert self.exercise
        rest = replace(self, contract=self.exercise.rest, at=self.rest_at or self.at)
        rest.dates = self.dates
        return rest

    def require_stock(self, user: str) -> None:
        self.require_one_state(user)
        if self.factor:
            raise ValueError(f"{user} needs a stock, not an intensity. Use FiniteDifference.")

    def sample(self, state: float) -> Coefficients:
        """The coefficients at one state, half-way to the horizon."""
        return self.at(np.array([[self.horizon / 2]]), np.array([[state]]))

    def breakpoints(self, state: float) -> list[float]:
        """The expiries, the times at which a coefficient changes abruptly, and today: falling."""
        fixed = [*self.dates, 0.0] if self.dates[-1] else self.dates
        if not self.timeline:
            return fixed
        gap, rising = 1e-9 * self.horizon, fixed[::-1]
        changes = self.timeline.breakpoints(self.horizon, state)
        apart = [t for t in changes if rising[bisect_left(rising, t - gap)] > t + gap]
        return sorted(fixed + apart, reverse=True)

    def probes(self, state: float) -> tuple[Array, Array]:
        """A column of times that misses no segment, and their fractions of the life."""
        edges = np.linspace(0, self.horizon or 1.0, 33)
        if self.timeline and self.horizon:
            edges = np.union1d(edges, self.timeline.breakpoints(self.horizon, state))
        return (edges[1:, None] + edges[:-1, None]) / 2, np.diff(edges) / edges[-1]

    def deviation(self, spot: float) -> float:
        """The standard deviation of the log price at the horizon, if the stock stayed at `spot`."""
        t, shares = self.probes(spot)
        diffusion = np.ravel(self.at(t, np.array([[spot]])).diffusion)
        return float(np.sqrt(2 * self.horizon * (shares * diffusion).sum()))

    def risk_free(self) -> "Equation":
        """The equation of the risk-free value."""
        at, rest_at = (f and partial(_without_terms, f) for f in (self.at, self.rest_at))
        return replace(self, at=at, rest_at=rest_at, closes_at_risk_free=False)  # type: ignore[arg-type]


def _without_terms(at: Callable[..., Coefficients], *place: Values) -> Coefficients:
    return at(*place)._replace(intensity=0.0, terms=())


def by_name(terms: Iterable[Term], amounts: Iterable[Array], everything: Iterable[Term]) -> dict:
    """Add up the amounts of `terms` by name. Names that only `everything` has get zero."""
    totals: dict[str, Values] = {term.name: 0.0 for term in everything}
    for term, amount in zip(terms, amounts):
        totals[term.name] = totals[term.name] + amount
    return totals


@dataclass(frozen=True, kw_only=True)
class Model(Inputs):
    """A paper's equation. A subclass adds its parameters and states `coefficients`.

    Those may depend on time and on the state in any way. If they do so only through inputs that
    are curves or functions, the class may set `autonomous = True`. With numbers or curves as
    inputs, the solver then samples them once and not at every step. A subclass that overrides
    `coefficients` or `equation` does not inherit that promise.
    """

    bank: Party
    counterparty: Party

    autonomous: ClassVar[bool] = False

    @property
    def closes_at_risk_free(self) -> bool:
        return False

    def coefficients(self, contract: Contract, t: Values, spot: Values) -> Coefficients:
        raise NotImplementedError

    def check_spots(self, spots: Array) -> None:
        NON_NEGATIVE.check("spot", min(spots.tolist()))

    def at_spots(self, spot: Any, formula: Callable[[Array], Array]) -> Values:
        """A formula on arrays, applied to one spot or a sequence as `price` would be."""
        spots, single = read_spots(spot)
        self.check_spots(spots)
        return float(formula(spots)[0]) if single else formula(spots)

    def bind(self, contract: Contract) -> Contract:
        """The contract, with any payment that depends on the model spelled out."""
        return contract

    @property
    def collateralised(self) -> bool:
        """Whether `uncovered` may differ from the value."""
        return type(self).uncovered is not Model.uncovered

    def uncovered(self, equation: Equation, t: Values, state: Values, value: Values) -> Values:
        """What is left of a risk-free value after collateral."""
        return value

    def equation(self, contract: Contract) -> Equation:
        for _, leg in contract.legs:
            if leg.needs == "default":
                raise ValueError(
                    f"{type(leg).__name__} needs a reference that can default, and the stock of "
                    f"{type(self).__name__} cannot. Use the model KimLeung."
                )
        return self._classified(contract, partial(self.coefficients, contract))

    def _classified(
        self, contract: Contract, at: Callable[..., Coefficients], level: float = 0.0
    ) -> Equation:
        """The equation with these coefficients, and what is known of how they vary.

        `level` is that of any second factor.
        """
        varying, flowing = self.varying, contract.flowing
        for _, leg in flowing:
            varying = varying + leg.varying
        stepwise, local, of_time = not flowing, False, []
        for name, function, depends_on_time in varying:
            if depends_on_time:
                of_time.append((name, function))
            if not isinstance(function, Steps):
                stepwise, local = stepwise and not depends_on_time, True
        if not _is_autonomous(type(self)):  # type: ignore[arg-type]
            name = f"{type(self).__name__}.coefficients"
            of_time.append((name, Vectorised(partial(_checksum, name, at))))  # type: ignore[arg-type]
            stepwise, local = False, True
        timeline = Timeline(of_time, level) if of_time else None
        return Equation(contract, at, stepwise, local, self.closes_at_risk_free, timeline=timeline)


@cache
def _is_autonomous(model: type) -> bool:
    """What is said by the last class that states the equation, or by a subclass of that."""
    for own in map(vars, model.__mro__):
        if "autonomous" in own or "coefficients" in own or "equation" in own:
            return own.get("autonomous", False)
    return False


def _checksum(name: str, at: Callable[..., Coefficients], t: Array, state: Array) -> Array:
    """A sum that jumps or bends wherever a coefficient does. Irrational weights cannot cancel."""
    try:
        c = at(t, state)
    except (TypeError, ValueError) as error:
        at(t[0, 0], state[0, 0])  # any fault that has nothing to do with arrays is raised here
        raise ValueError(
            f"{name} failed: {error}. It must accept a column of times and a row of states: "
            "use np.exp and np.where, not math.exp and if."
        ) from error
    parts = [*c[:5], *(part for term in c.terms for part in (term.weight, *term.form))]
    total = np.atleast_2d(sum(part * (2 + i) ** 0.5 for i, part in enumerate(parts)))
    require_finite(name, total + np.zeros((t.size, state.size)), t, state)
    return total
