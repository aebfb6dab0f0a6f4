"""Neighbourhoods of hosts, by truncated breadth-first search, computed on demand and cached.

A neighbourhood holds the few dozen hosts nearest to its centre, with one fewest-hop path to each.
`region_selection.py` estimates the costs of virtual links from them, without searching the whole
substrate.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import TOLERANCE, Ints, Substrate
from cana._model.objective import Prices
from cana._solvers.paths.labels import NONE, Records

_TARGET_SIZE = 40  # a neighbourhood with this many hosts grows by no further hop
_MAX_SIZE = 256  # at this many hosts, it stops in the middle of a hop
_CACHE_ENTRIES = 1 << 18
_ENTRY = np.dtype(
    [
        ("host", "i4"),
        ("previous", "i4"),  # the entry that it extends
        ("price", "f4"),  # of a unit of bandwidth on the path
        ("delay_cost", "f4"),  # the part of the path's cost that does not depend on the bandwidth
        ("delay", "f4"),
        ("bottleneck", "f4"),  # the least free bandwidth on the path
    ]
)


class Neighbourhoods(NamedTuple):
    """The cache. Each neighbourhood is a run of `entries` that starts with its centre.

    One more entry follows the run. It estimates the path to any host outside the neighbourhood.
    """

    substrate: Substrate
    prices: Prices
    min_bandwidth: float  # a link with less free bandwidth is of no use
    entries: Records
    start: Ints  # each host's first entry, or NONE; the last item counts the entries in use
    stop: Ints
    slot: Ints  # scratch: each host's entry in the current neighbourhood, or NONE


@jit
def new_neighbourhoods(
    substrate: Substrate, prices: Prices, min_bandwidth: float
) -> Neighbourhoods:
    size = len(substrate.free)
    start = np.empty(size + 1, np.int64)
    stop, slot = np.empty(size, np.int64), np.empty(size, np.int64)
    for host in range(size):
        start[host] = slot[host] = NONE
    start[size] = 0
    entries = np.empty(_CACHE_ENTRIES, _ENTRY)
    return Neighbourhoods(substrate, prices, min_bandwidth, entries, start, stop, slot)


@kernel
def reserve_space(nearby: Neighbourhoods, count: int) -> None:
    """Empty the cache unless `count` more neighbourhoods fit. Call it before asking for them."""
    if nearby.start[-1] + count * (_MAX_SIZE + 2) > len(nearby.entries):
        for host in range(len(nearby.stop)):
            nearby.start[host] = NONE
        nearby.start[-1] = 0


@kernel
def neighbourhood_of(nearby: Neighbourhoods, centre: int) -> tuple[int, int]:
    """The start and stop of its entries. The outside entry is at the stop."""
    if nearby.start[centre] == NONE:
        _grow(nearby, centre)
    return nearby.start[centre], nearby.stop[centre]


@kernel
def _grow(nearby: Neighbourhoods, centre: int) -> None:
    entries, first = nearby.entries, nearby.start[-1]
    own = entries[first]
    own["host"], own["previous"], own["bottleneck"] = centre, NONE, np.inf
    own["price"] = own["delay_cost"] = own["delay"] = 0.0
    nearby.slot[centre] = first
    frontier, end, hops = first, first + 1, 0
    while frontier < end and end - first < _TARGET_SIZE:
        inner, frontier = frontier, end
        for index in range(inner, frontier):
            end = _extend(nearby, index, frontier, end, first + _MAX_SIZE)
        hops += end > frontier
    # The outside entry is the mean path to the frontier, lengthened by one hop.
    price = delay_cost = delay = 0.0
    for index in range(first, end):
        nearby.slot[entries[index]["host"]] = NONE
        if index >= frontier:
            price += entries[index]["price"]
            delay_cost += entries[index]["delay_cost"]
            delay += entries[index]["delay"]
    outside, scale = entries[end], (hops + 1) / (max(1, hops) * max(1, end - frontier))
    outside["price"], outside["delay_cost"] = price * scale, delay_cost * scale
    outside["delay"] = delay * scale
    outside["bottleneck"] = np.inf if end > frontier else -1.0  # -1 if no host lies outside
    nearby.start[centre], nearby.stop[centre], nearby.start[-1] = first, end, end + 1


@kernel
def _extend(nearby: Neighbourhoods, index: int, frontier: int, end: int, limit: int) -> int:
    """Add the neighbours of an entry's host, and return the new end of the entries.

    Of two paths to one host, keep the cheaper, or at equal cost the one with the wider bottleneck.
    """
    substrate, old = nearby.substrate, nearby.entries[index]
    for arc in range(substrate.first_arc[old["host"]], substrate.first_arc[old["host"] + 1]):
        link, host = substrate.arc_link[arc], substrate.arc_head[arc]
        free, slot = substrate.free_bandwidth[link] * (1 + TOLERANCE), nearby.slot[host]
        if free < nearby.min_bandwidth or NONE < slot < frontier or (slot == NONE and end == limit):
            continue
        price = np.float32(old["price"] + nearby.prices.bandwidth[link])
        delay_cost = np.float32(old["delay_cost"] + nearby.prices.delay[link])
        bottleneck = min(old["bottleneck"], free)
        new = nearby.entries[end if slot == NONE else slot]
        if slot == NONE:
            nearby.slot[host], end = end, end + 1
        else:
            cost, known = price + delay_cost, new["price"] + new["delay_cost"]
            if cost > known or (cost == known and bottleneck <= new["bottleneck"]):
                continue
        new["host"], new["previous"] = host, index
        new["price"], new["delay_cost"] = price, delay_cost
        new["delay"], new["bottleneck"] = old["delay"] + substrate.delay[link], bottleneck
    return end


@kernel
def cost_along(entries: Records, index: int, bandwidth: float, max_delay: float) -> float:
    """A virtual link's cost on an entry's path; infinite if it lacks bandwidth or is too slow."""
    entry = entries[index]
    fits = entry["bottleneck"] >= np.float32(bandwidth) and entry["delay"] <= max_delay * 1.00001
    return bandwidth * entry["price"] + entry["delay_cost"] if fits else np.inf


@kernel
def join_paths(
    nearby: Neighbourhoods, source: int, target: int, bandwidth: float, max_delay: float
) -> tuple[float, int, int]:
    """The cost of the cheapest path through a host in both neighbourhoods, and its two entries."""
    entries = nearby.entries
    first, end = neighbourhood_of(nearby, source)
    start, stop = neighbourhood_of(nearby, target)
    for index in range(first, end):
        nearby.slot[entries[index]["host"]] = index
    least, near, far = np.inf, NONE, NONE
    for index in range(start, stop):
        other = nearby.slot[entries[index]["host"]]
        if other != NONE:
            cost = cost_along(entries, other, bandwidth, max_delay - entries[index]["delay"])
            cost += cost_along(entries, index, bandwidth, max_delay)
            if cost < least:
                least, near, far = cost, other, index
    for index in range(first, end):
        nearby.slot[entries[index]["host"]] = NONE
    return least, near, far
