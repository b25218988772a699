"""A contract's payments: running, on a grid, and their sign and curvature."""

from typing import NamedTuple

import numpy as np

from xva.contracts.netting import Contract, payment
from xva.inputs import Array, Values


def cash_flow(contract: Contract, t: Values, state: Values) -> Values:
    """The rate at which the legs still alive pay."""
    total: Values = 0.0
    for held, leg in contract.legs:
        if leg.has_flows:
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


def shape(contract: Contract, spot: float = 1.0) -> Shape:
    """Judged at the kinks, and at 200 prices from a thousandth to a thousand times the strikes."""
    kinks = [k for _, leg in contract.legs for k in leg.kinks(spot / 1e3, spot * 1e3)]
    states = np.geomspace(min(kinks, default=spot) / 1e3, max(kinks, default=spot) * 1e3, 200)
    states = np.union1d(states, np.outer(kinks, [1 - 1e-4, 1, 1 + 1e-4]))
    states = np.append(0, states[np.append(True, np.diff(states) > 1e-6 * states[1:])])
    dates = sorted({leg.expiry for _, leg in contract.legs})
    flows = cash_flow(contract, np.linspace(0, dates[-1], 17)[:, None], states[None]) + 0 * states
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
    if not subcell or all(leg.continuous for _, leg in contract.legs):
        return payment(contract, date, states)
    cells = np.abs(np.diff(states, prepend=states[0], append=states[-1]))
    below, above = cells[:-1], cells[1:]
    nudge = np.minimum(1e-11 * np.abs(states), np.minimum(below, above) / 4)
    sides = payment(contract, date, np.array([states - nudge, states + nudge]))
    return sides[0] + (sides[1] - sides[0]) * above / (below + above)
