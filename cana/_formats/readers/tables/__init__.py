"""Tables of nodes, links, requests and chains, as people make them in a spreadsheet."""

import unicodedata
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.readers import matrix
from cana._formats.readers.tables.columns import LISTS, PLACES, RESOURCES, TIMES
from cana._formats.readers.tables.files import SUFFIXES, gather_tables, require_one, table_files
from cana._formats.readers.tables.keys import WORKLOAD_COLUMNS, settle_keys, settle_kinds
from cana._formats.readers.tables.rows import Row, Table, find_header
from cana._formats.readers.tables.terms import lift_terms
from cana._formats.readers.tables.values import RowReader, decimal_marks
from cana._formats.rules.chain_rows import chain_of, separator_of
from cana._formats.rules.vocabulary import how_to_use, role_of
from cana._formats.syntax import limits
from cana._formats.syntax.source import Role, Source
from cana._model.errors import InputError

_GROUPS = "groups by name"  # a temporary graph attribute, removed once all rows are read
_KEYS = {"node": ("id",), "link": ("source", "target"), "chain": ("functions",), "request": ()}


def recognises(source: Source) -> bool:
    if source.is_dir:
        return bool(table_files(source.children()))
    start = source.text[:1000].lstrip()[:1]
    if start in ("<", "{"):
        return False
    # Accept a CSV file without a header too, so that the error can say what it lacks.
    return find_header(source.text, source.use) is not None or (
        source.name.lower().endswith(SUFFIXES)
        and any(mark in source.text.partition("\n")[0] for mark in ",;\t")
    )


def read(source: Source, role: Role | None) -> Parsed:
    parsed = Parsed("CSV tables")
    tables, matrices = gather_tables(source, parsed)
    if not tables:
        require_one(source.path, "link", [one.path.name for one in matrices])
        return matrix.read(matrices[0], role)
    settle_kinds(tables)
    parts: list[tuple[list[Table], list[Source], Role | None]] = [(tables, matrices, role)]
    if substrate := _substrate_among(tables, bool(matrices), role):
        workload = [table for table in tables if all(table is not one for one in substrate)]
        parts = [(substrate, matrices, "substrate"), (workload, [], "workload")]
    for part, matrices, own_role in parts:
        if role in (None, own_role):
            _read_part(part, matrices, own_role, source, parsed)
        else:
            places = "; ".join(table.where() for table in part)
            parsed.warnings.append(f"Not read, as part of a {own_role}: {places}.")
    parsed.notes = list(dict.fromkeys(parsed.notes))
    return parsed


def _substrate_among(tables: list[Table], has_matrix: bool, role: Role | None) -> list[Table]:
    """The substrate's tables, if those of a workload stand beside them."""
    own = [t for t in tables if t.kind in ("node", "link") and not t.has("request", *TIMES)]
    kinds = {table.kind for table in own} | ({"link"} if has_matrix else set())
    others = {table.kind for table in tables if all(table is not one for one in own)}
    is_whole = "chain" in others or ("node" in others and "node" in kinds)
    is_stray = role == "substrate" and others == {"request"}
    return own if "link" in kinds and (is_whole or is_stray) else []


def _read_part(
    tables: list[Table], matrices: list[Source], role: Role | None, source: Source, parsed: Parsed
) -> None:
    """Read the tables of one substrate or one workload into `parsed`."""
    settle_keys(tables, role, parsed.notes)
    for kind in ("node", "link", "chain"):
        names = {Path(table.file).name for table in tables if table.kind == kind}
        names |= {one.path.name for one in matrices if kind == "link"}
        require_one(source.path, kind, sorted(names))
    parsed.resources = tuple(dict.fromkeys([*parsed.resources, *_resources(tables)]))
    demands = _take_demands_of_functions(tables, parsed)
    _check_columns(tables, role)
    networks = _networks(tables, demands, source, parsed)
    if matrices:
        _add_matrix(networks[0], matrix.read(matrices[0], role), parsed)
    elif all(table.kind not in ("link", "chain") for table in tables):
        if any(t.has(*TIMES) for t in tables) and "node" not in source.name.lower():
            parsed.notes.append("There is no link table, so the requests have no links.")
        else:
            parsed.warnings.append(
                f"{tables[0].file}: found no link table. Put one below the nodes, or name two "
                "files alike, as in nodes.csv and links.csv."
            )
    has_nodes = any(table.kind in ("node", "chain") for table in tables)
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
    return (
        "workload"
        if named or any(t.has("request", *WORKLOAD_COLUMNS) for t in tables)
        else "substrate"
    )


def _resources(tables: list[Table]) -> list[str]:
    others = (*PLACES, *TIMES, "processing_delay", "bandwidth", "max_delay")
    holders = [table for table in tables if table.kind in ("node", "chain")]
    columns = [table.columns[index] for table in holders for index in sorted(table.used())]
    return [
        c.name
        for c in columns
        if c.name and c.is_number and not c.is_deferred and c.name not in others
    ]


