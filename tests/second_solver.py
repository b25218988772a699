"""A second solver, written from the papers' equations. It shares no code with the package.

It uses a mesh that is even in the stock price up to 200 and stands still, the second-order
backward difference formula in time, and two grids with Richardson extrapolation. Strikes and spots
must be multiples of `cell`.
"""

import numpy as np
from scipy.linalg import solve_banded


def solve(payments, linearised, spots, cell=0.5, steps=150):
    """The value, delta and gamma at the spots, and the change that extrapolation made to each.

    `payments` maps each expiry to a payoff function. `linearised(v, delta, gamma)` gives a, b and c
    in V_t + a S^2 V_SS + b S V_S - c V = 0, from V, S V_S and S^2 V_SS.
    """
    coarse, fine = (_solve(payments, linearised, spots, cell / k, steps * k) for k in (1, 2))
    return fine + (fine - coarse) / 3, abs(fine - coarse) / 3


def _solve(payments, linearised, spots, cell, steps):
    x = np.arange(0, 500 + cell / 2, cell)
    s = np.where(x <= 200, x, 200 + 100 * np.sinh((x - 200) / 100) * np.cosh((x - 200) / 150))
    below, above = np.diff(s)[:-1] / s[1:-1], np.diff(s)[1:] / s[1:-1]
    first, second = np.zeros((2, 3, s.size))
    second[:, 1:-1] = (
        2 * np.array([above, -below - above, below]) / (below * above * (below + above))
    )
    first[0, 1:-1], first[2, 1:-1] = -second[0, 1:-1] * above / 2, second[2, 1:-1] * below / 2
    first[0, -1] = -s[-1] / (s[-1] - s[-2])
    first[1] = -first[0] - first[2]

    def apply(bands, v):
        return bands[0] * np.roll(v, 1) + bands[1] * v + bands[2] * np.roll(v, -1)

    v, dates = np.zeros(s.size), sorted(payments, reverse=True)
    for start, end in zip(dates, [*dates[1:], 0]):
        v = older = v + payments[start](s)
        last = np.inf
        for dt in np.diff((start - end) * np.linspace(0, 1, steps + 1) ** 2):
            ratio = dt / last
            known = (1 + ratio) * v - ratio**2 / (1 + ratio) * older
            new = v
            for _ in range(30):
                a, b, c = linearised(new, apply(first, new), apply(second, new))
                bands = -dt * (a * second + b * first)
                bands[1] += (1 + 2 * ratio) / (1 + ratio) + dt * c
                matrix = [np.roll(bands[2], 1), bands[1], np.roll(bands[0], -1)]
                guess, new = new, solve_banded((1, 1), matrix, known, check_finite=False)
                if np.max(abs(new - guess) / (1 + abs(new))) < 1e-9:
                    break
            older, v, last = v, new, dt
    i = np.rint(np.asarray(spots) / cell).astype(int)
    return np.array([v[i], apply(first, v)[i] / s[i], apply(second, v)[i] / s[i] ** 2])
