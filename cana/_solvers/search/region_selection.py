"""Region selection: a beam search that finds a promising part of a large substrate.

Unlike `beam.py`, it tries only hosts near those already placed (`neighbourhoods.py`), and it
ignores that virtual links compete for bandwidth. That makes a wide beam affordable, but its
placement may be infeasible. The driver then embeds the request around it under all the constraints
(`regions.py`).
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import TINY, TOLERANCE, Fields, Floats, Ints, Mask, Request, Substrate
from cana._model.objective import Prices
from cana._solvers.paths.labels import NONE
from cana._solvers.search.beam import CPU_BIAS, UNPLACED_WEIGHT
from cana._solvers.search.neighbourhoods import (
    Neighbourhoods,
    cost_along,
    join_paths,
    neighbourhood_of,
    new_neighbourhoods,
    reserve_space,
)

_EXTRA_HOPS = 0.3  # expected of an unrouted link, at a host with the mean free bandwidth
_FULL_SCANS = 4  # so many partial placements may try every host when they have no nearby one


class Plan(NamedTuple):
    """What the beam search computes once for a request."""

    request: Request
    candidates: Mask
    order: Ints  # the node that each depth places
    back: Ints  # rows of (virtual link, its earlier end), sorted by the depth of the later end
    first_back: Ints  # for each depth, where its links start in `back`
    pending: Floats  # [depth, node]: the node's bandwidth to the nodes after that depth
    available: Floats  # for each host, the free bandwidth on its links
    penalty: Floats  # for each host, the expected extra cost of a unit of pending bandwidth
    big_m: float  # replaces infinity where a cost must be subtracted from it


class Heap(NamedTuple):
    """The best extensions of this layer, as a binary max-heap of bounded size."""

    score: Floats
    pair: Ints  # parent * hosts + host
    size: Ints  # one value


@jit
def select_region(
    of_substrate: Fields, of_request: Fields, candidates: Mask, of_prices: Fields, width: int
) -> tuple[Ints, float, Mask]:
    """A placement, its estimated cost (infinite if none), and a mask of the hosts that it uses."""
    substrate, request, prices = Substrate(*of_substrate), Request(*of_request), Prices(*of_prices)
    (nodes, size), min_bandwidth = candidates.shape, np.inf
    for bandwidth in request.bandwidth:
        min_bandwidth = min(min_bandwidth, bandwidth)
    nearby = new_neighbourhoods(substrate, prices, min_bandwidth)
    plan = _plan(substrate, request, candidates, prices)
    hosts, cost = np.zeros((2, width, nodes), np.int64), np.zeros((2, width))
    heap = Heap(np.empty(width), np.empty(width, np.int64), np.zeros(1, np.int64))
    # `touched` has a spare item, since a host is written to it before we know that it is new.
    saving, touched, alive = np.zeros(size), np.empty(size + 1, np.int64), 1
    for depth in range(nodes):
        old, new = depth % 2, 1 - depth % 2  # two layers take turns as parents and children
        heap.size[0] = 0
        for parent in range(alive):
            placed, so_far = hosts[old, parent], cost[old, parent]
            _push_extensions(nearby, plan, depth, placed, so_far, parent, saving, touched, heap)
        alive = 0
        for position in range(heap.size[0]):
            parent, host = divmod(heap.pair[position], size)
            for node in range(nodes):
                hosts[new, alive, node] = hosts[old, parent, node]
            hosts[new, alive, plan.order[depth]] = host
            added = _added_cost(nearby, plan, depth, hosts[new, alive])
            cost[new, alive] = cost[old, parent] + added
            alive += cost[new, alive] < np.inf
    best, costs = 0, cost[nodes % 2]
    for row in range(alive):
        best = row if costs[row] < costs[best] else best
    placement, used = hosts[nodes % 2, best], np.zeros(size, np.bool_)
    if not alive:
        return placement, np.inf, used
    return placement, _mark_used(nearby, request, placement, used), used


@jit
def _plan(substrate: Substrate, request: Request, candidates: Mask, prices: Prices) -> Plan:
    """Order the nodes by their bandwidth to earlier ones, and penalise poorly connected hosts."""
    (nodes, size), ends = candidates.shape, request.ends
    order, priority = np.empty(nodes, np.int64), np.zeros(nodes)
    back, first_back = np.empty((len(ends), 2), np.int64), np.zeros(nodes + 1, np.int64)
    pending, unrouted, total = np.zeros((nodes, nodes)), np.zeros(nodes), TINY
    for virtual in range(len(ends)):
        total += request.bandwidth[virtual]
        for node in ends[virtual]:
            unrouted[node] += request.bandwidth[virtual]
    for node in range(nodes):
        count = 0
        for host in range(size):
            count += candidates[node, host]
        # Nodes with few candidates go first.
        priority[node] = UNPLACED_WEIGHT * unrouted[node] + (total if count <= 8 else 0.0)
    for depth in range(nodes):
        chosen = 0
        for node in range(nodes):
            chosen = node if priority[node] > priority[chosen] else chosen
        order[depth], priority[chosen], first_back[depth + 1] = chosen, -np.inf, first_back[depth]
        for virtual in range(len(ends)):
            if chosen in (ends[virtual, 0], ends[virtual, 1]):
                other = ends[virtual, 0] + ends[virtual, 1] - chosen
                priority[other] += request.bandwidth[virtual] + 0.5 * total / len(ends)
                unrouted[other] -= request.bandwidth[virtual]
                if priority[other] == -np.inf:  # it is earlier in the order
                    back[first_back[depth + 1], 0], back[first_back[depth + 1], 1] = virtual, other
                    first_back[depth + 1] += 1
        for node in range(nodes):
            pending[depth, node] = unrouted[node]
    available, penalty = np.zeros(size), np.empty(size)
    mean_available = price = delay_cost = 0.0
    for host in range(size):
        for arc in range(substrate.first_arc[host], substrate.first_arc[host + 1]):
            free = substrate.free_bandwidth[substrate.arc_link[arc]]
            available[host] += free * (1 + TOLERANCE) + TINY
        mean_available += available[host] / size
    # Weight the mean prices by free bandwidth, since a full link's price can be huge.
    for link in range(len(substrate.ends)):
        share = 2 * (substrate.free_bandwidth[link] + TINY) / (size * mean_available)
        price += share * prices.bandwidth[link]
        delay_cost += share * prices.delay[link]
    unit = price + delay_cost * len(ends) / total  # the mean cost of one unit on one hop
    for host in range(size):
        padded = available[host] + 0.1 * mean_available + TINY
        penalty[host] = _EXTRA_HOPS * unit * mean_available / padded
    big_m = 1e6 * (unit * total + TINY)
    return Plan(request, candidates, order, back, first_back, pending, available, penalty, big_m)


@kernel
def _push_extensions(
    nearby: Neighbourhoods,
    plan: Plan,
    depth: int,
    hosts: Ints,
    cost: float,
    parent: int,
    saving: Floats,
    touched: Ints,
    heap: Heap,
) -> None:
    """Score the hosts for the next node of a partial placement, and push the good ones.

    Each link to a placed node is first charged as if the host were outside that node's
    neighbourhood. `saving` then collects what each host inside saves on that; it is all zero before
    and after the call. `touched` is scratch space that lists those hosts.
    """
    request, entries, node = plan.request, nearby.entries, plan.order[depth]
    count, need, size = 0, plan.pending[depth, node], len(saving)
    for position in range(plan.first_back[depth], plan.first_back[depth + 1]):
        virtual, other = plan.back[position, 0], plan.back[position, 1]
        reserve_space(nearby, 1)
        (first, end), bandwidth = neighbourhood_of(nearby, hosts[other]), request.bandwidth[virtual]
        max_delay = request.max_delay[virtual]
        outside = min(cost_along(entries, end, bandwidth, max_delay), plan.big_m)
        cost, need = cost + outside, need + bandwidth
        for index in range(first + 1, end):
            host = entries[index]["host"]
            saved = outside - cost_along(entries, index, bandwidth, max_delay)
            if saved >= 0:
                touched[count] = host
                count += saving[host] == 0
                saving[host] += saved + 1e-300  # never 0, which marks a host as not yet touched
    # No placed neighbour suggests a host, as for the first node of a connected component.
    if not count and (parent < _FULL_SCANS or depth == 0):
        for host in range(size):
            touched[host] = host
        count = size
    for earlier in plan.order[:depth]:
        cost += plan.pending[depth, earlier] * plan.penalty[hosts[earlier]]
    worst = heap.score[0] if heap.size[0] == len(heap.score) else np.inf
    for host in touched[:count]:
        score, saving[host] = cost - saving[host], 0.0
        if score < worst and plan.candidates[node, host] and need <= plan.available[host]:
            penalty = plan.pending[depth, node] * plan.penalty[host]
            score += _biased_price(nearby, request, node, host) + penalty
            is_free = score < worst
            for earlier in plan.order[: depth * is_free]:
                is_free &= hosts[earlier] != host
            if is_free:
                worst = _push(heap, score, parent * size + host)


@kernel
def _biased_price(nearby: Neighbourhoods, request: Request, node: int, host: int) -> float:
    share = request.demand[node, 0] / (nearby.substrate.free[host, 0] + TINY)
    return float(nearby.prices.host[node, host] * (1 + CPU_BIAS * share))


@kernel
def _push(heap: Heap, score: float, pair: int) -> float:
    """Add an extension, dropping the worst if the heap is full. Return the score to beat next."""
    size, scores = heap.size[0], heap.score
    position = size if size < len(scores) else 0
    heap.size[0] = min(size + 1, len(scores))
    while size < len(scores) and position > 0 and scores[(position - 1) // 2] < score:
        above = (position - 1) // 2
        scores[position], heap.pair[position], position = scores[above], heap.pair[above], above
    while size == len(scores) and 2 * position + 1 < size:
        below = 2 * position + 1
        below += below + 1 < size and scores[below + 1] > scores[below]
        if scores[below] <= score:
            break
        scores[position], heap.pair[position], position = scores[below], heap.pair[below], below
    scores[position], heap.pair[position] = score, pair
    return scores[0] if heap.size[0] == len(scores) else np.inf


@kernel
def _added_cost(nearby: Neighbourhoods, plan: Plan, depth: int, hosts: Ints) -> float:
    """What this depth's node adds to the cost, with its links to earlier nodes."""
    request, node = plan.request, plan.order[depth]
    cost = _biased_price(nearby, request, node, hosts[node])
    for position in range(plan.first_back[depth], plan.first_back[depth + 1]):
        virtual, source = plan.back[position, 0], hosts[plan.back[position, 1]]
        bandwidth, max_delay = request.bandwidth[virtual], request.max_delay[virtual]
        cost += _link_cost(nearby, source, hosts[node], bandwidth, max_delay)
    return cost


