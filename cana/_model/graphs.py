"""Check networkx graphs, and convert them to arrays."""

import math
from collections.abc import Callable, Collection, Hashable, Sequence
from itertools import pairwise, repeat
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

from cana._model.attributes import (
    AMOUNT,
    BOUND,
    COORDINATE,
    DELAY,
    LIFETIME,
    Keys,
    Rows,
    Schema,
    check_aliases,
    is_absent,
    keys_of,
    read_columns,
)
from cana._model.errors import InputError
from cana._model.further import (
    FROM_CALLER,
    TERMS,
    VERBATIM,
    Attributes,
    Columns,
    check_request_terms,
    columns_of,
    verbatim_of,
)
from cana._model.jit import jit
from cana._model.network import ALL_HOSTING, ANY_HOST, Floats, Mask, Request, Substrate
from cana._model.resizing import CHANGES, Resizing, resizings_from
from cana._model.side_constraints import (
    KEYS,
    NO_SIDE_CONSTRAINTS,
    SideConstraints,
    side_constraints_of,
    with_side_constraints,
)
from cana._model.table import Names, Table, kind_of, substrate_table, tabulate
from cana._model.trial import Workload, allowed_hosts
from cana._model.uncounted import warn_of_uncounted

_POSITION = ("x", COORDINATE), ("y", COORDINATE)
_SUBSTRATE_LINK = ("bandwidth", AMOUNT), ("delay", DELAY)
_REQUEST_NODE = *_POSITION, ("radius", BOUND)
_REQUEST_LINK = ("bandwidth", AMOUNT), ("max_delay", BOUND)
_TIMES = ("arrival", AMOUNT), ("lifetime", LIFETIME)
# The attributes of a graph, its nodes and its links that cana reads or writes itself.
OWN_ATTRIBUTES = {
    "substrate": (("geographic",), ("x", "y", "hosting"), ("bandwidth", "delay")),
    "request": (
        ("arrival", "lifetime", "departs_after", "max_delay"),
        ("x", "y", "radius", "processing_delay"),
        ("bandwidth", "max_delay"),
    ),
}


def substrate_from_graph(
    graph: Any, resources: Sequence[str] = ("cpu",)
) -> tuple[Substrate, Names]:
    """The substrate's arrays, and the caller's id for each host."""
    table, arcs = substrate_table(graph)
    hosting = _hosting(table)
    if len(hosting):  # a switch needs no capacities, and any that it has count for nothing
        empty = dict.fromkeys(map(str, resources), 0)
        rows = zip(table.nodes, hosting, strict=True)
        table = table._replace(nodes=[node if hosts else {**node, **empty} for node, hosts in rows])
    free, position, _ = _read_nodes(table, resources, _POSITION)
    links = table.of_links(_SUBSTRATE_LINK)
    return Substrate(free, position, table.ends, links[0], links[1], *arcs, hosting), table.names


def request_from_graph(
    graph: Any,
    substrate: Substrate,
    host_names: Sequence[Hashable],
    resources: Sequence[str] = ("cpu",),
    share_hosts: bool = False,
    substrate_graph: Any = None,
) -> tuple[Request, Names, SideConstraints]:
    """The request's arrays, the caller's id for each virtual node, and its side constraints.

    Given `substrate_graph`, it warns of amounts that both graphs have and `resources` lacks.
    """
    table = tabulate([graph], "request")
    request = _request(table, substrate, host_names, resources)
    if substrate_graph is not None:
        warn_of_uncounted(substrate_graph, table, resources)
    if _lists_hosts(table):
        rows = {name: row for row, name in enumerate(host_names)}
        allowed = allowed_hosts(_host_lists(table, rows.__getitem__), len(rows))
        assert allowed is not None
        request = request._replace(allowed=allowed.mask(slice(0, len(table.names))))
    side_constraints = NO_SIDE_CONSTRAINTS
    if not graph.graph.keys().isdisjoint(KEYS):
        side_constraints = side_constraints_of(graph, table.processing())
    if share_hosts or side_constraints.chains:
        request = with_side_constraints(request, side_constraints, share_hosts)
    return request, table.names, side_constraints


