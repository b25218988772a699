"""The compiled loops. Every other file is plain numpy.

A tridiagonal operator is an array of shape (3, nodes): the weights of the node below, the node
itself and the node above. The equation arrives as a table of shape (steps, rows, nodes), where
the first and last axes have length one if nothing varies along them.

A time step is the one-leg theta rule: solve implicitly for the value a share theta into the
step, then extend that change to the whole step. Switches are read on that inner value alone.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from xva.inputs import Array

# The table's first rows, then five for each term: its weight and its form.
DIFFUSION, DRIFT, DISCOUNT, SOURCE, INTENSITY, FIRST_TERM = range(6)
VALUE, SLOPE, CURVATURE, OFFSET, PER_TERM = range(1, 6)
LINEAR, LOGARITHM, ROOT = range(3)  # the coordinate in which a mesh is laid out
MAX_ITERATIONS = 200
ORDER = 6  # nodes through which a value is interpolated

Kinds = NDArray[np.int64]  # for each term, its part and whether it is gated

compiled: Callable[..., Callable[..., Any]] = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"contract"}
)


@compiled
def mesh(pieces: Array, cells: Kinds, level: int, coordinate: int) -> Array:
    """Nodes that spread out like sinh from both ends of each piece.

    A piece is (left, right, left width, right width, left share, length), the last two in the
    stretched variable. A logarithmic mesh gets a further node at zero.
    """
    first = 1 if coordinate == LOGARITHM else 0
    nodes = np.zeros(first + level * cells.sum() + 1)
    i = first
    for k in range(cells.size):
        left, right, left_width, right_width, share, length = pieces[k]
        for j in range(level * cells[k]):
            u = length * j / (level * cells[k])
            grown = math.exp(u if u <= share else length - u)
            sinh = (grown - 1 / grown) / 2
            nodes[i] = left + left_width * sinh if u <= share else right - right_width * sinh
            i += 1
    nodes[i] = pieces[-1, 1]
    for i in range(first, nodes.size):
        if coordinate != LINEAR:
            nodes[i] = math.exp(nodes[i]) if coordinate == LOGARITHM else nodes[i] ** 2
    return nodes


@compiled
def step_times(
    start: float, end: float, steps: int, origin: float, power: float, first: int, last: int
) -> Array:
    """Times number `first` to `last` of `steps`, even in a root of the distance from `origin`."""
    near, far = (origin - start) ** (1 / power), (origin - end) ** (1 / power)
    times = np.empty(last - first + 1)
    for i in range(times.size):
        root = near + (far - near) * (first + i) / steps
        times[i] = origin - root**power
    if first == 0:
        times[0] = start
    if last == steps:
        times[-1] = end
    return times


@compiled
def stencils(nodes: Array, stock: bool) -> Array:
    """The operators V' and V''. At both ends V'' is zero and V' one-sided.

    They are exact on straight lines, so a forward, or an option far from its strike, has no error.
    """
    n = nodes.size
    d = np.zeros((2, 3, n))
    for i in range(n):
        if stock and nodes[i] == 0:
            continue
        unit = 1 / nodes[i] if stock else 1.0
        below = (nodes[i] - nodes[max(i - 1, 0)]) * unit
        above = (nodes[min(i + 1, n - 1)] - nodes[i]) * unit
        if i == 0:
            d[0, 2, i] = 1 / above
        elif i == n - 1:
            d[0, 0, i] = -1 / below
        else:
            scale = 2 / (below * above * (below + above))
            d[1, 0, i], d[1, 2, i] = scale * above, scale * below
            d[0, 0, i], d[0, 2, i] = -d[1, 0, i] * above / 2, d[1, 2, i] * below / 2
        for order in range(2):
            d[order, 1, i] = -d[order, 0, i] - d[order, 2, i]
    return d


@compiled
def interpolate(nodes: Array, rows: Array, points: Array, order: int) -> Array:
    """Value, slope and curvature of each row's polynomial through the `order` nearest nodes."""
    result = np.empty((3, rows.shape[0], points.size))
    newton = np.empty(order)
    for p in range(points.size):
        cell = np.searchsorted(nodes, points[p], side="right") - 1
        # The end cells may be far wider than their neighbours, which would amplify round-off.
        count = 2 if cell <= 0 and nodes[1] - nodes[0] > 3 * (nodes[2] - nodes[1]) else order
        lowest = 1 if count > 2 and nodes[1] - nodes[0] > 3 * (nodes[2] - nodes[1]) else 0
        start = max(min(cell + 1 - count // 2, nodes.size - count), lowest)
        unit = nodes[start + 1] - nodes[start]
        for r in range(rows.shape[0]):
            for j in range(count):
                newton[j] = rows[r, start + j]
            for level in range(1, count):
                for j in range(count - 1, level - 1, -1):
                    gap = nodes[start + j] - nodes[start + j - level]
                    newton[j] = (newton[j] - newton[j - 1]) * unit / gap
            value = slope = curvature = 0.0
            for j in range(count - 1, -1, -1):
                distance = (points[p] - nodes[start + j]) / unit
                curvature = curvature * distance + 2 * slope
                slope = slope * distance + value
                value = value * distance + newton[j]
            result[0, r, p], result[1, r, p] = value, slope / unit
            result[2, r, p] = curvature / unit / unit
    return result


@compiled
def _load(table: Array, step: int, c: Array) -> bool:
    """Spread one step of the table over the nodes, and say whether an operator has changed."""
    changed = step == 0
    if step >= table.shape[0]:
        return changed
    for row in range(table.shape[1]):
        differs = step == 0
        if not differs:
            for i in range(table.shape[2]):
                differs |= table[step, row, i] != table[step - 1, row, i]
        if differs:
            if table.shape[2] == 1:
                c[row, :] = table[step, row, 0]
            else:
                for i in range(c.shape[1]):
                    c[row, i] = table[step, row, i]
            changed |= row != SOURCE
    return changed


@compiled
def _upwind(diffusion: float, down: float, up: float, d: Array, i: int) -> float:
    """The diffusion to add so that no drift from `down` to `up` gives a negative weight."""
    needed = max(-up * d[0, 0, i] / d[1, 0, i], -down * d[0, 2, i] / d[1, 2, i])
    return max(needed - max(diffusion, 0.0), 0.0)


@compiled
def _assemble(
    c: Array,
    kinds: Kinds,
    d: Array,
    drift: float,
    discount: float,
    monotone: bool,
    viscosity: float,
    base: Array,
    forms: Array,
) -> None:
    """Build L, less the drift and discount that the frame carries, and each term's form."""
    n, count = c.shape[1], kinds.shape[0]
    for k in range(count):
        row = FIRST_TERM + PER_TERM * k
        for j in range(3):
            for i in range(n):
                forms[k, j, i] = c[row + SLOPE, i] * d[0, j, i] + c[row + CURVATURE, i] * d[1, j, i]
        for i in range(n):
            forms[k, 1, i] += c[row + VALUE, i]
    for i in range(n):
        diffusion, slope = c[DIFFUSION, i], c[DRIFT, i] - drift
        if viscosity and d[1, 0, i] > 0:
            diffusion -= viscosity / d[1, 1, i]  # times half the product of the two cells
        if monotone and d[1, 0, i] > 0:
            # L allows for the worst of the costs. Another term on V' brings its own allowance.
            weakest, down, up = diffusion, slope, slope
            for k in range(count):
                row = FIRST_TERM + PER_TERM * k
                weakest += min(c[row, i] * c[row + CURVATURE, i], 0.0)
                down += min(c[row, i] * c[row + SLOPE, i], 0.0) * kinds[k, 1]
                up += max(c[row, i] * c[row + SLOPE, i], 0.0) * kinds[k, 1]
            added = _upwind(weakest, down, up, d, i)
            diffusion += added
            for k in range(count):
                row = FIRST_TERM + PER_TERM * k
                push = c[row, i] * c[row + SLOPE, i]
                if push != 0 and not kinds[k, 1]:
                    own = (_upwind(weakest, down + push, up + push, d, i) - added) / c[row, i]
                    for j in range(3):
                        forms[k, j, i] += own * d[1, j, i]
        for j in range(3):
            base[j, i] = diffusion * d[1, j, i] + slope * d[0, j, i]
        base[1, i] -= c[DISCOUNT, i] - discount


@compiled
def _scale(values: Array, factor: float) -> None:
    for row in range(values.shape[0]):
        for i in range(values.shape[1]):
            values[row, i] *= factor


@compiled
def _apply(operator: Array, v: Array, offset: Array, out: Array) -> None:
    n = v.size
    out[0] = operator[1, 0] * v[0] + operator[2, 0] * v[1] + offset[0]
    for i in range(1, n - 1):
        out[i] = (
            operator[0, i] * v[i - 1]
            + operator[1, i] * v[i]
            + operator[2, i] * v[i + 1]
            + offset[i]
        )
    out[n - 1] = operator[0, n - 1] * v[n - 2] + operator[1, n - 1] * v[n - 1] + offset[n - 1]


@compiled
def _solve(
    operator: Array, h: float, v: Array, source: Array, ends: Array, work: Array, out: Array
) -> None:
    """Solve out - h operator out = v + h source. An end that is not NaN is held at that value.

    Elimination runs inward from both ends at once, which hides the latency of the divisions.
    """
    n = v.size
    middle = (n - 1) // 2
    low_ratio = low_value = high_ratio = high_value = 0.0
    for i in range(n - 1 - middle):
        j = n - 1 - i
        if i == 0 and not math.isnan(ends[1]):
            high_value = ends[1]
        else:
            pivot = 1 / (1 - h * operator[1, j] - h * operator[2, j] * high_ratio)
            high_ratio = h * operator[0, j] * pivot
            high_value = (v[j] + h * source[j] + h * operator[2, j] * high_value) * pivot
        work[j], out[j] = high_ratio, high_value
        if i < middle:
            if i == 0 and not math.isnan(ends[0]):
                low_value = ends[0]
            else:
                pivot = 1 / (1 - h * operator[1, i] - h * operator[0, i] * low_ratio)
                low_ratio = h * operator[2, i] * pivot
                low_value = (v[i] + h * source[i] + h * operator[0, i] * low_value) * pivot
            work[i], out[i] = low_ratio, low_value
    below, centre, above = operator[0, middle], operator[1, middle], operator[2, middle]
    low_value = high_value = out[middle] = (
        v[middle] + h * (source[middle] + below * low_value + above * high_value)
    ) / (1 - h * (centre + below * low_ratio + above * high_ratio))
    for i in range(1, n - middle):
        high_value = out[middle + i] = out[middle + i] + work[middle + i] * high_value
        if i <= middle:
            low_value = out[middle - i] = out[middle - i] + work[middle - i] * low_value


@compiled
def _finish(
    operator: Array, dt: float, theta: float, inner: Array, source: Array, ends: Array, v: Array
) -> None:
    """Extend the inner value to the end of the step."""
    if theta == 0:
        _apply(operator, inner, source, v)
        for i in range(v.size):
            v[i] = inner[i] + dt * v[i]
    else:
        stretch = 1 / theta
        for i in range(v.size):
            v[i] += (inner[i] - v[i]) * stretch
    for side in range(2):
        if not math.isnan(ends[side]):
            v[-side] = ends[side]


@compiled
def _gate(m: Array, nodes: Array, subcell: bool, gate: Array) -> None:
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


@compiled
def _subcell(z: Array, weight: Array, part: int, nodes: Array, extra: Array) -> None:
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


@compiled
def corners(lines: Array, nodes: Array) -> Array:
    """That correction for max(z, 0) with a weight of one, along each of several lines."""
    extra, ones = np.empty(lines.shape), np.ones(nodes.size)
    for j in range(lines.shape[0]):
        _subcell(lines[j], ones, np.int64(1), nodes, extra[j])
    return extra


@compiled
def _switch(
    c: Array, forms: Array, kinds: Kinds, m: Array, gate: Array, z: Array, weights: Array
) -> float:
    """Evaluate each form on m and set its weight, zero where it is switched off.

    Returns the largest change that this makes to a term.
    """
    change = 0.0
    for k in range(kinds.shape[0]):
        row = FIRST_TERM + PER_TERM * k
        _apply(forms[k], m, c[row + OFFSET], z[k])
        part, gated = float(kinds[k, 0]), kinds[k, 1]
        full, form, held = c[row], z[k], weights[k]
        for first in range(0, m.size, 32):
            # Few weights ever change, and a search without side effects vectorises.
            moved, last = 0, min(first + 32, m.size)
            for i in range(np.uint64(first), np.uint64(last)):
                moved += (full[i] if part * form[i] >= 0 else 0.0) != held[i]
            for i in range(first, last if moved or gated else first):
                weight = full[i] * (gate[i] if gated else 1.0) if part * form[i] >= 0 else 0.0
                change = max(change, abs((weight - held[i]) * form[i]))
                held[i] = weight
    return change


@compiled
def _straddle(c: Array, kinds: Kinds, gate: Array, z: Array, weights: Array) -> None:
    """Reweight the nodes at the gate's edge, if gamma jumps across its own switch there.

    A gated term makes gamma jump. The node sees gamma's mean, so the two sides' diffusions must
    enter by their harmonic mean. Switching on the mean would leave an error of first order.
    """
    for i in range(gate.size):
        share, jump, switch = gate[i], 0.0, -1
        if not 0 < share < 1:
            continue
        inside = outside = c[DIFFUSION, i]
        for k in range(kinds.shape[0]):
            row = FIRST_TERM + PER_TERM * k
            if kinds[k, 1]:
                jump += weights[k, i] * z[k, i] / share
            elif kinds[k, 0] > 0 and c[row + CURVATURE, i] == 1:
                inside, switch = inside + c[row, i], k
            elif kinds[k, 0] < 0 and c[row + CURVATURE, i] == 1:
                outside += c[row, i]
        if switch < 0:
            return
        mean = 1 / (share / inside + (1 - share) / outside)
        if jump < mean * (z[switch, i] + share * jump / inside) < 0:
            for k in range(kinds.shape[0]):
                if kinds[k, 1]:
                    weights[k, i] *= mean / inside
                elif c[FIRST_TERM + PER_TERM * k + CURVATURE, i] == 1:
                    weights[k, i] = mean - c[DIFFUSION, i] if k == switch else 0.0


@compiled
def march(
    values: Array,
    trend: Array,
    nodes: Array,
    d: Array,
    table: Array,
    kinds: Kinds,
    times: Array,
    damped: int,
    theta: float,
    drift: float,
    discount: float,
    ends: Array,
    linear: bool,
    monotone: bool,
    viscosity: float,
    subcell: bool,
    slack: float,
    surface: Array,
) -> int:
    """Step `values` through `times`, which fall. Returns the number of solves for V, or -1.

    Row 0 of `values` is V. Row 1, if present, is the risk-free value, and each further row is
    one term's adjustment. `trend` carries dV/dtau from one call to the next. With `linear`, terms
    act on the risk-free value; otherwise policy iteration runs until it moves V by under `slack`.
    The first `damped` steps are fully implicit. `drift` and `discount` are integrated exactly.
    """
    rows, n = values.shape
    count = kinds.shape[0]
    c = np.empty((table.shape[1], n))
    operators = np.empty((2 + count, 3, n))
    base, full, forms = operators[0], operators[1], operators[2:]
    scratch = np.zeros((7 + 3 * count, n))
    inner, safe, last, source = scratch[0], scratch[1], scratch[2], scratch[3]
    gate, work, flow = scratch[4], scratch[5], scratch[6]
    z, weights = scratch[7 : 7 + count], scratch[7 + count : 7 + 2 * count]
    extra = scratch[7 + 2 * count :]
    free = np.full(2, np.nan)
    v, given, gated, solves = values[0], c[SOURCE], kinds[:, 1].any(), 0

    for step in range(times.size - 1):
        dt = times[step] - times[step + 1]
        share = 1.0 if step < damped else theta
        h = share * dt
        if _load(table, step, c):
            _assemble(c, kinds, d, drift, discount, monotone, viscosity, base, forms)
        if discount != 0:
            _scale(values, math.exp(-discount * h))
        if rows > 1:
            _solve(base, h, values[1], given, free, work, safe)
            _finish(base, dt, share, safe, given, free, values[1])

        if count == 0 and not linear:
            _solve(base, h, v, given, ends, work, inner)
            _finish(base, dt, share, inner, given, ends, v)
            solves += 1
        else:
            for i in range(n):
                last[i] = safe[i] if linear else v[i] + h * trend[i]
            if gated:
                _gate(last, nodes, subcell, gate)
            _switch(c, forms, kinds, last, gate, z, weights)
            for k in range(count):
                row = FIRST_TERM + PER_TERM * k
                if subcell and kinds[k, 0] != 0 and c[row + CURVATURE, 0] == 0 and not kinds[k, 1]:
                    _subcell(z[k], c[row], kinds[k, 0], nodes, extra[k])
            for iteration in range(MAX_ITERATIONS + 1):
                if iteration == MAX_ITERATIONS:
                    return -1
                if gated and subcell:
                    _straddle(c, kinds, gate, z, weights)
                _combine(c, base, forms, weights, z, extra, safe, linear, full, source)
                _solve(full, h, v, source, ends, work, inner)
                solves += 1
                if linear or h * _switch(c, forms, kinds, inner, gate, z, weights) <= slack:
                    break
                # On tiny cells round-off alone can flip a switch for ever, so the test loosens.
                settled, allowed = iteration > 0, slack if iteration < 8 else 100 * slack
                for i in range(n):
                    settled &= abs(inner[i] - last[i]) <= allowed + 1e-13 * abs(inner[i])
                    last[i] = inner[i]
                if settled:
                    break
            pace = 1 / h if h > 0 else 0.0
            for i in range(n):
                trend[i] = (inner[i] - v[i]) * pace
            _finish(full, dt, share, inner, source, ends, v)

        if gated and subcell and rows > 2:
            _straddle(c, kinds, gate, z, weights)
        for k in range(rows - 2):
            for i in range(n):
                flow[i] = weights[k, i] * z[k, i] + extra[k, i]
            operator = full if linear else base
            _solve(operator, h, values[2 + k], flow, free, work, inner)
            _finish(operator, dt, share, inner, flow, free, values[2 + k])
        if discount != 0:
            _scale(values, math.exp(-discount * (dt - h)))
        if surface.shape[0]:
            for i in range(n):
                surface[step, i] = v[i]
    return solves


@compiled
def _combine(
    c: Array,
    base: Array,
    forms: Array,
    weights: Array,
    z: Array,
    extra: Array,
    m: Array,
    known: bool,
    full: Array,
    source: Array,
) -> None:
    """The operator and source under the current policy. If `known`, terms act on m, not on V."""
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


@compiled
def meshes(pieces: Array, cells: Kinds, levels: Array) -> Array:
    """The logarithmic mesh of each level, end to end."""
    total = 0
    for level in levels:
        total += int(level) * cells.sum() + 2
    nodes, i = np.empty(total), 0
    for level in levels:
        for node in mesh(pieces, cells, int(level), np.int64(LOGARITHM)):
            nodes[i] = node
            i += 1
    return nodes


@compiled
def ladder(
    nodes: Array,
    paid: Array,
    levels: Array,
    table: Array,
    kinds: Kinds,
    points: Array,
    linear: bool,
    expiry: float,
    steps: int,
    power: float,
    damped: int,
    drift: float,
    discount: float,
    slack: float,
) -> tuple[Array, int]:
    """Solve a constant equation with one expiry on all of `meshes`, and interpolate each.

    On small grids the calls from Python cost more than the solves, so this makes them one call.
    """
    found, free = np.empty((levels.size, 3, 1, points.size)), np.full(2, np.nan)
    growth, first, solves = math.exp(drift * expiry), 0, 0
    moved = np.empty(points.size)
    for p in range(points.size):
        moved[p] = points[p] * growth
    for k in range(levels.size):
        last = first + 1
        while last < nodes.size and nodes[last] > 0:
            last += 1
        grid, count = nodes[first:last], steps * int(levels[k])
        values = np.empty((1 + linear, grid.size))
        for i in range(grid.size):
            values[0, i] = values[-1, i] = paid[first + i]
        # Constants are cast, or numba would compile a second copy of each callee for them.
        times = step_times(expiry, 0.0, count, expiry, power, np.int64(0), count)
        yes = np.bool_(True)
        solves = march(
            values, np.zeros(grid.size), grid, stencils(grid, yes), table, kinds, times, damped,
            0.5, drift, discount, free, linear, yes, 0.0, yes, slack, np.empty((0, 0)),
        )  # fmt: skip
        if solves < 0:
            break
        read = interpolate(grid, values, moved, np.int64(ORDER))
        for order in range(3):
            for p in range(points.size):
                found[k, order, 0, p] = read[order, 0, p] * growth**order
        first = last
    return found, solves


@compiled
def iterate(
    values: Array, d: Array, table: Array, kinds: Kinds, times: Array, changes: Array
) -> None:
    """Step each row of `values` but the first by Crank-Nicolson, with the row before it as M.

    `changes` keeps each row's largest distance from the one before.
    """
    n, count = values.shape[1], kinds.shape[0]
    c, forms = np.empty((table.shape[1], n)), np.empty((count, 3, n))
    base, full = np.empty((3, n)), np.empty((3, n))
    z, weights, extra = np.zeros((count, n)), np.zeros((count, n)), np.zeros((count, n))
    inner, m, source, work = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    free = np.full(2, np.nan)
    for step in range(times.size - 1):
        dt = times[step] - times[step + 1]
        if _load(table, step, c):
            _assemble(c, kinds, d, 0.0, 0.0, False, 0.0, base, forms)
        m[:] = 0.0
        for row in range(1, values.shape[0]):
            _switch(c, forms, kinds, m, work, z, weights)
            _combine(c, base, forms, weights, z, extra, m, True, full, source)
            _solve(full, dt / 2, values[row], source, free, work, inner)
            _finish(full, dt, 0.5, inner, source, free, values[row])
            m, inner = inner, m
            change = changes[row - 1]
            for i in range(n):
                change = max(change, abs(values[row, i] - values[row - 1, i]))
            changes[row - 1] = change


@compiled
def extrapolate(
    found: Array, levels: Array, spots: int, caution: float
) -> tuple[Array, Array, float]:
    """Richardson's extrapolation of `found[level, derivative, row, point]` to step zero.

    Each pair of successive levels removes the second-order error. The last change between such
    pairs is the error estimate, taken at its largest over the rows and over each spot's
    neighbours, so that a chance zero of the error does not pass for accuracy. With a fourth
    level, the change before that counts too.
    """
    count, orders, rows, points = found.shape
    best, error = np.empty((orders, rows, spots)), np.zeros(spots)
    pairs = np.empty(count - 1)
    for order in range(orders):
        for row in range(rows):
            for p in range(points if order == 0 else spots):
                for i in range(count - 1):
                    coarse, fine = found[i, order, row, p], found[i + 1, order, row, p]
                    pairs[i] = fine + (fine - coarse) / ((levels[i + 1] / levels[i]) ** 2 - 1)
                change = pairs[-1] - pairs[-2]
                if p < spots:
                    best[order, row, p] = pairs[-1] + change / ((levels[-1] / levels[-3]) ** 2 - 1)
                if order == 0:
                    size = (
                        abs(change)
                        if count == 3
                        else max(abs(change), abs(pairs[1] - pairs[0]) / 2)
                    )
                    size = caution * size + 1e-14 * abs(pairs[-1])
                    error[p % spots] = math.inf if math.isnan(size) else max(error[p % spots], size)
    return best, error, error.max()


@compiled
def look_up(table: Array, starts: Array, moves: Array, step: float, totals: Array) -> None:
    """Add to `totals[j, p]` the evenly spaced table, read linearly at `starts[j] + moves[p]`."""
    # Two passes over short runs: the first vectorises, and the second only loads and adds.
    last, scale, slopes = table.size - 2.0, 1 / step, np.diff(table)
    cells, shares = np.empty(512, np.uint32), np.empty(512)
    for first in range(0, moves.size, 512):
        run = moves[first : first + 512]
        for j in range(starts.size):
            start, total = starts[j], totals[j, first : first + 512]
            for p in range(run.size):
                place = (start + run[p]) * scale
                cell = np.int32(min(max(place, 0.0), last))
                cells[p], shares[p] = cell, place - cell
            for p in range(run.size):
                total[p] += table[cells[p]] + shares[p] * slopes[cells[p]]


@compiled
def normals(random: np.random.Generator, count: int) -> Array:
    """The same numbers as `random.standard_normal(count)`, sooner."""
    drawn = np.empty(count)
    for i in range(count):
        drawn[i] = random.standard_normal()
    return drawn
