"""Time steps for a fixed-point iteration, whose terms lag one iterate behind."""

import numpy as np

from xva.inputs import Array
from xva.solver.kernels.coefficients import Rule, Table, assemble, load
from xva.solver.kernels.compiler import loop
from xva.solver.kernels.switches import combine, new_policy, switch
from xva.solver.kernels.tridiagonal import finish, solve


@loop
def iterate(values: Array, d: Array, table: Table, times: Array, changes: Array) -> None:
    """Step each row of `values` but the first by Crank-Nicolson, with the row before it as M.

    `changes` keeps each row's largest distance from the one before.
    """
    n, kinds = values.shape[1], table.kinds
    c, policy = np.empty((len(table.layout), n)), new_policy(kinds.shape[0], n)
    base, full = np.empty((3, n)), np.empty((3, n))
    inner, m, source, work = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    free = np.full(2, np.nan)
    plain = Rule(free, 0.5, 0, 0.0, 0.0, False, 0.0, False, 0.0)
    for step in range(times.size - 1):
        dt = times[step] - times[step + 1]
        if load(table, step, c):
            assemble(c, kinds, d, plain, base, policy.forms)
        m[:] = 0.0
        for row in range(1, values.shape[0]):
            switch(c, kinds, m, policy)
            combine(c, base, policy, m, True, full, source)
            solve(full, dt / 2, values[row], source, free, work, inner)
            finish(full, dt, 0.5, inner, source, free, values[row])
            m, inner = inner, m
            change = changes[row - 1]
            for i in range(n):
                change = max(change, abs(values[row, i] - values[row - 1, i]))
            changes[row - 1] = change
