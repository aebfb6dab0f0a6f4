"""Graphs' nodes and links as rows of a table, whose attributes are read a column at a time."""

from bisect import bisect
from collections.abc import Hashable, Sequence
from itertools import count
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from cana._model.attributes import PROCESSING, Keys, Rows, Schema, keys_of, read_columns
from cana._model.errors import InputError
from cana._model.network import Floats, Ints, index_arcs

Names = list[Hashable]


class Table(NamedTuple):
    """The nodes and links of graphs, in the order and orientation of `nodes` and `edges`."""

    role: str
    names: Names
    nodes: Rows
    keys: Keys  # of the nodes' attributes
    ends: Ints  # numbered within each graph
    links: Rows
    node_start: list[int]  # of each graph
    link_start: list[int]
    numbers: Sequence[int] | None  # each request's place in the workload, for messages

    def node(self, row: int) -> str:
        graph = bisect(self.node_start, row) - 1
        return f"{_prefix(self.numbers, graph)}{self.role} node {self.names[row]!r}"

    def link(self, row: int) -> str:
        graph = bisect(self.link_start, row) - 1
        tail, head = (self.names[self.node_start[graph] + end] for end in self.ends[row])
        return f"{_prefix(self.numbers, graph)}{self.role} link ({tail!r}, {head!r})"

    def of_nodes(self, schema: Schema) -> Floats:
        return read_columns(self.nodes, self.keys, schema, self.node, "node")

    def of_links(self, schema: Schema) -> Floats:
        return read_columns(self.links, keys_of(self.links), schema, self.link, "link")

    def processing(self) -> list[float]:
        return list(self.of_nodes((("processing_delay", PROCESSING),))[0].tolist())


class _CachedTable(NamedTuple):
    table: Table
    arcs: tuple[Ints, Ints, Ints]
    degrees: list[int]

    def __reduce_ex__(self, _protocol: object) -> tuple[type, tuple[()]]:
        """Become an empty tuple when the user's graph is pickled or deep-copied."""
        return tuple, ()


def substrate_table(graph: Any) -> tuple[Table, tuple[Ints, Ints, Ints]]:
    """A substrate's table and adjacency, kept in the cache of its networkx graph.

    networkx clears that cache when a node or link is added or removed. A loop over requests thus
    walks its substrate once. Attributes are read afresh every time.
    """
    # A view, which counts as frozen, keeps its cache when the graph behind it changes.
    is_plain = type(graph) is nx.Graph and not nx.is_frozen(graph)
    cache = getattr(graph, "__networkx_cache__", None) if is_plain else None
    # A change that raised halfway leaves the cache stale, so the degrees are compared too.
    degrees = [len(neighbours) for _, neighbours in graph.adjacency()] if is_plain else []
    if cache and (kept := cache.get("cana")) and kept.degrees == degrees:
        return kept.table._replace(keys=keys_of(kept.table.nodes)), kept.arcs
    table = tabulate([graph], "substrate")
    arcs = index_arcs(len(table.names), table.ends)
    if cache is not None:
        cache["cana"] = _CachedTable(table, arcs, degrees)
    return table, arcs


def tabulate(graphs: Sequence[Any], role: str, numbers: Sequence[int] | None = None) -> Table:
    names: Names = []
    nodes: list[Any] = []
    ends: list[int] = []
    links: list[Any] = []
    node_start, link_start = [0], [0]
    for place, graph in enumerate(graphs):
        try:
            _check_kind(graph, role)
            own = dict(iter(graph.nodes(data=True)))
            _walk(graph, role, dict(zip(own, count())), ends, links)
        except InputError as error:
            raise InputError(f"{_prefix(numbers, place)}{error}") from None
        names += own
        nodes += own.values()
        node_start.append(len(names))
        link_start.append(len(links))
    pairs = np.fromiter(ends, np.int64, len(ends)).reshape(-1, 2)
    return Table(role, names, nodes, keys_of(nodes), pairs, links, node_start, link_start, numbers)


def _walk(graph: Any, role: str, index: dict[Any, int], ends: list[int], links: list[Any]) -> None:
    """Walking the adjacency is several times faster than `graph.edges`, and in the same order."""
    for name, neighbours in graph.adjacency():
        if name in neighbours:
            raise InputError(f"{role} node {name!r} has a link to itself. Remove that link.")
        tail = index.pop(name)
        for neighbour in neighbours:
            if neighbour in index:
                ends.append(tail)
                ends.append(index[neighbour])
                links.append(neighbours[neighbour])


def _prefix(numbers: Sequence[int] | None, graph: int) -> str:
    return "" if numbers is None else f"request {numbers[graph]}: "


def kind_of(value: object) -> str:
    return type(value).__name__


def _check_kind(graph: Any, role: str) -> None:
    if not isinstance(graph, nx.Graph):
        raise InputError(f"the {role} must be a networkx Graph, not {kind_of(graph)}.")
    if graph.is_directed():
        raise InputError(
            f"the {role} is directed, but a link's two directions share its bandwidth. "
            "Pass an undirected networkx Graph."
        )
    if graph.is_multigraph():
        raise InputError(
            f"the {role} is a multigraph. Merge its parallel links, and pass a networkx Graph."
        )
    if not len(graph):
        raise InputError(f"the {role} has no nodes.")
