"""Time steps for a fixed-point iteration, whose terms lag one iterate behind."""

import numpy as np

from xva.inputs import Array
from xva.solver.kernels.coefficients import (
    CoefficientTable,
    ThetaScheme,
    assemble,
    last_below,
    load,
)
from xva.solver.kernels.compiler import loop
from xva.solver.kernels.geometry import TIME
from xva.solver.kernels.policy import combine, new_policy, update_policy
from xva.solver.kernels.tridiagonal import finish, solve


@loop
def iterate(
    values: Array,
    steps: Array,
    stencils: Array,
    table: CoefficientTable,
    scheme: ThetaScheme,
    changes: Array,
) -> None:
    """Step each row of `values` but the first, with the row before it as M.

    `changes` keeps each row's largest distance from the one before.
    """
    n, terms, theta = values.shape[1], table.terms, scheme.theta
    c, policy = np.empty((len(table.shapes), n)), new_policy(len(terms), n)
    base, full = np.empty((3, n)), np.empty((3, n))
    stage, m, source, work = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    loaded = -1
    for step in range(len(steps) - 1):
        dt = steps[step, TIME] - steps[step + 1, TIME]
        piece = last_below(table.times, steps[step, TIME] - dt / 2)
        if piece != loaded and load(table, piece, loaded, c):
            assemble(c, terms, stencils, scheme, (0.0, 0.0), base, policy.forms)
        loaded = piece
        m[:] = 0.0
        for row in range(1, len(values)):
            update_policy(c, terms, m, policy)
            combine(c, base, policy, m, True, full, source)
            solve(full, theta * dt, values[row], source, scheme.dirichlet, work, stage)
            finish(full, dt, theta, stage, source, scheme.dirichlet, values[row])
            m, stage = stage, m
            change = changes[row - 1]
            for i in range(n):
                change = max(change, abs(values[row, i] - values[row - 1, i]))
            changes[row - 1] = change
