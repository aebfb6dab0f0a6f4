"""Resource-constrained shortest paths by a label-correcting algorithm.

A label is a path from an origin, with its cost and delay. Labels are extended in order of hop
count, and each host keeps only those that no other dominates in both cost and delay. An equal label
also dominates, so no path has a loop. One step of the search's budget is one label extended.

We allow many origins at once, each with a starting cost. A path must end at another host than its
origin, because the two ends of a virtual link need different hosts. That weakens the dominance
rule; see `_is_dominated`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cana._model.jit import jit, kernel
from cana._model.network import TOLERANCE, Floats, Ints, Substrate

Records = NDArray[Any]  # a structured array, whose fields compiled code reads by name

NONE = -1
NO_HOP_CAP = 1 << 30
MAX_STORE_SIZE = 256  # in units of 16 labels a host; only contrived networks need more

_LABEL = np.dtype(
    [
        ("cost", "f8"),
        ("delay", "f8"),
        ("host", "i4"),
        ("origin", "i4"),
        ("hops", "i4"),  # NONE once the label is dominated
        ("link", "i4"),  # the path's last link
        ("previous", "i4"),  # the label that it extends
        ("older", "i4"),  # the next label at the same host
    ]
)
# For `bellman_ford.py`: the least cost at a host, its origin, and the least cost from any other.
_ARRIVAL = np.dtype([("best", "f8"), ("second", "f8"), ("origin", "i8")])
# The labels in use, the steps taken and allowed, and whether a fixed-size store has overflowed.
# After an overflow nothing is proved, and the caller must try again with a larger `store_size`.
_METER = np.dtype([("labels", "i8"), ("steps", "i8"), ("budget", "i8"), ("overflowed", "?")])


class PathFinder(NamedTuple):
    """The substrate's links, scratch space for labels, and the count of steps taken."""

    first_arc: Ints
    arc_head: Ints
    arc_link: Ints
    delay: Floats
    hop_delay: float  # the delay that all links have, or 0 if they differ
    max_hops: int
    labels: Records
    newest: Ints  # for each host, the head of its list of labels
    arrivals: Records  # (2, hosts)
    meter: Records  # one record of `_METER`


@jit
def new_path_finder(
    substrate: Substrate, max_hops: int, budget: int, store_size: int
) -> PathFinder:
    hosts = len(substrate.free)
    meter = np.zeros(1, _METER)
    meter[0]["budget"] = budget
    hop_delay = substrate.delay[0] if len(substrate.delay) else 0.0
    for delay in substrate.delay:
        if delay != hop_delay:
            hop_delay = 0.0
            break
    return PathFinder(
        substrate.first_arc,
        substrate.arc_head,
        substrate.arc_link,
        substrate.delay,
        hop_delay,
        max_hops,
        np.empty(store_size * 16 * (hosts + 4), _LABEL),
        np.empty(hosts, np.int64),
        np.empty((2, hosts), _ARRIVAL),
        meter,
    )


@kernel
def must_stop(meter: Records) -> bool:
    return bool(meter[0]["steps"] > meter[0]["budget"] or meter[0]["overflowed"])


@kernel
def has_overflowed(meter: Records) -> bool:
    """Whether a store has overflowed.

    This is a function because, written inline, Numba could free the array before the field is read.
    """
    return bool(meter[0]["overflowed"])


@kernel
def steps_taken(meter: Records) -> int:
    return int(meter[0]["steps"])


@kernel
def symmetric_limit(max_delay: float) -> float:
    """A delay bound that also admits a path whose delays, summed in reverse, round upwards."""
    return max_delay * (1 + 1e-13)


@kernel
def bandwidth_around(finder: PathFinder, free: Floats, host: int) -> float:
    """The free bandwidth on all of a host's links together, with the tolerance."""
    total = 0.0
    for arc in range(finder.first_arc[host], finder.first_arc[host + 1]):
        total += max(0.0, free[finder.arc_link[arc]])
    return total * (1 + TOLERANCE)


@kernel
def clear_labels(finder: PathFinder) -> None:
    finder.meter[0]["labels"] = 0
    for host in range(len(finder.newest)):
        finder.newest[host] = NONE


@kernel
def add_origin(finder: PathFinder, host: int, cost: float) -> None:
    index = finder.meter[0]["labels"]
    label = finder.labels[index]
    label["cost"], label["delay"], label["hops"] = cost, 0.0, 0
    label["host"], label["origin"] = host, host
    label["link"], label["previous"], label["older"] = NONE, NONE, NONE
    finder.newest[host] = index
    finder.meter[0]["labels"] = index + 1


