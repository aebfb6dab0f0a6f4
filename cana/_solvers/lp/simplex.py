"""The revised dual simplex method, with steepest-edge pricing and an explicit basis inverse.

It serves small, sparse LPs: HiGHS takes longer to set one up than this takes to solve it, and
compiled code cannot call HiGHS. No cost is negative, so the slack basis is dual feasible and there
is no first phase. An answer counts only if its certificate holds on the original data. Otherwise
the status is UNSURE, and callers turn to HiGHS.

Its primal tolerance is absolute, so callers first scale their amounts by `unit_of`.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import Floats, Ints

SOLVED, NO_SOLUTION, UNSURE = range(3)

_PRECISION = 1e-9  # to which an answer meets each row
_PRIMAL = 0.5 * _PRECISION  # the primal and dual feasibility tolerances
_DUAL = 1e-10
_PIVOT = 1e-9  # the smallest pivot that is accepted
_ZERO = 1e-14
_POSITION_BITS = (1 << 24) - 1


class Sparse(NamedTuple):
    """Compressed sparse columns or rows. Line i has the entries `start[i]:start[i + 1]`."""

    start: Ints
    indices: Ints  # each entry's index within its line
    value: Floats


class Lp(NamedTuple):
    """Minimise cost . x over x >= 0. The first `equalities` rows equal `limit`; the rest are <=."""

    cost: Floats
    columns: Sparse
    limit: Floats
    equalities: int


class _Basis(NamedTuple):
    """Variable `columns + i` is the slack of row i."""

    variable: Ints  # the basic variable at each position
    value: Floats
    upper: Floats  # finite for an equality's slack
    norm: Floats  # the steepest-edge weights: the squared norm of each row of the inverse
    inverse: Floats  # transposed; a line is implicitly a unit vector until its row first pivots
    filled: Ints  # whether each line of `inverse` is stored yet
    reduced: Floats  # the reduced cost of each variable


@jit
def new_sparse(lines: int, entries: int) -> Sparse:
    return Sparse(np.zeros(lines + 1, np.int64), np.empty(entries, np.int64), np.empty(entries))


@kernel
def put(matrix: Sparse, line: int, index: int, value: float) -> None:
    """Append to `line`, which must be the last that has entries."""
    entry = max(matrix.start[line], matrix.start[line + 1])
    matrix.indices[entry], matrix.value[entry] = index, value
    matrix.start[line + 1] = entry + 1


@jit
def solve_lp(lp: Lp) -> tuple[int, Floats, Floats]:
    """The status, x, and the rows' duals; for NO_SOLUTION these are a Farkas ray."""
    rows, columns = len(lp.limit), len(lp.cost)
    basis, by_row = _slack_basis(lp), _transposed(lp.columns, columns, rows)
    x, duals = np.zeros(columns), np.zeros(rows)
    pivot_row, direction = np.zeros(columns + rows), np.empty(rows)
    support, moved = np.empty(rows, np.int64), np.empty(rows, np.int64)
    ratios = np.empty(columns + rows)
    status = UNSURE
    for _ in range(20 * rows + 100):
        position = _leaving(basis)
        if position < 0:
            status = SOLVED
            break
        sign = 1.0 if basis.value[position] > 0 else -1.0
        size = _fill_pivot_row(basis, by_row, position, sign, pivot_row, support)
        entering = _entering(lp, basis.reduced, pivot_row, ratios)
        if entering < 0:
            for row in range(rows):
                duals[row] = pivot_row[columns + row]
            return (NO_SOLUTION if _proves_infeasible(lp, duals) else UNSURE), x, duals
        _fill_direction(lp, basis, entering, direction)
        _pivot(basis, position, entering, pivot_row, support[:size], direction, moved)
    for row in range(rows):
        duals[row] = -basis.reduced[columns + row]
        if basis.variable[row] < columns:
            x[basis.variable[row]] = max(0.0, basis.value[row])
    return (status if _proves_optimal(lp, x, duals, direction) else UNSURE), x, duals


@jit
def _slack_basis(lp: Lp) -> _Basis:
    rows, columns = len(lp.limit), len(lp.cost)
    basis = _Basis(
        np.empty(rows, np.int64),
        np.empty(rows),
        np.empty(rows),
        np.empty(rows),
        np.empty((rows, rows)),
        np.zeros(rows, np.int64),
        np.zeros(columns + rows),
    )
    for row in range(rows):
        basis.variable[row], basis.value[row], basis.norm[row] = columns + row, lp.limit[row], 1.0
        basis.upper[row] = _PRIMAL if row < lp.equalities else np.inf
    for column in range(columns):
        basis.reduced[column] = lp.cost[column]
    return basis


@jit
def _transposed(matrix: Sparse, lines: int, width: int) -> Sparse:
    out = new_sparse(width, matrix.start[lines])
    for entry in range(matrix.start[lines]):
        out.start[matrix.indices[entry]] += 1
    for index in range(width):
        out.start[index + 1] += out.start[index]
    for line in range(lines - 1, -1, -1):
        for entry in range(matrix.start[line], matrix.start[line + 1]):
            out.start[matrix.indices[entry]] -= 1
            slot = out.start[matrix.indices[entry]]
            out.indices[slot], out.value[slot] = line, matrix.value[entry]
    return out


@kernel
def _leaving(basis: _Basis) -> int:
    """The infeasible position with the largest value² / norm, or -1.

    Positive floats sort like their bits. With the position in the low bits, this is one maximum
    of integers, which the compiler vectorises.
    """
    best = -1
    for position in range(len(basis.value)):
        value = basis.value[position]
        bits = np.float64(value * value / abs(basis.norm[position])).view(np.int64)
        infeasible = (value < -_PRIMAL) | (value > basis.upper[position])
        best = max(best, int(bits & ~_POSITION_BITS | position) if infeasible else -1)
    return best & _POSITION_BITS if best >= 0 else -1


