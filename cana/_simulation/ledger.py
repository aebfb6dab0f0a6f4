"""The account of what is in use on a substrate, and by which request.

The account has a column for each resource of each host, and then one for each link.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from cana._model.embedding import Embedding
from cana._model.jit import jit
from cana._model.network import Fields, Floats, Ints, Mask, Request, Substrate

# The rows of the account. `_HOLDERS` counts the leases on a column, and `_DOWN` its failures.
# `_OFFERED` is a second copy of `_FREE`, for algorithms.
_CAPACITY, _USED, _HOLDERS, _DOWN, _FREE, _OFFERED = range(6)


class Lease(NamedTuple):
    """What one embedding holds."""

    columns: Ints  # a column appears once for each virtual node or path that uses it
    amounts: Floats
    size: float  # the sum of the amounts
    link_load: float  # bandwidth times hops
    delay: float  # summed over the virtual links; a split link's is weighted by flow


class _HolderIndex:
    """The leases by column, so that nobody has to look through all of them."""

    def __init__(self, leases: dict[int, Lease]) -> None:
        self._amounts: dict[int, dict[int, float]] = defaultdict(dict)  # by column, then by row
        self._serial: dict[int, int] = {}  # numbers the rows in the order of their leases
        self._added = 0
        for row, lease in leases.items():
            self.add(row, lease)

    def add(self, row: int, lease: Lease) -> None:
        self._serial[row] = self._added
        self._added += 1
        for column, amount in zip(lease.columns.tolist(), lease.amounts.tolist(), strict=True):
            amounts = self._amounts[column]
            amounts[row] = amounts.get(row, 0.0) + amount

    def remove(self, row: int, lease: Lease) -> None:
        del self._serial[row]
        for column in set(lease.columns.tolist()):
            del self._amounts[column][row]

    def holders(self, columns: Ints, most: int | None) -> tuple[list[int], Floats]:
        rows, places, amounts = list[int](), list[int](), list[float]()
        for place, column in enumerate(columns.tolist()):
            rows += islice(reversed(self._amounts[column]), most)
            amounts += islice(reversed(self._amounts[column].values()), most)
            places += [place] * (len(rows) - len(places))
        distinct = sorted(set(rows), key=self._serial.__getitem__)
        position = dict(zip(distinct, count()))
        held = np.zeros((len(distinct), len(columns)))
        held[[position[row] for row in rows], places] = amounts
        return distinct, held


class Ledger:
    """Free amounts that never go negative, and equal the capacity wherever nothing is held."""

    def __init__(self, substrate: Substrate) -> None:
        self.leases: dict[int, Lease] = {}  # of the live requests, by row
        capacity = free_amounts(substrate)
        self._book = np.zeros((6, len(capacity)))
        self._book[_CAPACITY] = self._book[_FREE] = self._book[_OFFERED] = capacity
        self._empty = substrate
        self._views: tuple[Substrate, Substrate] | None = None  # made when next needed
        self._index: _HolderIndex | None = None  # likewise, so most runs never pay for it

    @property
    def substrate(self) -> Substrate:
        """The substrate as it is now. Its free amounts change with the ledger's."""
        return (self._views or self._make_views())[0]

    @property
    def offered(self) -> Substrate:
        """The same on a second copy of the amounts, so that no algorithm can change the account."""
        return (self._views or self._make_views())[1]

    @property
    def used(self) -> Floats:
        """The amount in use in each column. It changes with the ledger."""
        return np.asarray(self._book[_USED])

    def snapshot(self) -> Substrate:
        """The substrate with its own copy of the amounts that are free now."""
        return self.substrate.frozen()

    def copy(self) -> "Ledger":
        twin = Ledger(self._empty)
        twin.leases, twin._book[:] = dict(self.leases), self._book
        twin._views = twin._views_of(self.substrate)
        return twin

    def emptied(self) -> "Ledger":
        """A copy with the same failures, in which nothing is held."""
        twin = Ledger(self._empty)
        twin._book[_DOWN] = self._book[_DOWN]
        twin._book[_FREE:, self._book[_DOWN] > 0] = 0.0
        twin._views = twin._views_of(self.substrate)
        return twin

    def lease_of(self, request: Request, embedding: Embedding) -> Lease:
        """What an embedding would hold. It must have passed the validator."""
        return Lease(*_lease(self._empty[:], request.demand, len(request.ends), embedding[:]))

    def fits(self, lease: Lease) -> bool:
        amounts = np.bincount(lease.columns, lease.amounts, self._book.shape[1])
        return not (amounts > self._book[_FREE]).any()

    def take(self, row: int, lease: Lease) -> None:
        """The row must hold nothing. To replace a lease, release it first."""
        self.leases[row] = lease
        if self._index:
            self._index.add(row, lease)
        _post(self._book, lease.columns, lease.amounts, 1.0)

    def release(self, row: int) -> None:
        lease = self.leases.pop(row)
        if self._index:
            self._index.remove(row, lease)
        _post(self._book, lease.columns, lease.amounts, -1.0)

    def holders(self, columns: Ints, most: int | None = None) -> tuple[list[int], Floats]:
        """The rows that use these columns, oldest lease first, and their amounts (rows, columns).

        With `most`, only that many of each column's newest leases are counted.
        """
        self._index = self._index or _HolderIndex(self.leases)
        return self._index.holders(columns, most)

    def set_state(self, element: int, *, is_up: bool) -> None:
        """Begin or end a failure. Elements are numbered with the hosts first, and then the links.

        Failures may overlap, so they are counted. A host takes its links down with it.
        """
        columns = self._columns_of(element)
        for column in columns:
            self._book[_DOWN, column] += -1 if is_up else 1
        _post(self._book, np.array(columns), np.zeros(len(columns)), 0.0)
        self._views = None

    def displaced(self, elements: Iterable[int]) -> list[int]:
        """The rows that use one of these elements while it is down, in order of arrival."""
        columns = [
            column
            for element in elements
            for column in self._columns_of(element)
            if self._book[_DOWN, column] and self._book[_HOLDERS, column]
        ]
        return sorted(self.holders(np.array(columns))[0]) if columns else []

    def _columns_of(self, element: int) -> list[int]:
        """A link's column, or those of a host's resources and of its links."""
        empty = self._empty
        hosts, resources = empty.free.shape
        if element >= hosts:
            return [empty.free.size + element - hosts]
        links = empty.arc_link[empty.first_arc[element] : empty.first_arc[element + 1]]
        of_host = range(element * resources, (element + 1) * resources)
        return [*of_host, *(empty.free.size + links).tolist()]

    def _make_views(self) -> tuple[Substrate, Substrate]:
        """A link that is down has no arcs, and a host that is down hosts nothing.

        These arrays are new ones, since an algorithm may have kept the earlier ones. They are made
        only when somebody looks, so all the failures between two decisions share the cost.
        """
        substrate = empty = self._empty
        if (down := self._book[_DOWN] > 0).any():
            hosts_up = ~down[: empty.free.size : empty.free.shape[1]]
            first_arc, arc_head, arc_link = _arcs_without(empty[:], down[empty.free.size :])
            substrate = empty._replace(
                first_arc=first_arc,
                arc_head=arc_head,
                arc_link=arc_link,
                hosting=hosts_up & empty.hosting if len(empty.hosting) else hosts_up,
            )
        self._views = self._views_of(substrate)
        return self._views

    def _views_of(self, substrate: Substrate) -> tuple[Substrate, Substrate]:
        return _viewing(substrate, self._book[_FREE]), _viewing(substrate, self._book[_OFFERED])


