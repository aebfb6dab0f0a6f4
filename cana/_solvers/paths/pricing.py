"""The pricing problem of column generation: the label search, wrapped for plain Python callers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cana._model.jit import jit
from cana._model.network import Floats, Ints, Substrate
from cana._solvers.paths.corridors import Arc, Path
from cana._solvers.paths.labels import (
    NO_HOP_CAP,
    NONE,
    Records,
    add_origin,
    cheapest_label,
    clear_labels,
    extend_labels,
    new_path_finder,
)


class CheapestPaths(NamedTuple):
    """The cheapest path to each host from another."""

    cost: Floats  # infinite where there is none
    substrate: Substrate
    labels: Records
    best: Ints  # for each host, the label of its cheapest path, or NONE

    def path_to(self, host: int) -> Path:
        return tuple(_arcs_back(self.substrate, self.labels, self.best[host]))[::-1]


def cheapest_paths(
    substrate: Substrate, weight: Floats, start: Floats, max_delay: float, max_hops: float | None
) -> CheapestPaths:
    """The cheapest paths within the bounds, from any host to each other host.

    A path costs `start` at its first host and `weight` on each link. Infinity forbids either.
    """
    hops = int(min(max_hops or NO_HOP_CAP, NO_HOP_CAP))
    labels, best = _cheapest_labels(substrate, weight, start, float(max_delay), hops)
    return CheapestPaths(
        np.where(best == NONE, np.inf, labels["cost"][best]), substrate, labels, best
    )


def _arcs_back(substrate: Substrate, labels: Records, index: int) -> Iterator[Arc]:
    while (previous := labels[index]["previous"]) != NONE:
        tail, head, link = labels[previous]["host"], labels[index]["host"], labels[index]["link"]
        yield Arc(int(tail), int(head), int(link), substrate.delay.item(link))
        index = previous


@jit
def _cheapest_labels(
    substrate: Substrate, weight: Floats, start: Floats, max_delay: float, max_hops: int
) -> tuple[Records, Ints]:
    """All labels, and for each host that of its cheapest path from another, or NONE."""
    store_size = 1
    while True:
        finder = new_path_finder(substrate, max_hops, 0, store_size)
        clear_labels(finder)
        for host in range(len(start)):
            if start[host] < np.inf:
                add_origin(finder, host, start[host])
        extend_labels(finder, weight, max_delay, NONE)
        if not finder.meter[0]["overflowed"]:
            break
        store_size *= 4
    best = np.empty(len(start), np.int64)
    for host in range(len(start)):
        best[host] = cheapest_label(finder.labels, finder.newest[host])
    return finder.labels, best
