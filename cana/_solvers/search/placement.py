"""The state of branch and bound: forward checking with costs, and fail-first branching.

Each unplaced virtual node has a domain of options. An option is a host, with what that host would
add to the tree bound (`bound.py`) given the nodes placed so far. Placing a node writes its
neighbours' reduced domains on top of a stack, so backtracking needs no undoing.

The tree bound lets several nodes use one host. We strengthen it with their regrets: the differences
between each node's best and second-best option.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import Ints
from cana._solvers.paths.labels import NONE, PathFinder, Records
from cana._solvers.search.bound import Bound, RequestGraph
from cana._solvers.search.coupling import Coupling, allows_sharing, may_colocate
from cana._solvers.search.distances import Distances, distance_row
from cana._solvers.search.problem import Links

_OPTION = np.dtype([("host", "i8"), ("cost", "f8")])
_DOMAIN = np.dtype(
    [
        ("start", "i8"),  # the node's options are options[start:stop]
        ("stop", "i8"),
        ("least", "f8"),  # the cost of its cheapest option
        ("regret", "f8"),  # how much more the second cheapest costs
        ("best_host", "i8"),  # the host of the cheapest
    ]
)
_LEVEL = np.dtype(
    [
        ("fixed_cost", "f8"),  # the cost of the placed nodes and of the links among them
        ("lower", "f8"),  # `fixed_cost` plus the cheapest option of each unplaced node
        ("node", "i8"),  # the node to place at this depth
        ("next", "i8"),  # its options, cheapest first, are options[next:stop]
        ("stop", "i8"),  # also the top of the stack
    ]
)


class SearchTree(NamedTuple):
    hosts: Ints  # for each virtual node, or NONE
    occupants: Ints  # for each host, how many nodes it holds
    options: Records  # a stack that holds the domains of all depths
    domains: Records  # (depth, virtual nodes)
    levels: Records  # one for each depth


@jit
def new_search_tree(nodes: int, virtuals: int, hosts: int) -> SearchTree:
    return SearchTree(
        np.empty(nodes, np.int64),
        np.empty(hosts, np.int64),
        np.empty((2 * nodes + virtuals) * hosts, _OPTION),
        np.empty((nodes + 1, nodes), _DOMAIN),
        np.empty(nodes + 1, _LEVEL),
    )


@kernel
def reset_tree(tree: SearchTree, bound: Bound) -> None:
    """Start with no node placed, and with every host of finite cost in the domains."""
    top = 0
    for host in range(len(tree.occupants)):
        tree.occupants[host] = 0
    for node in range(len(tree.hosts)):
        tree.hosts[node] = NONE
        tree.domains[0, node]["start"] = top
        for host in range(len(tree.occupants)):
            if bound.host_cost[node, host] < np.inf:
                tree.options[top]["host"] = host
                tree.options[top]["cost"] = bound.host_cost[node, host]
                top += 1
        tree.domains[0, node]["stop"] = top
    tree.levels[0]["fixed_cost"], tree.levels[0]["stop"] = 0.0, top


@kernel
def assign(
    finder: PathFinder,
    links: Links,
    graph: RequestGraph,
    bound: Bound,
    distances: Distances,
    tree: SearchTree,
    depth: int,
    slack: float,
    coupling: Coupling | None,
) -> None:
    """Place this level's node on its next option, and update its neighbours' domains.

    `slack` is the distance from the bound to the cutoff. An option that costs that much more than
    its node's cheapest cannot improve the incumbent, and is dropped.
    """
    level, options = tree.levels[depth], tree.options
    node, host, top = level["node"], options[level["next"]]["host"], level["stop"]
    tree.hosts[node] = host
    tree.occupants[host] += 1
    for other in range(len(tree.hosts)):
        old, new = tree.domains[depth, other], tree.domains[depth + 1, other]
        new["start"], new["stop"] = old["start"], old["stop"]
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        other, link = graph.arc_head[arc], graph.arc_link[arc]
        if tree.hosts[other] != NONE:
            continue
        distance = distances.costs[distance_row(finder, links, distances, link, host)]
        side = int(links.ends[link, 1] == node)
        near_shift, far_shift = bound.shift[link, side, host], bound.shift[link, 1 - side]
        old, new = tree.domains[depth, other], tree.domains[depth + 1, other]
        new["start"] = top
        for index in range(old["start"], old["stop"]):
            far = options[index]["host"]
            between = distance[far]
            if coupling is not None:
                between = 0.0 if far == host else between
            cost = options[index]["cost"] + (between + near_shift + far_shift[far])
            if cost - old["least"] < slack and _is_available(tree, coupling, other, far):
                options[top]["host"], options[top]["cost"] = far, cost
                top += 1
        new["stop"] = top
    below = tree.levels[depth + 1]
    below["fixed_cost"] = level["fixed_cost"] + options[level["next"]]["cost"]
    below["stop"] = top
    level["next"] += 1


@kernel
def unassign(tree: SearchTree, depth: int) -> None:
    """Take this level's node off its host."""
    node = tree.levels[depth]["node"]
    tree.occupants[tree.hosts[node]] -= 1
    tree.hosts[node] = NONE


