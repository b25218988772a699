"""Which side of each max(., 0) applies at each node, and the linear equation that results."""

from typing import NamedTuple

import numpy as np

from xva.inputs import Array
from xva.solver.kernels.coefficients import (
    CURVATURE,
    DIFFUSION,
    FIRST_TERM,
    INTENSITY,
    OFFSET,
    PER_TERM,
    SOURCE,
    Kinds,
)
from xva.solver.kernels.compiler import inner_loop, loop, unsigned
from xva.solver.kernels.tridiagonal import apply


class Policy(NamedTuple):
    """Each term at each node, as the switches now stand."""

    forms: Array  # its operator
    z: Array  # that operator applied to the settled amount
    weights: Array  # zero where it is switched off
    extra: Array  # its correction for a corner between two nodes
    gate: Array  # one row for all terms: where the value is positive


@loop
def new_policy(count: int, n: int) -> Policy:
    rows = np.zeros((3 * count + 1, n))
    z, weights, extra = rows[:count], rows[count : 2 * count], rows[2 * count : 3 * count]
    return Policy(np.empty((count, 3, n)), z, weights, extra, rows[3 * count])


@inner_loop
def open_gate(m: Array, nodes: Array, subcell: bool, gate: Array) -> None:
    """The share of each node's hat function, or else of the cell above it, where m > 0."""
    for i in range(m.size):
        gate[i] = 1.0 if m[i] > 0 else 0.0
    for i in range(1, m.size - 2):
        if (m[i] > 0) != (m[i + 1] > 0):
            at = m[i] / (m[i] - m[i + 1])
            if not subcell:
                gate[i] = at if m[i] > 0 else 1 - at
                continue
            cell = (nodes[i + 1] - nodes[i]) * (1 if m[i] > 0 else -1)
            gate[i] -= cell * (1 - at) ** 2 / (nodes[i + 1] - nodes[i - 1])
            gate[i + 1] += cell * at**2 / (nodes[i + 2] - nodes[i])


@inner_loop
def corner(z: Array, weight: Array, part: int, nodes: Array, extra: Array) -> None:
    """Correct a term for the corner of max(z, 0) or min(z, 0) that falls between two nodes.

    Without this the error would depend on where in the cell the corner lies, and could not be
    extrapolated away.
    """
    extra[:] = 0.0
    for i in range(1, z.size - 2):
        if z[i] * z[i + 1] < 0:
            at = z[i] / (z[i] - z[i + 1])
            area = part * abs(z[i + 1] - z[i]) * at * (1 - at) * (nodes[i + 1] - nodes[i])
            extra[i] -= weight[i] * area * (1 - at) / (nodes[i + 1] - nodes[i - 1])
            extra[i + 1] -= weight[i + 1] * area * at / (nodes[i + 2] - nodes[i])


@inner_loop
def switch(c: Array, kinds: Kinds, m: Array, policy: Policy) -> float:
    """Evaluate each form on m and set its weight, zero where it is switched off.

    Returns the largest change that this makes to a term.
    """
    forms, z, weights, _, gate = policy
    change = 0.0
    for k in range(kinds.shape[0]):
        row = FIRST_TERM + PER_TERM * k
        apply(forms[k], m, c[row + OFFSET], z[k])
        part, gated = float(kinds[k, 0]), kinds[k, 1]
        full, form, held = c[row], z[k], weights[k]
        for first in range(0, m.size, 32):
            # Few weights ever change, and a search without side effects vectorises.
            moved, last = 0, min(first + 32, m.size)
            for i in range(unsigned(first), unsigned(last)):
                moved += (full[i] if part * form[i] >= 0 else 0.0) != held[i]
            for i in range(first, last if moved or gated else first):
                weight = full[i] * (gate[i] if gated else 1.0) if part * form[i] >= 0 else 0.0
                change = max(change, abs((weight - held[i]) * form[i]))
                held[i] = weight
    return change


@inner_loop
def straddle(c: Array, kinds: Kinds, policy: Policy) -> None:
    """Reweight the nodes at the gate's edge, if gamma jumps across its own switch there.

    A gated term makes gamma jump. The node sees gamma's mean, so the two sides' diffusions must
    enter by their harmonic mean. Switching on the mean would leave an error of first order.
    """
    _, z, weights, _, gate = policy
    for i in range(gate.size):
        share, jump, bend = gate[i], 0.0, -1
        if not 0 < share < 1:
            continue
        inside = outside = c[DIFFUSION, i]
        for k in range(kinds.shape[0]):
            row = FIRST_TERM + PER_TERM * k
            if kinds[k, 1]:
                jump += weights[k, i] * z[k, i] / share
            elif kinds[k, 0] > 0 and c[row + CURVATURE, i] == 1:
                inside, bend = inside + c[row, i], k
            elif kinds[k, 0] < 0 and c[row + CURVATURE, i] == 1:
                outside += c[row, i]
        if bend < 0:
            return
        mean = 1 / (share / inside + (1 - share) / outside)
        if jump < mean * (z[bend, i] + share * jump / inside) < 0:
            for k in range(kinds.shape[0]):
                if kinds[k, 1]:
                    weights[k, i] *= mean / inside
                elif c[FIRST_TERM + PER_TERM * k + CURVATURE, i] == 1:
                    weights[k, i] = mean - c[DIFFUSION, i] if k == bend else 0.0


@inner_loop
def combine(
    c: Array, base: Array, policy: Policy, m: Array, known: bool, full: Array, source: Array
) -> None:
    """The operator and source under the current policy. If `known`, terms act on m, not on V."""
    forms, z, weights, extra, _ = policy
    n = m.size
    for j in range(3):
        for i in range(n):
            full[j, i] = base[j, i]
    for i in range(n):
        source[i] = c[SOURCE, i]
    if known:
        for i in range(n):
            full[1, i] -= c[INTENSITY, i]
            source[i] += c[INTENSITY, i] * m[i]
    for k in range(weights.shape[0]):
        if known:
            for i in range(n):
                source[i] += weights[k, i] * z[k, i] + extra[k, i]
            continue
        offset = FIRST_TERM + PER_TERM * k + OFFSET
        for i in range(n):
            source[i] += weights[k, i] * c[offset, i] + extra[k, i]
        for j in range(3):
            for i in range(n):
                full[j, i] += weights[k, i] * forms[k, j, i]
