"""A lower bound for shared hosts, from spreading metrics for graph partitioning.

Nodes that share a host form a part, whose demand is at most the host's capacity. A virtual link
between two parts is cut, and costs at least one hop. Let x[e] be 1 if link e is cut. Take a tree in
the request whose demand exceeds what its root's host can hold, by `excess`. That much demand must
be cut off from the root, so

    sum over the tree's links e of  min(1, demand below e / excess) * x[e]  >=  1.

These are the spreading constraints of Even, Naor, Rao and Schieber, with their coefficients capped.
We solve their linear program by cutting planes: trees of shortest paths under x give the violated
constraints, and coordinate ascent on an augmented Lagrangian updates their multipliers. Any
multipliers give a valid bound, by Lagrangian duality, so the work may stop at any time.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import (
    TOLERANCE,
    Fields,
    Floats,
    Ints,
    Mask,
    Request,
    Substrate,
    index_arcs,
)
from cana._model.objective import Prices
from cana._solvers.candidates import may_share

_MAX_TREE = 128  # nodes; a host that holds more than this yields no constraint
_MAX_ROWS = 1 << 14  # 32 MB
_STRIDE = 4  # every fourth node is a root in one turn
_STALLED = 1e-4  # the work ends when eight trees from each root raise the bound by less than this
_ROUNDING = 1e-12  # the error allowed for, as a share of the multipliers
_WORK_PER_STEP = 14  # arcs and coefficients


class Program(NamedTuple):
    """The linear program, with a row for each constraint, and its current solution."""

    cut_cost: Floats  # for each virtual link
    step_size: Floats  # how far a link's x moves for a unit of load from the multipliers
    cut: Floats  # x, before it is clipped to the range from 0 to 1
    length: Ints  # for each row, its number of links
    links: Ints  # (rows, _MAX_TREE)
    coefficients: Floats  # (rows, _MAX_TREE)
    multiplier: Floats  # for each row; a row with 0 is free for another constraint


class Tree(NamedTuple):
    """The request's adjacency lists, and the state of Dijkstra's algorithm on them."""

    first_arc: Ints
    arc_head: Ints
    arc_link: Ints
    parent: Ints  # for each node
    parent_link: Ints
    reached: Ints  # the nodes of the tree in order, and then those next to it
    distance: Floats  # infinite between searches
    below: Floats  # the demand of the node's subtree


@jit
def partition_bound(
    of_substrate: Fields,
    of_request: Fields,
    candidates: Mask,
    of_prices: Fields,
    enough: float,
    steps: int,
) -> float:
    """A lower bound on what the virtual links cost together, found in about `steps` steps."""
    substrate, request, prices = Substrate(*of_substrate), Request(*of_request), Prices(*of_prices)
    (nodes, resources), virtuals = request.demand.shape, len(request.ends)
    rows = min(8 * nodes, _MAX_ROWS)
    cut_cost = _cut_costs(substrate, request, candidates, prices)
    step_size, cut, load = np.empty(virtuals), np.zeros(virtuals), np.empty(virtuals)
    certain = mean = 0.0
    for virtual in range(virtuals):
        if not may_share(request.sharing, request.ends[virtual, 0], request.ends[virtual, 1]):
            certain, cut_cost[virtual], cut[virtual] = certain + cut_cost[virtual], 0.0, 1.0
        mean += cut_cost[virtual] / virtuals
    if mean == 0:
        return certain
    for virtual in range(virtuals):
        step_size[virtual] = 0.5 / (cut_cost[virtual] + 0.1 * mean)
    length, links = np.empty(rows, np.int64), np.empty((rows, _MAX_TREE), np.int64)
    coefficients, multiplier = np.empty((rows, _MAX_TREE)), np.zeros(rows)
    program = Program(cut_cost, step_size, cut, length, links, coefficients, multiplier)
    tree, capacity = _new_tree(nodes, request.ends), _capacities(substrate, request, candidates)

    best, before, turn = 0.0, 0.0, 0
    while steps > 0 and certain + best < enough:
        resource, row, work = turn // _STRIDE % resources, 0, rows
        for root in range(turn % _STRIDE, nodes, _STRIDE):
            while row < rows and multiplier[row] > 0:
                row += 1
            if row < rows and work < steps * _WORK_PER_STEP:
                demand = request.demand[:, resource]
                work += _separate(program, row, tree, root, demand, capacity[root, resource])
        for row in range(rows):
            if multiplier[row] > 0:
                _ascend(program, row)
                work += length[row]
        best = max(best, _recentre(program, load))
        turn, steps = turn + 1, steps - 1 - work // _WORK_PER_STEP
        if turn % (8 * _STRIDE * resources) == 0:
            if best <= before * (1 + _STALLED):
                break
            before = best
    return certain + best


@jit
def _cut_costs(substrate: Substrate, request: Request, candidates: Mask, prices: Prices) -> Floats:
    """What each virtual link costs at least between two different hosts.

    Its path is one link between two candidates, or else it starts and ends with a link at one.
    """
    is_candidate = np.zeros(len(substrate.free), np.int64)
    for node in range(len(candidates)):
        for host in range(len(is_candidate)):
            is_candidate[host] |= candidates[node, host]
    price = delay_cost = np.inf
    for link in range(len(substrate.ends)):
        at_ends = is_candidate[substrate.ends[link, 0]] + is_candidate[substrate.ends[link, 1]]
        if at_ends:
            hops = 1 if at_ends == 2 else 2
            price = min(price, hops * prices.bandwidth[link])
            delay_cost = min(delay_cost, hops * prices.delay[link])
    cut_cost = np.zeros(len(request.ends))
    for virtual in range(len(cut_cost) if price + delay_cost < np.inf else 0):
        cut_cost[virtual] = request.bandwidth[virtual] * price + delay_cost
    return cut_cost


@jit
def _capacities(substrate: Substrate, request: Request, candidates: Mask) -> Floats:
    """(nodes, resources): the most that a node's host can hold, with a margin for rounding."""
    capacity = np.empty(request.demand.shape)
    for node in range(len(candidates)):
        for resource in range(substrate.free.shape[1]):
            most = request.demand[node, resource]
            for host in range(len(substrate.free)):
                most = max(most, substrate.free[host, resource] if candidates[node, host] else 0.0)
            capacity[node, resource] = most * (1 + 2 * TOLERANCE)
    return capacity


