"""Column generation for a multi-commodity flow between fixed hosts, to our own tolerance.

A solver's flows are good only to about 1e-7, so our simplex solves the LP over their paths again.
If those paths do not suffice, its duals or its Farkas ray price new ones.
"""

import math

import numpy as np

from cana._model.embedding import Route, Status
from cana._model.network import TOLERANCE, Floats, Substrate, unit_of
from cana._model.objective import Instance
from cana._solvers.lp.simplex import NO_SOLUTION, SOLVED, Lp, Sparse, solve_lp
from cana._solvers.paths.corridors import Corridor, Path
from cana._solvers.paths.pricing import cheapest_paths

Column = tuple[int, Path]  # a virtual link, and one of its paths

_GAIN = 1e-9  # a new path must cost this share less than its virtual link's dual
# Flows of up to 2^16 keep small demands far above the simplex's tolerance, and rounding below it.
_MAGNIFICATION = 2.0**13


def repair(
    instance: Instance, corridors: list[Corridor], paths: list[list[Path]]
) -> tuple[Status, list[Route]]:
    """`optimal` routes, `infeasible`, or `limit` if rounding leaves the answer open.

    Each corridor has one source and one target. `paths` may be too few, or break their bounds.
    """
    substrate, request, _, prices = instance
    positive = prices.bandwidth[prices.bandwidth > 0]
    price = prices.bandwidth / (np.median(positive) if len(positive) else 1.0)
    columns: list[Column] = []
    for link, corridor in enumerate(corridors):
        usable = [path for path in dict.fromkeys(paths[link]) if _within_bounds(corridor, path)]
        if not usable or request.bandwidth[link] == 0:
            if (path := _cheapest_path(substrate, corridor, np.ones(len(price)))) is None:
                return Status.INFEASIBLE, []
            usable = [path]
        columns += [(link, path) for path in usable]
    unit = unit_of(request.bandwidth) / _MAGNIFICATION
    for excess in (0.0, 0.99 * TOLERANCE):  # flows exceed a capacity only where they must
        free = substrate.free_bandwidth * (1 + excess) / unit
        status, flows = _generate_columns(
            substrate, columns, corridors, request.bandwidth / unit, free, price
        )
        if status == NO_SOLUTION and excess:
            return Status.INFEASIBLE, []
        if status == SOLVED:
            carried = _path_flows(columns, flows * unit, request.bandwidth)
            if _fits(carried, substrate.free_bandwidth, request.bandwidth):
                return Status.OPTIMAL, [
                    (link, [path[0].tail, *(arc.head for arc in path)], flow)
                    for (link, path), flow in carried
                ]
    return Status.LIMIT, []


def _within_bounds(corridor: Corridor, path: Path) -> bool:
    delay = 0.0
    for arc in path:  # `sum` may round differently from the validator's running total
        delay += arc.delay
    return delay <= corridor.max_delay * (1 + TOLERANCE) and len(path) <= corridor.max_hops


def _generate_columns(
    substrate: Substrate,
    columns: list[Column],
    corridors: list[Corridor],
    demand: Floats,
    free: Floats,
    price: Floats,
) -> tuple[int, Floats]:
    """Add to `columns` until no path would help. Returns the simplex's status, and the flows."""
    while columns:
        links = sorted({arc.link for link, path in columns if demand[link] for arc in path})
        status, flows, duals = solve_lp(_path_lp(columns, links, demand, free, price))
        if status not in (SOLVED, NO_SOLUTION):
            return status, flows
        weight = price * (status == SOLVED)  # Farkas pricing ignores the costs
        weight[links] += np.maximum(0.0, -duals[len(demand) :])
        known = len(columns)
        for link in np.flatnonzero(demand).tolist():
            path = _cheapest_path(substrate, corridors[link], weight, duals[link] * (1 - _GAIN))
            if path is not None and (link, path) not in columns:
                columns.append((link, path))
        if len(columns) == known:
            return status, flows
    return SOLVED, np.zeros(0)


def _path_lp(
    columns: list[Column], links: list[int], demand: Floats, free: Floats, price: Floats
) -> Lp:
    row_of = {link: len(demand) + row for row, link in enumerate(links)}
    rows = [[link, *(row_of[arc.link] for arc in path if demand[link])] for link, path in columns]
    index = np.concatenate(rows, dtype=np.int64)
    matrix = Sparse(np.cumsum([0, *map(len, rows)]), index, np.ones(len(index)))
    cost = np.array([sum(price[arc.link] for arc in path) for _, path in columns])
    return Lp(cost, matrix, np.concatenate((demand, free[links])), len(demand))


def _cheapest_path(
    substrate: Substrate, corridor: Corridor, weight: Floats, below: float = math.inf
) -> Path | None:
    (source,), (target,) = corridor.sources, corridor.targets
    inside, start = np.full(len(weight), np.inf), np.full(len(substrate.free), np.inf)
    links = [arc.link for arc in corridor.arcs]
    inside[links], start[source] = weight[links], 0.0
    reach = cheapest_paths(substrate, inside, start, corridor.max_delay, corridor.max_hops)
    return reach.path_to(target) if reach.cost[target] < below else None


def _path_flows(columns: list[Column], flows: Floats, demand: Floats) -> list[tuple[Column, float]]:
    """Drop the paths without flow. Each virtual link's largest flow absorbs the rounding error."""
    carried = []
    for link, total in enumerate(demand.tolist()):
        own = [(c, flow) for c, flow in zip(columns, flows.tolist(), strict=True) if c[0] == link]
        (largest, _), *others = sorted(own, key=lambda pair: -pair[1])
        others = [(column, flow) for column, flow in others if flow > 1e-3 * TOLERANCE * total]
        carried += [(largest, total - sum(flow for _, flow in others)), *others]
    return carried


def _fits(carried: list[tuple[Column, float]], free: Floats, demand: Floats) -> bool:
    load, size = np.zeros(len(free)), free.copy()
    for (link, path), flow in carried:
        for arc in path:
            load[arc.link] += flow
            size[arc.link] = max(size[arc.link], demand[link])
    return bool((load <= free + TOLERANCE * size).all())
