"""A region: an induced subgraph of a large substrate, renumbered as a substrate of its own."""

from typing import NamedTuple

import numpy as np

from cana._model.embedding import Embedding
from cana._model.network import Ints, Mask, Substrate, make_substrate
from cana._model.objective import Prices

_MARGIN = 40  # adjacent hosts added to those in use, to give the search alternatives


class Region(NamedTuple):
    substrate: Substrate
    hosts: Ints  # their numbers in the whole substrate, ascending; likewise the links
    links: Ints

    def restrict(self, candidates: Mask, prices: Prices) -> tuple[Mask, Prices]:
        on_links = prices.bandwidth[self.links], prices.delay[self.links]
        return candidates.take(self.hosts, 1), Prices(prices.host.take(self.hosts, 1), *on_links)

    def local_numbers(self, hosts: Ints) -> Ints:
        return np.searchsorted(self.hosts, hosts)

    def to_whole(self, embedding: Embedding) -> Embedding:
        hosts, on_paths = self.hosts[embedding.hosts], self.hosts[embedding.path_nodes]
        return embedding._replace(hosts=hosts, path_nodes=on_paths)


def region_around(substrate: Substrate, used: Mask) -> Region:
    """The `used` hosts, and the adjacent hosts that have the most free bandwidth to them."""
    inner = np.flatnonzero(used)
    arcs = _arcs_of(substrate, inner)
    arcs = arcs[~used[substrate.arc_head[arcs]]]
    adjacent, places = np.unique(substrate.arc_head[arcs], return_inverse=True)
    free = substrate.free_bandwidth[substrate.arc_link[arcs]]
    attachment = np.bincount(places, free, len(adjacent))
    hosts = np.union1d(inner, adjacent[np.argsort(-attachment, kind="stable")[:_MARGIN]])
    links, arcs_inside = np.unique(
        substrate.arc_link[_arcs_of(substrate, hosts)], return_counts=True
    )
    links = links[arcs_inside == 2]
    part = make_substrate(
        substrate.free[hosts],
        substrate.position[hosts],
        np.searchsorted(hosts, substrate.ends[links]),
        substrate.free_bandwidth[links],
        substrate.delay[links],
    )
    return Region(part, hosts, links)


def _arcs_of(substrate: Substrate, hosts: Ints) -> Ints:
    """The numbers of all arcs that leave these hosts."""
    first = substrate.first_arc[hosts]
    counts = substrate.first_arc[hosts + 1] - first
    return np.asarray(np.arange(counts.sum()) + (first - counts.cumsum() + counts).repeat(counts))
