"""All-pairs shortest paths, as a table of lower bounds on what a virtual link costs.

The table ignores that virtual links compete for bandwidth, and it minimises each part of a path's
cost on its own. So no path costs less than its entry, and on a lightly loaded substrate most cost
just that. Wide virtual links cannot use all substrate links, so there is a table for each of a few
classes of bandwidth.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import inlined, jit, kernel
from cana._model.network import TOLERANCE, Fields, Floats, Ints, Request, Substrate
from cana._model.objective import Prices
from cana._solvers.paths.labels import NO_HOP_CAP
from cana._solvers.sorting import descending_order

MAX_HOSTS = 1_500  # the table grows with the square of the hosts: 18 MB for each part at this size
_MAX_CLASSES = 8
_MAX_WORK = 4_000_000  # further classes are made only while classes x hosts x arcs is below this


class DistanceTable(NamedTuple):
    """Each of the first four is (classes, hosts, hosts), or has no class if it is not needed."""

    price: Floats  # the least price of a unit of bandwidth; infinite where there is no path
    delay_cost: Floats  # the least cost that does not depend on the bandwidth
    delay: Floats
    hops: Floats
    max_hops: int
    class_of: Ints  # for each virtual link


@jit
def distance_table(
    of_substrate: Fields, of_request: Fields, of_prices: Fields, max_hops: int, splittable: bool
) -> Fields:
    """The fields of a `DistanceTable`."""
    substrate, request, prices = Substrate(*of_substrate), Request(*of_request), Prices(*of_prices)
    class_of, needs = _bandwidth_classes(substrate, request, splittable)
    prices_delay, bounds_delay = False, len(request.chains) > 0
    for cost in prices.delay:
        prices_delay |= cost > 0
    for max_delay in request.max_delay:
        bounds_delay |= max_delay < np.inf
    ones = np.empty(len(substrate.ends))
    for link in range(len(ones)):
        ones[link] = 1.0
    classes = len(needs)
    return (
        _all_pairs(substrate, prices.bandwidth, needs),
        _all_pairs(substrate, prices.delay, needs[: classes * prices_delay]),
        _all_pairs(substrate, substrate.delay, needs[: classes * bounds_delay]),
        _all_pairs(substrate, ones, needs[: classes * (max_hops < NO_HOP_CAP)]),
        max_hops,
        class_of,
    )


@jit
def _bandwidth_classes(
    substrate: Substrate, request: Request, splittable: bool
) -> tuple[Ints, Floats]:
    """Each virtual link's class, and the free bandwidth that all links of a class need at least.

    The classes are spaced evenly by how many substrate links are too narrow for them.
    """
    count, widest_first = len(request.ends), descending_order(request.bandwidth)
    class_of, needs, too_narrow = np.zeros(count, np.int64), np.zeros(count + 1), np.zeros(count)
    if splittable or not count:
        return class_of, needs[:1]
    for virtual in range(count):
        for free in substrate.free_bandwidth:
            too_narrow[virtual] += request.bandwidth[virtual] > free * (1 + TOLERANCE)
    work = 1 + len(substrate.free) * len(substrate.arc_head)
    span = too_narrow[widest_first[0]] - too_narrow[widest_first[-1]]
    spacing, classes, last = span / max(1, min(_MAX_CLASSES, _MAX_WORK // work)), 0, -np.inf
    for position in range(count - 1, -1, -1):
        virtual = widest_first[position]
        if too_narrow[virtual] > last + spacing:
            needs[classes], last = request.bandwidth[virtual], too_narrow[virtual]
            classes += 1
        class_of[virtual] = classes - 1
    return class_of, needs[:classes]


@jit
def _all_pairs(substrate: Substrate, weight: Floats, needs: Floats) -> Floats:
    """Bellman-Ford from all hosts at once. A whole row is relaxed at a time, which vectorises."""
    hosts = len(substrate.free)
    tables, changed_at = np.empty((len(needs), hosts, hosts)), np.empty(hosts, np.int64)
    for index in range(len(needs)):
        table = tables[index]
        for host in range(hosts):
            for other in range(hosts):
                table[host, other] = np.inf
            table[host, host], changed_at[host] = 0.0, 0
        # Hosts take turns. A row is read again only if it has changed since this host's last turn.
        turn = last_change = 0
        while turn <= last_change + hosts:
            host = turn % hosts
            for arc in range(substrate.first_arc[host], substrate.first_arc[host + 1]):
                link, other = substrate.arc_link[arc], substrate.arc_head[arc]
                is_usable = needs[index] <= substrate.free_bandwidth[link] * (1 + TOLERANCE)
                is_news = is_usable and changed_at[other] > turn - hosts
                if is_news and _relax(table[host], table[other], weight[link]):
                    changed_at[host] = last_change = turn
            turn += 1
    return tables


@kernel
def _relax(row: Floats, neighbours_row: Floats, weight: float) -> bool:
    improved = 0
    for host in range(len(row)):
        old, new = row[host], neighbours_row[host] + weight
        improved += new < old
        row[host] = new if new < old else old
    return improved > 0


@inlined
def least_cost(
    table: DistanceTable, virtual: int, bandwidth: float, max_delay: float, source: int, target: int
) -> float:
    """A lower bound on the virtual link's cost between two hosts; infinite if it has no path.

    It holds up to rounding, since a path sums its costs in another order.
    """
    index = table.class_of[virtual]
    price: float = table.price[index, source, target]
    cost = bandwidth * price if price < np.inf else np.inf
    if len(table.delay_cost):
        cost += table.delay_cost[index, source, target]
    if len(table.delay) and table.delay[index, source, target] > max_delay * (1 + 2 * TOLERANCE):
        return np.inf
    if len(table.hops) and table.hops[index, source, target] > table.max_hops:
        return np.inf
    return cost
