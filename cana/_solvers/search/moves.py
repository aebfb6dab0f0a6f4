"""The moves that `annealing.py` proposes, and their costs by the distance table.

A node chooses among many hosts at once, by their costs plus random noise. That is the heat-bath
rule, drawn with the Gumbel-max trick. If the chosen host has no room, the node displaces another,
which chooses in its turn. That is an ejection chain, and a swap is its shortest case.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import inlined, jit, kernel
from cana._model.network import TOLERANCE, Floats, Ints, Mask, Request, Substrate, index_arcs
from cana._solvers.candidates import may_share
from cana._solvers.paths.labels import NONE, Records
from cana._solvers.search.astar import SAFE_TOLERANCE
from cana._solvers.search.distance_table import DistanceTable
from cana._solvers.search.occupancy import Occupancy, has_room, move

_NEAR = 24  # a node that may go almost anywhere mostly tries so many hosts, near a neighbour's
_STATE = np.dtype(
    [
        ("random", "i8"),
        ("work", "i8"),  # in units of about one table entry read
        ("temperature", "f8"),
        ("overload_price", "f8"),  # what a unit of `Occupancy.overload` costs
        ("penalty", "f8"),  # what a virtual link pays for having no path
    ]
)


class Proposer(NamedTuple):
    """What it takes to price a node on its hosts."""

    table: DistanceTable
    bandwidth: Floats  # this and the next are the request's arrays
    max_delay: Floats
    first_arc: Ints  # the request's adjacency lists, as in `Substrate`
    arc_head: Ints
    arc_link: Ints
    price: Floats  # (virtual nodes, hosts), infinite where a node cannot go
    options: Ints  # for each node, how many hosts it can go to, and then those hosts
    score: Floats  # for each node, what it and its links cost on each of its options
    is_stale: Mask  # for each node, whether its scores must be computed again
    near: Ints  # for each host, 0 or how many of the nearest hosts are listed, and then those
    noise: Floats  # draws of the Gumbel distribution
    state: Records  # one record of `_STATE`


@jit
def new_proposer(
    substrate: Substrate,
    request: Request,
    candidates: Mask,
    host_prices: Floats,
    table: DistanceTable,
    noise: Floats,
) -> Proposer:
    """A node cannot go to a host whose links together lack the bandwidth for its own."""
    nodes, hosts = candidates.shape
    first_arc, arc_head, arc_link = index_arcs(nodes, request.ends)
    available, price = np.zeros(hosts), np.empty((nodes, hosts))
    options, is_stale = np.empty((nodes, 1 + hosts), np.int64), np.empty(nodes, np.bool_)
    for host in range(hosts):
        for arc in range(substrate.first_arc[host], substrate.first_arc[host + 1]):
            available[host] += substrate.free_bandwidth[substrate.arc_link[arc]] * (1 + TOLERANCE)
    for node in range(nodes):
        need, options[node, 0], is_stale[node] = 0.0, 0, True
        for arc in range(first_arc[node], first_arc[node + 1]):
            if not may_share(request.sharing, node, arc_head[arc]):
                need += request.bandwidth[arc_link[arc]]
        for host in range(hosts):
            is_viable = candidates[node, host] and need <= available[host]
            price[node, host] = host_prices[node, host] if is_viable else np.inf
            if price[node, host] < np.inf:
                options[node, 0] += 1
                options[node, options[node, 0]] = host
    return Proposer(
        table,
        request.bandwidth,
        request.max_delay,
        first_arc,
        arc_head,
        arc_link,
        price,
        options,
        np.empty((nodes, hosts)),
        is_stale,
        np.zeros((hosts, 1 + _NEAR), np.int64),
        noise,
        np.zeros(1, _STATE),
    )


@inlined
def draw(state: Records, count: int) -> int:
    """A random number below `count`, from a linear congruential generator.

    A generator of its own keeps the search independent of the caller's seed.
    """
    state[0]["random"] = (state[0]["random"] * 1_664_525 + 1_013_904_223) & 0xFFFF_FFFF
    return int((state[0]["random"] * count) >> 32)


@inlined
def link_cost(proposer: Proposer, virtual: int, source: int, target: int) -> float:
    """A virtual link's cost by the table, plus a penalty for each bound that no path meets."""
    table, penalty = proposer.table, proposer.state[0]["penalty"]
    index = table.class_of[virtual]
    if table.price[index, source, target] == np.inf:
        return float(4 * penalty)
    cost: float = proposer.bandwidth[virtual] * table.price[index, source, target]
    if len(table.delay_cost):
        cost += table.delay_cost[index, source, target]
    if len(table.delay):
        delay, max_delay = table.delay[index, source, target], proposer.max_delay[virtual]
        if delay > max_delay * (1 + SAFE_TOLERANCE):
            # The penalty grows with the delay, which leads the two ends towards each other.
            cost += penalty * (2 - max_delay / delay)
    if len(table.hops) and table.hops[index, source, target] > table.max_hops:
        cost += penalty
    return cost


