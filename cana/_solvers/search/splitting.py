"""Multi-commodity flow by column generation, for the splittable links of a placement.

The restricted master LP has a variable for each known path. Its duals price the substrate links,
and a path search on those prices finds new columns. That search obeys the delay bounds, so every
path meets its own. While the master is infeasible, its Farkas ray takes the place of the duals.
"""

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import TOLERANCE, Floats, Ints, unit_of
from cana._solvers.lp.simplex import SOLVED, UNSURE, Lp, new_sparse, put, solve_lp
from cana._solvers.paths.labels import NONE, PathFinder, cheapest_path, copy_path, must_stop
from cana._solvers.paths.routes import Routes, new_routes
from cana._solvers.search.conflicts import Router
from cana._solvers.search.problem import Links

_MIN_GAIN = 1e-9  # relative; what a new path must save
_MAX_ROUNDS = 500


@jit
def split_flows(
    finder: PathFinder, links: Links, router: Router, limit: float, routes: Routes, keep: bool
) -> float:
    """The least cost below `limit` of a split routing, or infinity.

    `keep` is as in `resolve_conflicts`. If rounding leaves the answer in doubt, the budget is set
    to -1, so that the search stops without claiming a proof.
    """
    virtuals = len(links.ends)
    pool, count = new_routes(len(routes.link), len(finder.newest)), virtuals
    for virtual in range(virtuals):
        pool.link[virtual] = virtual
        copy_path(router.path[virtual], pool.path[virtual])
    row_of = np.zeros(len(links.free_bandwidth), np.int64)  # 0 for a link that no path crosses
    unit = unit_of(links.bandwidth)
    for _ in range(_MAX_ROUNDS):
        lp = _master(links, pool, count, row_of, unit)
        verdict, flows, duals = solve_lp(lp)
        finder.meter[0]["steps"] += 2 * len(duals)
        if verdict == UNSURE or must_stop(finder.meter):
            break
        cost = 0.0 if verdict == SOLVED else np.inf
        for path in range(count):
            flows[path] *= unit
            cost += lp.cost[path] * flows[path]
        if cost < limit and not keep:
            return cost
        known = count
        count = _add_paths(finder, links, router, pool, count, row_of, duals, verdict == SOLVED)
        if count > known or must_stop(finder.meter):
            continue
        if not cost < limit:
            return np.inf
        if not _clean_flows(links, pool, flows, router.scratch):
            break
        _copy_used_paths(links, pool, count, routes)
        return cost
    finder.meter[0]["budget"] = -1  # neither an optimum nor infeasibility is proved
    return np.inf


@kernel
def _demand(links: Links, pool: Routes, virtual: int) -> float:
    """A virtual link with an unplaced end has no first path, and no demand yet."""
    return float(links.bandwidth[virtual]) if pool.path[virtual, 0] else 0.0


@jit
def _master(links: Links, pool: Routes, count: int, row_of: Ints, unit: float) -> Lp:
    """The restricted master: a row for each virtual link, then for each substrate link in use.

    Its flows are measured in `unit`.
    """
    rows, entries = len(links.ends), count
    for link in range(len(row_of)):
        row_of[link] = 0
    for path in range(count):
        entries += pool.path[path, 0]
    cost, columns, limit = np.zeros(count), new_sparse(count, entries), np.empty(entries)
    for path in range(count):
        virtual = pool.link[path]
        demand = _demand(links, pool, virtual)
        limit[virtual] = demand / unit
        put(columns, path, virtual, 1.0)
        for hop in range(1, pool.path[path, 0] + 1 if demand > 0 else 0):
            link = pool.path[path, hop]
            if row_of[link] == 0:
                row_of[link], limit[rows] = rows, links.free_bandwidth[link] / unit
                rows += 1
            put(columns, path, row_of[link], 1.0)
            cost[path] += links.weight[virtual, link] / demand
    return Lp(cost, columns, limit[:rows], len(links.ends))


@kernel
def _add_paths(
    finder: PathFinder,
    links: Links,
    router: Router,
    pool: Routes,
    count: int,
    row_of: Ints,
    duals: Floats,
    feasible: bool,
) -> int:
    """The pricing step: add each virtual link's best path if its reduced cost is negative.

    Returns the new number of paths.
    """
    weight, scale = router.scratch[1], 0.0
    for dual in duals:
        scale = max(scale, abs(dual))
    for virtual in range(len(links.ends)):
        demand = _demand(links, pool, virtual)
        if demand == 0 or duals[virtual] <= 0:
            continue
        if count == len(pool.link):
            finder.meter[0]["overflowed"] = True
            break
        for link in range(len(weight)):
            own = links.weight[virtual, link]
            weight[link] = own / demand if feasible or own == np.inf else 0.0
            if row_of[link]:
                weight[link] += max(0.0, -duals[row_of[link]])
        source, target = router.routed[virtual, 0], router.routed[virtual, 1]
        max_delay, path = links.max_delay[virtual], pool.path[count]
        price = cheapest_path(finder, weight, max_delay, source, target, path)
        if price < duals[virtual] - _MIN_GAIN * scale:
            pool.link[count] = virtual
            count += 1
    return count


@kernel
def _clean_flows(links: Links, pool: Routes, flows: Floats, scratch: Floats) -> bool:
    """Drop negligible flows and make the rest sum to each demand. Return whether they still fit."""
    for virtual in range(len(links.ends)):
        widest, rest = virtual, links.bandwidth[virtual]
        for path in range(len(flows)):
            if pool.link[path] == virtual:
                is_negligible = flows[path] < 1e-13 * links.bandwidth[virtual]
                pool.flow[path] = 0.0 if is_negligible else flows[path]
                rest -= pool.flow[path]
                if flows[path] > flows[widest]:
                    widest = path
        pool.flow[widest] += rest
    load, size = scratch[0], scratch[1]  # the tolerance is a share of `size`
    for link in range(len(load)):
        load[link], size[link] = 0.0, links.free_bandwidth[link]
    for path in range(len(flows)):
        for hop in range(1, pool.path[path, 0] + 1 if pool.flow[path] > 0 else 0):
            link = pool.path[path, hop]
            load[link] += pool.flow[path]
            size[link] = max(size[link], links.bandwidth[pool.link[path]])
            if load[link] > links.free_bandwidth[link] + TOLERANCE * size[link]:
                return False
    return True


@kernel
def _copy_used_paths(links: Links, pool: Routes, count: int, routes: Routes) -> None:
    for path in range(len(routes.link)):
        routes.link[path] = NONE
        if path < count and (pool.flow[path] > 0 or links.bandwidth[pool.link[path]] == 0):
            routes.link[path], routes.flow[path] = pool.link[path], pool.flow[path]
            copy_path(pool.path[path], routes.path[path])
