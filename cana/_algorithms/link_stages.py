"""Link stages: given the hosts, route the virtual links (Yu et al., 2008).

Every path must meet its delay bound, which the originals lack. So we search for constrained
shortest paths exactly, in place of trying the k shortest.
"""

from typing import Any

import numpy as np

from cana._algorithms.options import StageOptions
from cana._algorithms.routing import NO_BUDGET, new_routing, partition_delays, route_placed
from cana._model.embedding import Embedding
from cana._model.jit import jit
from cana._model.network import Fields, Ints, Request, Substrate
from cana._model.objective import Objective, prices_of
from cana._model.side_constraints import without_delay_bounds
from cana._solvers.lp.threads import SOLVER_LOCK
from cana._solvers.paths.labels import (
    MAX_STORE_SIZE,
    NO_HOP_CAP,
    NONE,
    has_overflowed,
    must_stop,
    new_path_finder,
)
from cana._solvers.paths.routes import embedding_of, new_routes
from cana._solvers.search.conflicts import keep_paths, new_router, overloaded_link, route_alone
from cana._solvers.search.problem import links_of
from cana._solvers.search.splitting import split_flows

_HOPS = Objective(0.0, 1.0, 0.0, balance=False)


def shortest_paths(
    substrate: Substrate, request: Request, hosts: Ints, options: StageOptions
) -> Embedding | None:
    """Virtual links in falling bandwidth order, each on the feasible path of fewest hops."""
    hops = options.max_hops or NO_HOP_CAP
    embedding = Embedding(*_shortest_paths(substrate[:], request[:], hosts, hops))
    return embedding if len(embedding.path_link) == len(request.ends) else None


def multi_commodity_flow(
    substrate: Substrate, request: Request, hosts: Ints, options: StageOptions
) -> Embedding | None:
    """One flow for all virtual links that minimises bandwidth times hops.

    The compiled LP is tried first, with a larger label store after each overflow. If it proves
    nothing, Pyomo solves the problem.
    """
    capacity, retry, hops = 1, not options.pyomo_solver, options.max_hops or NO_HOP_CAP
    if len(request.chains):
        bounds = partition_delays(substrate, request, hosts, hops)
        request = without_delay_bounds(request)._replace(max_delay=bounds)
    while retry and capacity <= MAX_STORE_SIZE:
        parts, cost, unproved, retry = _flows(substrate[:], request[:], hosts, hops, capacity)
        if not unproved:
            return Embedding(*parts) if cost < np.inf else None
        capacity *= 4
    placed = hosts[:, None] == np.arange(len(substrate.free))
    prices = prices_of(_HOPS, substrate, request)
    solver: Any = options.pyomo_solver or "highs"
    with SOLVER_LOCK:
        from cana._solvers.models.split.solve import solve_split  # Pyomo takes seconds to import

        outcome = solve_split(
            substrate, request, placed, prices, solver=solver, max_hops=options.max_hops
        )
    return outcome.embedding


@jit
def _flows(
    substrate_fields: Fields, request_fields: Fields, hosts: Ints, max_hops: int, capacity: int
) -> tuple[Fields, float, bool, bool]:
    """The embedding, its cost, whether that is unproved, and whether the label store overflowed."""
    substrate, request = Substrate(*substrate_fields), Request(*request_fields)
    links = links_of(substrate, request, prices_of(_HOPS, substrate, request), True)
    finder = new_path_finder(substrate, max_hops, NO_BUDGET, capacity)
    router = new_router(links, len(substrate.free), capacity)
    routes = new_routes(len(router.branches), len(substrate.free))
    cost = route_alone(finder, links, router, hosts)
    if cost < np.inf and overloaded_link(links, router) == NONE:
        keep_paths(links, router, routes)  # the cheapest paths fit, so they are the LP's optimum
    elif cost < np.inf:
        cost = split_flows(finder, links, router, np.inf, routes, True)
    embedding = embedding_of(substrate, request, hosts, routes)
    return embedding[:], cost, must_stop(finder.meter), has_overflowed(finder.meter)


@jit
def _shortest_paths(
    substrate_fields: Fields, request_fields: Fields, hosts: Ints, max_hops: int
) -> Fields:
    """Stops at the first virtual link that finds no path."""
    substrate, request = Substrate(*substrate_fields), Request(*request_fields)
    routing = new_routing(substrate, request, max_hops)
    route_placed(routing, hosts)
    return embedding_of(substrate, request, hosts, routing.routes)[:]