@kernel
def _fill_pivot_row(
    basis: _Basis, by_row: Sparse, position: int, sign: float, pivot_row: Floats, support: Ints
) -> int:
    """Row `position` of the tableau, times `sign`. Returns how many slacks it put in `support`."""
    rows, size = len(basis.value), 0
    columns = len(pivot_row) - rows
    if not basis.filled[position]:
        basis.filled[position] = 1
        for other in range(rows):
            basis.inverse[position, other] = other == position
    for row in range(rows):
        support[size] = row
        size += basis.filled[row]
    lines, size = size, 0
    for row in support[:lines]:
        support[size] = row
        size += basis.inverse[row, position] != 0
    for row in support[:size]:
        pivot_row[columns + row] = factor = sign * basis.inverse[row, position]
        for entry in range(np.uint64(by_row.start[row]), np.uint64(by_row.start[row + 1])):
            pivot_row[np.uint64(by_row.indices[entry])] += factor * by_row.value[entry]
    return size


@kernel
def _entering(lp: Lp, reduced: Floats, pivot_row: Floats, ratios: Floats) -> int:
    """The ratio test. Of near ties the largest pivot wins. An equality's slack never enters."""
    least, fixed = np.float64(np.inf).view(np.int64), len(lp.cost)
    for variable in range(len(reduced)):
        pivot = pivot_row[variable]
        free = (variable < fixed) | (variable >= fixed + lp.equalities)
        ratio = abs(reduced[variable] / pivot)  # rounding may leave a cost just below zero
        ratios[variable] = ratio = ratio if free & (pivot > _PIVOT) else np.inf
        least = min(least, np.float64(ratio).view(np.int64))
    best, near = -1, min(np.int64(least).view(np.float64) * (1 + 1e-12), 1e300)
    for variable in range(len(reduced)):
        if ratios[variable] <= near and (best < 0 or pivot_row[variable] > pivot_row[best]):
            best = variable
    return best


@kernel
def _fill_direction(lp: Lp, basis: _Basis, entering: int, direction: Floats) -> None:
    """The entering variable's column of the tableau."""
    for position in range(len(direction)):
        direction[position] = 0.0
    slack = entering >= len(lp.cost)
    first = 0 if slack else lp.columns.start[entering]
    for entry in range(first, 1 if slack else lp.columns.start[entering + 1]):
        row = entering - len(lp.cost) if slack else lp.columns.indices[entry]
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
    step, dual_step = basis.value[position] / pivot, basis.reduced[entering] / pivot_row[entering]
    for variable in range(len(pivot_row)):
        basis.reduced[variable] -= dual_step * pivot_row[variable]
        pivot_row[variable] = 0.0
    direction[position] = 0.0
    for other in range(len(direction)):
        basis.value[other] -= step * direction[other]
        moved[count] = other
        count += abs(direction[other]) > _ZERO
    for row in support:
        line = basis.inverse[row]
        line[position] = factor = line[position] / pivot
        for index in range(count):
            at = np.uint64(moved[index])  # unsigned, or each access tests for a negative index
            new = line[at] - factor * direction[at]
            basis.norm[at] += new * new - line[at] * line[at]
            line[at] = new if abs(new) > _ZERO else 0.0
    basis.upper[position] = np.inf
    basis.norm[position] /= pivot * pivot
    basis.variable[position], basis.value[position], basis.reduced[entering] = entering, step, 0.0


@kernel
def _is_dual_feasible(lp: Lp, duals: Floats, cost_weight: float) -> bool:
    """Whether no variable has a negative reduced cost. For a Farkas ray, `cost_weight` is 0."""
    scale = 0.0
    for row in range(len(duals)):
        scale = max(scale, abs(duals[row]))
    for row in range(lp.equalities, len(duals)):
        if not duals[row] <= _DUAL * scale:
            return False
    for column in range(len(lp.cost)):
        reduced = cost_weight * lp.cost[column]
        for entry in range(lp.columns.start[column], lp.columns.start[column + 1]):
            reduced -= duals[lp.columns.indices[entry]] * lp.columns.value[entry]
        if not reduced >= -_DUAL * scale:
            return False
    return True


@kernel
def _proves_optimal(lp: Lp, x: Floats, duals: Floats, excess: Floats) -> bool:
    """Check primal feasibility, dual feasibility and the duality gap. `excess` is scratch."""
    gap = size = 0.0
    for row in range(len(duals)):
        excess[row] = -lp.limit[row]
        gap -= duals[row] * lp.limit[row]
        size += abs(duals[row] * lp.limit[row])
    for column in range(len(x)):
        if x[column] > 0:
            gap += lp.cost[column] * x[column]
            for entry in range(lp.columns.start[column], lp.columns.start[column + 1]):
                excess[lp.columns.indices[entry]] += lp.columns.value[entry] * x[column]
    for row in range(len(duals)):
        violation = abs(excess[row]) if row < lp.equalities else excess[row]
        if not violation <= _PRECISION + 1e-13 * abs(lp.limit[row]):
            return False
    return bool(gap <= 1e-9 * size + 1e-15) and _is_dual_feasible(lp, duals, 1.0)


@kernel
def _proves_infeasible(lp: Lp, ray: Floats) -> bool:
    """The ray must hold even if every capacity is stretched by the tolerance."""
    gain = 0.0
    for row in range(len(ray)):
        gain += ray[row] * (lp.limit[row] + (_PRECISION if row >= lp.equalities else 0.0))
    return gain > 0 and _is_dual_feasible(lp, ray, 0.0)
