"""Random placements, from which `mcts`, `pso`, `ga` and `sa` take their candidate solutions.

Their papers draw a host by its resources alone. We draw only feasible hosts, with the weight
H · exp(-`locality` · link cost), which favours hosts near the placed neighbours.
"""

import math
from typing import NamedTuple

import numpy as np

from cana._algorithms.baselines.placement import (
    Placement,
    breadth_first_order,
    copy_hosts,
    cost_hosts,
    new_placement,
)
from cana._algorithms.ranking import clear_hosts, resource_scores
from cana._algorithms.routing import route_placed, unroute
from cana._model.jit import jit, kernel
from cana._model.network import TINY, Floats, Ints, Request, Substrate
from cana._solvers.candidates import may_share
from cana._solvers.paths.labels import NONE


class Sampler(NamedTuple):
    placement: Placement
    order: Ints  # in which the virtual nodes are placed
    score: Floats  # H of each host
    decay: float  # `locality`, divided by the mean bandwidth so that its unit does not matter
    total_bandwidth: float
    lower_bound: float  # the cost if every virtual link has as few hops as possible


@jit
def new_sampler(substrate: Substrate, request: Request, max_hops: int, locality: float) -> Sampler:
    placement = new_placement(substrate, request, max_hops)
    demand = resource_scores(request.demand, request.ends, request.bandwidth)
    order = breadth_first_order(substrate, request, placement, demand, demand)
    score = resource_scores(substrate.free, substrate.ends, substrate.free_bandwidth)
    total = lower_bound = 0.0
    for virtual in placement.routing.widest_first:
        total += request.bandwidth[virtual]
        if not may_share(request.sharing, request.ends[virtual, 0], request.ends[virtual, 1]):
            lower_bound += request.bandwidth[virtual]
    total += placement.negligible
    return Sampler(
        placement, order, score, locality * len(request.ends) / total, total, lower_bound
    )


@kernel
def draw_host(sampler: Sampler, rng: np.random.Generator) -> int:
    """Roulette-wheel selection on `link_cost`, which it overwrites. NONE if no host fits."""
    cost, least, total = sampler.placement.link_cost, np.inf, 0.0
    for host in range(len(cost)):
        least = min(least, cost[host])
    if least == np.inf:
        return NONE
    for host in range(len(cost)):
        if cost[host] < np.inf:
            nearness = math.exp(sampler.decay * (least - cost[host]))
            total += (sampler.score[host] + TINY) * nearness
        cost[host] = total
    point = rng.random() * total
    for host in range(len(cost)):
        if cost[host] > point:
            return host
    return NONE


@kernel
def repair_and_evaluate(sampler: Sampler, solution: Ints, rng: np.random.Generator) -> float:
    """Draw a new host wherever `solution` has NONE or an infeasible one, and route as `-sp` does.

    Returns the bandwidth times hops, or infinity if it finds no embedding.
    """
    placement, hosts = sampler.placement, sampler.placement.hosts
    clear_hosts(hosts)
    for node in sampler.order:
        if solution[node] != NONE:
            cost_hosts(placement, node)
            hosts[node] = solution[node] if placement.link_cost[solution[node]] < np.inf else NONE
    node = _next_unplaced(placement, sampler.order)
    while node != NONE:
        cost_hosts(placement, node)
        hosts[node] = draw_host(sampler, rng)
        if hosts[node] == NONE:
            break
        node = _next_unplaced(placement, sampler.order)
    copy_hosts(hosts, solution)
    unroute(placement.routing, NONE)
    return route_placed(placement.routing, hosts) if node == NONE else np.inf


@kernel
def _next_unplaced(placement: Placement, order: Ints) -> int:
    """The first unplaced node beside a placed one, or else the first unplaced."""
    first = NONE
    for node in order:
        if placement.hosts[node] == NONE:
            first = node if first == NONE else first
            for arc in range(placement.first_arc[node], placement.first_arc[node + 1]):
                if placement.hosts[placement.arc_head[arc]] != NONE:
                    return int(node)
    return first


@jit
def no_hosts(rows: int, nodes: int) -> Ints:
    hosts = np.empty((rows, nodes), np.int64)
    for row in range(rows):
        clear_hosts(hosts[row])
    return hosts
