"""The tree bound: min-sum dynamic programming over a spanning forest of the request.

If virtual links did not compete for bandwidth, a placement h would cost

    sum over virtual nodes v of   host_cost[v, h(v)]
    + sum over links e = (u, v) of  distance_e(h(u), h(v)) + shift[e, 0, h(u)] + shift[e, 1, h(v)].

Moving cost between `host_cost` and `shift` changes no placement's total; this is known as
reparametrisation, or soft arc consistency. We move cost towards the roots. Every link's term then
stays at zero or above, so the roots' least `host_cost` values sum to a lower bound. It is exact if
the request is a tree and only adjacent nodes need different hosts.

The usual algorithm needs the distances between all pairs of hosts. We compute each link's message
by one path search that starts from all candidate hosts at once.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import Floats, Ints, Mask, index_arcs
from cana._solvers.candidates import may_share
from cana._solvers.paths.bellman_ford import costs_from_origins
from cana._solvers.paths.labels import (
    NONE,
    PathFinder,
    add_origin,
    bandwidth_around,
    clear_labels,
    symmetric_limit,
)
from cana._solvers.search.coupling import Coupling, may_hold_both
from cana._solvers.search.problem import Links
from cana._solvers.sorting import descending_order


class RequestGraph(NamedTuple):
    """The request's adjacency, and a spanning forest of it."""

    first_arc: Ints  # the adjacency lists, as in `Substrate`
    arc_head: Ints
    arc_link: Ints
    order: Ints  # every node after its parent
    rank: Ints  # the inverse of `order`
    parent_link: Ints  # NONE at a root
    widest_first: Ints  # the virtual links, by descending bandwidth


class Bound(NamedTuple):
    """The terms of the formula above."""

    price: Floats  # (virtual nodes, hosts), before any cost has moved
    host_cost: Floats  # (virtual nodes, hosts), infinite where a host is ruled out
    shift: Floats  # (virtual links, 2, hosts)


@jit
def graph_of(links: Links, nodes: int) -> RequestGraph:
    """Grow a maximum spanning forest by bandwidth (Prim), from the nodes of highest degree."""
    first_arc, arc_head, arc_link = index_arcs(nodes, links.ends)
    order, rank = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    parent_link, priority = np.empty(nodes, np.int64), np.empty(nodes)
    for node in range(nodes):
        rank[node], parent_link[node] = NONE, NONE
        priority[node] = -1.0 / (1 + first_arc[node + 1] - first_arc[node])
    for position in range(nodes):
        chosen = NONE
        for node in range(nodes):
            if rank[node] == NONE and (chosen == NONE or priority[node] > priority[chosen]):
                chosen = node
        order[position], rank[chosen] = chosen, position
        for arc in range(first_arc[chosen], first_arc[chosen + 1]):
            other, link = arc_head[arc], arc_link[arc]
            if rank[other] == NONE and links.bandwidth[link] > priority[other]:
                priority[other], parent_link[other] = links.bandwidth[link], link
    widest_first = descending_order(links.bandwidth)
    return RequestGraph(first_arc, arc_head, arc_link, order, rank, parent_link, widest_first)


@kernel
def price_hosts(
    finder: PathFinder,
    links: Links,
    graph: RequestGraph,
    sharing: Mask,
    candidates: Mask,
    host_prices: Floats,
    price: Floats,
) -> None:
    """Fill `price` from `host_prices`, with infinity where a node cannot go.

    A node cannot go to a host that is not its candidate, or whose links together have less free
    bandwidth than the node's links need.
    """
    for node in range(len(price)):
        need = 0.0
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            if not may_share(sharing, node, graph.arc_head[arc]):
                need += links.bandwidth[graph.arc_link[arc]]
        for host in range(price.shape[1]):
            viable = candidates[node, host]
            if viable:
                available = bandwidth_around(finder, links.free_bandwidth, host)
                viable = need <= available * (1 + 1e-12)
            price[node, host] = host_prices[node, host] if viable else np.inf


@kernel
def fill_bound(
    finder: PathFinder,
    links: Links,
    graph: RequestGraph,
    bound: Bound,
    message: Floats,
    coupling: Coupling | None,
) -> None:
    """Fill `bound` by passing messages from the leaves to the roots. `message` is scratch space.

    A link of the forest passes on the child's `host_cost` plus the distance. Any other link passes
    on only the distance to the nearest host that its later end may use.
    """
    nodes, hosts = bound.price.shape
    for node in range(nodes):
        for host in range(hosts):
            bound.host_cost[node, host] = bound.price[node, host]
    for position in range(nodes - 1, 0, -1):
        node = graph.order[position]
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            link, other = graph.arc_link[arc], graph.arc_head[arc]
            if graph.rank[other] > position:  # each link is handled from its later end
                continue
            side, is_tree_link = int(links.ends[link, 1] == node), link == graph.parent_link[node]
            clear_labels(finder)
            for host in range(hosts):
                cost = bound.host_cost[node, host]
                bound.shift[link, side, host] = cost if is_tree_link else 0.0
                if cost < np.inf:
                    add_origin(finder, host, bound.shift[link, side, host])
                    if is_tree_link:
                        bound.host_cost[node, host] = 0.0
            max_delay = symmetric_limit(links.max_delay[link])
            costs_from_origins(finder, links.weight[link], max_delay, message)
            # The two ends may also share a host, and then the link costs nothing.
            if coupling is not None:
                for host in range(hosts):
                    viable = bound.host_cost[node, host] < np.inf
                    if viable and may_hold_both(coupling, node, other, host):
                        message[host] = min(message[host], bound.shift[link, side, host])
            for host in range(hosts):
                bound.host_cost[other, host] += message[host]
                bound.shift[link, 1 - side, host] = -message[host]


@jit
def has_matching(host_cost: Floats) -> bool:
    """Whether each node can have a host of its own: bipartite matching by augmenting paths."""
    nodes, hosts = host_cost.shape
    node_at, came_from = np.empty(hosts, np.int64), np.empty(hosts, np.int64)
    host_of, queue = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    for host in range(hosts):
        node_at[host] = NONE
    for start in range(nodes):
        for host in range(hosts):
            came_from[host] = NONE
        queue[0], host_of[start] = start, NONE
        head, tail, free_host = 0, 1, NONE
        while head < tail and free_host == NONE:
            for host in range(hosts):
                if came_from[host] == NONE and host_cost[queue[head], host] < np.inf:
                    came_from[host] = queue[head]
                    if node_at[host] == NONE:
                        free_host = host
                        break
                    queue[tail] = node_at[host]
                    tail += 1
            head += 1
        if free_host == NONE:
            return False
        while free_host != NONE:
            node = came_from[free_host]
            node_at[free_host], host_of[node], free_host = node, free_host, host_of[node]
    return True
