"""Node and link tables, as people make them in a spreadsheet."""

import unicodedata
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.readers import matrix
from cana._formats.readers.tables.columns import LISTS, NUMBERS, RESOURCES, TIMES
from cana._formats.readers.tables.files import SUFFIXES, gather_tables, table_files
from cana._formats.readers.tables.rows import Row, Table, find_header
from cana._formats.readers.tables.terms import lift_terms
from cana._formats.readers.tables.values import RowReader, decimal_marks
from cana._formats.syntax import limits
from cana._formats.syntax.source import Role, Source
from cana._model.errors import InputError

_REQUEST_COLUMNS = ("request", *TIMES, "max_delay", "radius", "hosts", *LISTS)
_GROUPS = "groups by name"  # a temporary graph attribute, removed once all rows are read
_KEYS = {"node": ("id",), "link": ("source", "target"), "request": ()}


def recognises(source: Source) -> bool:
    if source.is_dir:
        return bool(table_files(source.children()))
    start = source.text[:1000].lstrip()[:1]
    if start in ("<", "{"):
        return False
    # Accept a CSV file without a header too, so that the error can say what it lacks.
    return find_header(source.text) is not None or (
        source.name.lower().endswith(SUFFIXES) and source.text.partition("\n")[0].count(",") > 0
    )


def read(source: Source, role: Role | None) -> Parsed:
    parsed = Parsed("CSV tables")
    tables, matrices = gather_tables(source, parsed.notes)
    if not tables:
        return matrix.read(matrices[0], role)
    _take_index_as_id(tables)
    tables.sort(key=lambda table: list(NUMBERS).index(table.kind))
    parsed.resources = _resources(tables)
    _check_columns(tables, role)
    networks = _networks(tables, source, parsed)
    if matrices:
        _add_matrix(networks[0], matrix.read(matrices[0], role), parsed)
    elif all(table.kind != "link" for table in tables):
        parsed.warnings.append(
            f"{tables[0].file}: found no link table. Put one below the nodes, or name two files "
            "alike, as in nodes.csv and links.csv."
        )
    has_nodes = any(table.kind == "node" for table in tables)
    for network in networks:
        network.attributes.pop(_GROUPS, None)
        if has_nodes:
            _match_ends(network, parsed)
        else:
            network.take_nodes_from_links()
            _warn_of_similar_names((node.id for node in network.nodes), "nodes", parsed)
            parsed.notes.append("There is no node table, so the nodes are the ends of the links.")
    if (role or _guess_role(tables, source)) == "substrate":
        parsed.substrate = networks[0]
    else:
        parsed.requests = networks
        lift_terms(networks, parsed)
    parsed.notes = list(dict.fromkeys(parsed.notes))
    return parsed


def _take_index_as_id(tables: list[Table]) -> None:
    """Use pandas' index column as the node id, if links refer to it and not to the names."""
    ends = {
        cell
        for table in tables
        for row in table.rows
        for column, cell in zip(table.columns, row.cells, strict=False)
        if column.name in _KEYS["link"]
    }
    for table in tables:
        first, *others = table.columns
        if table.kind == "node" and first.may_be_index and not first.name:
            (place,) = [at for at, column in enumerate(table.columns) if column.name == "id"][:1]
            names = {cell for row in table.rows for cell in row.cells[place : place + 1]}
            indexed = ends <= {row.cells[0] for row in table.rows}
            if indexed and not ends <= names and not table.has("label"):
                others[place - 1] = others[place - 1]._replace(name="label")
                table.columns = [first._replace(name="id"), *others]


def _add_matrix(network: RawNetwork, found: Parsed, parsed: Parsed) -> None:
    assert found.unassigned is not None
    place = f" of {Path(found.unassigned.file).name}"
    network.links = [link._replace(place=link.place + place) for link in found.unassigned.links]
    network.directed, parsed.ignored = found.unassigned.directed, found.ignored
    parsed.use, parsed.guessed_use = found.use, found.guessed_use
    parsed.notes += found.notes
    if any(node.attributes for node in found.unassigned.nodes):
        parsed.warnings.append(f"{found.unassigned.file}: the matrix's diagonal was left out.")


def _guess_role(tables: list[Table], source: Source) -> Role:
    named = any(word in source.path.name.lower() for word in ("request", "workload"))
    return "workload" if named or any(t.has(*_REQUEST_COLUMNS) for t in tables) else "substrate"


def _resources(tables: list[Table]) -> tuple[str, ...]:
    others = set(NUMBERS["node"]) - set(RESOURCES)
    columns = [t.columns[index] for t in tables if t.kind == "node" for index in sorted(t.used())]
    names = [
        c.name
        for c in columns
        if c.name and c.is_number and not c.is_deferred and c.name not in others
    ]
    return tuple(dict.fromkeys(["cpu", *names]))


