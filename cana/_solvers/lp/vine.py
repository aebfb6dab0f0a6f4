"""ViNE's LP relaxation as a sparse matrix. `models/vine.py` states the same LP in Pyomo."""

import numpy as np

from cana._model.errors import AlgorithmError
from cana._model.jit import jit
from cana._model.network import TOLERANCE, Floats, Mask, Request, Substrate, unit_of
from cana._model.objective import Prices
from cana._solvers.lp.forest import MOST_HOSTS, forest_shares
from cana._solvers.lp.simplex import NO_SOLUTION, UNSURE, Lp, new_sparse, put, solve_lp
from cana._solvers.lp.threads import own_highs_threads

_MOST_DENSE_ROWS = 1200  # our simplex keeps a dense inverse, so HiGHS wins on larger LPs


def fast_vine_shares(
    substrate: Substrate, request: Request, candidates: Mask, prices: Prices
) -> Floats | None:
    """x as (virtual nodes, hosts), or None if even the relaxation has no solution."""
    if len(substrate.free) <= MOST_HOSTS:
        shares, is_solved = forest_shares(substrate[:], request[:], candidates, prices[:])
        if is_solved:
            return shares
    return whole_lp_shares(substrate, request, candidates, prices)


def whole_lp_shares(
    substrate: Substrate, request: Request, candidates: Mask, prices: Prices
) -> Floats | None:
    # Link capacities seldom bind, so solve without them first, and add them only if they break.
    for capacitated in (False, True):
        lp = vine_lp(substrate, request, candidates, prices, capacitated)
        if (x := _solve(lp)) is None:
            return None
        shares, fits = _read(substrate, request, candidates, x)
        if fits:
            break
    return shares


def _solve(lp: Lp) -> Floats | None:
    if len(lp.limit) <= _MOST_DENSE_ROWS:
        status, x, _ = solve_lp(lp)
        if status != UNSURE:
            return None if status == NO_SOLUTION else x
    return solve_by_highs(lp)


@jit
def least_usable(bandwidth: Floats) -> float:
    """A link with no more free than this is full. What is left on it is a rounding error."""
    least = np.inf
    for demand in bandwidth:
        least = min(least, demand) if demand > 0 else least
    return TOLERANCE * least


@jit
def _read(
    substrate: Substrate, request: Request, candidates: Mask, x: Floats
) -> tuple[Floats, bool]:
    """The shares of the candidates, and whether the flows fit the links."""
    shares, column, fits = np.zeros(candidates.shape), 0, True
    least = least_usable(request.bandwidth)
    for node in range(len(candidates)):
        for host in range(candidates.shape[1]):
            if candidates[node, host]:
                shares[node, host] = x[column]
                column += 1
    for free in substrate.free_bandwidth:
        load = 0.0
        for bandwidth in request.bandwidth:
            if bandwidth > 0 and free > least:
                load += bandwidth * (x[column] + x[column + 1])
                column += 2
        fits &= load <= free * (1 + TOLERANCE)
    return shares, fits


@jit
def vine_lp(
    substrate: Substrate, request: Request, candidates: Mask, prices: Prices, capacitated: bool
) -> Lp:
    """Columns: x for each candidate, then each virtual link's share on each arc.

    Rows: each virtual node is placed; flow is conserved for each virtual link at each host; a host
    takes at most one node, unless they may share; if `capacitated`, the flows fit each link.
    """
    (nodes, hosts), virtuals, links = candidates.shape, len(request.ends), len(substrate.ends)
    host_rows = nodes + virtuals * hosts
    link_rows = host_rows + hosts
    most = nodes * hosts + 2 * virtuals * links
    cost, limit = np.empty(most), np.zeros(link_rows + links)
    columns, column = new_sparse(most, 3 * most + 2 * virtuals * hosts), 0
    for node in range(nodes):
        limit[node] = 1.0
        for host in range(hosts):
            if not candidates[node, host]:
                continue
            limit[host_rows + host] = nodes if len(request.sharing) else 1
            cost[column] = prices.host[node, host]
            put(columns, column, node, 1.0)
            put(columns, column, host_rows + host, 1.0)
            for virtual in range(virtuals):
                first, second = request.ends[virtual, 0], request.ends[virtual, 1]
                if request.bandwidth[virtual] > 0 and node in (first, second):
                    sign = -1.0 if node == first else 1.0
                    put(columns, column, nodes + virtual * hosts + host, sign)
            column += 1
    unit, least = unit_of(request.bandwidth), least_usable(request.bandwidth)
    for link in range(links):
        limit[link_rows + link] = substrate.free_bandwidth[link] / unit
        for virtual in range(virtuals if substrate.free_bandwidth[link] > least else 0):
            bandwidth, rows = request.bandwidth[virtual], nodes + virtual * hosts
            for side in range(2 if bandwidth > 0 else 0):
                cost[column] = bandwidth * prices.bandwidth[link]
                put(columns, column, rows + substrate.ends[link, side], 1.0)
                put(columns, column, rows + substrate.ends[link, 1 - side], -1.0)
                if capacitated:
                    put(columns, column, link_rows + link, bandwidth / unit)
                column += 1
    return Lp(cost[:column], columns, limit[: link_rows + capacitated * links], host_rows)


@own_highs_threads()
def solve_by_highs(lp: Lp) -> Floats | None:
    import highspy

    count, entries = len(lp.cost), lp.columns.start[len(lp.cost)]
    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = count, len(lp.limit)
    # HiGHS's tolerances are absolute, and these costs can be tiny.
    model.col_cost_ = lp.cost / (np.median(lp.cost[lp.cost > 0]) if lp.cost.any() else 1.0)
    model.col_lower_, model.col_upper_ = np.zeros(count), np.full(count, np.inf)
    model.row_lower_ = np.where(np.arange(len(lp.limit)) < lp.equalities, lp.limit, -np.inf)
    model.row_upper_ = lp.limit
    model.a_matrix_.start_ = lp.columns.start[: count + 1]
    model.a_matrix_.index_ = lp.columns.indices[:entries]
    model.a_matrix_.value_ = lp.columns.value[:entries]
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
        highs.setOptionValue(option, value)
    highs.passModel(model)
    highs.run()
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        return None
    if status != highspy.HighsModelStatus.kOptimal:
        raise AlgorithmError(f"HiGHS ended without an answer ({status.name}).")
    return np.array(highs.getSolution().col_value)