def workload_from_graphs(
    graphs: Sequence[Any],
    substrate: Substrate,
    host_names: Sequence[Hashable],
    row_of: Callable[[Any], int],
    resources: Sequence[str],
    substrate_graph: Any = None,
) -> tuple[Workload, list[int]]:
    """The requests in order of arrival, and the place of each in `graphs`.

    Each attribute is read for all requests at once, or reading would outlast a fast heuristic.
    `substrate_graph` is as for `request_from_graph`.
    """
    for number, graph in enumerate(graphs):
        if not isinstance(graph, nx.Graph):
            raise InputError(f"request {number} must be a networkx Graph, not {kind_of(graph)}.")
    times = [graph.graph for graph in graphs]
    keys = keys_of(times)
    arrival, lifetime = read_columns(times, keys, _TIMES, "request {}".format, "graph")
    resizings = _checked_terms(times, keys, lifetime)
    order = arrival.argsort(kind="stable").tolist()
    table = tabulate([graphs[number] for number in order], "request", order)
    columns = _request(table, substrate, host_names, resources)._asdict()
    if substrate_graph is not None:
        warn_of_uncounted(substrate_graph, table, resources)
    del columns["sharing"], columns["chains"], columns["chain_delay"]
    columns["side_constraints"] = _side_constraints(table, graphs)
    lists = _host_lists(table, row_of) if _lists_hosts(table) else []
    columns["allowed"] = allowed_hosts(lists, len(host_names))
    workload = Workload(
        arrival[order],
        lifetime[order],
        node_start=np.array(table.node_start, np.int64),
        link_start=np.array(table.link_start, np.int64),
        attributes=_further(table, [times[number] for number in order], keys, resources),
        resizings=resizings and [resizings[number] for number in order],
        node_ids=table.names,
        **columns,
    )
    return workload, order


def further_attributes(graph: Any, role: str, resources: Sequence[str]) -> Attributes:
    """Of one substrate or request that has been checked."""
    return _further(tabulate([graph], role), [graph.graph], graph.graph.keys(), resources)


def _further(
    table: Table, graphs: Rows, keys: Collection[object], resources: Sequence[str]
) -> Attributes:
    of_graph, of_node, of_link = OWN_ATTRIBUTES[table.role]
    terms = TERMS if table.role == "request" else ()

    def columns(rows: Rows, own_keys: Collection[object], known: Collection[str]) -> Columns:
        if FROM_CALLER in keys:
            rows = [{**{term: row.get(term) for term in terms}, **verbatim_of(row)} for row in rows]
        elif VERBATIM in own_keys:
            rows = [{**verbatim_of(row), **row} for row in rows]
        else:
            return columns_of(rows, own_keys, known)
        return columns_of(rows, keys_of(rows), known)

    return Attributes(
        columns(graphs, keys, of_graph),
        columns(table.nodes, table.keys, (*of_node, *resources)),
        columns(table.links, keys_of(table.links), of_link),
    )


def _checked_terms(graphs: Rows, keys: Keys, lifetime: Floats) -> list[tuple[Resizing, ...]] | None:
    """Check each request's class, value and patience. Returns their changes of size, if any."""
    if keys.isdisjoint((*TERMS, CHANGES)):
        return None
    found = []
    for number, graph in enumerate(graphs):
        try:
            check_request_terms(graph)
            found.append(resizings_from(graph.get(CHANGES), lifetime.item(number)))
        except InputError as error:
            raise InputError(f"request {number}: {error}") from None
    return found if any(found) else None


def _side_constraints(table: Table, graphs: Sequence[Any]) -> list[SideConstraints] | None:
    if all(graph.graph.keys().isdisjoint(KEYS) for graph in graphs):
        return None
    processing, found = table.processing(), []
    for number, (start, stop) in zip(table.numbers or (), pairwise(table.node_start), strict=True):
        try:
            found.append(side_constraints_of(graphs[number], processing[start:stop]))
        except InputError as error:
            raise InputError(f"request {number}: {error}") from None
    return found


def _hosting(table: Table) -> Mask:
    if is_absent(table.keys, "hosting", "node"):
        return ALL_HOSTING
    check_aliases(table.nodes, "hosting", BOUND, table.node, "node")
    given = [node.get("hosting") for node in table.nodes]
    for row, value in enumerate(given):
        if not (value is None or (isinstance(value, Real | np.bool_) and value in (0, 1))):
            raise InputError(f"{table.node(row)}: 'hosting' must be True or False, not {value!r}.")
    hosting = np.array([value is None or bool(value) for value in given])
    return ALL_HOSTING if hosting.all() else hosting


