"""The paths during annealing: rip up and reroute the virtual links that a move touches."""

from typing import NamedTuple

import numpy as np

from cana._model.jit import inlined, jit, kernel
from cana._model.network import Floats, Ints, Request
from cana._solvers.paths.labels import Records, copy_path
from cana._solvers.search.astar import Network, add_load, find_path
from cana._solvers.search.coupling import chain_usage
from cana._solvers.search.moves import draw

_LINK = np.dtype(
    [
        ("cost", "f8"),  # by the table, until it is routed; then that of its path, or a penalty
        ("delay", "f8"),  # of its path; negative if it has none
        ("is_touched", "?"),  # by the current move
        ("new_cost", "f8"),  # after the current move
        ("old_delay", "f8"),  # before it
    ]
)
_NO_PATH = -1.0


class Routing(NamedTuple):
    ends: Ints  # this and the next two are the request's arrays
    bandwidth: Floats
    max_delay: Floats
    uses: Floats  # this and the next are those of `Coupling`
    slack: Floats
    links: Records  # one record of `_LINK` for each virtual link
    path: Ints  # (virtual links, hosts), in the format of `Routes.path`
    old_path: Ints  # before the current move
    touched: Ints  # how many virtual links the current move touches, and then those


@jit
def new_routing(request: Request, hosts: int) -> Routing:
    """No virtual link has a path yet."""
    count, (uses, slack) = len(request.ends), chain_usage(request)
    path, old_path = np.empty((count, hosts), np.int64), np.empty((count, hosts), np.int64)
    links, touched = np.zeros(count, _LINK), np.zeros(1 + count, np.int64)
    for virtual in range(count):
        path[virtual, 0], links[virtual]["delay"] = 0, _NO_PATH
    demands = request.ends, request.bandwidth, request.max_delay
    return Routing(*demands, uses, slack, links, path, old_path, touched)


@inlined
def touch(routing: Routing, virtual: int, least_cost: float) -> float:
    """Add a virtual link to the current move. Return the least that this changes the cost by."""
    link = routing.links[virtual]
    routing.touched[0] += 1
    routing.touched[routing.touched[0]] = virtual
    link["is_touched"], link["new_cost"] = True, least_cost
    return float(least_cost - link["cost"])


@inlined
def end_touching(routing: Routing, is_kept: bool) -> None:
    for virtual in routing.touched[1 : routing.touched[0] + 1]:
        link = routing.links[virtual]
        link["is_touched"], link["cost"] = False, link["new_cost"] if is_kept else link["cost"]
    routing.touched[0] = 0


@inlined
def is_complete(routing: Routing) -> bool:
    """Whether every virtual link has a path."""
    complete = True
    for virtual in range(len(routing.links)):
        complete &= routing.links[virtual]["delay"] >= 0
    return complete


@kernel
def reroute(
    routing: Routing, network: Network, hosts: Ints, allowed: float, state: Records
) -> float:
    """Route the touched links again, and return how much more they cost than the table said.

    A link without a path pays the penalty. If the sum exceeds `allowed`, the old paths are put back
    and the result is infinite.
    """
    touched, extra = routing.touched[1 : routing.touched[0] + 1], 0.0
    for virtual in touched:
        link, path = routing.links[virtual], routing.path[virtual]
        copy_path(path, routing.old_path[virtual])
        add_load(network.residual, path, -routing.bandwidth[virtual])
        link["old_delay"], link["delay"], path[0] = link["delay"], _NO_PATH, 0
    for position in range(len(touched)):
        virtual = _next_widest(routing.bandwidth, touched[position:], state)
        link, path = routing.links[virtual], routing.path[virtual]
        bandwidth, least, penalty = (
            routing.bandwidth[virtual],
            link["new_cost"],
            state[0]["penalty"],
        )
        ends = hosts[routing.ends[virtual, 0]], hosts[routing.ends[virtual, 1]]
        limits = (least + allowed - extra) * (1 + 1e-12), _max_delay(routing, virtual)
        cost, delay = find_path(network, virtual, bandwidth, ends, limits, path)
        add_load(network.residual, path, bandwidth)
        link["delay"] = delay if cost < np.inf else _NO_PATH
        # The cap makes even a long detour better than no path.
        link["new_cost"] = min(cost, least + penalty) if cost < np.inf else least + 2 * penalty
        extra += link["new_cost"] - least
        if extra > allowed:
            _restore(routing, network.residual)
            return np.inf
    return extra


@inlined
def _next_widest(bandwidth: Floats, virtuals: Ints, state: Records) -> int:
    """Bring a wide link to the front, and return it. Noise lets another order succeed next time."""
    widest, most = 0, -1.0
    for index in range(len(virtuals)):
        width = bandwidth[virtuals[index]] * (100 + draw(state, 100))
        if width > most:
            widest, most = index, width
    virtuals[0], virtuals[widest] = virtuals[widest], virtuals[0]
    return int(virtuals[0])


@inlined
def _max_delay(routing: Routing, virtual: int) -> float:
    """The link's own delay bound, or what the other paths of a chain leave, if that is less."""
    max_delay: float = routing.max_delay[virtual]
    for chain in range(len(routing.slack)):
        if routing.uses[chain, virtual]:
            left = routing.slack[chain]
            for other in range(len(routing.links)):
                left -= routing.uses[chain, other] * max(0.0, routing.links[other]["delay"])
            max_delay = min(max_delay, left / routing.uses[chain, virtual])
    return max_delay


@inlined
def _restore(routing: Routing, residual: Floats) -> None:
    for virtual in routing.touched[1 : routing.touched[0] + 1]:
        add_load(residual, routing.path[virtual], -routing.bandwidth[virtual])
        copy_path(routing.old_path[virtual], routing.path[virtual])
        add_load(residual, routing.path[virtual], routing.bandwidth[virtual])
        routing.links[virtual]["delay"] = routing.links[virtual]["old_delay"]
