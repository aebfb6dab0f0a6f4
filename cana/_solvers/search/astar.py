"""A* routing of single virtual links on the residual bandwidth, for `annealing.py`.

The distance table estimates the rest of the way so well that the search mostly walks straight to
its target. It keeps one label a host, so under a delay bound it can miss the cheapest path. That is
enough for a heuristic; the proofs use `paths/labels.py`.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import inlined, jit
from cana._model.network import TINY, TOLERANCE, Floats, Ints, Substrate
from cana._model.objective import Prices
from cana._solvers.paths.labels import Records
from cana._solvers.search.distance_table import DistanceTable, least_cost

# Half of the validator's tolerance is left for rounding, since loads are added and removed often.
SAFE_TOLERANCE = TOLERANCE / 2
_LOAD_BIAS = 1e-3  # among paths of equal cost, prefer links with more residual bandwidth

_LABEL = np.dtype(
    [
        ("cost", "f8"),
        ("bias", "f8"),
        ("estimate", "f8"),  # the cost and the bias, plus the least cost of the rest of the way
        ("delay", "f8"),
        ("hops", "i8"),
        ("link", "i8"),  # the path's last link
        ("search", "i8"),  # the number of the search that wrote this label; negative once extended
    ]
)


class Network(NamedTuple):
    """The substrate as the paths so far have left it."""

    first_arc: Ints  # this and the next four are the substrate's arrays
    arc_head: Ints
    arc_link: Ints
    ends: Ints
    delay: Floats
    prices: Prices
    table: DistanceTable
    residual: Floats  # bandwidth on each substrate link
    labels: Records  # one for each host
    frontier: Ints  # the hosts whose labels are not extended yet
    counts: Ints  # the searches so far, and their work, as `moves.py` counts it


@jit
def new_network(substrate: Substrate, prices: Prices, table: DistanceTable) -> Network:
    hosts, residual = len(substrate.free), np.empty(len(substrate.ends))
    for link in range(len(residual)):
        residual[link] = substrate.free_bandwidth[link] * (1 + SAFE_TOLERANCE)
    labels, frontier = np.zeros(hosts, _LABEL), np.empty(hosts, np.int64)
    arcs, counts = (
        (substrate.first_arc, substrate.arc_head, substrate.arc_link),
        np.zeros(2, np.int64),
    )
    links = substrate.ends, substrate.delay
    return Network(*arcs, *links, prices, table, residual, labels, frontier, counts)


@inlined
def add_load(residual: Floats, path: Ints, bandwidth: float) -> None:
    for hop in range(1, path[0] + 1):
        residual[path[hop]] -= bandwidth


@inlined
def find_path(
    network: Network,
    virtual: int,
    bandwidth: float,
    ends: tuple[int, int],
    limits: tuple[float, float],
    path: Ints,
) -> tuple[float, float]:
    """The cost and delay of a path between two hosts, within the `limits` on those two.

    The cost is infinite if none is found. `path` receives the hop count, then the links in order.
    """
    prices, table, residual = network.prices, network.table, network.residual
    labels, frontier, counts = network.labels, network.frontier, network.counts
    (source, target), (max_cost, max_delay) = ends, limits
    counts[0] += 1
    search, host, size, path[0] = counts[0], source, 0, 0
    # Most failures are at a full host. Finding that out from afar would visit the whole substrate.
    is_open = source == target
    for arc in range(network.first_arc[target], network.first_arc[target + 1]):
        is_open |= bandwidth <= residual[network.arc_link[arc]]
    if not is_open:
        return np.inf, 0.0
    label = labels[source]
    label["cost"], label["bias"], label["delay"], label["hops"] = 0.0, 0.0, 0.0, 0
    while host != target:
        label["search"] = -search
        counts[1] += 32 + size + 4 * (network.first_arc[host + 1] - network.first_arc[host])
        for arc in range(network.first_arc[host], network.first_arc[host + 1]):
            link, onward = network.arc_link[arc], network.arc_head[arc]
            new = labels[onward]
            if bandwidth > residual[link] or new["search"] == -search:
                continue
            weight = bandwidth * prices.bandwidth[link] + prices.delay[link]
            cost, delay = label["cost"] + weight, label["delay"] + network.delay[link]
            rest = least_cost(table, virtual, bandwidth, max_delay - delay, target, onward)
            hops = table.hops[table.class_of[virtual], target, onward] if len(table.hops) else 0.0
            if not cost + rest <= max_cost or label["hops"] + 1 + hops > table.max_hops:
                continue
            bias = label["bias"] + _LOAD_BIAS * weight * bandwidth / (residual[link] + TINY)
            if new["search"] != search:
                frontier[size], size = onward, size + 1
            elif cost + bias >= new["cost"] + new["bias"]:
                continue
            new["cost"], new["bias"], new["estimate"] = cost, bias, cost + bias + rest
            new["delay"], new["hops"] = delay, label["hops"] + 1
            new["link"], new["search"] = link, search
        if not size:
            return np.inf, 0.0
        best = 0
        for index in range(1, size):
            if labels[frontier[index]]["estimate"] < labels[frontier[best]]["estimate"]:
                best = index
        host, size = frontier[best], size - 1
        frontier[best], label = frontier[size], labels[host]
    if label["delay"] > max_delay * (1 + SAFE_TOLERANCE):
        return np.inf, 0.0
    path[0] = label["hops"]
    for hop in range(path[0], 0, -1):
        path[hop] = link = labels[host]["link"]
        host = network.ends[link, 0] + network.ends[link, 1] - host
    return label["cost"], label["delay"]
