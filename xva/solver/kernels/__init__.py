"""The solver's loops, which numba compiles. Its other files are plain numpy."""

from xva.solver.kernels.alternating import alternate
from xva.solver.kernels.complementarity import exercise
from xva.solver.kernels.geometry import interpolate, mesh, stencils, time_steps
from xva.solver.kernels.richardson import extrapolate
from xva.solver.kernels.stepping import take_steps

__all__ = [
    "alternate",
    "exercise",
    "extrapolate",
    "interpolate",
    "mesh",
    "stencils",
    "take_steps",
    "time_steps",
]
