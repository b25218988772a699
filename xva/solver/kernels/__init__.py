"""The compiled loops. Every other file is plain numpy."""

from xva.solver.kernels.coefficients import DISCOUNT, INTENSITY, Kinds
from xva.solver.kernels.geometry import (
    LINEAR,
    LOGARITHM,
    ORDER,
    ROOT,
    interpolate,
    mesh,
    meshes,
    stencils,
    step_times,
)
from xva.solver.kernels.lagging import iterate
from xva.solver.kernels.marching import MAX_ITERATIONS, march
from xva.solver.kernels.richardson import extrapolate, ladder
from xva.solver.kernels.sampling import look_up, normals
from xva.solver.kernels.switches import corners

__all__ = [
    "DISCOUNT",
    "INTENSITY",
    "Kinds",
    "LINEAR",
    "LOGARITHM",
    "MAX_ITERATIONS",
    "ORDER",
    "ROOT",
    "corners",
    "extrapolate",
    "interpolate",
    "iterate",
    "ladder",
    "look_up",
    "march",
    "mesh",
    "meshes",
    "normals",
    "stencils",
    "step_times",
]
