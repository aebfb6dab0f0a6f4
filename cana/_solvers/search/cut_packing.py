"""Backtracking search for a placement that meets the cut condition, tightened by bin packing.

The cut condition of multi-commodity flow says that the demand across a cut cannot exceed its
capacity. Unsplit paths give a stronger one: each virtual link across the cut lies whole on one of
the cut's links, so they must pack into those links as items into bins. We test this on the narrow
cuts from `cuts.py`. If no placement passes, the request is infeasible.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import Floats, Ints, Mask, Request, Substrate
from cana._solvers.paths.labels import NONE, Records, must_stop
from cana._solvers.search.cuts import Cuts, narrow_cuts
from cana._solvers.sorting import descending_order

MAX_NODES = 12  # the tables have an entry for each of the 2**nodes ways to divide the nodes
FOUND, NO_PLACEMENT, UNSURE = range(3)

_CUT_MARGIN = 1.15  # ignore cuts with more capacity than this times the largest possible demand
# The next two limits save time. They only let more placements pass, so proofs stay valid.
_SLACK_SHARE = 0.6  # a demand up to this share of a cut's capacity is assumed to pack
_MAX_TRIES = 300  # a bin packing that is undecided after so many moves is assumed to succeed
_PACKS, _OVERFLOWS = 1, 2


class Demands(NamedTuple):
    """The request's demand across a cut, for each way to divide its nodes.

    A division is a bit mask, `sides`. Bit d is set if the node placed at depth d is inside the cut.
    """

    least: Floats  # [depth, sides]: the least bandwidth across, over all sides of the later nodes
    ends: Ints  # the virtual links by descending bandwidth, with each end as its bit's position
    bandwidth: Floats
    packed: Ints  # [cut, 2 << depth | sides]: _PACKS, _OVERFLOWS, or 0 if not yet tried
    items: Floats  # this and the next two are scratch space for `_packs`
    bin_of: Ints
    bins: Floats


@jit
def fitting_placement(
    substrate: Substrate, request: Request, candidates: Mask, meter: Records, hosts: Ints
) -> int:
    """Fill `hosts` and return FOUND; or return NO_PLACEMENT, or UNSURE if the budget ends."""
    (nodes, size), virtuals = candidates.shape, len(request.ends)
    traffic, bit = np.zeros(nodes), np.empty(nodes, np.int64)
    for virtual in range(virtuals):
        for side in range(2):
            traffic[request.ends[virtual, side]] += request.bandwidth[virtual]
    order, widest_first = descending_order(traffic), descending_order(request.bandwidth)
    for position in range(nodes):
        bit[order[position]] = position
    ends, bandwidth = np.empty((virtuals, 2), np.int64), np.empty(virtuals)
    for position in range(virtuals):
        bandwidth[position] = request.bandwidth[widest_first[position]]
        for side in range(2):
            ends[position, side] = bit[request.ends[widest_first[position], side]]
    least, most = _least_across(ends, bandwidth, nodes), 0.0
    for demand in least[nodes - 1]:
        most = max(most, demand)
    cuts = narrow_cuts(substrate, candidates, _CUT_MARGIN * most)
    packed = np.zeros((len(cuts.capacity), 2 << nodes), np.int8)
    scratch = np.empty(virtuals), np.empty(virtuals + 1, np.int64), np.empty(len(substrate.ends))
    demands = Demands(least, ends, bandwidth, packed, scratch[0], scratch[1], scratch[2])
    sides, congestion = np.zeros((nodes + 1, len(cuts.capacity)), np.int64), np.empty((nodes, size))
    return _backtrack(cuts, demands, candidates, order, sides, congestion, meter, hosts)


@jit
def _least_across(ends: Ints, bandwidth: Floats, nodes: int) -> Floats:
    """The table `Demands.least`, by dynamic programming from the last node back."""
    least = np.zeros((nodes, 1 << nodes))
    for virtual in range(len(ends)):
        first, second = ends[virtual, 0], ends[virtual, 1]
        for sides in range(1 << nodes):
            least[nodes - 1, sides] += bandwidth[virtual] * ((sides >> first ^ sides >> second) & 1)
    for depth in range(nodes - 2, -1, -1):
        for sides in range(2 << depth):
            below = least[depth + 1]
            least[depth, sides] = min(below[sides], below[sides + (2 << depth)])
    return least


@kernel
def _backtrack(
    cuts: Cuts,
    demands: Demands,
    candidates: Mask,
    order: Ints,
    sides: Ints,
    congestion: Floats,
    meter: Records,
    hosts: Ints,
) -> int:
    """Place the nodes depth first, trying first the hosts that congest the cuts least."""
    depth, is_new, size = 0, True, candidates.shape[1]
    while 0 <= depth < len(order):
        scores = congestion[depth]
        if is_new:
            if must_stop(meter):
                return UNSURE
            for host in range(size):
                scores[host] = 0.0 if candidates[order[depth], host] else np.inf
            for earlier in range(depth):
                scores[hosts[order[earlier]]] = np.inf
            _add_congestion(cuts, demands, sides[depth], depth, scores, meter)
        best = 0
        for host in range(size):
            best = host if scores[host] < scores[best] else best
        is_new = scores[best] < np.inf
        if is_new:
            hosts[order[depth]], scores[best] = best, np.inf
            for cut in range(len(cuts.capacity)):
                sides[depth + 1, cut] = sides[depth, cut] | (int(cuts.inside[cut, best]) << depth)
        depth += 1 if is_new else -1
    return FOUND if depth > 0 else NO_PLACEMENT


@kernel
def _add_congestion(
    cuts: Cuts, demands: Demands, sides: Ints, depth: int, congestion: Floats, meter: Records
) -> None:
    """Add the cuts' congestion for each host of the next node; infinite if a cut is violated."""
    least, tight = demands.least[depth], 0
    for cut in range(len(sides)):
        capacity, inside, joined = cuts.capacity[cut], cuts.inside[cut], sides[cut] | 1 << depth
        if max(least[joined], least[sides[cut]]) <= _SLACK_SHARE * capacity:
            continue
        tight += 1
        within = _congestion(cuts, demands, cut, depth, joined, meter)
        without = _congestion(cuts, demands, cut, depth, sides[cut], meter)
        for host in range(len(congestion)):
            congestion[host] += within if inside[host] else without
    meter[0]["steps"] += 1 + (len(sides) + 8 * tight) // 128


