"""Calculus on functions known only by their values: where they break, and their integrals."""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from xva.inputs import Array, Values


@cache
def gauss(order: int) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights on (0, 1)."""
    points, weights = np.polynomial.legendre.leggauss(order)
    return (points + 1) / 2, weights / 2


class TooRough(Exception):
    """A function has more breaks than can be followed."""


def breaks(function: Callable[[Array], Array], low: float, high: float, cells: int) -> list[float]:
    """The points of (low, high) where a function jumps or has a kink, up to seven in a cell.

    Halving a cell divides a smooth function's fourth difference by sixteen, so only the cells
    with a break in them stay above round-off for long.
    """
    span = high - low
    # Irrational edges keep a break at a round number from hiding between two cells.
    inner = (np.arange(cells) + 0.5**0.5) / cells
    edges = low + span * np.concatenate([[1e-13], inner, [1 - 1e-13]])
    left, width = edges[:-1], np.diff(edges)
    seen = function(np.append(left[:, None] + np.outer(width, np.arange(4) / 4), edges[-1]))
    values = np.column_stack([seen[:-1].reshape(-1, 4), seen[4::4]])
    size, noise = np.abs(values).max(axis=1), 1e-11
    found: list[float] = []
    while True:
        roughness = np.abs(values @ [1.0, -4.0, 6.0, -4.0, 1.0]) / (size + 1e-300)
        rough, small = roughness > noise, width.max() < 1e-6 * span
        if rough.sum() > 8 * cells:
            # Follow the roughest. The others are smooth on wide cells, and noise on tiny ones.
            order = np.argsort(roughness)
            least = roughness[order[-8 * cells - 1]]
            if small and least > 1e-7:
                raise TooRough
            noise = 10 * least if small else noise
            rough = roughness > noise
            rough[order[: -8 * cells]] = False
            if small:
                left, width, size, values = (a[rough] for a in (left, width, size, values))
                rough, small = rough[rough], False
        if small:
            # A break has been found once neither half of its cell shows it.
            resolution = 1e-14 if left.size < 400 else 1e-11  # many breaks are dear to follow
            lost = ~rough.reshape(2, -1).any(axis=0) | (width.max() < resolution * span)
            found += left.reshape(2, -1)[1, lost].tolist()
            rough &= ~np.tile(lost, 2)
        if len(found) > 7 * cells:
            raise TooRough
        if not rough.any():
            return distinct(found, 1e-7 * span)
        left, width, size = left[rough], width[rough] / 2, size[rough]
        both = np.empty((left.size, 9))
        between = left[:, None] + np.outer(width, np.arange(1, 8, 2) / 4)
        both[:, ::2], both[:, 1::2] = values[rough], function(between.ravel()).reshape(-1, 4)
        left, values = np.concatenate([left, left + width]), np.vstack([both[:, :5], both[:, 4:]])
        width, size = np.tile(width, 2), np.tile(size, 2)


def distinct(points: list[float], gap: float) -> list[float]:
    """Sorted points, without those that follow another within `gap`."""
    kept: list[float] = []
    for point in sorted(points):
        if not kept or point - kept[-1] > gap:
            kept.append(point)
    return kept


def antiderivative(
    function: Callable[[Array], Array], horizon: float, breakpoints: list[float]
) -> Callable[[Values], Values]:
    """The integral from zero of a function of time, which is smooth between the breakpoints."""
    edges = np.unique([*np.linspace(0, horizon, 65), *breakpoints])
    widths = np.diff(edges)
    points, _ = gauss(5)
    values = function((edges[:-1] + np.outer(points, widths)).ravel()).reshape(5, -1)
    powers = np.linalg.solve(np.vander(points), values) / widths ** np.arange(4, -1, -1)[:, None]
    return scipy.interpolate.PPoly(powers, edges).antiderivative()
