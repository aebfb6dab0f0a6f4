"""A dual simplex for the small, sparse LPs of the baselines.

HiGHS spends longer setting up one of these than this spends solving it, and the compiled search
cannot call out to it. No cost is negative, so the slack basis is a dual feasible start. An answer
counts only if its certificate holds on the original data; otherwise callers turn to HiGHS.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import TOLERANCE, Floats, Ints

SOLVED, NO_SOLUTION, UNSURE = range(3)

_PRIMAL = 0.5 * TOLERANCE
_DUAL = 1e-10
_PIVOT = 1e-9
_ZERO = 1e-14


class Sparse(NamedTuple):
    """Line i has the entries `start[i]:start[i + 1]`."""

    start: Ints
    index: Ints
    value: Floats


class Lp(NamedTuple):
    """Minimise cost . x over x >= 0. The first `equalities` rows equal `limit`; the rest are <=."""

    cost: Floats
    columns: Sparse
    limit: Floats
    equalities: int


class _Basis(NamedTuple):
    """Variable `columns + i` is the slack of row i."""

    variable: Ints  # at each position
    value: Floats
    norm: Floats  # of each row of the inverse, squared: the steepest edge
    inverse: Floats  # transposed; a line is filled when its row first pivots, and a unit before
    filled: Ints  # whether each line is
    reduced: Floats  # the cost of each variable


@jit
def new_sparse(lines: int, entries: int) -> Sparse:
    return Sparse(np.zeros(lines + 1, np.int64), np.empty(entries, np.int64), np.empty(entries))


@kernel
def put(matrix: Sparse, line: int, index: int, value: float) -> None:
    """Append to `line`, which must be the last that has entries."""
    entry = max(matrix.start[line], matrix.start[line + 1])
    matrix.index[entry], matrix.value[entry] = index, value
    matrix.start[line + 1] = entry + 1


@jit
def solve_lp(lp: Lp) -> tuple[int, Floats, Floats]:
    """The verdict, x, and the rows' duals; for NO_SOLUTION these are a Farkas ray."""
    rows, columns = len(lp.limit), len(lp.cost)
    basis, by_row = _slack_basis(lp), _transposed(lp.columns, columns, rows)
    x, duals = np.zeros(columns), np.zeros(rows)
    pivot_row, direction = np.zeros(columns + rows), np.empty(rows)
    support, moved = np.empty(columns + rows, np.int64), np.empty(rows, np.int64)
    verdict = UNSURE
    for _ in range(20 * rows + 100):
        position = _leaving(lp, basis)
        if position < 0:
            verdict = SOLVED
            break
        size = _fill_pivot_row(basis, by_row, position, pivot_row, support)
        sign = 1.0 if basis.value[position] > 0 else -1.0
        entering = _entering(lp, basis, pivot_row, support[:size], sign)
        if entering < 0:
            for row in range(rows):
                duals[row] = sign * pivot_row[columns + row]
            return (NO_SOLUTION if _proves_infeasible(lp, duals) else UNSURE), x, duals
        _fill_direction(lp, basis, entering, direction)
        _pivot(basis, position, entering, pivot_row, support[:size], direction, moved)
    for row in range(rows):
        duals[row] = -basis.reduced[columns + row]
        if basis.variable[row] < columns:
            x[basis.variable[row]] = max(0.0, basis.value[row])
    return (verdict if _proves_optimal(lp, x, duals, direction) else UNSURE), x, duals


@jit
def _slack_basis(lp: Lp) -> _Basis:
    rows, columns = len(lp.limit), len(lp.cost)
    basis = _Basis(
        np.empty(rows, np.int64),
        np.empty(rows),
        np.empty(rows),
        np.empty((rows, rows)),
        np.zeros(rows, np.int64),
        np.zeros(columns + rows),
    )
    for row in range(rows):
        basis.variable[row], basis.value[row], basis.norm[row] = columns + row, lp.limit[row], 1.0
    for column in range(columns):
        basis.reduced[column] = lp.cost[column]
    return basis


@jit
def _transposed(matrix: Sparse, lines: int, width: int) -> Sparse:
    out = new_sparse(width, matrix.start[lines])
    for entry in range(matrix.start[lines]):
        out.start[matrix.index[entry]] += 1
    for index in range(width):
        out.start[index + 1] += out.start[index]
    for line in range(lines - 1, -1, -1):
        for entry in range(matrix.start[line], matrix.start[line + 1]):
            out.start[matrix.index[entry]] -= 1
            slot = out.start[matrix.index[entry]]
            out.index[slot], out.value[slot] = line, matrix.value[entry]
    return out


@kernel
def _is_fixed(variable: int, columns: int, equalities: int) -> bool:
    return columns <= variable < columns + equalities


@kernel
def _leaving(lp: Lp, basis: _Basis) -> int:
    best, steepest, columns = -1, 0.0, len(lp.cost)
    for position in range(len(basis.value)):
        value = basis.value[position]
        if value < -_PRIMAL or (
            value > _PRIMAL and _is_fixed(basis.variable[position], columns, lp.equalities)
        ):
            slope = value * value / max(basis.norm[position], 1e-12)
            if slope > steepest:
                best, steepest = position, slope
    return best


