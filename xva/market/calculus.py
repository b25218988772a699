"""Calculus on functions known only by their values: where they break, and their integrals."""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from xva.inputs import ANY, Array, Curve, Values, arity


@cache
def gauss(order: int) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights on (0, 1)."""
    points, weights = np.polynomial.legendre.leggauss(order)
    return (points + 1) / 2, weights / 2


def breaks(function: Callable[[Array], Array], low: float, high: float, cells: int) -> list[float]:
    """The points of (low, high) where a function jumps or has a kink.

    Halving a cell divides a smooth function's fourth difference by sixteen, so only the cells
    with a break in them stay above round-off for long.
    """
    span = high - low
    # Irrational edges keep a break at a round number from hiding between two cells.
    inner = (np.arange(cells) + 0.5**0.5) / cells
    edges = low + span * np.concatenate([[1e-13], inner, [1 - 1e-13]])
    left, width = edges[:-1], np.diff(edges)
    found: list[float] = []
    floor = None
    while 0 < left.size <= 16 * cells:
        points = left[:, None] + width[:, None] * np.linspace(0, 1, 5)
        values = function(points.ravel()).reshape(points.shape)
        if floor is None:
            floor = np.abs(values).max(axis=1)
        rough = np.abs(values @ [1.0, -4.0, 6.0, -4.0, 1.0]) > 1e-11 * floor
        if width.max() < 1e-6 * span:
            # A break has been found once neither half of its cell shows it.
            lost = ~rough.reshape(2, -1).any(axis=0) | (width.max() < 1e-14 * span)
            found += left.reshape(2, -1)[1, lost].tolist()
            rough &= ~np.tile(lost, 2)
        left, width, floor = left[rough], np.tile(width[rough] / 2, 2), np.tile(floor[rough], 2)
        left = np.concatenate([left, left + width[: left.size]])
    return distinct(found, 1e-7 * span)


def distinct(points: list[float], gap: float) -> list[float]:
    """Sorted points, without those that follow another within `gap`."""
    kept: list[float] = []
    for point in sorted(points):
        if not kept or point - kept[-1] > gap:
            kept.append(point)
    return kept


def antiderivative(
    function: Callable[[Array], Array], horizon: float
) -> Callable[[Values], Values]:
    """The integral from zero of a function of time, which may jump."""
    edges = np.linspace(0, horizon, 65)
    edges = np.unique([*edges, *breaks(function, 0, horizon, 64)])
    widths = np.diff(edges)
    points, _ = gauss(5)
    values = function((edges[:-1] + np.outer(points, widths)).ravel()).reshape(5, -1)
    powers = np.linalg.solve(np.vander(points), values) / widths ** np.arange(4, -1, -1)[:, None]
    return scipy.interpolate.PPoly(powers, edges).antiderivative()


def integral(name: str, curve: Curve, horizon: float) -> Callable[[Values], Values]:
    """The integral from zero of a number, or of a user's function of time."""
    if not callable(curve):
        return lambda t: curve * t
    if arity(curve, 1) != 1:
        raise ValueError(f"{name} may depend on time only here")
    return antiderivative(lambda t: np.ravel(ANY.evaluate(name, curve, t)) + 0 * t, horizon or 1.0)