@inlined
def mark_stale(proposer: Proposer, occupancy: Occupancy) -> None:
    """Call this before a move is kept: it changes the scores of the moved nodes' neighbours."""
    for node in occupancy.moved[1 : occupancy.moved[0] + 1]:
        for arc in range(proposer.first_arc[node], proposer.first_arc[node + 1]):
            proposer.is_stale[proposer.arc_head[arc]] = True


@inlined
def propose(
    proposer: Proposer, occupancy: Occupancy, node: int, max_length: int, is_exchange: bool
) -> bool:
    """Start a move with `node`, and return whether it leaves every node with a host.

    The move is an ejection chain of up to `max_length` nodes. With `is_exchange`, the node's host
    and the one that it chooses exchange all their nodes instead.
    """
    for length in range(1, max_length + 1):
        host = _choose_host(proposer, occupancy, node, is_exchange or length < max_length)
        if host == NONE:
            return False
        if is_exchange:
            return _exchange(proposer.price, occupancy, occupancy.hosts[node], host)
        displaced = NONE
        while not has_room(occupancy, node, host):
            if displaced != NONE:
                return False
            displaced = _random_occupant(proposer.state, occupancy, host)
            move(occupancy, displaced, NONE)
        move(occupancy, node, host)
        if displaced == NONE:
            return True
        node = displaced
    return False


@inlined
def _choose_host(proposer: Proposer, occupancy: Occupancy, node: int, may_displace: bool) -> int:
    """The heat-bath choice among the hosts other than the node's own, or NONE."""
    state, scores = proposer.state[0], proposer.score[node]
    first_arc, last_arc = proposer.first_arc[node], proposer.first_arc[node + 1]
    listed, has_few = proposer.options[node], True
    if listed[0] > max(2 * _NEAR, len(scores) // 2) and first_arc < last_arc:
        has_few = False
        neighbour = proposer.arc_head[first_arc + draw(proposer.state, last_arc - first_arc)]
        anchor = occupancy.hosts[neighbour]
        # It tries all its hosts only so often that this takes a small share of the work.
        if anchor != NONE and draw(proposer.state, listed[0]) > 2:
            listed = proposer.near[anchor]
            if not listed[0]:
                _list_nearest(proposer.table, proposer.options[node], anchor, listed)
                state["work"] += 4 * len(scores)
    options = listed[1 : listed[0] + 1]
    if proposer.is_stale[node]:
        for index in range(len(options)):
            scores[index] = proposer.price[node, options[index]]
        for arc in range(first_arc, last_arc):
            virtual, source = proposer.arc_link[arc], occupancy.hosts[proposer.arc_head[arc]]
            if source != NONE:
                for index in range(len(options)):
                    scores[index] += link_cost(proposer, virtual, source, options[index])
        state["work"] += (last_arc - first_arc) * (8 + len(options))
        # Scores computed in the middle of a move hold only for that move.
        proposer.is_stale[node] = not has_few or occupancy.moved[0] > 0
    noise = proposer.noise[draw(proposer.state, len(proposer.noise) - len(options)) :]
    chosen, least = NONE, np.inf
    for index in range(len(options)):
        score, host = scores[index] - state["temperature"] * noise[index], options[index]
        is_better = score < least and host != occupancy.hosts[node]
        if is_better and (may_displace or has_room(occupancy, node, host)):
            chosen, least = host, score
    state["work"] += 32 + len(options)
    return chosen


@kernel
def _list_nearest(table: DistanceTable, options: Ints, centre: int, near: Ints) -> None:
    """List the `options` that are nearest to `centre`, by insertion sort."""
    distance = table.delay_cost[0, centre] if len(table.delay_cost) else table.price[0, centre]
    for index in range(options[0]):
        host = options[1 + (centre + index) % options[0]]  # each centre breaks ties its own way
        if near[0] < _NEAR or distance[host] < distance[near[_NEAR]]:
            near[0] = slot = min(near[0] + 1, _NEAR)
            while slot > 1 and distance[near[slot - 1]] > distance[host]:
                near[slot], slot = near[slot - 1], slot - 1
            near[slot] = host


@inlined
def _random_occupant(state: Records, occupancy: Occupancy, host: int) -> int:
    chosen = other = occupancy.first_on[host]
    count = 1
    while occupancy.next_on[other] != NONE:
        other, count = occupancy.next_on[other], count + 1
        chosen = other if draw(state, count) == 0 else chosen
    return int(chosen)


@kernel
def _exchange(price: Floats, occupancy: Occupancy, here: int, there: int) -> bool:
    for host in (here, there):
        while occupancy.first_on[host] != NONE:
            move(occupancy, occupancy.first_on[host], NONE)
    for node in occupancy.moved[1 : occupancy.moved[0] + 1]:
        host = here + there - occupancy.origin[node]
        if price[node, host] == np.inf or not has_room(occupancy, node, host):
            return False
        move(occupancy, node, host)
    return True