@kernel
def _fill_pivot_row(
    basis: _Basis, by_row: Sparse, position: int, pivot_row: Floats, support: Ints
) -> int:
    """Row `position` of the tableau. Its non-zero places go to `support`; returns their number."""
    rows, size = len(basis.value), 0
    columns = len(pivot_row) - rows
    if not basis.filled[position]:
        basis.filled[position] = 1
        for other in range(rows):
            basis.inverse[position, other] = other == position
    for row in range(rows):
        if not basis.filled[row] or basis.inverse[row, position] == 0:
            continue
        factor = basis.inverse[row, position]
        pivot_row[columns + row], support[size] = factor, columns + row
        size += 1
        for entry in range(by_row.start[row], by_row.start[row + 1]):
            column = by_row.index[entry]
            if pivot_row[column] == 0:
                support[size] = column
                size += 1
            total = pivot_row[column] + factor * by_row.value[entry]
            pivot_row[column] = total if total != 0 else 1e-100  # stays listed just once
    return size


@kernel
def _entering(lp: Lp, basis: _Basis, pivot_row: Floats, support: Ints, sign: float) -> int:
    """The ratio test. Of near ties the largest pivot wins. Basic variables have none but one."""
    best, least, largest, columns = -1, np.inf, 0.0, len(lp.cost)
    for variable in support:
        pivot = sign * pivot_row[variable]
        if pivot > _PIVOT and not _is_fixed(variable, columns, lp.equalities):
            ratio = max(0.0, basis.reduced[variable]) / pivot
            if ratio < least * (1 - 1e-12) or (ratio <= least * (1 + 1e-12) and pivot > largest):
                best, least, largest = variable, ratio, pivot
    return best


@kernel
def _fill_direction(lp: Lp, basis: _Basis, entering: int, direction: Floats) -> None:
    """The entering variable's column of the tableau."""
    for position in range(len(direction)):
        direction[position] = 0.0
    slack = entering >= len(lp.cost)
    first = 0 if slack else lp.columns.start[entering]
    for entry in range(first, 1 if slack else lp.columns.start[entering + 1]):
        row = entering - len(lp.cost) if slack else lp.columns.index[entry]
        value = 1.0 if slack else lp.columns.value[entry]
        if basis.filled[row]:
            line = basis.inverse[row]
            for position in range(len(direction)):
                direction[position] += value * line[position]
        else:
            direction[row] += value


@kernel
def _pivot(
    basis: _Basis,
    position: int,
    entering: int,
    pivot_row: Floats,
    support: Ints,
    direction: Floats,
    moved: Ints,
) -> None:
    """Exchange the two variables, and leave `pivot_row` zero."""
    pivot, count = direction[position], 0
    columns = len(pivot_row) - len(direction)
    step, dual_step = basis.value[position] / pivot, basis.reduced[entering] / pivot_row[entering]
    for other in range(len(direction)):
        if abs(direction[other]) > _ZERO and other != position:
            basis.value[other] -= step * direction[other]
            moved[count] = other
            count += 1
    for variable in support:
        basis.reduced[variable] -= dual_step * pivot_row[variable]
        if variable >= columns:
            line, factor = basis.inverse[variable - columns], pivot_row[variable] / pivot
            line[position] = factor
            for other in moved[:count]:
                new = line[other] - factor * direction[other]
                basis.norm[other] += new * new - line[other] * line[other]
                line[other] = new if abs(new) > _ZERO else 0.0
        pivot_row[variable] = 0.0
    basis.norm[position] /= pivot * pivot
    basis.variable[position], basis.value[position], basis.reduced[entering] = entering, step, 0.0


@kernel
def _prices_hold(lp: Lp, duals: Floats, cost_weight: float) -> bool:
    """Whether no column, and no slack, would gain at these duals."""
    scale = 0.0
    for row in range(len(duals)):
        scale = max(scale, abs(duals[row]))
    for row in range(lp.equalities, len(duals)):
        if not duals[row] <= _DUAL * scale:
            return False
    for column in range(len(lp.cost)):
        reduced = cost_weight * lp.cost[column]
        for entry in range(lp.columns.start[column], lp.columns.start[column + 1]):
            reduced -= duals[lp.columns.index[entry]] * lp.columns.value[entry]
        if not reduced >= -_DUAL * scale:
            return False
    return True


@kernel
def _proves_optimal(lp: Lp, x: Floats, duals: Floats, excess: Floats) -> bool:
    gap = size = 0.0
    for row in range(len(duals)):
        excess[row] = -lp.limit[row]
        gap -= duals[row] * lp.limit[row]
        size += abs(duals[row] * lp.limit[row])
    for column in range(len(x)):
        if x[column] > 0:
            gap += lp.cost[column] * x[column]
            for entry in range(lp.columns.start[column], lp.columns.start[column + 1]):
                excess[lp.columns.index[entry]] += lp.columns.value[entry] * x[column]
    for row in range(len(duals)):
        miss = abs(excess[row]) if row < lp.equalities else excess[row]
        if not miss <= TOLERANCE + 1e-13 * abs(lp.limit[row]):
            return False
    return bool(gap <= 1e-9 * size + 1e-15) and _prices_hold(lp, duals, 1.0)


@kernel
def _proves_infeasible(lp: Lp, ray: Floats) -> bool:
    """The ray must hold even if every capacity is stretched by the tolerance."""
    gain = 0.0
    for row in range(len(ray)):
        gain += ray[row] * (lp.limit[row] + (TOLERANCE if row >= lp.equalities else 0.0))
    return gain > 0 and _prices_hold(lp, ray, 0.0)
