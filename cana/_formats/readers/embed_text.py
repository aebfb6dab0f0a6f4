"""The text files of Yu's `embed`, ViNEYard and the three-resource simulators.

A header, then a line for each node, then one for each link. Column counts tell the dialects apart.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.syntax import counting, limits
from cana._formats.syntax.source import Role, Source
from cana._formats.syntax.text import parse_number
from cana._model.errors import InputError


class _Dialect(NamedTuple):
    name: str
    header: tuple[str, ...]  # of a request, after the two counts
    node: tuple[str, ...]
    substrate_link: tuple[str, ...]  # after the two ends
    request_link: tuple[str, ...]
    may_split: int | None = None  # the value of `split` that allows several paths

    @property
    def resources(self) -> tuple[str, ...]:
        return tuple(name for name in self.node if name not in ("x", "y"))


_YU = _Dialect(
    "Yu", ("split", "arrival", "lifetime", "shape"), ("cpu",), ("bandwidth",), ("bandwidth",), 0
)
_VINEYARD = _Dialect(
    "ViNEYard",
    ("split", "arrival", "lifetime", "shape", "radius"),
    ("x", "y", "cpu"),
    ("bandwidth", "delay"),
    ("bandwidth", "max_delay"),
    1,
)
_THREE_RESOURCE = _Dialect(
    "three-resource",
    ("arrival", "lifetime", "radius"),
    ("x", "y", "cpu", "flow", "queue"),
    ("bandwidth", "distance"),
    ("bandwidth", "distance"),
)
_BY_HEADER = {2 + len(dialect.header): dialect for dialect in (_YU, _VINEYARD, _THREE_RESOURCE)}
_BY_NODE = {len(dialect.node): dialect for dialect in (_YU, _VINEYARD, _THREE_RESOURCE)}
_COUNTS = re.compile(r"[0-9]+\s+[0-9]+(\s+[-+.,\w]+)*")
_FIRST_LINE = re.compile(r"^[^\S\n]*([^\s#].*)", re.MULTILINE)


class _Row(NamedTuple):
    line: int
    words: list[str]


class _File(NamedTuple):
    network: RawNetwork
    dialect: _Dialect
    is_request: bool


def recognises(source: Source) -> bool:
    if not source.is_dir:
        return _has_header(source.text)
    return any(_has_header(one.text) for one in _members(source)[:3])


def read(source: Source, role: Role | None) -> Parsed:
    if source.is_dir:
        files, notes = _read_folder(source)
    else:
        files, notes = [_read_file(source.text, source.path)], []
    dialect = files[0].dialect
    for file in files:
        if file.dialect != dialect:
            raise InputError(
                f"{file.network.file}: it is in the {file.dialect.name} dialect, but "
                f"{files[0].network.file} is in the {dialect.name} dialect."
            )
    parsed = Parsed(f"{dialect.name} text", resources=dialect.resources, notes=notes)
    parsed.ignored = frozenset({"splittable", "shape"})
    substrates = [file.network for file in files if not file.is_request]
    if len(substrates) > 1 and role != "workload":
        raise InputError(f"{source.path}: it has {len(substrates)} substrate files. Name one.")
    if len(substrates) == 1:
        parsed.substrate = substrates[0]
    parsed.requests = [file.network for file in files if file.is_request]
    if parsed.requests and role != "substrate":
        _describe_requests(parsed, dialect)
    return parsed


def _has_header(text: str) -> bool:
    first = _FIRST_LINE.search(text, 0, 10_000)
    return first is not None and _COUNTS.fullmatch(first[1].strip()) is not None


def _members(folder: Source) -> list[Source]:
    """Its text files, with req2 before req10."""

    def order(file: Source) -> list[tuple[int, str]]:
        parts = re.split(r"([0-9]+)", file.name.lower())
        return [(int(part), "") if at % 2 else (0, part) for at, part in enumerate(parts)]

    files = [one for one in folder.children() if one.name.lower().endswith(".txt")]
    return sorted((one for one in files if not one.is_dir), key=order)


def _read_folder(folder: Source) -> tuple[list[_File], list[str]]:
    files, notes = [], []
    for member in _members(folder):
        notes += member.notes
        # A numbered file is always read, so that a damaged request is not silently skipped.
        if _has_header(member.text) or re.search(r"[0-9]$", Path(member.name).stem):
            files.append(_read_file(member.text, member.path))
        else:
            notes.append(f"{member.name} is not a network, and was left out.")
    return files, list(dict.fromkeys(notes))


def _read_file(text: str, path: Path) -> _File:
    _check_counts(text, str(path))
    lines = enumerate(text.split("\n"), 1)
    rows = [_Row(at, words) for at, line in lines if (words := line.partition("#")[0].split())]
    if len(rows) < 2:
        raise InputError(f"{path}, line 1: expected a header, and then a line for each node.")
    columns = _Columns(str(path), decimal_comma=not any("." in "".join(r.words) for r in rows))
    head, body = rows[0], rows[1:]
    dialect, is_request = _dialect(head, body[0], columns), len(head.words) > 2
    nodes, links = (columns.whole(head, at, "a count") for at in (0, 1))
    if len(body) != nodes + links:
        raise InputError(
            f"{columns.where(head)}: the header promises {nodes:,} nodes and {links:,} links, "
            f"but {len(body):,} lines follow."
        )
    network = RawNetwork(str(path), attributes={"name": path.stem})
    header = columns.values(head, ("nodes", "links", *dialect.header)) if is_request else {}
    shared = {"radius": header["radius"]} if "radius" in header else {}
    for node, row in enumerate(body[:nodes]):
        attributes = columns.values(row, dialect.node) | shared
        network.nodes.append(RawNode(node, attributes, f"line {row.line}"))
    names = dialect.request_link if is_request else dialect.substrate_link
    network.links = [_link(row, names, columns) for row in body[nodes:]]
    if is_request:
        network.attributes |= _request_attributes(header, dialect, columns.where(head))
    return _File(network, dialect, is_request)


def _check_counts(text: str, file: str) -> None:
    """Refuse too many records before reading any, whether the header admits to them or not."""
    if counting.is_small(text):
        return
    first = _FIRST_LINE.search(text)
    for things, word in zip(
        ("nodes", "links"), first[1].split(None, 2) if first else (), strict=False
    ):
        if re.fullmatch(r"[0-9]{1,18}", word):
            limits.check_count(int(word), counting.limit_of(things), things, file)
    most = limits.MAX_NODES + limits.MAX_LINKS
    limits.check_count(counting.count_rows(text, most + 1) - 1, most, "nodes and links", file)


class _Columns(NamedTuple):
    """Reads the numbers in one file's rows."""

    file: str
    decimal_comma: bool

    def where(self, row: _Row) -> str:
        return f"{self.file}, line {row.line}"

    def values(self, row: _Row, names: tuple[str, ...]) -> dict[str, Any]:
        where = self.where(row)
        if len(row.words) != len(names):
            raise InputError(
                f"{where}: expected {len(names)} value(s) ({', '.join(names)}), "
                f"but found {len(row.words)}."
            )
        return {
            name: parse_number(word, where, decimal_comma=self.decimal_comma)
            for name, word in zip(names, row.words, strict=True)
        }

    def whole(self, row: _Row, column: int, what: str) -> int:
        word = row.words[column]
        if not (word.isascii() and word.isdigit() and len(word) < 10):
            raise InputError(f"{self.where(row)}: {word[:40]!r} is not {what}.")
        return int(word)