def free_amounts(substrate: Substrate) -> Floats:
    """A substrate's free amounts, in the order of the ledger's columns."""
    return np.concatenate((substrate.free.ravel(), substrate.free_bandwidth))


def _viewing(substrate: Substrate, columns: Floats) -> Substrate:
    free, free_bandwidth = columns[: substrate.free.size], columns[substrate.free.size :]
    return substrate._replace(
        free=free.reshape(substrate.free.shape), free_bandwidth=free_bandwidth
    )


@jit
def _arcs_without(of_substrate: Fields, is_down: Mask) -> tuple[Ints, Ints, Ints]:
    """`first_arc`, `arc_head` and `arc_link`, without the links that are down."""
    substrate = Substrate(*of_substrate)
    first_arc = np.zeros(len(substrate.first_arc), np.int64)
    arc_head = np.empty(len(substrate.arc_head), np.int64)
    arc_link = np.empty(len(substrate.arc_link), np.int64)
    kept = 0
    for host in range(len(first_arc) - 1):
        for arc in range(substrate.first_arc[host], substrate.first_arc[host + 1]):
            if not is_down[substrate.arc_link[arc]]:
                arc_head[kept], arc_link[kept] = substrate.arc_head[arc], substrate.arc_link[arc]
                kept += 1
        first_arc[host + 1] = kept
    return first_arc, arc_head[:kept], arc_link[:kept]


