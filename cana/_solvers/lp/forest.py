"""Dantzig-Wolfe decomposition of ViNE's LP relaxation, for a request without a cycle.

On a forest, every fractional placement is a convex combination of integral ones at the same cost.
So the master LP has a row for each host and a convexity row, and dynamic programming over the trees
prices its columns. Link capacities are checked afterwards. It answers only if the optimum is
unique, so that the result equals that of the full LP in `vine.py`.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import Fields, Floats, Ints, Mask, Request, Substrate
from cana._model.objective import Prices

MOST_HOSTS = 128  # it computes all-pairs distances

_ROOT = -1
_SLACK, _UNPLACED = -1, -2  # mark a slack or the artificial column, in place of its first host
_PERTURBATION, _GAP = 1e-6, 1e-12  # relative to the cost
_PIVOT = 1e-9
_NOISE = 1e-9  # of a node's shares, which sum to 1
_MOST_PIVOTS = 1000


class Forest(NamedTuple):
    order: Ints  # parents first
    parent: Ints
    bandwidth: Floats  # to the parent
    distance: Floats  # (hosts, hosts)
    price: Floats  # (nodes, hosts); infinite off the candidates
    subtree_cost: Floats  # scratch: the least cost of a node's subtree, on each host
    link_cost: Floats  # scratch


class Master(NamedTuple):
    """The master LP's basis. It has a row for each host, and then the convexity row."""

    hosts: Ints  # (rows + 1, nodes): each column's placement, and then the entering one
    weight: Floats  # the value of each basic column
    inverse: Floats  # transposed
    cost: Floats  # of each column
    dual: Floats
    direction: Floats


@jit
def forest_shares(
    substrate_fields: Fields, request_fields: Fields, candidates: Mask, price_fields: Fields
) -> tuple[Floats, bool]:
    """x as (virtual nodes, hosts), and whether it is the unique optimum and fits the links."""
    substrate, request, prices = (
        Substrate(*substrate_fields),
        Request(*request_fields),
        Prices(*price_fields),
    )
    nodes, size = candidates.shape
    numbers, tables = np.empty((2, nodes), np.int64), np.zeros((4, nodes, size))
    distance, bandwidth = np.empty((size, size)), np.zeros(nodes)
    forest = Forest(
        numbers[0], numbers[1], bandwidth, distance, tables[0], tables[1], np.empty(size)
    )
    shares, before = tables[2], tables[3]
    if not _root_trees(request, forest):
        return shares, False
    _floyd_warshall(substrate, prices.bandwidth, distance)
    master, per_host = _initial_basis(nodes, size), float(nodes if len(request.sharing) else 1)
    for host in range(size):
        master.weight[host] = per_host
    _perturb_prices(forest, candidates, prices.host, 0.0)
    scale = _price_column(forest, master.dual, master.hosts[size + 1])
    if not 0 < scale < np.inf:
        return shares, False
    # If x is optimal under a random perturbation of the costs and under its opposite, it is unique.
    for side in range(2):
        _perturb_prices(forest, candidates, prices.host, (1 - 2 * side) * _PERTURBATION * scale)
        x = shares if side else before
        if not (
            _optimise(forest, master, scale) and _is_optimal(forest, master, per_host, scale, x)
        ):
            return shares, False
    is_same = True
    for node in range(nodes):
        for host in range(size):
            is_same &= abs(shares[node, host] - before[node, host]) <= _NOISE
    load = np.zeros(len(prices.delay))
    return shares, is_same and _fits(substrate, prices, forest, master, load)


@jit
def _initial_basis(nodes: int, size: int) -> Master:
    rows, vectors = size + 1, np.zeros((4, size + 1))
    hosts, inverse = np.empty((rows + 1, nodes), np.int64), np.zeros((rows, rows))
    for row in range(rows):
        hosts[row, 0], inverse[row, row] = _SLACK, 1.0
    hosts[size, 0], vectors[0, size] = _UNPLACED, 1.0
    return Master(hosts, vectors[0], inverse, vectors[1], vectors[2], vectors[3])


