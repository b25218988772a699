"""A stock that can jump to default, and intensities that depend on the stock."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xva.inputs import Array, Inputs, Intensity, NonNegative, RateCurve, VolatilityCurve


@dataclass(frozen=True, kw_only=True)
class DefaultableStock(Inputs):
    """Drops to zero at rate `intensity`, and grows that much faster until it does.

    The volatility and the intensity may be functions `(t, spot)`.
    """

    volatility: VolatilityCurve
    intensity: Intensity
    dividend_yield: RateCurve = 0.0


@dataclass(frozen=True, kw_only=True)
class LocalIntensity(Inputs):
    """The intensity min(scale * spot^-power, cap) of Kim and Leung's Remark 3.4."""

    scale: NonNegative
    power: NonNegative
    cap: NonNegative

    timeless = True

    def __call__(self, t: float, spot: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.fmin(self.scale * spot**-self.power, self.cap * (self.scale > 0))


class Ramp:
    """Straight lines through `{spot: value}`, and flat beyond the first and the last."""

    timeless = True

    def __init__(self, points: Mapping[float, float]):
        self.spots, self.values = np.array(sorted(points.items()), dtype=float).T

    def __call__(self, t: float, spot: Array) -> Array:
        return np.interp(spot, self.spots, self.values)