def _request(
    table: Table, substrate: Substrate, host_names: Sequence[Hashable], resources: Sequence[str]
) -> Request:
    demand, position, nodes = _read_nodes(table, resources, _REQUEST_NODE)
    links = table.of_links(_REQUEST_LINK)
    request = Request(demand, position, nodes[-1], ANY_HOST, table.ends, links[0], links[1])
    node, host = _missing_position(request.radius, request.position, substrate.position)
    if node >= 0:
        lacking = "no" if host < 0 else f"substrate node {host_names[host]!r} has no"
        raise InputError(f"{table.node(node)} has a 'radius', but {lacking} 'x' and 'y'.")
    return request


def _read_nodes(
    table: Table, resources: Sequence[str], schema: Schema
) -> tuple[Floats, Floats, Floats]:
    """The nodes' resources, their positions, and all columns. `schema` starts with x and y."""
    if not (
        isinstance(resources, tuple | list)
        and all(isinstance(name, str) for name in resources)
        and 0 < len(resources) == len(set(resources))
    ):
        raise InputError(
            f"resources must list distinct attribute names, like ('cpu', 'gpu'), not {resources!r}."
        )
    columns = table.of_nodes((*zip(resources, repeat(AMOUNT)), *schema))
    nodes = len(table.names)
    amounts, position = np.empty((nodes, len(resources))), np.empty((nodes, 2))
    if (row := _split_columns(columns, amounts, position)) >= 0:
        given, absent = ("y", "x") if math.isnan(position[row, 0]) else ("x", "y")
        raise InputError(f"{table.node(row)} has {given!r} but no {absent!r}.")
    return amounts, position, columns


@jit
def _split_columns(columns: Floats, amounts: Floats, position: Floats) -> int:
    """Transpose `columns` into the others. Returns a node with only one coordinate, or -1."""
    nodes, resources = amounts.shape
    for node in range(nodes):
        for resource in range(resources):
            amounts[node, resource] = columns[resource, node]
        position[node, 0] = columns[resources, node]
        position[node, 1] = columns[resources + 1, node]
        if math.isnan(position[node, 0]) != math.isnan(position[node, 1]):
            return node
    return -1


@jit
def _missing_position(radius: Floats, position: Floats, host_position: Floats) -> tuple[int, int]:
    """A node whose radius cannot be checked, and the host if that lacks the position; or -1."""
    unplaced = -1
    for host in range(len(host_position) - 1, -1, -1):
        if math.isnan(host_position[host, 0]):
            unplaced = host
    for node in range(len(radius)):
        if radius[node] < np.inf:
            if math.isnan(position[node, 0]):
                return node, -1
            if unplaced >= 0:
                return node, unplaced
    return -1, -1


def _lists_hosts(table: Table) -> bool:
    if is_absent(table.keys, "hosts", "node"):
        return False
    check_aliases(table.nodes, "hosts", BOUND, table.node, "node")
    return any(node.get("hosts") is not None for node in table.nodes)


def _host_lists(table: Table, row_of: Callable[[Any], int]) -> list[list[int] | None]:
    lists: list[list[int] | None] = [None] * len(table.nodes)
    for row, node in enumerate(table.nodes):
        if (names := node.get("hosts")) is None:
            continue
        # An iterator would be used up, and so change the caller's graph.
        if isinstance(names, str | bytes) or not isinstance(names, Collection):
            raise InputError(f"{table.node(row)}: 'hosts' must be a list of ids, not {names!r}.")
        found = set()
        for name in names:
            try:
                found.add(row_of(name))
            except (KeyError, TypeError):
                raise InputError(
                    f"{table.node(row)}: 'hosts' names {name!r}, which is not in the substrate."
                ) from None
        lists[row] = sorted(found)
    return lists


def rows_by_name(ids: Sequence[Hashable], names: Sequence[Hashable]) -> Callable[[Any], int]:
    """Find a host by its id, else its id as text, else its label. Formats differ in id types."""
    rows = {key: row for keys in (names, map(str, ids), ids) for row, key in enumerate(keys)}
    return lambda host: rows[host if host in rows else str(host)]