@jit
def _post(book: Floats, columns: Ints, amounts: Floats, sign: float) -> None:
    """Take the amounts if `sign` is 1, and release them if it is -1. Then update what is free."""
    for entry in range(len(columns)):
        column = columns[entry]
        book[_HOLDERS, column] += sign
        book[_USED, column] += sign * amounts[entry]
        if book[_HOLDERS, column] == 0 or book[_USED, column] < 0:  # only rounding errors remain
            book[_USED, column] = 0.0
        free = max(0.0, book[_CAPACITY, column] - book[_USED, column])
        book[_FREE, column] = book[_OFFERED, column] = 0.0 if book[_DOWN, column] else free


@jit
def _lease(
    of_substrate: Fields, demand: Floats, links: int, of_embedding: Fields
) -> tuple[Ints, Floats, float, float, float]:
    substrate, embedding = Substrate(*of_substrate), Embedding(*of_embedding)
    nodes, resources = demand.shape
    entries = demand.size + len(embedding.path_nodes) - len(embedding.path_link)
    columns, amounts = np.zeros(entries, np.int64), np.zeros(entries, np.float64)
    entry, node_load, link_load, delay = 0, 0.0, 0.0, 0.0
    for node in range(nodes):
        for resource in range(resources):
            columns[entry] = embedding.hosts[node] * resources + resource
            amounts[entry] = demand[node, resource]
            node_load += amounts[entry]
            entry += 1
    shares = _shares(links, embedding.path_link, embedding.path_flow)
    for path in range(len(embedding.path_link)):
        for step in range(embedding.path_start[path], embedding.path_start[path + 1] - 1):
            arc = substrate.first_arc[embedding.path_nodes[step]]
            while substrate.arc_head[arc] != embedding.path_nodes[step + 1]:
                arc += 1
            columns[entry] = substrate.free.size + substrate.arc_link[arc]
            amounts[entry] = embedding.path_flow[path]
            link_load += amounts[entry]
            delay += shares[path] * substrate.delay[substrate.arc_link[arc]]
            entry += 1
    return columns, amounts, node_load + link_load, link_load, delay


@jit
def _shares(links: int, path_link: Ints, path_flow: Floats) -> Floats:
    """Each path's share of its virtual link's flow. Paths of a link without flow share equally."""
    flow, paths = np.zeros(links, np.float64), np.zeros(links, np.float64)
    for path in range(len(path_link)):
        flow[path_link[path]] += path_flow[path]
        paths[path_link[path]] += 1
    shares = np.zeros(len(path_link), np.float64)
    for path in range(len(path_link)):
        link = path_link[path]
        shares[path] = path_flow[path] / flow[link] if flow[link] > 0 else 1 / paths[link]
    return shares
