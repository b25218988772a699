"""The sizes of the coefficients between each two breakpoints, from which a plan is made."""

import math
from typing import NamedTuple

import numpy as np

from xva.equation import Coefficients, Equation, Term
from xva.inputs import Array, Values
from xva.solver.sample import Sample


class Segment(NamedTuple):
    """The time from `start` back to `end`, and typical rates per year within it."""

    start: float
    end: float
    least_variance: float  # of the state, under the policy that makes it least
    variance: float  # and under that which makes it greatest
    drift: float
    residual_drift: float  # the most by which a policy, the state or the time changes the drift
    discount: float
    residual_discount: float


class Totals(NamedTuple):
    """The integrals of a segment's rates from today to some time."""

    least_variance: float = 0.0
    variance: float = 0.0
    drift: float = 0.0
    residual_drift: float = 0.0
    residual_discount: float = 0.0


def accumulate(segments: list[Segment]) -> dict[float, Totals]:
    """The totals up to each breakpoint."""
    totals, least, variance, drift, residual_drift, residual_discount = {}, 0.0, 0.0, 0.0, 0.0, 0.0
    totals[0.0] = Totals()
    for segment in reversed(segments):
        years = segment.start - segment.end
        least += years * segment.least_variance
        variance += years * segment.variance
        drift += years * segment.drift
        residual_drift += years * segment.residual_drift
        residual_discount += years * segment.residual_discount
        totals[segment.start] = Totals(least, variance, drift, residual_drift, residual_discount)
    return totals


def per_segment(values: Values, count: int) -> list[float]:
    """A number, or a rising column with one for each segment, as a list from the horizon back."""
    listed = values.ravel().tolist() if isinstance(values, np.ndarray) else [values]
    return listed[::-1] if len(listed) == count else listed * count


def is_zero(values: Values) -> bool:
    """Whether a coefficient is the plain number zero, which costs no array operation to find."""
    return not isinstance(values, np.ndarray) and not values


def _rates(c: Coefficients, terms: list[Term]) -> list[Values]:
    """A segment's six rates, at whatever times and states the coefficients were taken."""
    least = most = 2 * c.diffusion
    residual_drift: Values = 0.0
    residual_discount = c.intensity
    for _, weight, _, form, _ in terms:
        if not is_zero(form.curvature):
            cost = weight * form.curvature
            least, most = np.maximum(least + cost - abs(cost), 0.0), most + cost + abs(cost)
        if not is_zero(form.slope):
            residual_drift = residual_drift + abs(weight * form.slope)
        residual_discount = residual_discount + abs(weight * form.value) / 2
    return [least, most, c.drift, residual_drift, c.discount, residual_discount]


def segments_of(sample: Sample, spots: list[float]) -> list[Segment]:
    """The segments from the horizon back to today, where the state is likely to go from `spots`."""
    if sample.equation.piecewise_constant:
        rates = _rates(sample.coefficients, sample.terms)
    else:
        rates = _probed(sample, spots)
    times, count = sample.breakpoints, len(sample.breakpoints) - 1
    return list(map(Segment, times, times[1:], *[per_segment(rate, count) for rate in rates]))


def _probed(sample: Sample, spots: list[float]) -> list[Values]:
    """The rates of a general equation, from a few states and at least 32 times."""
    equation, edges = sample.equation, np.linspace(0, sample.equation.horizon, 33)
    edges = np.union1d(edges, sample.times)
    t, years = (edges[1:, None] + edges[:-1, None]) / 2, np.diff(edges)
    firsts = np.searchsorted(edges, sample.times[:-1])
    segment = np.searchsorted(sample.times, edges[1:]) - 1

    def rates_at(states: Array) -> Array:
        c = equation.at(t, states[None])
        rates = np.empty((6, t.size, states.size))
        for row, rate in zip(rates, _rates(c, c.active)):
            row[:] = rate
        return rates

    def mean(values: Array) -> Array:
        """Over the times of each segment, for each state."""
        return np.add.reduceat(years[:, None] * values, firsts) / np.diff(sample.times)[:, None]

    def typical(values: Array) -> Array:
        return np.median(mean(values), axis=1)

    least, most, drift, residual_drift, discount, residual_discount = rates_at(
        _states_near(equation, spots)
    )
    variance, frame_drift = mean(most).max(axis=1), typical(drift)
    # One discount serves throughout. A burst of it stays in the operator, to balance its source.
    frame_discount = float(np.median(discount, axis=1) @ years) / equation.horizon
    if equation.local and not equation.factor:
        # A local volatility may be larger two standard deviations out, but is not followed far.
        reach = math.exp(min(2 * math.sqrt(variance @ np.diff(sample.times)), 2.0) + 0.01)
        further = mean(rates_at(np.geomspace(min(spots) / reach, max(spots) * reach, 9))[1])
        variance = np.minimum(further.max(axis=1), (3 * np.sqrt(variance) + 0.1) ** 2)
    return [
        typical(least),
        variance,
        frame_drift,
        mean(np.abs(drift - frame_drift[segment, None]) + residual_drift).max(axis=1),
        frame_discount,
        typical(np.abs(discount - frame_discount) + residual_discount),
    ]


def _states_near(equation: Equation, spots: list[float]) -> Array:
    factor, low, high = equation.factor, min(spots), max(spots)
    if not factor:
        return np.exp(np.linspace(math.log(low) - 0.01, math.log(high) + 0.01, 5))
    memory = equation.horizon / (1 + 2 * factor.speed * equation.horizon)
    deviation = math.sqrt(2 * factor.diffusion(max(high, factor.mean)) * memory)
    return np.array([low, (low + high) / 2, high + 2 * deviation, factor.mean])
