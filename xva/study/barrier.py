"""Prices with a forced default, by methods that share no numerics with `xva.ImplicitEuler`."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded
from scipy.sparse import diags_array

from xva import ImplicitEuler, Tao
from xva.contracts import Contract, payment
from xva.equation import Model
from xva.inputs import FRACTION, RATE, VOLATILITY, Array
from xva.market.parties import intensities


def forced_default(
    contract: Contract, model: Model, spots: ArrayLike, upper: float, cells: int = 2000
) -> Array:
    """Central differences in log price, integrated by scipy's adaptive BDF.

    For coefficients that do not depend on time. It has no boundary at zero, which lies
    infinitely far away in log price.
    """
    equation = model.equation(contract)
    logs, h = np.linspace(np.log(upper / 200), np.log(upper), cells + 1, retstep=True)
    stock = np.exp(logs)
    c = equation.at(np.zeros((1, 1)), stock[None, 1:-1])
    start = payment(contract, equation.horizon, stock)
    held = start[-1] * equation.salvage

    def change(_: float, inner: Array) -> Array:
        v = np.concatenate([[inner[0] - np.exp(-h) * (inner[1] - inner[0])], inner, [held]])
        slope = (v[2:] - v[:-2]) / (2 * h)
        curvature = np.diff(v, 2) / h**2 - slope
        terms = sum(term.of(inner, slope, curvature) for term in c.terms)
        return np.ravel(c.diffusion * curvature + c.drift * slope - c.discount * inner + terms)

    # Diffusion is all that makes the system stiff, so it serves as the Jacobian.
    weight = np.max(c.diffusion) / h**2
    jacobian = diags_array(
        [weight, -2 * weight, weight], offsets=[-1, 0, 1], shape=(cells - 1, cells - 1)
    ).tolil()
    jacobian[0, :2] = 0
    times = (0, equation.horizon)
    with np.errstate(invalid="ignore"):  # as in `schemes.lines`
        solved = solve_ivp(
            change, times, start[1:-1], "BDF", times[1:], jac=jacobian.tocsc(), rtol=1e-6, atol=1e-6
        )
    return CubicSpline(logs[1:-1], solved.y[:, -1])(np.log(spots))


def printed_scheme(
    contract: Contract, model: Tao, spots: ArrayLike, grid: ImplicitEuler, sweeps: int = 5
) -> Array:
    """Tao's recursion (3.1.4) letter for letter, with f+ the borrowing and f- the lending rate.

    Its rate switches on one expression and multiplies another, which no `Term` can state. The
    term then jumps at the switch, and a node there may flip for ever, so a step ends after
    `sweeps` solves. For coefficients that do not depend on time, and a payoff that is not negative.
    """
    equation, j = model.equation(contract), np.arange(1, grid.nodes)
    stock, dt = np.linspace(0, grid.upper, grid.nodes + 1), equation.horizon / grid.steps
    share = FRACTION.evaluate("collateral_fraction", model.collateral_fraction, 0.0)
    plus = RATE.evaluate("borrow_rate", model.borrow_rate, 0.0)
    minus = RATE.evaluate("lend_rate", model.lend_rate, 0.0)
    spread = (VOLATILITY.evaluate("volatility", model.volatility, 0.0, stock[j]) * j) ** 2
    bank, seller = intensities(model.bank, model.counterparty, 0.0, stock[j])
    rest = share * RATE.evaluate("collateral_rate", model.collateral_rate, 0.0)
    rest = rest + (1 - share) * np.ravel(model.counterparty.loss * seller - model.bank.loss * bank)

    u = np.array(payment(contract, equation.horizon, stock))
    u[[0, -1]] *= np.asarray(equation.salvage)
    f: Array = np.full(j.size, plus)
    for _ in range(grid.steps):
        later = u[j]
        for _ in range(sweeps):
            a, c = -dt * (f * j + spread) / 2, dt * (f * j - spread) / 2
            b = 1 + dt * (spread - (1 - share) * f + rest + f)
            known = later.copy()
            known[[0, -1]] -= a[0] * u[0], c[-1] * u[-1]
            u[j] = solve_banded((1, 1), [np.roll(c, 1), b, np.roll(a, -1)], known)
            lends = j * (u[2:] - u[:-2]) / 2 >= (1 - share) * u[j]
            tried = f
            f = np.asarray(np.where(lends, plus, minus))
            if (f == tried).all():
                break
    return np.interp(np.asarray(spots, dtype=float), stock, u)
