"""Substrates and requests as arrays. Nodes and links are numbered from 0.

Both are named tuples of C-contiguous, writable float64, int64 and bool arrays, so that compiled
code takes them as they are and is compiled once.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cana._model.jit import jit

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
# A named tuple as a plain one (`substrate[:]`), which enters and leaves compiled code faster.
Fields = tuple[Any, ...]

# Every bound is inclusive, to within this share of itself, so that no decision depends on a unit.
# docs/model.md states the rule.
TOLERANCE = 1e-10
TINY = 1e-100  # keeps a divisor or a weight above zero, and vanishes beside any real amount
# The values of the paper's medium network. They also fill in what a network's file leaves out.
USUAL_CAPACITY, USUAL_PLANE = (50, 100), 100.0
# An empty array means that the constraint is absent.
ANY_HOST: Mask = np.empty((0, 0), dtype=np.bool_)
ALL_HOSTING: Mask = np.empty(0, dtype=np.bool_)
NO_SHARING: Mask = np.empty((0, 0), dtype=np.bool_)
NO_CHAINS: Ints = np.empty((0, 0), dtype=np.int64)
NO_CHAIN_DELAYS: Floats = np.empty((0, 2))


class Substrate(NamedTuple):
    """The physical network, with the amounts that are free now."""

    free: Floats  # (hosts, resources)
    position: Floats  # (hosts, 2), NaN where absent
    ends: Ints  # (links, 2)
    free_bandwidth: Floats  # (links,)
    delay: Floats  # (links,)
    # A link has an arc in each direction. Those out of host h are first_arc[h]:first_arc[h + 1].
    # A failed link has no arcs, and no free bandwidth.
    first_arc: Ints
    arc_head: Ints
    arc_link: Ints
    hosting: Mask = ALL_HOSTING  # (hosts,): false at a switch, and at a host that has failed

    def frozen(self) -> "Substrate":
        """A snapshot, with its own copy of the free amounts."""
        return self._replace(free=self.free.copy(), free_bandwidth=self.free_bandwidth.copy())


class Request(NamedTuple):
    """One virtual network."""

    demand: Floats  # (nodes, resources)
    position: Floats  # (nodes, 2), NaN where absent
    radius: Floats  # (nodes,), infinite where absent
    allowed: Mask  # (nodes, hosts), or ANY_HOST
    ends: Ints  # (links, 2)
    bandwidth: Floats  # (links,)
    max_delay: Floats  # (links,), infinite where absent
    sharing: Mask = NO_SHARING  # (nodes, nodes): whether two may be on one host
    chains: Ints = NO_CHAINS  # the nodes of each chain in a row, padded with -1
    chain_delay: Floats = NO_CHAIN_DELAYS  # (chains, 2): total processing delay, and the bound


def make_substrate(
    free: ArrayLike,
    position: ArrayLike,
    ends: ArrayLike,
    bandwidth: ArrayLike,
    delay: ArrayLike,
    hosting: Mask | None = None,
) -> Substrate:
    """Copy the arrays, and index the links by host. `free` has a column for each resource."""
    amounts = np.array(free, dtype=np.float64, order="C")
    if hosting is not None:
        amounts[~hosting] = 0.0
    pairs = np.array(ends, dtype=np.int64, order="C").reshape(-1, 2)
    return Substrate(
        amounts,
        np.array(position, dtype=np.float64, order="C").reshape(-1, 2),
        pairs,
        np.array(bandwidth, dtype=np.float64),
        np.array(delay, dtype=np.float64),
        *index_arcs(len(amounts), pairs),
        ALL_HOSTING if hosting is None else hosting.copy(),
    )


@jit
def index_arcs(nodes: int, ends: Ints) -> tuple[Ints, Ints, Ints]:
    """The adjacency in compressed sparse row form: `first_arc`, `arc_head` and `arc_link`."""
    first_arc = np.zeros(nodes + 1, np.int64)
    for link in range(len(ends)):
        first_arc[ends[link, 0]] += 1
        first_arc[ends[link, 1]] += 1
    for node in range(nodes):
        first_arc[node + 1] += first_arc[node]
    arc_head = np.zeros(2 * len(ends), np.int64)
    arc_link = np.zeros(2 * len(ends), np.int64)
    for link in range(len(ends) - 1, -1, -1):
        for side in range(2):
            tail = ends[link, side]
            first_arc[tail] -= 1
            arc_head[first_arc[tail]] = ends[link, 1 - side]
            arc_link[first_arc[tail]] = link
    return first_arc, arc_head, arc_link


@jit
def unit_of(amounts: Floats) -> float:
    """The power of two in which the largest amount measures from 4 to below 8.

    Dividing by it is exact, so a solver sees the same numbers whatever the user's unit is.
    """
    largest = 0.0
    for amount in amounts:
        largest = max(largest, amount)
    return math.ldexp(1.0, math.frexp(largest)[1] - 3)


@jit
def sum_at_nodes(nodes: int, ends: Ints, values: Floats) -> Floats:
    """For each node, the sum of `values` over its links."""
    total = np.zeros(nodes)
    for link in range(len(ends)):
        total[ends[link, 0]] += values[link]
        total[ends[link, 1]] += values[link]
    return total
