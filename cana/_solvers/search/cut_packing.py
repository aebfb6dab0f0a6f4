"""Backtracking search for a placement that meets the cut condition, tightened by bin packing.

The cut condition of multi-commodity flow says that the demand across a cut cannot exceed its
capacity. Unsplit paths give a stronger one: each virtual link across the cut lies whole on one of
the cut's links, so they must pack into those links as items into bins. We test this on the narrow
cuts from `cuts.py`. If no placement passes, the request is infeasible.

Each cut constrains which nodes lie inside it, and the search propagates these constraints, as in
constraint programming. Sets of nodes are bit masks: a host's `domain` is the nodes that it may
still take, and a `division` is the nodes inside a cut.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import TINY, Floats, Ints, Mask, Request, Substrate
from cana._solvers.paths.labels import NONE, Records, must_stop
from cana._solvers.search.cuts import Cuts, narrow_cuts, position_of
from cana._solvers.sorting import descending_order

MAX_NODES = 12  # the tables have an entry for each of the 2**nodes ways to divide the nodes
FOUND, NO_PLACEMENT, UNSURE = range(3)

_CUT_MARGIN = 1.15  # ignore cuts with more capacity than this times the largest possible demand
_MAX_TRIES = 300  # a bin packing still undecided then is assumed to succeed, so proofs stay valid
_PACKS, _OVERFLOWS = 1, 2


class Demands(NamedTuple):
    """The request's demand across a cut, for each division."""

    across: Floats  # [division]: the bandwidth across
    size: Ints  # [division]: its number of nodes
    ends: Ints  # the virtual links by descending bandwidth, each as the set of its two ends
    bandwidth: Floats
    packed: Ints  # [cut, division]: _PACKS, _OVERFLOWS, or 0 if not yet tried
    items: Floats  # this and the next two are scratch space for `_pack`
    bin_of: Ints
    bins: Floats


@jit
def fitting_placement(
    substrate: Substrate, request: Request, candidates: Mask, meter: Records, hosts: Ints
) -> int:
    """Fill `hosts` and return FOUND; or return NO_PLACEMENT, or UNSURE if the budget ends."""
    (nodes, n_hosts), virtuals = candidates.shape, len(request.ends)
    ends, bandwidth = np.empty(virtuals, np.int64), np.empty(virtuals)
    across, size, most = np.zeros(1 << nodes), np.zeros(1 << nodes, np.int64), 0.0
    for position, virtual in enumerate(descending_order(request.bandwidth)):
        ends[position] = 1 << request.ends[virtual, 0] | 1 << request.ends[virtual, 1]
        bandwidth[position] = request.bandwidth[virtual]
    for division in range(1 << nodes):
        for virtual in range(virtuals):
            across[division] += bandwidth[virtual] * _crosses(ends[virtual], division)
        size[division], most = size[division >> 1] + (division & 1), max(most, across[division])
    cuts = narrow_cuts(substrate, candidates, _CUT_MARGIN * most)
    packed = np.zeros((len(cuts.capacity), 1 << nodes), np.int8)
    scratch = np.empty(virtuals), np.empty(virtuals + 1, np.int64), np.empty(len(substrate.ends))
    demands = Demands(across, size, ends, bandwidth, packed, scratch[0], scratch[1], scratch[2])
    domains = np.zeros((nodes + 1, n_hosts), np.int64)
    for node in range(nodes):
        for host in range(n_hosts):
            domains[0, host] |= candidates[node, host] << node
    return _backtrack(cuts, demands, domains, np.full(nodes, NONE), meter, hosts)


@kernel
def _crosses(ends: int, division: int) -> bool:
    return (ends & division != 0) & (ends & division != ends)


@kernel
def _backtrack(
    cuts: Cuts, demands: Demands, domains: Ints, order: Ints, meter: Records, hosts: Ints
) -> int:
    """Place the nodes depth first. `order` starts as NONE, and holds the node of each depth."""
    depth = 0
    while 0 <= depth < len(order) and not must_stop(meter):
        domain, below, best, most = domains[depth], domains[depth + 1], NONE, 0
        if order[depth] == NONE and _propagate(cuts, demands, domain, meter):
            order[depth] = _next_node(demands, domain, order)
        bit = 0 if order[depth] == NONE else 1 << order[depth]
        for host in range(len(domain)):  # a host that many nodes could use is well connected
            below[host] = domain[host] & ~bit
            if domain[host] & bit and demands.size[domain[host]] > most:
                best, most = host, demands.size[domain[host]]
        if best == NONE:
            order[depth], depth = NONE, depth - 1
        else:
            domain[best] ^= bit  # so that it is not tried again
            hosts[order[depth]], below[best], depth = best, bit, depth + 1
    return FOUND if depth == len(order) else NO_PLACEMENT if depth < 0 else UNSURE


@kernel
def _next_node(demands: Demands, domain: Ints, order: Ints) -> int:
    """The unplaced node with the most bandwidth for each host that it has left (fail first)."""
    best, most = NONE, -1.0
    for node in range(len(order)):
        count = TINY
        for allowed in domain:
            count += allowed >> node & 1
        if position_of(order, node) == NONE and demands.across[1 << node] / count > most:
            best, most = node, demands.across[1 << node] / count
    return best


@kernel
def _propagate(cuts: Cuts, demands: Demands, domain: Ints, meter: Records) -> bool:
    """Keep a node on a side of a cut only if some division that fits puts it there.

    Return False if a cut has no such division.
    """
    across, size, packed = demands.across, demands.size, demands.packed
    everyone = len(across) - 1
    for cut in range(len(cuts.capacity)):
        inside, capacity = cuts.inside[cut], cuts.capacity[cut]
        within = without = 0  # the nodes that have a host left on each side
        for host in range(len(domain)):
            within |= domain[host] & inside[host]
            without |= domain[host] & ~inside[host]
        if within | without != everyone:
            return False
        undecided, subset, kept_within, kept_without = within & without, 0, 0, 0
        # Try each subset of the undecided nodes, then its complement. Often the first two will do.
        for tries in range(1 << size[undecided]):
            meter[0]["steps"] += tries % 16 == 0
            division = within ^ subset
            subset ^= undecided
            if tries % 2:
                subset = (subset - undecided) & undecided  # the next larger one
            rest = everyone ^ division
            if across[division] > capacity or not (division & ~kept_within | rest & ~kept_without):
                continue
            if not packed[cut, division]:
                packed[cut, division] = packed[cut, rest] = _pack(cuts, demands, cut, rest, meter)
            if packed[cut, division] != _OVERFLOWS:
                kept_within, kept_without = kept_within | division, kept_without | rest
                if kept_within == within and kept_without == without:
                    break
        else:
            if not kept_within | kept_without:
                return False
            for host in range(len(domain)):
                domain[host] &= kept_within if inside[host] else kept_without
    return True


@kernel
def _pack(cuts: Cuts, demands: Demands, cut: int, division: int, meter: Records) -> int:
    """Bin packing by backtracking. _OVERFLOWS only if the virtual links across cannot fit."""
    count, first = 0, cuts.start[cut]
    for virtual in range(len(demands.bandwidth)):
        demands.items[count] = demands.bandwidth[virtual]
        count += _crosses(demands.ends[virtual], division)
    items, bins = demands.items[:count], demands.bins[: cuts.start[cut + 1] - first]
    for position in range(len(bins)):
        bins[position] = cuts.link_capacity[first + position]
    item, tries, unpacked, bin_of = 0, 0, demands.across[division], demands.bin_of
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
    return _PACKS if item >= 0 else _OVERFLOWS
