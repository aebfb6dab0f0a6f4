"""A lower bound from infeasible cores, with cost splitting as in core-guided MaxSAT solvers.

The trivial bound gives each node its cheapest host and each virtual link one hop. A core is a set
of virtual links that cannot all have one hop, so that at least one must take a detour. There are
two kinds: a node with more links than any of its candidates has, and a subgraph of the request that
a subgraph-isomorphism search finds nowhere in the substrate.

Each core adds the least detour cost among its links to the bound. That amount is subtracted from
the detour costs of all its links, so cores may overlap and no detour is counted twice.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import TOLERANCE, Fields, Floats, Ints, Mask, Request, Substrate
from cana._model.objective import Prices
from cana._solvers.paths.labels import NONE


class Pattern(NamedTuple):
    """A subgraph of the request, and the state of the search for it in the substrate."""

    ends: Ints
    need: Floats  # the free bandwidth that each virtual link needs on a substrate link
    included: Mask  # the virtual links that belong to the pattern
    order: Ints  # the node that each depth matches
    rank: Ints  # the inverse of `order`; the number of nodes for a node that is not in it
    back: Ints  # for each depth, the number of its links to earlier depths, and then those links
    hosts: Ints  # for each depth, its host
    cursor: Ints  # for each depth, the next option to try
    adjacent: Floats  # [depth, host]: the free bandwidth from that depth's host, or -1 if no link
    in_triangle: Mask  # for each arc of the substrate


@jit
def core_bound(
    of_substrate: Fields,
    of_request: Fields,
    candidates: Mask,
    of_prices: Fields,
    splittable: bool,
    budget: int,
) -> float:
    """A lower bound on the cost of every embedding. With a `budget` of 0, it is the trivial one."""
    substrate, request, prices = Substrate(*of_substrate), Request(*of_request), Prices(*of_prices)
    (nodes, size), virtuals = candidates.shape, len(request.ends)
    total, price, delay_cost = 0.0, np.inf, np.inf
    for node in range(nodes):
        least = np.inf
        for host in range(size):
            least = min(least, prices.host[node, host] if candidates[node, host] else np.inf)
        total += least
    if len(request.sharing) or not len(substrate.ends):  # a link may need no hop at all
        return total
    for link in range(len(substrate.ends)):
        price, delay_cost = min(price, prices.bandwidth[link]), min(delay_cost, prices.delay[link])
    # Every link costs at least one hop, and a detour costs at least one more.
    detour_cost, need = np.empty(virtuals), np.zeros(virtuals)
    for virtual in range(virtuals):
        bandwidth = request.bandwidth[virtual]
        detour_cost[virtual] = (bandwidth * price if bandwidth else 0.0) + delay_cost
        need[virtual] = 0.0 if splittable else bandwidth
        total += detour_cost[virtual]
    if budget <= 0 or total == np.inf:
        return total
    adjacent, numbers = np.empty((nodes, size)), np.empty((4, nodes), np.int64)
    order, rank, hosts, cursor = numbers[0], numbers[1], numbers[2], numbers[3]
    for node in range(nodes):
        for host in range(size):
            adjacent[node, host] = -1.0
    back, included = np.empty((nodes, 1 + nodes), np.int64), np.empty(virtuals, np.bool_)
    in_triangle = np.empty(len(substrate.arc_head), np.bool_)
    ends = request.ends
    pattern = Pattern(ends, need, included, order, rank, back, hosts, cursor, adjacent, in_triangle)
    _find_triangles(substrate, adjacent[0], in_triangle)
    for node in range(nodes):
        total += _star_cores(substrate, candidates[node], pattern, detour_cost, node)
    return total + _subgraph_cores(substrate, candidates, pattern, detour_cost, budget)


@kernel
def _find_triangles(substrate: Substrate, adjacent: Floats, in_triangle: Mask) -> None:
    """Mark the arcs that lie in a triangle. `adjacent` is scratch space, and all -1."""
    first_arc, heads = substrate.first_arc, substrate.arc_head
    for host in range(len(adjacent)):
        _mark_adjacent(substrate, adjacent, host, True)
        for arc in range(first_arc[host], first_arc[host + 1]):
            closes = False
            for onward in range(first_arc[heads[arc]], first_arc[heads[arc] + 1]):
                if adjacent[heads[onward]] >= 0:
                    closes = True
                    break
            in_triangle[arc] = closes
        _mark_adjacent(substrate, adjacent, host, False)


@kernel
def _star_cores(
    substrate: Substrate, candidates: Mask, pattern: Pattern, detour_cost: Floats, node: int
) -> float:
    """What the bound gains because `node` has more links than any of its candidates has."""
    total = 0.0
    while True:
        count, least_need, most = 0, np.inf, 0
        for virtual in range(len(detour_cost)):
            is_own = node in (pattern.ends[virtual, 0], pattern.ends[virtual, 1])
            pattern.included[virtual] = is_own and detour_cost[virtual] > 0
            if pattern.included[virtual]:
                count, least_need = count + 1, min(least_need, pattern.need[virtual])
        for host in range(len(candidates)):
            usable = 0
            for arc in range(substrate.first_arc[host], substrate.first_arc[host + 1]):
                free = substrate.free_bandwidth[substrate.arc_link[arc]]
                usable += free * (1 + TOLERANCE) >= least_need
            most = max(most, usable * candidates[host])
            if most >= count:
                return total
        total += (count - most) * _charge(pattern, detour_cost)


@kernel
def _charge(pattern: Pattern, detour_cost: Floats) -> float:
    """Subtract the least detour cost of the included links from each of them, and return it."""
    least = np.inf
    for virtual in range(len(detour_cost)):
        least = min(least, detour_cost[virtual] if pattern.included[virtual] else np.inf)
    for virtual in range(len(detour_cost)):
        detour_cost[virtual] -= least if pattern.included[virtual] else 0.0
    return least if least < np.inf else 0.0


@kernel
def _subgraph_cores(
    substrate: Substrate, candidates: Mask, pattern: Pattern, detour_cost: Floats, budget: int
) -> float:
    """What the bound gains from subgraphs of the request that the substrate does not contain.

    A core is worth only as much as its cheapest link. So the pattern holds the links above a cost
    threshold, which falls whenever three start nodes in a row give no core.
    """
    total, threshold, steps_each, start = 0.0, 0.0, budget // 8, 0
    for cost in detour_cost:
        threshold = max(threshold, 0.5 * cost)
    lowest = threshold / 16
    while budget > 0 and threshold > lowest:
        for virtual in range(len(detour_cost)):
            pattern.included[virtual] = detour_cost[virtual] >= threshold
        count = _order_nodes(pattern, start)
        depth, steps = _match(substrate, candidates, pattern, count, steps_each)
        budget -= steps + len(detour_cost)
        if depth < count:
            # The nodes up to that depth already have no match, so their links are a core.
            for virtual in range(len(detour_cost)):
                first, second = pattern.ends[virtual, 0], pattern.ends[virtual, 1]
                if max(pattern.rank[first], pattern.rank[second]) > depth:
                    pattern.included[virtual] = False
            total += _charge(pattern, detour_cost)
        start = 0 if depth < count else start + 1
        if start == 3 or not count:
            threshold, start = threshold * 0.7, 0
    return total


@kernel
def _order_nodes(pattern: Pattern, skipped: int) -> int:
    """Order one component of the pattern so that cycles close early, and return its size.

    Fills `order`, `rank` and `back`. The order starts at the node with the most links and
    triangles, after passing over the `skipped` best ones.
    """
    nodes, ends, order, rank = len(pattern.order), pattern.ends, pattern.order, pattern.rank
    # Borrow three arrays as scratch space. `degree` also counts a node's triangles. `earlier`
    # counts its neighbours that are already in the order, and is -1 for a skipped start.
    degree, earlier, adjacency = pattern.hosts, pattern.cursor, pattern.back
    for node in range(nodes):
        rank[node], degree[node], earlier[node] = nodes, 0, 0
        for other in range(nodes):
            adjacency[node, other] = 0
    for virtual in range(len(ends)):
        if pattern.included[virtual]:
            first, second = ends[virtual, 0], ends[virtual, 1]
            adjacency[first, second] = adjacency[second, first] = 1
    for node in range(nodes):
        for other in range(nodes):
            degree[node] += adjacency[node, other]
            for third in range(nodes * adjacency[node, other]):
                degree[node] += 2 * adjacency[node, third] * adjacency[other, third]
    count = 0
    for turn in range(skipped + nodes):
        best, most = NONE, 0
        for node in range(nodes):
            ahead = 0  # the most cycles that a neighbour could close next
            for other in range(nodes):
                is_next = adjacency[node, other] * (rank[other] == nodes)
                ahead = max(ahead, is_next * earlier[other])
            priority = degree[node] + 4096 * (ahead + 4 * earlier[node])
            is_eligible = earlier[node] > 0 if count else earlier[node] == 0 and degree[node] > 0
            if rank[node] == nodes and is_eligible and priority > most:
                best, most = node, priority
        if best == NONE:
            break
        if turn < skipped:
            earlier[best] = -1
            continue
        for node in range(nodes):
            earlier[node] = max(earlier[node], 0) + adjacency[best, node]
        order[count], rank[best], count = best, count, count + 1
    for depth in range(count):
        pattern.back[depth, 0] = 0
    for virtual in range(len(ends)):
        depth = max(rank[ends[virtual, 0]], rank[ends[virtual, 1]])
        if pattern.included[virtual] and depth < count:
            pattern.back[depth, 0] += 1
            pattern.back[depth, pattern.back[depth, 0]] = virtual
    return count


@kernel
def _match(
    substrate: Substrate, candidates: Mask, pattern: Pattern, count: int, budget: int
) -> tuple[int, int]:
    """Backtracking search for the pattern, with each of its links on one hop.

    Returns the first depth that no match can fill, and the steps used. That depth is `count` if a
    match exists or the budget ended, for then nothing is proved.
    """
    hosts, cursor, ends, rank = pattern.hosts, pattern.cursor, pattern.ends, pattern.rank
    # If the first three nodes form a triangle, the first two need an arc that lies in one. That
    # test involves the third node, so a failure counts from depth 2.
    is_triangle = count > 2 and pattern.back[2, 0] == 2
    depth, reached, steps = 0, 2 * is_triangle, 0
    cursor[0] = 0
    while 0 <= depth < count and steps < budget:
        node, host, steps = pattern.order[depth], NONE, steps + 1
        anchor = NONE  # the host of an earlier neighbour; the options are the hosts next to it
        if depth:
            first = pattern.back[depth, 1]
            anchor = hosts[min(rank[ends[first, 0]], rank[ends[first, 1]])]
        start = substrate.first_arc[anchor] if depth else 0
        options = substrate.first_arc[anchor + 1] - start if depth else candidates.shape[1]
        while host == NONE and cursor[depth] < options:
            host = substrate.arc_head[start + cursor[depth]] if depth else cursor[depth]
            cursor[depth] += 1
            if is_triangle and depth == 1 and not pattern.in_triangle[start + cursor[1] - 1]:
                host = NONE
                continue
            fits = candidates[node, host]
            for position in range(pattern.back[depth, 0], 0, -1):
                virtual = pattern.back[depth, position]
                earlier = min(rank[ends[virtual, 0]], rank[ends[virtual, 1]])
                fits &= pattern.adjacent[earlier, host] >= pattern.need[virtual]
            for earlier in range(depth * fits):
                fits &= hosts[earlier] != host
            host = host if fits else NONE
        if host == NONE:
            depth -= 1
            if depth >= 0:
                _mark_adjacent(substrate, pattern.adjacent[depth], hosts[depth], False)
        else:
            hosts[depth] = host
            _mark_adjacent(substrate, pattern.adjacent[depth], host, True)
            depth += 1
            reached, cursor[min(depth, count - 1)] = max(reached, depth), 0
    for earlier in range(depth):
        _mark_adjacent(substrate, pattern.adjacent[earlier], hosts[earlier], False)
    return (reached if depth < 0 else count), steps


@kernel
def _mark_adjacent(substrate: Substrate, adjacent: Floats, host: int, is_placed: bool) -> None:
    """Record the free bandwidth from `host` to each of its neighbours, or reset it to -1."""
    for arc in range(substrate.first_arc[host], substrate.first_arc[host + 1]):
        free = substrate.free_bandwidth[substrate.arc_link[arc]] * (1 + TOLERANCE)
        adjacent[substrate.arc_head[arc]] = free if is_placed else -1.0