@kernel
def start_from(finder: PathFinder, host: int) -> None:
    clear_labels(finder)
    add_origin(finder, host, 0.0)


@kernel
def extend_labels(finder: PathFinder, weight: Floats, max_delay: float, target: int) -> None:
    """Extend the labels over links of finite `weight`, to `target` or, if NONE, to all hosts."""
    labels, newest, meter = finder.labels, finder.newest, finder.meter[0]
    count, index, cutoff = meter["labels"], -1, np.inf
    while index + 1 < count:
        index += 1
        label = labels[index]
        if label["hops"] == NONE or label["hops"] >= finder.max_hops or label["cost"] >= cutoff:
            continue
        meter["steps"] += 1
        origin, hops = label["origin"], label["hops"] + 1
        for arc in range(finder.first_arc[label["host"]], finder.first_arc[label["host"] + 1]):
            link, host = finder.arc_link[arc], finder.arc_head[arc]
            cost = label["cost"] + weight[link]
            # Without a delay bound, labels are compared by cost alone.
            delay = label["delay"] + finder.delay[link] if max_delay < np.inf else 0.0
            if cost >= cutoff or delay > max_delay * (1 + TOLERANCE):
                continue
            if _is_dominated(labels, newest[host], origin, cost, delay):
                continue
            if count == len(labels):
                meter["overflowed"] = True
                return
            new = labels[count]
            new["cost"], new["delay"], new["hops"] = cost, delay, hops
            new["host"], new["origin"] = host, origin
            new["link"], new["previous"], new["older"] = link, index, newest[host]
            _drop_dominated(labels, count, finder.max_hops < NO_HOP_CAP)
            newest[host] = count
            count += 1
            if host == target:
                cutoff = cost  # no label that costs as much can lead to a better path


@kernel
def _is_dominated(labels: Records, index: int, origin: int, cost: float, delay: float) -> bool:
    """Whether the labels in one host's list make a new label useless.

    A label cannot be extended to its own origin. So it takes one dominating label from the same
    origin as the new one, or two from different origins.
    """
    seen = NONE  # the origin of a dominating label
    while index != NONE:
        label = labels[index]
        if label["cost"] <= cost and label["delay"] <= delay:
            if label["origin"] == origin or (seen != NONE and label["origin"] != seen):
                return True
            seen = label["origin"]
        index = label["older"]
    return False


@kernel
def _drop_dominated(labels: Records, index: int, hops_matter: bool) -> None:
    """Unlink the labels of the same origin that the new label at `index` dominates."""
    new = labels[index]
    while labels[index]["older"] != NONE:
        old = labels[labels[index]["older"]]
        if (
            old["origin"] == new["origin"]
            and old["cost"] >= new["cost"]
            and old["delay"] >= new["delay"]
            and (old["hops"] == new["hops"] or not hops_matter)
        ):
            old["hops"] = NONE
            labels[index]["older"] = old["older"]
        else:
            index = labels[index]["older"]


@kernel
def cheapest_label(labels: Records, index: int) -> int:
    """Of the labels in one host's list, the cheapest that began at another host."""
    best = NONE
    while index != NONE:
        label = labels[index]
        if label["origin"] != label["host"] and (
            best == NONE or label["cost"] <= labels[best]["cost"]
        ):
            best = index
        index = label["older"]
    return best


@kernel
def read_costs(finder: PathFinder, costs: Floats) -> None:
    """After `extend_labels`, the cost of reaching each host from any other."""
    for host in range(len(costs)):
        best = cheapest_label(finder.labels, finder.newest[host])
        costs[host] = np.inf if best == NONE else finder.labels[best]["cost"]


@kernel
def cheapest_path(
    finder: PathFinder, weight: Floats, max_delay: float, source: int, target: int, path: Ints
) -> float:
    """Return the cost, or infinity. `path` receives the hop count, then the links in order."""
    path[0] = 0
    if source == target:  # the two ends share a host
        return 0.0
    start_from(finder, source)
    extend_labels(finder, weight, max_delay, target)
    index = cheapest_label(finder.labels, finder.newest[target])
    if index == NONE:
        return np.inf
    cost: float = finder.labels[index]["cost"]
    path[0] = finder.labels[index]["hops"]
    for hop in range(path[0], 0, -1):
        path[hop] = finder.labels[index]["link"]
        index = finder.labels[index]["previous"]
    return cost


@kernel
def delay_of(finder: PathFinder, path: Ints) -> float:
    delay = 0.0
    for hop in range(1, path[0] + 1):
        delay += finder.delay[path[hop]]
    return delay


@kernel
def copy_path(source: Ints, target: Ints) -> None:
    for hop in range(source[0] + 1):
        target[hop] = source[hop]
