"""Compiling the loops."""

from collections.abc import Callable
from typing import Any

from numba import njit

compiled: Callable[..., Callable[..., Any]] = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"contract"}
)