def _check_columns(tables: list[Table], role: Role | None) -> None:
    numbered = [table for table in tables if table.has("request")]
    if numbered and role == "substrate":
        raise InputError(
            f"{numbered[0].where()}: a `request` column makes this a workload, not a substrate."
        )
    for table in tables:
        if numbered and not table.has("request"):
            raise InputError(
                f"{table.where()}: the {numbered[0].kind} table has a `request` column, "
                "so this one needs it too."
            )


def _networks(tables: list[Table], source: Source, parsed: Parsed) -> list[RawNetwork]:
    networks: dict[Hashable, RawNetwork] = {}
    files = {table.file for table in tables}
    file = tables[0].file if len(files) == 1 else str(source.path)
    marks = decimal_marks(tables)
    for table in tables:
        request: Hashable = None
        for row, values in RowReader(table, marks, parsed):
            if table.has("request"):
                request = _request_of(values, request, table.where(row), parsed)
            if request not in networks:
                limits.check_count(len(networks) + 1, limits.MAX_REQUESTS, "requests", file)
                named = {} if request is None else {"name": str(request)}
                networks[request] = RawNetwork(file, directed=None, attributes=named)
            _add_row(networks[request], table, row, values)
    if not any(network.nodes or network.links for network in networks.values()):
        raise InputError(f"{tables[0].where()}: there are no rows below the header.")
    for request, network in networks.items():
        if not network.nodes and not network.links:
            raise InputError(f"{file}: request {request!r} has no nodes.")
    _warn_of_similar_names(networks, "requests", parsed)
    return list(networks.values())


def _request_of(values: dict[str, Any], above: Hashable, where: str, parsed: Parsed) -> Hashable:
    request: Hashable = values.pop("request", None)
    if request is not None:
        return request
    if above is None:
        raise InputError(f"{where}: the request is missing.")
    # A spreadsheet saves merged cells in this way.
    parsed.notes.append("A row with an empty `request` belongs to the request above it.")
    return above


def _add_row(network: RawNetwork, table: Table, row: Row, values: dict[str, Any]) -> None:
    for key in _KEYS[table.kind]:
        if key not in values:
            raise InputError(f"{table.where(row)}: the {table.kind}'s {key} is missing.")
    for key in LISTS:
        for item in values.pop(key, ()):
            if key == "apart" and table.kind == "node" and len(item) == 1:
                _join_group(network, item[0], values["id"])
            elif item not in network.attributes.setdefault(key, []):
                network.attributes[key].append(item)
    for key in NUMBERS["request"] if table.kind == "request" else TIMES:
        if key in values:
            time = values.pop(key)
            if not time >= 0:
                raise InputError(f"{table.where(row)}: {key} must be 0 or more, not {time:g}.")
            if (earlier := network.attributes.setdefault(key, time)) != time:
                raise InputError(
                    f"{table.where(row)}: {key} is {time:g}, but an earlier row of the same "
                    f"request has {earlier:g}. A `request` column tells requests apart."
                )
    place = f"line {row.line}"
    if table.file != network.file:
        place += f" of {Path(table.file).name}"
    if table.kind == "node":
        network.nodes.append(RawNode(values.pop("id"), values, place))
    elif table.kind == "link":
        network.links.append(RawLink(values.pop("source"), values.pop("target"), values, place))
    else:
        network.attributes |= values
        network.place = place


def _join_group(network: RawNetwork, group: Hashable, node: Hashable) -> None:
    """In a node's row, a single word names a group of nodes that are kept apart."""
    named = network.attributes.setdefault(_GROUPS, {})
    if group not in named:
        named[group] = []
        network.attributes.setdefault("apart", []).append(named[group])
    named[group].append(node)


def _folded(name: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def _match_ends(network: RawNetwork, parsed: Parsed) -> None:
    """A link may name a node by its label or in another letter case, if only one node fits."""
    ids = {node.id for node in network.nodes}
    fits: dict[str, set[Hashable]] = {}
    for node in network.nodes:
        for name in (node.id, node.attributes.get("label", node.id)):
            fits.setdefault(_folded(name), set()).add(node.id)

    def match(end: Hashable) -> Hashable:
        if end in ids or len(found := fits.get(_folded(end), set())) != 1:
            return end
        parsed.notes.append("Some links name a node by its label or in another letter case.")
        return next(iter(found))

    network.links = [
        link._replace(source=match(link.source), target=match(link.target))
        for link in network.links
    ]


def _warn_of_similar_names(names: Iterable[Hashable], things: str, parsed: Parsed) -> None:
    spellings: dict[str, Hashable] = {}
    for name in names:
        if (first := spellings.setdefault(_folded(name).rstrip("."), name)) != name:
            parsed.warnings.append(f"{first!r} and {name!r} were read as two {things}.")
