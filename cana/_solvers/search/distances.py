"""A first-in, first-out cache of what a virtual link costs from one host to all others."""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import Floats, Ints
from cana._solvers.paths.bellman_ford import costs_from_origins
from cana._solvers.paths.labels import PathFinder, start_from, symmetric_limit
from cana._solvers.search.problem import Links

_MAX_COSTS = 1 << 23  # 64 MB; beyond it, a new row replaces the oldest


class Distances(NamedTuple):
    # At `virtual * hosts + source`, the row of `costs` plus one, or 0 if it is not cached. A last
    # entry counts the rows filled so far.
    row_of: Ints
    key: Ints  # for each row, its index in `row_of`
    costs: Floats  # (rows, hosts)


@jit
def new_distances(virtuals: int, hosts: int) -> Distances:
    rows = max(1, min(virtuals * hosts, _MAX_COSTS // max(1, hosts)))
    return Distances(
        np.zeros(virtuals * hosts + 1, np.int64), np.empty(rows, np.int64), np.empty((rows, hosts))
    )


@kernel
def distance_row(
    finder: PathFinder, links: Links, distances: Distances, virtual: int, source: int
) -> int:
    """The row of `costs` for `virtual` with one end at `source`, valid until the next call."""
    row_of, key = distances.row_of, virtual * len(finder.newest) + source
    if row_of[key] == 0:
        row = row_of[-1] % len(distances.key)
        if row_of[-1] >= len(distances.key):
            row_of[distances.key[row]] = 0
        row_of[-1] += 1
        row_of[key], distances.key[row] = row + 1, key
        start_from(finder, source)
        max_delay = symmetric_limit(links.max_delay[virtual])
        costs_from_origins(finder, links.weight[virtual], max_delay, distances.costs[row])
    return int(row_of[key] - 1)