def _dialect(head: _Row, first_node: _Row, columns: _Columns) -> _Dialect:
    if len(head.words) == 2:
        if len(first_node.words) in _BY_NODE:
            return _BY_NODE[len(first_node.words)]
        raise InputError(
            f"{columns.where(first_node)}: a node has 1 value (Yu), 3 (ViNEYard) or 5 "
            f"(three-resource), not {len(first_node.words)}."
        )
    if len(head.words) in _BY_HEADER:
        return _BY_HEADER[len(head.words)]
    raise InputError(
        f"{columns.where(head)}: a header has 2 values (a substrate), 6 (a Yu request), "
        f"7 (ViNEYard) or 5 (three-resource), not {len(head.words)}."
    )


def _link(row: _Row, names: tuple[str, ...], columns: _Columns) -> RawLink:
    values = columns.values(row, ("source", "target", *names))
    source, target = (columns.whole(row, at, "a node's number") for at in (0, 1))
    return RawLink(source, target, {name: values[name] for name in names}, f"line {row.line}")


def _request_attributes(header: dict[str, Any], dialect: _Dialect, where: str) -> dict[str, Any]:
    for name in ("arrival", "lifetime", "radius"):
        if not header.get(name, 0) >= 0:
            raise InputError(f"{where}: the {name} must be 0 or more, not {header[name]:g}.")
    attributes = {"arrival": header["arrival"], "lifetime": header["lifetime"]}
    if "shape" in header:
        attributes["shape"] = header["shape"]
    if "split" in header:
        attributes["splittable"] = header["split"] == dialect.may_split
    return attributes


def _describe_requests(parsed: Parsed, dialect: _Dialect) -> None:
    if "radius" in dialect.header:
        parsed.notes.append("A request's maxD is the radius of each of its nodes.")
    if "max_delay" in dialect.request_link:
        parsed.notes.append("A virtual link's delay is its bound, max_delay.")
    if "distance" in dialect.request_link:
        parsed.notes.append("A virtual link's distance is its length, and bounds nothing.")
    if dialect.may_split is not None:
        allowed = sum(request.attributes["splittable"] for request in parsed.requests)
        parsed.warnings.append(
            f"The split flag is not modelled: it lets {allowed:,} of {len(parsed.requests):,} "
            "requests split their links, but here the -mcf algorithms and vne-mip may split any "
            "link, and the others none."
        )