@kernel
def _root_trees(request: Request, forest: Forest) -> bool:
    """Root each tree, breadth first. False if the links with bandwidth have a cycle."""
    nodes, count, links, unseen = len(forest.order), 0, 0, _ROOT - 1
    for node in range(nodes):
        forest.parent[node] = unseen
    for place in range(nodes):
        if place == count:
            root = 0
            while forest.parent[root] != unseen:
                root += 1
            forest.order[count], forest.parent[root], count = root, _ROOT, count + 1
        node = forest.order[place]
        for virtual in range(len(request.ends)):
            first, second = request.ends[virtual, 0], request.ends[virtual, 1]
            other = first + second - node
            if request.bandwidth[virtual] > 0 and node in (first, second):
                links += 1
                if forest.parent[other] == unseen:
                    forest.order[count], forest.parent[other], count = other, node, count + 1
                    forest.bandwidth[other], links = request.bandwidth[virtual], links - 2
    return links == 0


@kernel
def _floyd_warshall(substrate: Substrate, price: Floats, distance: Floats) -> None:
    """Fill `distance`, over the links that have free bandwidth."""
    size = len(distance)
    for host in range(size):
        for other in range(size):
            distance[host, other] = np.inf
        distance[host, host] = 0.0
    for link in range(len(price)):
        if substrate.free_bandwidth[link] > 0:
            first, second = substrate.ends[link, 0], substrate.ends[link, 1]
            distance[first, second] = distance[second, first] = price[link]
    for via in range(size):
        for host in range(size):
            if host != via and distance[via, host] < np.inf:
                _relax(distance[host], distance[via, host], 1.0, distance[via])


@kernel
def _relax(least: Floats, start: float, bandwidth: float, distance: Floats) -> None:
    for host in range(len(least)):
        cost = start + bandwidth * distance[host]
        least[host] = cost if cost < least[host] else least[host]


@kernel
def _perturb_prices(forest: Forest, candidates: Mask, price: Floats, amount: float) -> None:
    draw = 1
    for node in range(len(price)):
        for host in range(price.shape[1]):
            draw = (draw * 1103515245 + 12345) & 0x7FFFFFFF  # a linear congruential generator
            perturbed = price[node, host] + amount * (draw / 2**31)
            forest.price[node, host] = perturbed if candidates[node, host] else np.inf


@kernel
def _price_column(forest: Forest, dual: Floats, hosts: Ints) -> float:
    """Fill `hosts` with the placement of least reduced cost. Its nodes may share a host."""
    subtree_cost, link_cost, total = forest.subtree_cost, forest.link_cost, 0.0
    nodes, size = subtree_cost.shape
    for node in range(nodes):
        for host in range(size):
            subtree_cost[node, host] = forest.price[node, host] - dual[host]
    for place in range(nodes - 1, 0, -1):
        node = forest.order[place]
        if forest.parent[node] != _ROOT:
            for host in range(size):
                link_cost[host] = np.inf
            for host in range(size):
                if subtree_cost[node, host] < link_cost[host]:
                    _relax(
                        link_cost,
                        subtree_cost[node, host],
                        forest.bandwidth[node],
                        forest.distance[host],
                    )
            parent_cost = subtree_cost[forest.parent[node]]
            for host in range(size):
                parent_cost[host] += link_cost[host]
    for node in forest.order:
        parent, best, least = forest.parent[node], 0, np.inf
        line = forest.distance[hosts[parent] if parent != _ROOT else 0]
        for host in range(size):
            cost = subtree_cost[node, host] + (
                forest.bandwidth[node] * line[host] if parent >= 0 else 0.0
            )
            if cost < least:
                best, least = host, cost
        hosts[node], total = best, total + (least if parent == _ROOT else 0.0)
    return total


@kernel
def _cost_of(forest: Forest, hosts: Ints, scale: float) -> float:
    if hosts[0] < 0:
        return 0.0 if hosts[0] == _SLACK else 100 * scale
    cost = 0.0
    for node in range(len(hosts)):
        cost += forest.price[node, hosts[node]]
        if forest.parent[node] != _ROOT:
            distance = forest.distance[hosts[node], hosts[forest.parent[node]]]
            cost += forest.bandwidth[node] * distance
    return cost


@kernel
def _optimise(forest: Forest, master: Master, scale: float) -> bool:
    """The primal simplex method. It recomputes the duals before it stops, as updates drift."""
    size, dual, is_fresh = len(forest.distance), master.dual, False
    entering, gain = master.hosts[size + 1], 0.0
    for _ in range(_MOST_PIVOTS):
        if gain <= _GAP * scale:
            if is_fresh:
                return True
            _recompute_duals(forest, master, scale)
        is_fresh, slack = gain <= _GAP * scale, 0
        for host in range(size):
            slack = host if dual[host] > dual[slack] else slack
        gain, entering[0] = dual[slack], _SLACK
        if gain <= _GAP * scale:
            gain = dual[size] - _price_column(forest, dual, entering)
        if gain > _GAP * scale and not _pivot(master, slack, gain):
            return False
    return False


