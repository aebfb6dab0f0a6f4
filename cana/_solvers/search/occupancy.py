"""Which nodes each host holds during annealing, with a move that can be undone."""

from typing import NamedTuple

import numpy as np

from cana._model.jit import inlined, jit
from cana._model.network import Floats, Ints, Mask, Request, Substrate
from cana._solvers.paths.labels import NONE
from cana._solvers.search.astar import SAFE_TOLERANCE

_USABLE_SHARE = 0.6  # of the bandwidth on a host's links; its own paths seldom pack into more


class Occupancy(NamedTuple):
    sharing: Mask  # this and the next two are the request's and the substrate's arrays
    demand: Floats
    free: Floats
    hosts: Ints  # for each node, or NONE
    first_on: Ints  # for each host, the head of a linked list of its nodes, or NONE
    next_on: Ints  # for each node, the next one in its list
    origin: Ints  # for each node, its host before the current move
    moved: Ints  # how many nodes the current move has changed, and then those nodes
    traffic: Floats  # (nodes, nodes): the bandwidth between two; on the diagonal, all of a node's
    spare: Floats  # for each host, how much more bandwidth may leave it without many detours
    overload: Floats  # one value: how far `spare` is below zero, summed over the hosts


@jit
def new_occupancy(substrate: Substrate, request: Request) -> Occupancy:
    """No node has a host yet."""
    nodes, free = len(request.demand), substrate.free
    traffic, spare = np.zeros((nodes, nodes)), np.zeros(len(free))
    for virtual in range(len(request.ends)):
        for node in request.ends[virtual]:
            for other in request.ends[virtual]:
                traffic[node, other] += request.bandwidth[virtual]
    for host in range(len(free)):
        total = widest = 0.0
        for arc in range(substrate.first_arc[host], substrate.first_arc[host + 1]):
            bandwidth = substrate.free_bandwidth[substrate.arc_link[arc]]
            total, widest = total + bandwidth, max(widest, bandwidth)
        spare[host] = max(widest, _USABLE_SHARE * total)
    hosts, next_on, origin = _none(nodes), _none(nodes), _none(nodes)
    first_on, moved = _none(len(free)), np.zeros(1 + nodes, np.int64)
    lists, loads = (hosts, first_on, next_on, origin, moved), (traffic, spare, np.zeros(1))
    return Occupancy(request.sharing, request.demand, free, *lists, *loads)


@jit
def _none(size: int) -> Ints:
    values = np.empty(size, np.int64)
    for index in range(size):
        values[index] = NONE
    return values


@inlined
def has_room(occupancy: Occupancy, node: int, host: int) -> bool:
    """Whether `node` may join the nodes on `host`, which is one of its candidates."""
    if occupancy.first_on[host] == NONE or not len(occupancy.sharing):
        return bool(occupancy.first_on[host] == NONE)
    for resource in range(occupancy.demand.shape[1]):
        total, other = occupancy.demand[node, resource], occupancy.first_on[host]
        while other != NONE:
            if not occupancy.sharing[node, other]:
                return False
            total, other = total + occupancy.demand[other, resource], occupancy.next_on[other]
        if total > occupancy.free[host, resource] * (1 + SAFE_TOLERANCE):
            return False
    return True


@inlined
def move(occupancy: Occupancy, node: int, host: int) -> None:
    """Put `node` on `host`, or on NONE, as a part of the current move."""
    moved, is_listed = occupancy.moved, False
    for index in range(1, moved[0] + 1):
        is_listed |= moved[index] == node
    if not is_listed:
        moved[0] += 1
        moved[moved[0]] = node
    _relink(occupancy, node, host)


@inlined
def end_move(occupancy: Occupancy, is_kept: bool) -> None:
    """Keep the current move, or undo it."""
    for index in range(1, occupancy.moved[0] + 1):
        node = occupancy.moved[index]
        if is_kept:
            occupancy.origin[node] = occupancy.hosts[node]
        else:
            _relink(occupancy, node, occupancy.origin[node])
    occupancy.moved[0] = 0


@inlined
def _relink(occupancy: Occupancy, node: int, host: int) -> None:
    first_on, next_on, old = occupancy.first_on, occupancy.next_on, occupancy.hosts[node]
    if old != NONE and first_on[old] == node:
        first_on[old] = next_on[node]
    elif old != NONE:
        previous = first_on[old]
        while next_on[previous] != node:
            previous = next_on[previous]
        next_on[previous] = next_on[node]
    if old != NONE:
        _add_traffic(occupancy, node, old, -1.0)
    if host != NONE:
        _add_traffic(occupancy, node, host, 1.0)
        next_on[node], first_on[host] = first_on[host], node
    occupancy.hosts[node] = host


@inlined
def _add_traffic(occupancy: Occupancy, node: int, host: int, sign: float) -> None:
    """A link between two nodes on the host leaves it for neither of them."""
    traffic, other = occupancy.traffic[node, node], occupancy.first_on[host]
    while other != NONE:
        traffic, other = traffic - 2 * occupancy.traffic[node, other], occupancy.next_on[other]
    before = occupancy.spare[host]
    occupancy.spare[host] = after = before - sign * traffic
    occupancy.overload[0] += max(0.0, -after) - max(0.0, -before)
