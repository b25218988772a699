"""A second method for prices with a forced default, sharing no numerics with the first."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.sparse import diags_array

from xva.contracts import Contract, payment
from xva.equation import Model
from xva.inputs import Array


def forced_default(contract: Contract, model: Model, spots: ArrayLike, upper: float) -> Array:
    """Central differences in log price, integrated by scipy's adaptive BDF.

    For coefficients that do not depend on time. It has no boundary at zero, which lies
    infinitely far away in log price.
    """
    equation = model.equation(contract)
    logs, h = np.linspace(np.log(upper / 200), np.log(upper), 2001, retstep=True)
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
        [weight, -2 * weight, weight], offsets=[-1, 0, 1], shape=(1999, 1999)
    ).tolil()
    jacobian[0, :2] = 0
    times = (0, equation.horizon)
    solved = solve_ivp(
        change, times, start[1:-1], "BDF", times[1:], jac=jacobian.tocsc(), rtol=1e-6, atol=1e-6
    )
    return CubicSpline(logs[1:-1], solved.y[:, -1])(np.log(spots))