@kernel
def _is_available(tree: SearchTree, coupling: Coupling | None, node: int, host: int) -> bool:
    return not tree.occupants[host] or may_colocate(coupling, tree.hosts, node, host)


@kernel
def bound_at(tree: SearchTree, depth: int, coupling: Coupling | None) -> float:
    """A lower bound on every completion of the placement. It also updates the domains' regrets."""
    domains, lower = tree.domains[depth], tree.levels[depth]["fixed_cost"]
    for node in range(len(tree.hosts)):
        if tree.hosts[node] != NONE:
            continue
        least, second, best_host = np.inf, np.inf, NONE
        for index in range(domains[node]["start"], domains[node]["stop"]):
            option = tree.options[index]
            if option["cost"] < second and _is_available(tree, coupling, node, option["host"]):
                second = max(least, option["cost"])
                if option["cost"] < least:
                    least, best_host = option["cost"], option["host"]
        if best_host == NONE:
            return np.inf
        domains[node]["least"], domains[node]["regret"] = least, second - least
        domains[node]["best_host"] = best_host
        lower += least
    tree.levels[depth]["lower"] = lower
    return float(lower if allows_sharing(coupling) else lower + _regret_bound(tree, depth))


@kernel
def _regret_bound(tree: SearchTree, depth: int) -> float:
    """Of the nodes with the same best host, only one can have it. The others pay their regret.

    To keep the bound valid, the host goes to the node with the largest regret.
    """
    domains, total = tree.domains[depth], 0.0
    for node in range(len(tree.hosts)):
        if tree.hosts[node] != NONE:
            continue
        regret, host = domains[node]["regret"], domains[node]["best_host"]
        for rival in range(len(tree.hosts)):
            if tree.hosts[rival] == NONE and domains[rival]["best_host"] == host:
                rival_regret = domains[rival]["regret"]
                if rival_regret > regret or (rival_regret == regret and rival < node):
                    total += regret
                    break
    return total


@kernel
def select_node(
    tree: SearchTree, graph: RequestGraph, depth: int, slack: float, coupling: Coupling | None
) -> None:
    """Branch on the node with the fewest options within `slack`, and sort those by cost."""
    level, domains, options = tree.levels[depth], tree.domains[depth], tree.options
    chosen, fewest = NONE, 0
    for node in graph.order:
        if tree.hosts[node] != NONE or not _parent_is_placed(tree, graph, node):
            continue
        count = 0
        for index in range(domains[node]["start"], domains[node]["stop"]):
            viable = options[index]["cost"] - domains[node]["least"] < slack
            count += viable and _is_available(tree, coupling, node, options[index]["host"])
        if chosen == NONE or count < fewest:
            chosen, fewest = node, count
    start = top = level["stop"]
    for index in range(domains[chosen]["start"], domains[chosen]["stop"]):
        host, cost = options[index]["host"], options[index]["cost"]
        if cost - domains[chosen]["least"] < slack and _is_available(tree, coupling, chosen, host):
            slot = top  # insertion sort
            while slot > start and options[slot - 1]["cost"] > cost:
                options[slot]["host"] = options[slot - 1]["host"]
                options[slot]["cost"] = options[slot - 1]["cost"]
                slot -= 1
            options[slot]["host"], options[slot]["cost"] = host, cost
            top += 1
    level["node"], level["next"], level["stop"] = chosen, start, top


@kernel
def _parent_is_placed(tree: SearchTree, graph: RequestGraph, node: int) -> bool:
    """A node's costs have moved to its parent, so they say little until that is placed."""
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        if graph.arc_link[arc] == graph.parent_link[node]:
            return bool(tree.hosts[graph.arc_head[arc]] != NONE)
    return True


@kernel
def next_bound(tree: SearchTree, depth: int) -> float:
    """A lower bound on all the options that are still untried at this depth."""
    level = tree.levels[depth]
    if level["next"] == level["stop"]:
        return np.inf
    extra = tree.options[level["next"]]["cost"] - tree.domains[depth, level["node"]]["least"]
    return float(level["lower"] + extra)
