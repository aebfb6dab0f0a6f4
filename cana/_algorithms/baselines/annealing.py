"""Simulated annealing over placements (Kirkpatrick, Gelatt and Vecchi, 1983).

A move takes a node to another host or swaps two nodes. The Metropolis rule accepts it, and cooling
is geometric. Routing is slow, so a move's cost is first estimated by hop counts, with each virtual
link alone. It is routed only if it may be the best so far, or if the present paths have detours.
"""

import math

import numpy as np

from cana._algorithms.baselines.placement import Placement, copy_hosts
from cana._algorithms.baselines.sampling import Sampler, new_sampler, no_hosts, repair_and_evaluate
from cana._algorithms.ranking import clear_hosts
from cana._algorithms.routing import route_placed, unroute
from cana._model.jit import jit, kernel
from cana._model.network import Ints, Request, Substrate
from cana._solvers.paths.labels import NONE
from cana._solvers.search.coupling import may_colocate
from cana._solvers.search.distances import distance_row

_COOLING = 20.0  # the first temperature of a run, divided by its last
_DRAWS = 50  # the most attempts at a run's first placement


@jit
def simulated_annealing(
    substrate: Substrate,
    request: Request,
    max_hops: int,
    rng: np.random.Generator,
    runs: int,
    moves: int,
    temperature: float,
    locality: float,
) -> Ints:
    """The best placement of `runs` independent runs, each of `moves` moves for each node."""
    sampler = new_sampler(substrate, request, max_hops, locality)
    rows = no_hosts(2, len(sampler.order))
    start, best_cost = rows[0], np.inf
    best: Ints = rows[1]
    mean_bandwidth = sampler.total_bandwidth / max(1, len(request.ends))
    for _ in range(runs):
        cost = _draw_start(sampler, start, rng)
        if cost < best_cost:
            best_cost = cost
            copy_hosts(start, best)
        if _is_complete(start):
            steps, heat = moves * len(start), temperature * mean_bandwidth
            best_cost = _anneal(sampler, cost, steps, heat, rng, best, best_cost)
        if best_cost <= sampler.lower_bound:
            break
    return best


@kernel
def _draw_start(sampler: Sampler, start: Ints, rng: np.random.Generator) -> float:
    """Draw until every node has a host. The cost is infinite if the links do not fit together."""
    cost = np.inf
    for _ in range(_DRAWS):
        clear_hosts(start)
        cost = repair_and_evaluate(sampler, start, rng)
        if _is_complete(start):
            break
    return cost


@kernel
def _is_complete(hosts: Ints) -> bool:
    placed = 0
    for host in hosts:
        placed += host != NONE
    return placed == len(hosts)


@kernel
def _anneal(
    sampler: Sampler,
    cost: float,
    steps: int,
    temperature: float,
    rng: np.random.Generator,
    best: Ints,
    best_cost: float,
) -> float:
    """One run from the sampler's placement, of this `cost`. Updates `best`, returning its cost."""
    placement, hosts = sampler.placement, sampler.placement.hosts
    cooling, estimate = math.exp(-math.log(_COOLING) / steps), 0.0
    for node in range(len(hosts)):
        estimate += _link_cost(placement, node) / 2
    for _ in range(steps):
        if best_cost <= sampler.lower_bound:
            break
        temperature *= cooling
        node = int(rng.random() * len(hosts))
        source, target = hosts[node], _draw_target(placement, node, rng)
        if target == source or placement.excluded[node, target] == np.inf:
            continue
        other = _swap_partner(placement, node, target, rng)
        if other != NONE and placement.excluded[other, source] == np.inf:
            continue
        before = _link_cost(placement, node) + _link_cost(placement, other)
        _move(hosts, node, target, other, source)
        change = _link_cost(placement, node) + _link_cost(placement, other) - before
        # The Metropolis rule, as the largest rise that this move may make
        rise = placement.negligible - temperature * math.log(1.0 - rng.random())
        new_cost = np.inf  # unless it is routed; without a true cost, the estimate leads the way
        accepted = estimate + change <= (cost if cost < np.inf else estimate) + rise
        accepted = accepted and (other == NONE or _fits(placement, node) & _fits(placement, other))
        is_congested = estimate + placement.negligible < cost < np.inf
        if accepted and (is_congested or estimate + change < best_cost - placement.negligible):
            unroute(placement.routing, NONE)
            new_cost = route_placed(placement.routing, hosts)
            accepted = new_cost <= cost + rise
            if new_cost < best_cost - placement.negligible:
                best_cost = new_cost
                copy_hosts(hosts, best)
        if accepted:
            cost, estimate = new_cost, estimate + change
        else:
            _move(hosts, node, source, other, target)
    return best_cost


@kernel
def _draw_target(placement: Placement, node: int, rng: np.random.Generator) -> int:
    """Any host, or as often one that is up to two random hops from a neighbour's host."""
    finder, first = placement.routing.finder, placement.first_arc[node]
    degree = placement.first_arc[node + 1] - first
    if degree == 0 or rng.random() < 0.5:
        return int(rng.random() * len(placement.link_cost))
    host = placement.hosts[placement.arc_head[first + int(rng.random() * degree)]]
    for _ in range(int(rng.random() * 3)):
        arcs = finder.first_arc[host + 1] - finder.first_arc[host]
        if arcs:
            host = finder.arc_head[finder.first_arc[host] + int(rng.random() * arcs)]
    return int(host)


@kernel
def _swap_partner(placement: Placement, node: int, host: int, rng: np.random.Generator) -> int:
    """NONE if `node` can go to `host` as it is, or else one of the nodes there."""
    hosts, partner, seen = placement.hosts, NONE, 0
    for other in range(len(hosts)):
        if hosts[other] == host:
            seen += 1
            if seen == 1 or rng.random() * seen < 1:  # reservoir sampling
                partner = other
    return NONE if seen == 0 or may_colocate(placement.coupling, hosts, node, host) else partner


@kernel
def _move(hosts: Ints, node: int, host: int, other: int, other_host: int) -> None:
    hosts[node] = host
    if other != NONE:
        hosts[other] = other_host


@kernel
def _fits(placement: Placement, node: int) -> bool:
    return may_colocate(placement.coupling, placement.hosts, node, placement.hosts[node])


@kernel
def _link_cost(placement: Placement, node: int) -> float:
    """The bandwidth times hops of the node's links, or infinity if one has no path. 0 for NONE."""
    if node == NONE:
        return 0.0
    routing, host, cost = placement.routing, placement.hosts[node], 0.0
    for arc in range(placement.first_arc[node], placement.first_arc[node + 1]):
        virtual, source = placement.arc_link[arc], placement.hosts[placement.arc_head[arc]]
        if source != host:
            row = distance_row(routing.finder, routing.links, placement.distances, virtual, source)
            hops = placement.distances.costs[row, host]
            if hops == np.inf:
                return np.inf
            cost += routing.links.bandwidth[virtual] * hops
    return cost
