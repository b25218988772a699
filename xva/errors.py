"""What the package raises, or warns of, when a result falls short of its accuracy."""

import sys
import warnings

from xva.inputs import Array


class ConvergenceError(ValueError, RuntimeError):
    """A solve missed its tolerance. The message says what it reached."""


class AccuracyWarning(UserWarning):
    """A Greek or an adjustment could not be brought to its standard of accuracy.

    The number is returned all the same, and the message says how far to trust it. The attribute
    `error` has the estimated error at each spot.
    """

    error: Array


def warn(message: str, error: Array) -> None:
    """Issue an `AccuracyWarning`, at the first line up the stack that is not the package's."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in (
        "xva",
        "functools",
    ):
        frame, level = frame.f_back, level + 1
    warning = AccuracyWarning(message)
    warning.error = error
    warnings.warn(warning, stacklevel=level)