@jit
def _new_tree(nodes: int, ends: Ints) -> Tree:
    first_arc, arc_head, arc_link = index_arcs(nodes, ends)
    numbers, distance = np.empty((3, nodes), np.int64), np.empty(nodes)
    for node in range(nodes):
        distance[node] = np.inf
    parent, link, reached = numbers[0], numbers[1], numbers[2]
    return Tree(first_arc, arc_head, arc_link, parent, link, reached, distance, np.empty(nodes))


@kernel
def _separate(
    program: Program, row: int, tree: Tree, root: int, demand: Floats, capacity: float
) -> int:
    """Put the root's most violated constraint in `row`, and return the work that this took."""
    size, excess, work = _grow(tree, program.cut, root, demand, capacity)
    if excess > 0:
        for node in tree.reached[:size]:
            tree.below[node] = demand[node]
        for position in range(size - 1, 0, -1):
            node = tree.reached[position]
            tree.below[tree.parent[node]] += tree.below[node]
            program.links[row, position - 1] = tree.parent_link[node]
            program.coefficients[row, position - 1] = min(1.0, tree.below[node] / excess)
        program.length[row] = size - 1
        _ascend(program, row)
    return work


@kernel
def _grow(
    tree: Tree, cut: Floats, root: int, demand: Floats, capacity: float
) -> tuple[int, float, int]:
    """Add the nodes nearest to `root` while that lowers the constraint's left side.

    Returns the tree's size, its excess demand, and the work. Before the cap, the left side is
    `spread / excess`. The frontier is small, so it needs no heap.
    """
    distance, reached = tree.distance, tree.reached
    reached[0], distance[root] = root, 0.0
    size, count, excess, spread, work = 0, 1, -capacity, 0.0, 0
    while size < min(count, _MAX_TREE):
        nearest = size
        for position in range(size + 1, count):
            if distance[reached[position]] < distance[reached[nearest]]:
                nearest = position
        node, work = reached[nearest], work + (count - size) // 3
        if excess > 0 and distance[node] * excess >= min(spread, excess):
            break
        reached[nearest], reached[size] = reached[size], node
        size, excess = size + 1, excess + demand[node]
        spread += demand[node] * distance[node]
        for arc in range(tree.first_arc[node], tree.first_arc[node + 1]):
            other, link, work = tree.arc_head[arc], tree.arc_link[arc], work + 2
            # A link that is not cut gets a small length, which keeps the tree shallow.
            onward = distance[node] + max(_clipped(cut[link]), 1e-3)
            if onward < distance[other]:
                if distance[other] == np.inf:
                    reached[count], count = other, count + 1
                distance[other], tree.parent[other], tree.parent_link[other] = onward, node, link
    for position in range(count):
        distance[reached[position]] = np.inf
    return size, excess, work


@kernel
def _ascend(program: Program, row: int) -> None:
    """Move the row's multiplier, and x with it, towards where the constraint is just met."""
    violation, slope = 1.0, 0.0
    for position in range(program.length[row]):
        link, coefficient = program.links[row, position], program.coefficients[row, position]
        violation -= coefficient * _clipped(program.cut[link])
        slope += coefficient * coefficient * program.step_size[link]
    change = max(violation / slope, -program.multiplier[row])
    program.multiplier[row] += change
    for position in range(program.length[row]):
        link, coefficient = program.links[row, position], program.coefficients[row, position]
        program.cut[link] += change * coefficient * program.step_size[link]


@kernel
def _recentre(program: Program, load: Floats) -> float:
    """Take the proximal step in x, and return the Lagrangian bound. `load` is scratch space.

    The bound is the sum of the multipliers, less what they load on each link beyond its cost.
    """
    total = 0.0
    for link in range(len(load)):
        load[link] = 0.0
    for row, multiplier in enumerate(program.multiplier):
        total += multiplier * (1 - _ROUNDING)
        for position in range(program.length[row] if multiplier > 0 else 0):
            load[program.links[row, position]] += multiplier * program.coefficients[row, position]
    for link in range(len(load)):
        overload = load[link] - program.cut_cost[link]
        total -= max(overload, 0.0)
        program.cut[link] = _clipped(program.cut[link]) + overload * program.step_size[link]
    return total


@kernel
def _clipped(cut: float) -> float:
    return min(max(cut, 0.0), 1.0)