def _check_columns(tables: list[Table], role: Role | None) -> None:
    numbered = [table for table in tables if table.has("request")]
    if numbered and role == "substrate":
        raise InputError(
            f"{numbered[0].where()}: its columns ({numbered[0].headings()}) describe requests, "
            "which makes this a workload, not a substrate."
        )
    kinds = {table.kind for table in tables}
    for table in tables:
        if "chain" in kinds and table.kind in ("node", "link"):
            raise InputError(
                f"{table.where()}: found a {table.kind} table ({table.headings()}) beside a table "
                "of chains, whose rows must hold all of their own demands."
            )
        if (numbered or table.kind == "request") and not table.has("request"):
            other = f"the {numbered[0].kind} table has" if numbered else "times need"
            raise InputError(
                f"{table.where()}: {other} a `request` column, but this table has only "
                f"{table.headings()}. {how_to_use('request', table.unused_heading())}"
            )
        unused = (role_of(c.heading, "node") for c in table.columns if not c.name)
        if kinds == {"link"} and {"id", "cpu"} <= {match.name for match in unused if match}:
            raise InputError(
                f"{table.where()}: the headings {table.headings()} are those of nodes and of "
                "links. Leave an empty column between two tables."
            )


def _take_demands_of_functions(tables: list[Table], parsed: Parsed) -> dict[str, Any]:
    """Beside chains without demands, a node table lists those of each kind of function."""
    first, *others = tables
    chains = [one for one in others if one.kind == "chain" and not one.has(*RESOURCES)]
    if first.kind != "node" or first.has("request") or not chains:
        return {}
    first.columns = [column._replace(is_deferred=False) for column in first.columns]
    demands: dict[str, Any] = {}
    for row, values in RowReader(tables.pop(0), decimal_marks([first]), parsed):
        function = str(values.pop("id", ""))
        for name in values.keys() & {*parsed.resources, *RESOURCES, "processing_delay"}:
            if demands.setdefault(name, {}).setdefault(function, values[name]) != values[name]:
                raise InputError(f"{first.where(row)}: {function!r} has a second {name}.")
    if unused := [c.heading for c in first.columns if c.name not in ("id", *demands)]:
        parsed.warnings.append(f"{first.where()}: these columns are not used: {', '.join(unused)}.")
    return demands


def _networks(
    tables: list[Table], demands: dict[str, Any], source: Source, parsed: Parsed
) -> list[RawNetwork]:
    networks: dict[Hashable, RawNetwork] = {}
    files = {table.file for table in tables}
    file = tables[0].file if len(files) == 1 else str(source.path)
    marks = decimal_marks(tables)
    for table in tables:
        request: Hashable = None
        separator = separator_of(cell for at in table.places("functions") for cell in table[at])
        for row, values in RowReader(table, marks, parsed):
            if table.has("request"):
                request = _request_of(values, request, table.where(row), parsed)
            if request not in networks:
                limits.check_count(len(networks) + 1, limits.MAX_REQUESTS, "requests", file)
                named = {} if request is None else {"name": str(request)}
                networks[request] = RawNetwork(file, directed=None, attributes=named)
            network = networks[request]
            _take_request_values(network, table, row, values)
            if table.kind != "chain":
                _add_row(network, table, row, values)
            elif network.nodes:
                raise InputError(f"{table.where(row)}: request {request!r} has a second chain.")
            else:
                place = _place(network, table, row)
                networks[request] = chain_of(
                    network.attributes | demands | values, file, place, parsed.resources, separator
                )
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


def _take_request_values(
    network: RawNetwork, table: Table, row: Row, values: dict[str, Any]
) -> None:
    """Move what describes the whole request, which may stand in any of its rows."""
    for key in _KEYS[table.kind]:
        if key not in values:
            raise InputError(f"{table.where(row)}: the {table.kind}'s {key} is missing.")
    for key in LISTS:
        for item in values.pop(key, ()):
            if key == "apart" and table.kind == "node" and len(item) == 1:
                _join_group(network, item[0], values["id"])
            elif item not in network.attributes.setdefault(key, []):
                network.attributes[key].append(item)
    for key in list(values) if table.kind == "request" else filter(values.__contains__, TIMES):
        value, network.place = values.pop(key), network.place or _place(network, table, row)
        if (earlier := network.attributes.setdefault(key, value)) != value and earlier is not value:
            ids = (table.columns[at].heading for at in table.places("id"))
            value, earlier = (f"{x:.15g}" if type(x) is float else x for x in (value, earlier))
            advice = "Name the column that tells requests apart. " + how_to_use(
                "request", next(ids, "") or table.unused_heading()
            )
            raise InputError(
                f"{table.where(row)}: {key} is {value}, but an earlier row of the same request has "
                f"{earlier}. {'Give each request one row.' if table.kind == 'request' else advice}"
            )


def _place(network: RawNetwork, table: Table, row: Row) -> str:
    if table.file == network.file:
        return f"line {row.line}"
    return f"line {row.line} of {Path(table.file).name}"


def _add_row(network: RawNetwork, table: Table, row: Row, values: dict[str, Any]) -> None:
    place = _place(network, table, row)
    if table.kind == "node":
        network.nodes.append(RawNode(values.pop("id"), values, place))
    elif table.kind == "link":
        network.links.append(RawLink(values.pop("source"), values.pop("target"), values, place))
    else:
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
