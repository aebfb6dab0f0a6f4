"""Link stages: given the hosts, route the virtual links."""

from typing import Any

import numpy as np

from cana._algorithms.options import StageOptions
from cana._algorithms.routing import NO_BUDGET, allotted_delays, new_routing, route_placed
from cana._model.embedding import Embedding
from cana._model.jit import jit
from cana._model.network import Fields, Ints, Request, Substrate
from cana._model.objective import Objective, prices_of
from cana._model.side_constraints import without_delay_bounds
from cana._solvers.paths.labels import (
    MOST_ROOM,
    NO_HOP_CAP,
    NONE,
    is_cramped,
    must_stop,
    new_path_finder,
)
from cana._solvers.paths.routes import embedding_of, new_routes
from cana._solvers.search.clashes import keep_paths, new_router, overloaded_link, route_alone
from cana._solvers.search.problem import links_of
from cana._solvers.search.splitting import split_flows

_HOPS = Objective(0.0, 1.0, 0.0, balance=False)


def shortest_paths(
    substrate: Substrate, request: Request, hosts: Ints, options: StageOptions
) -> Embedding | None:
    """Virtual links in falling bandwidth order, each on the fewest-hop path that fits in time."""
    hops = options.max_hops or NO_HOP_CAP
    embedding = Embedding(*_shortest_paths(substrate[:], request[:], hosts, hops))
    return embedding if len(embedding.path_link) == len(request.ends) else None


def multi_commodity_flow(
    substrate: Substrate, request: Request, hosts: Ints, options: StageOptions
) -> Embedding | None:
    """One flow for all virtual links that minimises bandwidth times hops, each path in time."""
    room, cramped, hops = 1, not options.pyomo_solver, options.max_hops or NO_HOP_CAP
    if len(request.chains):
        bounds = allotted_delays(substrate, request, hosts, hops)
        request = without_delay_bounds(request)._replace(max_delay=bounds)
    while cramped and room <= MOST_ROOM:
        parts, cost, unsure, cramped = _flows(substrate[:], request[:], hosts, hops, room)
        if not unsure:
            return Embedding(*parts) if cost < np.inf else None
        room *= 4

    from cana._solvers.models.split.solve import solve_split  # Pyomo takes seconds to import

    placed = hosts[:, None] == np.arange(len(substrate.free))
    prices = prices_of(_HOPS, substrate, request)
    solver: Any = options.pyomo_solver or "highs"
    outcome = solve_split(
        substrate, request, placed, prices, solver=solver, max_hops=options.max_hops
    )
    return outcome.embedding


@jit
def _flows(
    of_substrate: Fields, of_request: Fields, hosts: Ints, max_hops: int, room: int
) -> tuple[Fields, float, bool, bool]:
    substrate, request = Substrate(*of_substrate), Request(*of_request)
    links = links_of(substrate, request, prices_of(_HOPS, substrate, request), True)
    finder = new_path_finder(substrate, max_hops, NO_BUDGET, room)
    router = new_router(links, len(substrate.free), room)
    routes = new_routes(len(router.branches), len(substrate.free))
    cost = route_alone(finder, links, router, hosts)
    if cost < np.inf and overloaded_link(links, router) == NONE:
        keep_paths(links, router, routes)  # the cheapest paths fit, so they are the LP's optimum
    elif cost < np.inf:
        cost = split_flows(finder, links, router, np.inf, routes, True)
    embedding = embedding_of(substrate, request, hosts, routes)
    return embedding[:], cost, must_stop(finder.meter), is_cramped(finder.meter)


@jit
def _shortest_paths(of_substrate: Fields, of_request: Fields, hosts: Ints, max_hops: int) -> Fields:
    """Stops at the first virtual link that finds no path."""
    substrate, request = Substrate(*of_substrate), Request(*of_request)
    routing = new_routing(substrate, request, max_hops)
    route_placed(routing, hosts)
    return embedding_of(substrate, request, hosts, routing.routes)[:]
