"""A folder with a graph file for each request, and perhaps a substrate and a table of times."""

import re
from collections.abc import Collection
from pathlib import Path

from cana._formats.raw import Parsed, RawNetwork
from cana._formats.readers import gexf, gml, graphml, json_layouts, matrix
from cana._formats.readers.node_link import NoNetworkError
from cana._formats.readers.roles import has_arrival, is_substrate_name, name_unread, roles_among
from cana._formats.readers.tables.rows import find_header
from cana._formats.rules.further import typed
from cana._formats.rules.vocabulary import role_of
from cana._formats.syntax.delimited import Line, lines_of
from cana._formats.syntax.source import Role, Source
from cana._formats.syntax.text import quoted
from cana._model.errors import InputError

_READERS = {".gml": gml, ".graphml": graphml, ".gexf": gexf, ".json": json_layouts}
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_DIGITS = re.compile(r"[0-9]{1,18}")


def recognises(source: Source) -> bool:
    if not source.is_dir or not (graphs := _graph_files(source)):
        return False
    others = _files(source, _TABLES)
    return not others or (len(graphs) > 1 and not any(map(_may_hold_networks, others)))


def read(source: Source, role: Role | None) -> Parsed:
    parsed, used = Parsed("folder of graphs", resources=()), []
    graphs: dict[Source, RawNetwork] = {}
    for file in _graph_files(source):
        try:
            one = _READERS[_suffix(file)].read(file, None)
        except NoNetworkError:
            if _DIGITS.search(file.name):  # a damaged request must not be skipped
                raise
            continue
        used.append(file)
        _add(one, file, parsed)
        if one.unassigned:
            graphs[file] = one.unassigned
    tables = [one for one in _files(source, _TABLES) if "arrival" in _columns(one)]
    if len(tables) > 1:
        raise InputError(f"{source.path}: {tables[0].name} and {tables[1].name} both hold times.")
    if (found := _substrate_among(graphs, source, role)) is not None:
        _add(Parsed("", graphs.pop(found)), found, parsed)
        parsed.notes.append(f"{found.name} is the substrate.")
    if role == "substrate":
        if parsed.substrate is None:
            raise InputError(f"{source.path}: no file here is named as the substrate. Give one.")
        return parsed
    if parsed.requests and graphs:
        raise InputError(
            f"{source.path}: {Path(parsed.requests[0].file).name} is a workload of its own, "
            f"beside the graph {next(iter(graphs)).name}. Give one file."
        )
    for file, graph in graphs.items():
        graph.attributes["name"] = graph.attributes.get("name") or _stem(file)
    for table in tables:
        _add_times(table, graphs, parsed)
    parsed.requests += graphs.values()
    name_unread(source, [*used, *tables], list(graphs.values()), parsed)
    return parsed


def _suffix(file: Source) -> str:
    return Path(file.name).suffix.lower()


def _stem(file: Source) -> str:
    return Path(file.name).stem


def _files(folder: Source, suffixes: Collection[str]) -> list[Source]:
    return [one for one in folder.data_files() if not one.is_dir and _suffix(one) in suffixes]


def _graph_files(folder: Source) -> list[Source]:
    """The folder's, and those of its only subfolder that has any."""
    own = _files(folder, _READERS)
    inner = [files for one in folder.data_files() if (files := _files(one, _READERS))]
    return own + inner[0] if len(inner) == 1 and len(own) < 2 else own


def _columns(table: Source) -> dict[str, str]:
    head = next(lines_of(table.text, str(table.path)), None)
    return roles_among(tuple(head.cells) if head else (), "graph", table.use)


def _may_hold_networks(table: Source) -> bool:
    if _suffix(table) == ".xlsx":
        return True
    if "arrival" in (roles := _columns(table).keys()):
        return bool(roles & {"cpu", "source", "functions"})
    return find_header(table.text, table.use) is not None or matrix.recognises(table)


def _add(one: Parsed, file: Source, parsed: Parsed) -> None:
    """Add what one file holds, except a graph whose role is not known yet."""
    for mine, its in ((parsed.substrate, one.substrate), (parsed.requests, one.requests)):
        if mine and its:
            cause = "another file in its folder holds a substrate or a workload too"
            raise InputError(f"{file.path}: {cause}. Give one file.")
    parsed.substrate = parsed.substrate or one.substrate
    parsed.requests += one.requests
    parsed.notes += file.notes + one.notes
    parsed.warnings += one.warnings
    parsed.resources = tuple(dict.fromkeys([*parsed.resources, *one.resources]))
    parsed.use |= one.use
    parsed.keeps_all |= one.keeps_all
    parsed.has_metadata |= one.has_metadata


def _substrate_among(
    graphs: dict[Source, RawNetwork], folder: Source, role: Role | None
) -> Source | None:
    """The one graph without an arrival that is named as a substrate."""
    untimed = [file for file, graph in graphs.items() if not has_arrival(graph, folder)]
    if len(graphs) == 1 and role:
        return untimed[0] if untimed and role == "substrate" else None
    named = [file for file in untimed if is_substrate_name(_stem(file))]
    patterns: dict[str, list[Source]] = {}
    for file in graphs:
        patterns.setdefault(_DIGITS.sub("", _stem(file)), []).append(file)
    odd = [files[0] for files in patterns.values() if len(files) == 1 and files[0] in untimed]
    if len(named) == 1 or len(graphs) == 1:
        return next(iter(named or untimed), None)
    if len(patterns) == 2 and len(odd) == 1 and len(graphs) > 2:
        raise InputError(
            f"{odd[0].path} has no arrival, and is named unlike the files beside it. If it is "
            "their substrate, put 'substrate' in its name. If it is a request, name it like them."
        )
    return None


def _add_times(table: Source, graphs: dict[Source, RawNetwork], parsed: Parsed) -> None:
    """Give each graph the row that names its file, or else the number in its file's name."""
    head, *rows = lines_of(table.text, str(table.path))
    by_name = {key: file for file in graphs for key in (_number(file), _stem(file), file.name)}

    def files_in(column: int) -> list[Source | None]:
        cells = (Path(row.cells[column]).name for row in rows)
        return [by_name.get(str(int(one)) if _DIGITS.fullmatch(one) else one) for one in cells]

    _require_width(head, rows, table)
    for column, name in enumerate(head.cells):
        match, files = role_of(name, "graph", table.use), files_in(column)
        names_each = len(files) == len(graphs) and set(files) == set(graphs)
        if names_each and (not match or match.name == "request"):
            for file, row in zip(files, rows, strict=True):
                assert file is not None
                values = dict(zip(head.cells, map(typed, row.cells), strict=True))
                del values[name]
                own = graphs[file].attributes
                for key in values.keys() & own.keys() - {"name"}:
                    if own[key] not in (values[key], getattr(values[key], "value", None)):
                        cause = f"{quoted(key)} differs from that in {file.name}"
                        raise InputError(f"{table.path}, line {row.number}: {cause}.")
                own |= values
            parsed.notes += [*table.notes, f"The times come from {table.name}."]
            return
    raise InputError(
        f"{table.path}: no column names each of the {len(graphs):,} graph files once, by its name "
        "or by the number in it."
    )


def _number(file: Source) -> str:
    numbers = _DIGITS.findall(_stem(file))
    return str(int(numbers[-1])) if numbers else file.name


def _require_width(head: Line, rows: list[Line], table: Source) -> None:
    for row in rows:
        if len(row.cells) != len(head.cells):
            cause = f"expected {len(head.cells)} cells, but found {len(row.cells)}"
            raise InputError(f"{table.path}, line {row.number}: {cause}.")