@kernel
def _recompute_duals(forest: Forest, master: Master, scale: float) -> None:
    for row in range(len(master.dual)):
        master.cost[row] = _cost_of(forest, master.hosts[row], scale)
    for row in range(len(master.dual)):
        total = 0.0
        for position in range(len(master.dual)):
            total += master.inverse[row, position] * master.cost[position]
        master.dual[row] = total


@kernel
def _pivot(master: Master, slack: int, gain: float) -> bool:
    """Pivot on the entering column: a placement, or else that host's `slack`."""
    inverse, direction, rows = master.inverse, master.direction, len(master.weight)
    entering = master.hosts[rows]
    for position in range(rows):
        direction[position] = inverse[slack if entering[0] == _SLACK else rows - 1, position]
    for node in range(0 if entering[0] == _SLACK else len(entering)):
        line = inverse[entering[node]]
        for position in range(rows):
            direction[position] += line[position]
    leaving, step = -1, np.inf
    for position in range(rows):
        if direction[position] > _PIVOT:
            ratio = max(0.0, master.weight[position]) / direction[position]
            if ratio < step or (ratio == step and direction[position] > direction[leaving]):
                leaving, step = position, ratio
    if leaving < 0:
        return False
    pivot = direction[leaving]
    for position in range(rows):
        master.weight[position] -= step * direction[position]
    master.weight[leaving] = step
    for row in range(rows):
        line = inverse[row]
        if abs(line[leaving]) > 1e-13:
            factor = line[leaving] / pivot
            for position in range(rows):
                line[position] -= factor * direction[position]
            line[leaving] = factor
            master.dual[row] -= gain * factor
        else:
            line[leaving] = 0.0
    for node in range(len(entering)):
        master.hosts[leaving, node] = entering[node]
    return True


@kernel
def _is_optimal(forest: Forest, master: Master, per_host: float, scale: float, x: Floats) -> bool:
    """Fill x, and check it on the original data: it is feasible, and meets the duals' bound."""
    nodes, size = x.shape
    total, gap, holds = 0.0, 0.0, True
    for row in range(size + 1):
        if master.hosts[row, 0] >= 0 and master.weight[row] > 0:
            total += master.weight[row]
            gap += master.weight[row] * _cost_of(forest, master.hosts[row], scale)
            for node in range(nodes):
                x[node, master.hosts[row, node]] += master.weight[row]
    for host in range(size):
        load = 0.0
        for node in range(nodes):
            load += x[node, host]
        master.dual[host] = min(0.0, master.dual[host])
        gap, holds = gap - per_host * master.dual[host], holds & (load <= per_host + _NOISE)
    gap -= _price_column(forest, master.dual, master.hosts[size + 1])
    return holds and abs(total - 1) <= _NOISE and gap <= 100 * _GAP * scale


@kernel
def _fits(
    substrate: Substrate, prices: Prices, forest: Forest, master: Master, load: Floats
) -> bool:
    """Whether its flows, each on one cheapest path, fit the links."""
    for row in range(len(master.weight)):
        hosts = master.hosts[row]
        for node in range(len(hosts) if hosts[0] >= 0 and master.weight[row] > 0 else 0):
            host = hosts[node]
            target = host if forest.parent[node] == _ROOT else hosts[forest.parent[node]]
            left = forest.distance[target]
            while host != target:
                best, least = -1, np.inf
                for arc in range(substrate.first_arc[host], substrate.first_arc[host + 1]):
                    link, head = substrate.arc_link[arc], substrate.arc_head[arc]
                    cost = prices.bandwidth[link] + left[head]
                    if substrate.free_bandwidth[link] > 0 and cost < least:
                        best, least = arc, cost
                if best < 0 or not left[substrate.arc_head[best]] < left[host]:
                    return False  # links that cost nothing could lead in a circle
                link, host = substrate.arc_link[best], substrate.arc_head[best]
                load[link] += master.weight[row] * forest.bandwidth[node]
                if load[link] > substrate.free_bandwidth[link]:
                    return False
    return True