@kernel
def _congestion(
    cuts: Cuts, demands: Demands, cut: int, depth: int, sides: int, meter: Records
) -> float:
    """The fourth power of a cut's utilisation, or infinity if the demand does not fit."""
    share, key = demands.least[depth, sides] / cuts.capacity[cut], 2 << depth | sides
    if _SLACK_SHARE < share <= 1 and not demands.packed[cut, key]:
        count = bins = 0
        for virtual in range(len(demands.bandwidth)):
            first, second = demands.ends[virtual, 0], demands.ends[virtual, 1]
            demands.items[count] = demands.bandwidth[virtual]
            # Keep the item only if both ends are placed, and on different sides.
            count += (max(first, second) <= depth) & (sides >> first ^ sides >> second)
        for link in range(cuts.start[cut], cuts.start[cut + 1]):
            demands.bins[bins] = cuts.link_capacity[link]
            bins += 1
        packs = _packs(demands.items[:count], demands.bins[:bins], demands.bin_of, meter)
        demands.packed[cut, key] = _PACKS if packs else _OVERFLOWS
    if share > 1 or demands.packed[cut, key] == _OVERFLOWS:
        return np.inf
    return share * share * share * share if share > 0 else 0.0


@kernel
def _packs(items: Floats, bins: Floats, bin_of: Ints, meter: Records) -> bool:
    """Bin packing by backtracking. False only if the items, in descending order, cannot fit."""
    item, tries, unpacked = 0, 0, 0.0
    for size in items:
        unpacked += size
    bin_of[0] = NONE
    while 0 <= item < len(items) and tries < _MAX_TRIES:
        tries, position, usable = tries + 1, bin_of[item], 0.0
        if position != NONE:
            bins[position], unpacked = bins[position] + items[item], unpacked + items[item]
        for free in bins:  # a bin that cannot hold the smallest item is of no use
            usable += free if free >= items[len(items) - 1] else 0.0
        position += 1
        while position < len(bins) and bins[position] < items[item]:
            position += 1
        if position == len(bins) or unpacked > usable:
            item -= 1
        else:
            bins[position], unpacked = bins[position] - items[item], unpacked - items[item]
            bin_of[item], bin_of[item + 1] = position, NONE
            item += 1
    meter[0]["steps"] += 1 + tries // 8
    return item >= 0
