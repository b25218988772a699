"""A contract's payments: running, on a grid, and their sign and curvature."""

from typing import NamedTuple

import numpy as np

from xva.contracts.netting import Contract, Leg, payment
from xva.inputs import Array, Values


def cash_flow(contract: Contract, t: Values, state: Values) -> Values:
    """The rate at which the legs still alive pay."""
    total: Values = 0.0
    for held, leg in contract.flowing:
        total = total + held * leg.running(t, state) * alive(t, leg.expiry)
    return total


def alive(t: Values, expiry: float) -> Values:
    """One until expiry and zero after; a plain number when that is the same for all times."""
    return 1.0 if np.max(t) <= expiry else (t <= expiry).astype(float)


class Shape(NamedTuple):
    """What holds for every payment, as a function of the stock price."""

    asset: bool  # never negative
    debt: bool  # never positive
    convex: bool
    concave: bool


def shape(contract: Contract, spot: float = 1.0, times: Array | None = None) -> Shape:
    """Judged at the kinks, and at 200 prices from a thousandth to a thousand times the strikes.

    Running payments are judged at a column of `times`, or else at 17 even ones.
    """
    kinks = [k for _, leg in contract.legs for k in leg.kinks(spot / 1e3, spot * 1e3)]
    states = np.geomspace(min(kinks, default=spot) / 1e3, max(kinks, default=spot) * 1e3, 200)
    states = np.union1d(states, np.outer(kinks, [1 - 1e-4, 1, 1 + 1e-4]))
    states = np.append(0, states[np.append(True, np.diff(states) > 1e-6 * states[1:])])
    dates = sorted({leg.expiry for _, leg in contract.legs})
    times = np.linspace(0, dates[-1], 17)[:, None] if times is None else times
    flows = cash_flow(contract, times, states[None]) + 0 * states
    paid = np.vstack([flows, *(payment(contract, date, states) for date in dates)])
    noise = 1e-13 * (
        np.abs(paid) + sum(abs(held) * np.abs(leg.pays(states)) for held, leg in contract.legs)
    )
    bends = np.diff(np.diff(paid) / np.diff(states))
    blur = 8 * noise[:, 1:-1] / np.minimum(np.diff(states)[1:], np.diff(states)[:-1])
    tests = (paid >= -noise, paid <= noise, bends >= -blur, bends <= blur)
    return Shape(*(bool(test.all()) for test in tests))


def paid(contract: Contract, date: float, states: Array, subcell: bool) -> Array:
    """The payment on an expiry date at each node. `subcell` shares a jump between two cells."""
    if not subcell or all(leg.continuous for _, leg in contract.due(date)):
        return payment(contract, date, states)
    cells = np.abs(np.diff(states, prepend=states[0], append=states[-1]))
    below, above = cells[:-1], cells[1:]
    nudge = np.minimum(1e-11 * np.abs(states), np.minimum(below, above) / 4)
    sides = payment(contract, date, np.array([states - nudge, states + nudge]))
    return sides[0] + (sides[1] - sides[0]) * above / (below + above)


def derivatives(contract: Contract, date: float, states: Array) -> Array:
    """The payment's slope and curvature. Exactly on a kink, each is the mean of the two sides."""
    total = np.zeros((2, states.size))
    for held, leg in contract.due(date):
        total += held * np.transpose([_derivatives(leg, state) for state in states.tolist()])
    return total


def _derivatives(leg: Leg, state: float) -> Array:
    unit = abs(state) or 1e-3 * (leg.size or 1.0)
    gaps = np.array(leg.kinks(state - unit / 100, state + unit / 100)) - state
    sides = []
    for side in (1, -1) if state else (1,):
        ahead = side * gaps[side * gaps > 1e-12 * unit]
        h = side * min(unit / 1000, ahead.min(initial=np.inf) / 5)
        paid = leg.pays(state + h * np.arange(1.0, 5.0))
        if leg.piecewise_linear:
            sides.append((abs(h), (paid[3] - paid[0]) / (3 * h), 0.0))
        else:  # the cubic through those four points, at the state itself
            slope, curvature = np.array([[-26 / 6, 57 / 6, -7, 11 / 6], [3, -8, 7, -2]]) @ (
                paid - paid[0]
            )
            sides.append((abs(h), slope / h, curvature / h**2))
    on_kink = (np.abs(gaps) <= 1e-12 * unit).any()
    return np.mean(sides, axis=0)[1:] if on_kink else np.array(max(sides)[1:])
