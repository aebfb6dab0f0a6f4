"""Sequential routing: each virtual link takes a fewest-hop path on the residual bandwidth."""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import TOLERANCE, Floats, Ints, Request, Substrate
from cana._solvers.paths.labels import NONE, PathFinder, cheapest_path, delay_of, new_path_finder
from cana._solvers.paths.routes import Routes, new_routes
from cana._solvers.search.coupling import chain_usage
from cana._solvers.search.problem import Links
from cana._solvers.sorting import descending_order

NO_BUDGET = 1 << 62


class Routing(NamedTuple):
    finder: PathFinder
    links: Links  # a hop weighs 1
    widest_first: Ints
    routes: Routes  # a row for each virtual link
    load: Floats  # of those routes, on each substrate link
    uses: Floats  # (chains, virtual links): how often a chain crosses a link
    slack: Floats  # each chain's delay bound, less its processing delay


@jit
def new_routing(substrate: Substrate, request: Request, max_hops: int) -> Routing:
    free, hosts, virtuals = substrate.free_bandwidth, len(substrate.free), len(request.ends)
    weight, hop_cost = np.empty((virtuals, len(free))), np.empty(virtuals)
    for virtual in range(virtuals):
        hop_cost[virtual], bandwidth = 1.0, request.bandwidth[virtual]
        for link in range(len(free)):
            weight[virtual, link] = 1.0 if bandwidth <= free[link] * (1 + TOLERANCE) else np.inf
    uses, slack = chain_usage(request)
    for chain in range(len(slack)):  # so that subtracting delays that just fit leaves at least 0
        slack[chain] *= 1 + 1e-13
    return Routing(
        # A host has at most one label for each hop count, so this store cannot overflow.
        new_path_finder(substrate, max_hops, NO_BUDGET, 1 + hosts // 16),
        Links(request.ends, request.bandwidth, request.max_delay, weight, free, hop_cost),
        descending_order(request.bandwidth),
        new_routes(virtuals, hosts),
        np.zeros(len(free)),
        uses,
        slack,
    )


@kernel
def route_placed(routing: Routing, hosts: Ints) -> float:
    """Route the virtual links whose ends are placed and that have no path yet, widest first.

    Returns their bandwidth times hops, or infinity at the first that finds no path.
    """
    links, routes, cost = routing.links, routing.routes, 0.0
    for virtual in routing.widest_first:
        source, target = hosts[links.ends[virtual, 0]], hosts[links.ends[virtual, 1]]
        if routes.link[virtual] != NONE or source == NONE or target == NONE:
            continue
        bandwidth, path = links.bandwidth[virtual], routes.path[virtual]
        bound = _delay_budget(routing, hosts, virtual)
        _forbid_full_links(routing, virtual, 1.0)
        hops = cheapest_path(routing.finder, links.weight[virtual], bound, source, target, path)
        _forbid_full_links(routing, virtual, 0.0)
        if hops == np.inf:
            return np.inf
        routes.link[virtual], routes.flow[virtual] = virtual, bandwidth
        for hop in range(1, path[0] + 1):
            routing.load[path[hop]] += bandwidth
        cost += bandwidth * hops
    return cost


@kernel
def _delay_budget(routing: Routing, hosts: Ints, virtual: int) -> float:
    """The delay bound, tightened to what its chains leave if their other links are fastest."""
    bound = routing.links.max_delay[virtual]
    for chain in range(len(routing.slack)):
        uses, slack = routing.uses[chain], routing.slack[chain]
        if uses[virtual]:
            for other in range(len(uses)):
                if uses[other] and other != virtual:
                    slack -= uses[other] * _least_delay(routing, hosts, other)
            bound = min(bound, slack / uses[virtual])
    return float(bound)


@kernel
def _least_delay(routing: Routing, hosts: Ints, virtual: int) -> float:
    """The delay of the link's path if it has one, or else a lower bound on it."""
    finder, ends, path = routing.finder, routing.links.ends[virtual], routing.routes.path[virtual]
    if routing.routes.link[virtual] != NONE:
        return delay_of(finder, path)
    if hosts[ends[0]] == NONE or hosts[ends[1]] == NONE:
        return 0.0
    return cheapest_path(finder, finder.delay, np.inf, hosts[ends[0]], hosts[ends[1]], path)


@jit
def partition_delays(substrate: Substrate, request: Request, hosts: Ints, max_hops: int) -> Floats:
    """Delay partitioning: bounds on single virtual links that imply every chain's bound.

    Each link gets its least possible delay, plus an equal part of the chain's slack.
    """
    routing, virtuals = new_routing(substrate, request, max_hops), len(request.ends)
    least, bound = np.empty(virtuals), np.empty(virtuals)
    for virtual in range(virtuals):
        least[virtual] = _least_delay(routing, hosts, virtual)
        bound[virtual] = request.max_delay[virtual]
    for chain in range(len(routing.slack)):
        uses, slack, parts = routing.uses[chain], routing.slack[chain], 0.0
        for virtual in range(virtuals):
            if uses[virtual] and hosts[request.ends[virtual, 0]] != hosts[request.ends[virtual, 1]]:
                slack, parts = slack - uses[virtual] * least[virtual], parts + uses[virtual]
        for virtual in range(virtuals if parts else 0):
            if uses[virtual] and least[virtual] < np.inf:
                bound[virtual] = min(bound[virtual], least[virtual] + slack / parts)
    return bound


@kernel
def unroute(routing: Routing, node: int) -> None:
    """Drop the paths of a node's virtual links, or with NONE all paths."""
    routes, ends = routing.routes, routing.links.ends
    for virtual in range(len(ends)):
        if routes.link[virtual] != NONE:
            for hop in range(1, routes.path[virtual, 0] + 1):
                routing.load[routes.path[virtual, hop]] = 0.0
            if node == NONE or node in (ends[virtual, 0], ends[virtual, 1]):
                routes.link[virtual] = NONE
    for virtual in range(len(ends)):  # added afresh, since subtracting would leave rounding errors
        if routes.link[virtual] != NONE:
            for hop in range(1, routes.path[virtual, 0] + 1):
                routing.load[routes.path[virtual, hop]] += routes.flow[virtual]


@kernel
def _forbid_full_links(routing: Routing, virtual: int, share: float) -> None:
    """Forbid the used links on which `virtual` does not fit. A `share` of 0 undoes that."""
    links, routes = routing.links, routing.routes
    for other in range(len(routes.link)):
        if routes.link[other] != NONE:
            for hop in range(1, routes.path[other, 0] + 1):
                link = routes.path[other, hop]
                need = share * routing.load[link] + links.bandwidth[virtual]
                fits = need <= links.free_bandwidth[link] * (1 + TOLERANCE)
                links.weight[virtual, link] = 1.0 if fits else np.inf
