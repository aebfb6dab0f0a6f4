"""The boundary: networkx graphs, checked and turned into arrays."""

import math
from collections.abc import Collection, Hashable, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from cana._model.attributes import AMOUNT, BOUND, COORDINATE, DELAY, Rows, read_column
from cana._model.errors import InputError
from cana._model.jit import jit
from cana._model.network import ANY_HOST, Floats, Ints, Mask, Request, Substrate, index_arcs

Names = list[Hashable]


class _Table(NamedTuple):
    """A graph's nodes and links, in the order and orientation of `nodes` and `edges`."""

    role: str
    names: Names
    nodes: Rows
    ends: Ints
    links: Rows

    def node(self, row: int) -> str:
        return f"{self.role} node {self.names[row]!r}"

    def link(self, row: int) -> str:
        tail, head = self.ends[row]
        return f"{self.role} link ({self.names[tail]!r}, {self.names[head]!r})"


def substrate_from_graph(
    graph: Any, resources: Sequence[str] = ("cpu",)
) -> tuple[Substrate, Names]:
    """The substrate's arrays, and the caller's id for each host."""
    table = _tabulate(graph, "substrate")
    substrate = Substrate(
        _amounts(table, resources),
        _positions(table),
        table.ends,
        read_column(table.links, "bandwidth", AMOUNT, table.link),
        read_column(table.links, "delay", DELAY, table.link),
        *index_arcs(len(table.names), table.ends),
    )
    return substrate, table.names


def request_from_graph(
    graph: Any,
    substrate: Substrate,
    host_names: Sequence[Hashable],
    resources: Sequence[str] = ("cpu",),
) -> tuple[Request, Names]:
    """The request's arrays, and the caller's id for each virtual node."""
    table = _tabulate(graph, "request")
    request = Request(
        _amounts(table, resources),
        _positions(table),
        read_column(table.nodes, "radius", BOUND, table.node),
        _allowed_hosts(table, host_names),
        table.ends,
        read_column(table.links, "bandwidth", AMOUNT, table.link),
        read_column(table.links, "max_delay", BOUND, table.link),
    )
    node, host = _unmeasurable(request.radius, request.position, substrate.position)
    if node >= 0:
        lacking = "no" if host < 0 else f"substrate node {host_names[host]!r} has no"
        raise InputError(f"{table.node(node)} has a 'radius', but {lacking} 'x' and 'y'.")
    return request, table.names


def _tabulate(graph: Any, role: str) -> _Table:
    _check_kind(graph, role)
    nodes = dict(iter(graph.nodes(data=True)))
    index = {name: row for row, name in enumerate(nodes)}
    ends: list[int] = []
    links = []
    # Walking the adjacency is several times faster than `graph.edges`, and in the same order.
    for name, neighbours in graph.adjacency():
        if name in neighbours:
            raise InputError(f"{role} node {name!r} has a link to itself. Remove that link.")
        tail = index.pop(name)
        for neighbour in neighbours:
            if neighbour in index:
                ends.append(tail)
                ends.append(index[neighbour])
                links.append(neighbours[neighbour])
    pairs = np.fromiter(ends, np.int64, len(ends)).reshape(-1, 2)
    return _Table(role, list(nodes), list(nodes.values()), pairs, links)


def _check_kind(graph: Any, role: str) -> None:
    if not isinstance(graph, nx.Graph):
        raise InputError(f"the {role} must be a networkx Graph, not {type(graph).__name__}.")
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


def _amounts(table: _Table, resources: Sequence[str]) -> Floats:
    if not (
        isinstance(resources, tuple | list)
        and all(isinstance(name, str) for name in resources)
        and 0 < len(resources) == len(set(resources))
    ):
        raise InputError(
            f"resources must list distinct attribute names, like ('cpu', 'gpu'), not {resources!r}."
        )
    amounts = np.empty((len(table.names), len(resources)))
    for column, name in enumerate(resources):
        amounts[:, column] = read_column(table.nodes, name, AMOUNT, table.node)
    return amounts


def _positions(table: _Table) -> Floats:
    position = np.empty((len(table.names), 2))
    x = read_column(table.nodes, "x", COORDINATE, table.node)
    y = read_column(table.nodes, "y", COORDINATE, table.node)
    if (row := _pair_up(x, y, position)) >= 0:
        given, absent = ("y", "x") if math.isnan(x[row]) else ("x", "y")
        raise InputError(f"{table.node(row)} has {given!r} but no {absent!r}.")
    return position


@jit
def _pair_up(x: Floats, y: Floats, position: Floats) -> int:
    """Fill `position`. Returns the first row with only one coordinate, or -1."""
    for row in range(len(x)):
        if math.isnan(x[row]) != math.isnan(y[row]):
            return row
        position[row, 0], position[row, 1] = x[row], y[row]
    return -1


@jit
def _unmeasurable(radius: Floats, position: Floats, host_position: Floats) -> tuple[int, int]:
    """A virtual node whose radius lacks a position, and the host if the fault is there; or -1."""
    for node in range(len(radius)):
        if radius[node] < np.inf:
            if math.isnan(position[node, 0]):
                return node, -1
            for host in range(len(host_position)):
                if math.isnan(host_position[host, 0]):
                    return node, host
    return -1, -1


def _allowed_hosts(table: _Table, host_names: Sequence[Hashable]) -> Mask:
    lists = [
        (row, node["hosts"])
        for row, node in enumerate(table.nodes)
        if node.get("hosts") is not None
    ]
    if not lists:
        return ANY_HOST
    index = {name: host for host, name in enumerate(host_names)}
    allowed = np.ones((len(table.names), len(index)), np.bool_)
    for row, names in lists:
        # An iterator would be used up, and so change the caller's graph.
        if isinstance(names, str | bytes) or not isinstance(names, Collection):
            raise InputError(f"{table.node(row)}: 'hosts' must be a list of ids, not {names!r}.")
        allowed[row] = False
        for name in names:
            try:
                allowed[row, index[name]] = True
            except (KeyError, TypeError):
                raise InputError(
                    f"{table.node(row)}: 'hosts' names {name!r}, which is not in the substrate."
                ) from None
    return allowed
