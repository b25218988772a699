"""The policy: which side of each max(., 0) applies at each node, and the linear equation it gives.

Howard's algorithm solves that equation, updates the policy from its solution, and repeats.
"""

from typing import NamedTuple

import numpy as np

from xva.compiler import inner_loop, loop, unsigned
from xva.inputs import Array
from xva.solver.kernels.coefficients import (
    DIFFUSION,
    FIRST_TERM,
    GATED,
    INTENSITY,
    OFFSET,
    ON_CURVATURE,
    PART,
    PER_TERM,
    SOURCE,
    Integers,
)
from xva.solver.kernels.tridiagonal import apply

BLOCK = 32  # nodes that are searched at once for a change of policy


class Policy(NamedTuple):
    """Each term at each node, as the switches now stand."""

    forms: Array  # its operator
    z: Array  # that operator applied to the settled amount
    weights: Array  # zero where it is switched off
    corrections: Array  # for a kink between two nodes
    gate: Array  # one row for all terms: where the value is positive


@loop
def new_policy(count: int, n: int) -> Policy:
    """A policy for `count` terms, all switched off."""
    rows = np.zeros((3 * count + 1, n))
    return Policy(
        forms=np.empty((count, 3, n)),
        z=rows[:count],
        weights=rows[count : 2 * count],
        corrections=rows[2 * count : 3 * count],
        gate=rows[3 * count],
    )


@inner_loop
def positive_fraction(m: Array, nodes: Array, subcell: bool, out: Array) -> None:
    """The fraction of each node's hat function, or else of the cell above it, where m > 0."""
    for i in range(m.size):
        out[i] = 1.0 if m[i] > 0 else 0.0
    for i in range(1, m.size - 2):
        if (m[i] > 0) != (m[i + 1] > 0):
            at = m[i] / (m[i] - m[i + 1])
            if not subcell:
                out[i] = at if m[i] > 0 else 1 - at
                continue
            cell = (nodes[i + 1] - nodes[i]) * (1 if m[i] > 0 else -1)
            out[i] -= cell * (1 - at) * (1 - at) / (nodes[i + 1] - nodes[i - 1])
            out[i + 1] += cell * at * at / (nodes[i + 2] - nodes[i])


@inner_loop
def kink_correction(z: Array, weight: Array, part: int, nodes: Array, out: Array) -> None:
    """Correct a term for the kink of max(z, 0) or min(z, 0) that falls between two nodes.

    Without this the error would depend on where in the cell the kink lies, and could not be
    extrapolated away.
    """
    for i in range(z.size):
        out[i] = 0.0
    for i in range(1, z.size - 2):
        if z[i] * z[i + 1] < 0:
            at = z[i] / (z[i] - z[i + 1])
            area = part * abs(z[i + 1] - z[i]) * at * (1 - at) * (nodes[i + 1] - nodes[i])
            out[i] -= weight[i] * area * (1 - at) / (nodes[i + 1] - nodes[i - 1])
            out[i + 1] -= weight[i + 1] * area * at / (nodes[i + 2] - nodes[i])


@inner_loop
def update_policy(c: Array, terms: Integers, m: Array, policy: Policy) -> float:
    """Evaluate each form on m and set its weight, zero where it is switched off.

    Returns the largest change that this makes to a term.
    """
    change = 0.0
    for k in range(len(terms)):
        row = FIRST_TERM + PER_TERM * k
        full, z, weights = c[row], policy.z[k], policy.weights[k]
        part, gated = float(terms[k, PART]), terms[k, GATED]
        apply(policy.forms[k], m, c[row + OFFSET], z)
        for first in range(0, m.size, BLOCK):
            # Few weights ever change, and a search without side effects vectorises.
            changes, last = 0, min(first + BLOCK, m.size)
            for i in range(unsigned(first), unsigned(last)):
                changes += (full[i] if part * z[i] >= 0 else 0.0) != weights[i]
            if not (changes or gated):
                continue
            for i in range(first, last):
                weight = full[i] * (policy.gate[i] if gated else 1.0) if part * z[i] >= 0 else 0.0
                change = max(change, abs((weight - weights[i]) * z[i]))
                weights[i] = weight
    return change


@inner_loop
def start_policy(
    c: Array, terms: Integers, m: Array, nodes: Array, subcell: bool, policy: Policy
) -> None:
    """A step's first policy, from a prediction m. The gate and corrections then stay as set."""
    for k in range(len(terms)):
        if terms[k, GATED]:
            positive_fraction(m, nodes, subcell, policy.gate)
            break
    update_policy(c, terms, m, policy)
    for k in range(len(terms)):
        row = FIRST_TERM + PER_TERM * k
        if subcell and terms[k, PART] and c[row + ON_CURVATURE, 0] == 0 and not terms[k, GATED]:
            kink_correction(policy.z[k], c[row], terms[k, PART], nodes, policy.corrections[k])


@inner_loop
def harmonic_mean(c: Array, terms: Integers, policy: Policy) -> None:
    """Reweight the nodes at the gate's edge, if gamma jumps across its own switch there.

    A gated term makes gamma jump. The node sees gamma's mean, so the two sides' diffusions must
    enter by their harmonic mean. Switching on the mean would leave an error of first order.
    """
    _, z, weights, _, gate = policy
    for i in range(gate.size):
        fraction, jump, convex = gate[i], 0.0, -1
        if not 0 < fraction < 1:
            continue
        inside = outside = c[DIFFUSION, i]
        for k in range(len(terms)):
            row = FIRST_TERM + PER_TERM * k
            if terms[k, GATED]:
                jump += weights[k, i] * z[k, i] / fraction
            elif terms[k, PART] > 0 and c[row + ON_CURVATURE, i] == 1:
                inside, convex = inside + c[row, i], k
            elif terms[k, PART] < 0 and c[row + ON_CURVATURE, i] == 1:
                outside += c[row, i]
        if convex < 0:
            return
        mean = 1 / (fraction / inside + (1 - fraction) / outside)
        if jump < mean * (z[convex, i] + fraction * jump / inside) < 0:
            for k in range(len(terms)):
                if terms[k, GATED]:
                    weights[k, i] *= mean / inside
                elif c[FIRST_TERM + PER_TERM * k + ON_CURVATURE, i] == 1:
                    weights[k, i] = mean - c[DIFFUSION, i] if k == convex else 0.0


@inner_loop
def combine(
    c: Array, base: Array, policy: Policy, m: Array, known: bool, full: Array, source: Array
) -> None:
    """The operator and source under the current policy. If `known`, terms act on m, not on V."""
    forms, z, weights, corrections, _ = policy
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
    for k in range(len(weights)):
        if known:
            for i in range(n):
                source[i] += weights[k, i] * z[k, i] + corrections[k, i]
            continue
        offset = FIRST_TERM + PER_TERM * k + OFFSET
        for i in range(n):
            source[i] += weights[k, i] * c[offset, i] + corrections[k, i]
        for j in range(3):
            for i in range(n):
                full[j, i] += weights[k, i] * forms[k, j, i]
