"""The search from start to end."""

from typing import NamedTuple

import numpy as np

from cana._model.embedding import Embedding, Outcome, Status
from cana._model.jit import jit, kernel
from cana._model.network import Floats, Ints, Mask, Request, Substrate
from cana._model.objective import Objective, price_of, prices_of
from cana._solvers.paths import NO_HOP_CAP, NONE, PathFinder, must_stop, new_path_finder
from cana._solvers.routes import Routes, embedding_of, new_routes
from cana._solvers.search.bound import Bound, Shape, hosts_suffice, price_hosts, shape_of, tighten
from cana._solvers.search.clashes import (
    Router,
    keep_paths,
    new_router,
    overloaded_link,
    resolve_clashes,
    route_alone,
)
from cana._solvers.search.distances import Distances, new_distances
from cana._solvers.search.placement import (
    Tree,
    assess,
    choose,
    descend,
    lift,
    new_tree,
    next_floor,
    plant,
)
from cana._solvers.search.problem import Links, links_of
from cana._solvers.search.splitting import split_flows

DEFAULT_BUDGET = 20_000_000
_GAP = 1e-10  # relative; a placement that could gain less than this is a tie


class Best(NamedTuple):
    """The best embedding so far."""

    cost: Floats  # one value; infinite until there is one
    hosts: Ints
    routes: Routes


def search(
    substrate: Substrate,
    request: Request,
    candidates: Mask,
    objective: Objective,
    max_hops: int | None,
    splittable: bool,
    budget: int,
) -> Outcome:
    """The optimum, or once `budget` steps are spent, the best embedding found and a bound."""
    room, cramped = 1, True
    while cramped:
        embedding, cost, bound, cramped = _search(
            substrate,
            request,
            candidates,
            objective,
            max_hops or NO_HOP_CAP,
            splittable,
            budget,
            room,
        )
        room *= 4
    if cost < np.inf:
        return Outcome(Status.OPTIMAL if bound >= cost else Status.FEASIBLE, embedding, cost, bound)
    if bound == np.inf:
        return Outcome(Status.INFEASIBLE)
    return Outcome(Status.LIMIT, bound=bound, reason=f"found nothing within {budget:,} steps")


@jit
def _search(
    substrate: Substrate,
    request: Request,
    candidates: Mask,
    objective: Objective,
    max_hops: int,
    splittable: bool,
    budget: int,
    room: int,
) -> tuple[Embedding, float, float, bool]:
    (nodes, hosts), virtuals = candidates.shape, len(request.ends)
    prices = prices_of(objective, substrate, request)
    finder = new_path_finder(substrate, max_hops, budget, room)
    links = links_of(substrate, request, prices, splittable)
    shape = shape_of(links, nodes)
    bound = Bound(np.empty((nodes, hosts)), np.empty((virtuals, 2, hosts)))
    router = new_router(links, hosts, room)
    routes = new_routes(len(router.branches) if splittable else virtuals, hosts)
    best = Best(np.empty(1), np.zeros(nodes, np.int64), routes)
    best.cost[0] = floor = np.inf

    price_hosts(finder, links, shape, candidates, prices.host)
    if hosts_suffice(prices.host):
        tighten(finder, links, shape, prices.host, bound, np.empty(hosts))
        if hosts_suffice(bound.host_cost):
            distances, tree = new_distances(virtuals, hosts), new_tree(nodes, virtuals, hosts)
            floor = _explore(finder, links, shape, bound, distances, tree, router, best)

    embedding = embedding_of(substrate, request, best.hosts, best.routes)
    cost = price_of(embedding, prices, substrate) if best.cost[0] < np.inf else np.inf
    return embedding, cost, min(floor, cost), finder.meter[0]["cramped"]


@kernel
def _explore(
    finder: PathFinder,
    links: Links,
    shape: Shape,
    bound: Bound,
    distances: Distances,
    tree: Tree,
    router: Router,
    best: Best,
) -> float:
    """Improve `best`. Return a lower bound on what is left unexplored: infinity if nothing is."""
    nodes, depth, contended = len(tree.hosts), 0, False
    cutoff = best.cost[0] * (1 - _GAP) - 1e-15
    plant(tree, bound)
    open_floor = assess(tree, 0)
    if open_floor >= cutoff:
        return np.inf
    choose(tree, shape, 0, cutoff - tree.levels[0]["floor"])
    while not must_stop(finder.meter):
        floor = next_floor(tree, depth)
        if floor >= cutoff:
            if depth == 0:
                return np.inf
            depth -= 1
            lift(tree, depth)
            continue
        if depth == 0:
            open_floor = max(open_floor, floor)
        finder.meter[0]["steps"] += nodes - depth
        descend(finder, links, shape, bound, distances, tree, depth, cutoff - floor)
        floor = assess(tree, depth + 1)
        complete = depth + 1 == nodes
        # Clashes are rare, so partial placements are checked only after the first one.
        if floor < cutoff and (complete or contended):
            alone = route_alone(finder, links, router, tree.hosts)
            together = alone
            if overloaded_link(links, router) != NONE:
                contended = True
                limit = alone + (cutoff - floor)
                if links.splittable:
                    together = split_flows(finder, links, router, limit, best.routes, complete)
                else:
                    together = resolve_clashes(finder, links, router, limit, best.routes, complete)
            elif complete:
                keep_paths(links, router, best.routes)
            if together == np.inf:
                floor = np.inf
            elif complete:
                best.cost[0] = max(0.0, floor + (together - alone))
                cutoff = best.cost[0] * (1 - _GAP) - 1e-15
                for node in range(nodes):
                    best.hosts[node] = tree.hosts[node]
        if floor < cutoff and not complete:
            depth += 1
            choose(tree, shape, depth, cutoff - tree.levels[depth]["floor"])
        else:
            lift(tree, depth)
    return open_floor
