"""The account of what is in use on a substrate, and by which request.

The account has a column for each resource of each host, and then one for each link.
"""

from typing import NamedTuple

import numpy as np

from cana._model.embedding import Embedding
from cana._model.jit import jit
from cana._model.network import Fields, Floats, Ints, Mask, Request, Substrate, index_arcs

# The rows of the account. `_HOLDERS` counts the leases on a column, and `_DOWN` its failures.
# `_OFFERED` is a second copy of `_FREE`, for algorithms.
_CAPACITY, _USED, _HOLDERS, _DOWN, _FREE, _OFFERED = range(6)


class Lease(NamedTuple):
    """What one embedding holds."""

    columns: Ints  # a column appears once for each virtual node or path that uses it
    amounts: Floats
    link_load: float  # bandwidth times hops
    delay: float  # summed over the virtual links; a split link's is weighted by flow


class Ledger:
    """Free amounts that never go negative, and equal the capacity wherever nothing is held."""

    def __init__(self, substrate: Substrate) -> None:
        self.leases: dict[int, Lease] = {}  # of the live requests, by row
        capacity = free_amounts(substrate)
        self._book = np.zeros((6, len(capacity)))
        self._book[_CAPACITY] = self._book[_FREE] = self._book[_OFFERED] = capacity
        self._empty = substrate
        self._views: tuple[Substrate, Substrate] | None = None  # made when next needed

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

    def lease_of(self, request: Request, embedding: Embedding) -> Lease:
        """What an embedding would hold. It must have passed the validator."""
        return Lease(*_lease(self._empty[:], request.demand, len(request.ends), embedding[:]))

    def fits(self, lease: Lease) -> bool:
        amounts = np.bincount(lease.columns, lease.amounts, self._book.shape[1])
        return not (amounts > self._book[_FREE]).any()

    def take(self, row: int, lease: Lease) -> None:
        self.leases[row] = lease
        _post(self._book, lease.columns, lease.amounts, 1.0)

    def release(self, row: int) -> None:
        lease = self.leases.pop(row)
        _post(self._book, lease.columns, lease.amounts, -1.0)

    def set_state(self, element: int, *, is_up: bool) -> None:
        """Begin or end a failure. Elements are numbered with the hosts first, and then the links.

        Failures may overlap, so they are counted. A host takes its links down with it.
        """
        empty, book = self._empty, self._book
        hosts, resources = empty.free.shape
        if element < hosts:
            links = empty.arc_link[empty.first_arc[element] : empty.first_arc[element + 1]]
            columns = np.append(element * resources + np.arange(resources), empty.free.size + links)
        else:
            columns = np.array([empty.free.size + element - hosts])
        book[_DOWN, columns] += -1 if is_up else 1
        _post(book, columns, np.zeros(len(columns)), 0.0)
        self._views = None

    def displaced(self) -> list[int]:
        """The rows of the live requests that use something that is down, in order of arrival."""
        down: Mask = self._book[_DOWN] > 0
        if not self._book[_HOLDERS, down].any():
            return []
        return sorted(row for row, lease in self.leases.items() if down[lease.columns].any())

    def _make_views(self) -> tuple[Substrate, Substrate]:
        """A link that is down has no arcs, and a host that is down hosts nothing."""
        substrate = empty = self._empty
        if (down := self._book[_DOWN] > 0).any():
            hosts_up = ~down[: empty.free.size : empty.free.shape[1]]
            links_up = np.flatnonzero(~down[empty.free.size :])
            first_arc, arc_head, arc_link = index_arcs(len(hosts_up), empty.ends[links_up])
            substrate = empty._replace(
                first_arc=first_arc,
                arc_head=arc_head,
                arc_link=links_up[arc_link],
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
) -> tuple[Ints, Floats, float, float]:
    substrate, embedding = Substrate(*of_substrate), Embedding(*of_embedding)
    nodes, resources = demand.shape
    entries = demand.size + len(embedding.path_nodes) - len(embedding.path_link)
    columns, amounts = np.zeros(entries, np.int64), np.zeros(entries, np.float64)
    entry, link_load, delay = 0, 0.0, 0.0
    for node in range(nodes):
        for resource in range(resources):
            columns[entry] = embedding.hosts[node] * resources + resource
            amounts[entry] = demand[node, resource]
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
    return columns, amounts, link_load, delay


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
