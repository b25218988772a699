"""Mean-reverting factors that drive default intensities."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from scipy.special import exprel

from xva.inputs import Array, Inputs, NonNegative, Range, Real, Values, Volatility


@dataclass(frozen=True, kw_only=True)
class Factor(Inputs):
    """dY = speed (mean - Y) dt + noise. As an intensity it is held between `floor` and `cap`."""

    speed: NonNegative
    mean: NonNegative
    volatility: Volatility
    floor: Real | None = None
    cap: NonNegative | None = None

    lowest: ClassVar[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise ValueError(f"floor must not exceed cap, but {self.floor:g} > {self.cap:g}")

    @property
    def limits(self) -> list[float]:
        """The floor and the cap, where given."""
        return [limit for limit in (self.floor, self.cap) if limit is not None]

    def check_levels(self, name: str, levels: Array) -> None:
        for level in (levels.min(), levels.max()):
            Range(max(self.lowest, -1), 100).check(name, level)

    def intensity(self, y: Values) -> Values:
        return np.clip(y, self.floor, self.cap) if self.limits else y

    def drift(self, y: Values) -> Values:
        return self.speed * (self.mean - y)

    def diffusion(self, y: Values) -> Values:
        """Half the variance per year."""
        raise NotImplementedError

    def exponents(self, tau: Values) -> tuple[Values, Values]:
        """A and B in E[exp(-integral of Y over tau)] = exp(A - B y)."""
        raise NotImplementedError

    def survival(self, tau: Values, y: Values) -> Values:
        """The probability of no default within `tau` years, ignoring the floor and the cap."""
        a, b = self.exponents(tau)
        return np.exp(a - b * y)


@dataclass(frozen=True, kw_only=True)
class OU(Factor):
    """Ornstein-Uhlenbeck: the noise is volatility dW. Without a floor it can turn negative.

    It reverts to `mean` at `speed`. As an intensity it is held between `floor` and `cap`.
    """

    lowest = -math.inf

    def diffusion(self, y: Values) -> Values:
        return self.volatility**2 / 2

    def exponents(self, tau: Values) -> tuple[Values, Values]:
        z = self.speed * tau
        b = tau * exprel(-z)
        # The integral of B^2 over tau^3. Its closed form cancels badly at a low speed.
        safe = np.maximum(z, 1e-3)
        exact = (1 - 2 * exprel(-safe) + exprel(-2 * safe)) / safe**2
        squares = np.where(z < 1e-3, 1 / 3 - z / 4 + 7 * z**2 / 60, exact)
        return self.mean * (b - tau) + self.volatility**2 * tau**3 * squares / 2, b


@dataclass(frozen=True, kw_only=True)
class CIR(Factor):
    """Cox-Ingersoll-Ross: the noise is volatility sqrt(Y) dW. Feller's condition is not needed.

    It reverts to `mean` at `speed`. As an intensity it is held between `floor` and `cap`.
    """

    lowest = 0.0

    def diffusion(self, y: Values) -> Values:
        return self.volatility**2 * y / 2

    def exponents(self, tau: Values) -> tuple[Values, Values]:
        """Kim and Leung's (A.7), in a form that holds at a volatility or speed of zero."""
        root = math.sqrt(self.speed**2 + 2 * self.volatility**2)
        if not root:
            return 0 * tau, tau
        span = tau * exprel(-root * tau)
        z = np.maximum(self.volatility**2 * span / (root + self.speed), 1e-300)
        level = 2 * self.speed * self.mean / (root + self.speed)
        return -level * (tau + span * np.log1p(-z) / z), span / (1 - z)


@dataclass(frozen=True, kw_only=True)
class SecondFactor(Inputs):
    """A factor beside the stock: its process, its level today, and its noise's correlation."""

    process: CIR | OU
    level: Real
    correlation: Annotated[float, Range(-1, 1, decimal=True)] = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.process.check_levels("level", np.array([self.level]))