@kernel
def _link_cost(
    nearby: Neighbourhoods, source: int, target: int, bandwidth: float, max_delay: float
) -> float:
    """Use the path within the source's neighbourhood if it is feasible, or else join two paths."""
    reserve_space(nearby, 2)
    first, end = neighbourhood_of(nearby, source)
    for index in range(first, end):
        if nearby.entries[index]["host"] == target:
            cost = cost_along(nearby.entries, index, bandwidth, max_delay)
            if cost < np.inf:
                return cost
    return join_paths(nearby, source, target, bandwidth, max_delay)[0]


@kernel
def _mark_used(nearby: Neighbourhoods, request: Request, hosts: Ints, used: Mask) -> float:
    """Mark the hosts of a placement and of its paths in `used`, and return the total cost."""
    total = 0.0
    for node in range(len(hosts)):
        used[hosts[node]] = True
        total += nearby.prices.host[node, hosts[node]]
    for virtual in range(len(request.ends)):
        reserve_space(nearby, 2)
        source, target = hosts[request.ends[virtual, 0]], hosts[request.ends[virtual, 1]]
        bandwidth, max_delay = request.bandwidth[virtual], request.max_delay[virtual]
        cost, near, far = join_paths(nearby, source, target, bandwidth, max_delay)
        total += cost
        for index in (near, far):
            while index != NONE:
                used[nearby.entries[index]["host"]] = True
                index = int(nearby.entries[index]["previous"])
    return total
