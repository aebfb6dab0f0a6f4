"""Cuts of the substrate that have little free bandwidth, found by greedy graph growing.

From each host, a set grows by the neighbour that adds least to its cut. Sets that divide the
candidate hosts in the same way constrain a placement alike, so only the narrowest of them is kept.
They are recognised by a Zobrist hash, the XOR of a number for each candidate in the set. A second
hash, of the whole set, ends a growth that has run into an earlier one.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import TOLERANCE, Floats, Ints, Mask, Substrate
from cana._solvers.paths.labels import NONE

_MAX_CUTS = 384
_SEEDS = 3  # sets grown from each host, each starting with another of its neighbours


class Cuts(NamedTuple):
    inside: Ints  # (cuts, hosts): -1 (all bits set) for a host in the set, else 0
    capacity: Floats  # the sum of each cut's link capacities
    start: Ints  # a cut's links are `link_capacity[start[cut] : start[cut + 1]]`
    link_capacity: Floats  # the free bandwidth of each, plus the tolerance


@jit
def narrow_cuts(substrate: Substrate, candidates: Mask, limit: float) -> Cuts:
    """The narrowest cuts found whose capacity is below `limit`."""
    size, free = candidates.shape[1], substrate.free_bandwidth
    inside, capacities, count = np.zeros((_MAX_CUTS, size), np.int64), np.empty(_MAX_CUTS), 0
    keys, host_hash, full_hash = np.empty(_MAX_CUTS, np.int64), np.zeros(size, np.int64), 0
    # `change` is what a host would add to the cut's capacity by joining the set.
    incident, change, taken = np.zeros(size), np.empty(size), np.empty(size)
    for host in range(size):
        for node in range(len(candidates)):
            host_hash[host] = max(host_hash[host], candidates[node, host] * _hash_of(host))
        full_hash ^= host_hash[host]
        for arc in range(substrate.first_arc[host], substrate.first_arc[host + 1]):
            incident[host] += free[substrate.arc_link[arc]]
    reached = np.zeros((size, size * _SEEDS), np.int64)  # the `whole_hash` of each start's sets
    for start in range(size * _SEEDS):
        host, capacity, set_hash, whole_hash = start // _SEEDS, 0.0, 0, 0
        for other in range(size):
            change[other], taken[other] = incident[other], 0.0
        for grown in range(size - 1):
            taken[host], whole_hash = 1.0, whole_hash ^ _hash_of(host)
            if grown and position_of(reached[grown, :start], whole_hash) != NONE:
                break
            reached[grown, start] = whole_hash
            capacity, set_hash = capacity + change[host], set_hash ^ host_hash[host]
            for arc in range(substrate.first_arc[host], substrate.first_arc[host + 1]):
                change[substrate.arc_head[arc]] -= 2 * free[substrate.arc_link[arc]]
            key = min(set_hash, set_hash ^ full_hash)  # a set and its complement are one cut
            is_narrow = capacity < limit and set_hash not in (0, full_hash)
            slot = _slot(keys, capacities, count, key, capacity) if is_narrow else NONE
            if slot != NONE:
                count, keys[slot], capacities[slot] = max(count, slot + 1), key, capacity
                for other in range(size):
                    inside[slot, other] = -int(taken[other])
            host = NONE
            for _ in range(1 if grown else 1 + start % _SEEDS):
                host = _least_change(change, incident, taken, host)
    return _with_links(substrate, inside[:count])


@jit
def _with_links(substrate: Substrate, inside: Ints) -> Cuts:
    """List the links that cross each cut."""
    count, ends = len(inside), substrate.ends
    cuts = Cuts(inside, np.zeros(count), np.zeros(count + 1, np.int64), np.empty(count * len(ends)))
    for cut in range(count):
        end = cuts.start[cut]
        for link in range(len(ends)):
            if inside[cut, ends[link, 0]] != inside[cut, ends[link, 1]]:
                cuts.link_capacity[end] = substrate.free_bandwidth[link] * (1 + TOLERANCE + 1e-12)
                cuts.capacity[cut] += cuts.link_capacity[end]
                end += 1
        cuts.start[cut + 1] = end
    return cuts


@kernel
def _hash_of(host: int) -> int:
    return (host + 1) * (host + 77) * (host + 1234) * 48271 % 2147483647 * 69621 % 2147483647 + 1


@kernel
def position_of(keys: Ints, key: int) -> int:
    """The position of `key`, or NONE. With no early exit, the loop is vectorised."""
    match = NONE
    for row in range(len(keys)):
        match = max(match, row if keys[row] == key else NONE)
    return match


@kernel
def _slot(keys: Ints, capacities: Floats, count: int, key: int, capacity: float) -> int:
    """The row in which to store a cut, or NONE if it is not worth storing.

    A cut replaces a wider one with the same key. A new key gets a new row, or when all rows are
    taken, that of the widest cut if that is wider.
    """
    match = position_of(keys[:count], key)
    if match == NONE and count < len(keys):
        return count
    if match == NONE:
        match = 0
        for row in range(count):
            match = row if capacities[row] > capacities[match] else match
    return match if capacity < capacities[match] * (1 - TOLERANCE) else NONE


@kernel
def _least_change(change: Floats, incident: Floats, taken: Floats, after: int) -> int:
    """The host to add next, preferring neighbours of the set. With `after`, the next best one."""
    best, least = after, np.inf
    for host in range(len(change)):
        value = change[host] if change[host] < incident[host] else 1e300
        is_later = after == NONE or (host != after and change[host] >= change[after])
        if not taken[host] and is_later and value < least:
            best, least = host, value
    return best
