"""The text files of Yu's `embed`, ViNEYard and the three-resource simulators.

A header, then a line for each node, then one for each link. Column counts tell the dialects apart.
Other layouts of this kind name their columns in a comment above the rows.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.readers.roles import is_substrate_name, name_unread, roles_among
from cana._formats.rules.attributes import identifier
from cana._formats.rules.vocabulary import Kind, role_of
from cana._formats.syntax import counting, limits
from cana._formats.syntax.delimited import is_number
from cana._formats.syntax.source import Role, Source, numeric_order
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
_OTHER = _Dialect("counted", (), ("cpu",), (), ())  # any other columns
_BY_HEADER = {2 + len(dialect.header): dialect for dialect in (_YU, _VINEYARD, _THREE_RESOURCE)}
_BY_NODE = {len(dialect.node): dialect for dialect in (_YU, _VINEYARD, _THREE_RESOURCE)}
# What a node's row may also be, by its width, if its first column numbers the rows.
_WITH_ID = {
    3: ("`id cpu memory`", "`id x y` (an Inet topology)"),
    4: ("`id x y cpu`", "`id cpu memory storage`"),
    5: ("`id x y cpu memory`",),
}
_IDS = ("id", "source", "target", "label", "kind")
_COUNTS = re.compile(r"[0-9]+\s+[0-9]+(\s+[-+.,\w]+)*")
_FIRST_LINE = re.compile(r"^[^\S\n]*([^\s#].*)", re.MULTILINE)


class _Row(NamedTuple):
    line: int
    words: list[str]
    comments: list[str]  # those between it and the row above


class _File(NamedTuple):
    network: RawNetwork
    dialect: _Dialect
    is_request: bool
    notes: list[str]


def recognises(source: Source) -> bool:
    if not source.is_dir:
        return _has_header(source.text)
    return any(_has_header(one.text) for one in _members(source)[:3])


def read(source: Source, role: Role | None) -> Parsed:
    if source.is_dir:
        files, notes = _read_folder(source)
    else:
        files, notes = [_read_file(source)], []
    dialect = files[0].dialect
    for file in files:
        if file.dialect != dialect:
            raise InputError(
                f"{file.network.file}: it is in the {file.dialect.name} dialect, but "
                f"{files[0].network.file} is in the {dialect.name} dialect."
            )
    parsed = Parsed(f"{dialect.name} text", resources=dialect.resources, notes=notes)
    parsed.notes += dict.fromkeys(note for file in files for note in file.notes)
    if dialect == _OTHER and role == "workload" and not any(file.is_request for file in files):
        files = [
            file._replace(is_request=not is_substrate_name(file.network.attributes["name"]))
            for file in files
        ]
    if source.is_dir:
        name_unread(source, _members(source), [f.network for f in files if f.is_request], parsed)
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
    if first and re.fullmatch(r"[0-9]{1,6}", first[1].strip()) and counting.is_small(text):
        return len(_with_joined_counts(_rows(text))[0].words) == 2
    return first is not None and _COUNTS.fullmatch(first[1].strip()) is not None


def _members(folder: Source) -> list[Source]:
    files = [one for one in folder.children() if one.name.lower().endswith(".txt")]
    return sorted((one for one in files if not one.is_dir), key=numeric_order)


def _read_folder(folder: Source) -> tuple[list[_File], list[str]]:
    files, notes = [], []
    for member in _members(folder):
        notes += member.notes
        # A numbered file is always read, so that a damaged request is not silently skipped.
        if _has_header(member.text) or re.search(r"[0-9]$", Path(member.name).stem):
            files.append(_read_file(member))
        else:
            notes.append(f"{member.name} is not a network, and was left out.")
    return files, list(dict.fromkeys(notes))


def _read_file(source: Source) -> _File:
    path = source.path
    _check_counts(source.text, str(path))
    if len(rows := _with_joined_counts(_rows(source.text))) < 2:
        raise InputError(f"{path}, line 1: expected a header, and then a line for each node.")
    decimal_comma = not any("." in "".join(row.words) for row in rows)
    columns = _Columns(str(path), decimal_comma, source.use)
    head, body = rows[0], rows[1:]
    count, links = (columns.whole(head, at, "a count") for at in (0, 1))
    if len(body) != count + links:
        raise InputError(
            f"{columns.where(head)}: the header promises {count:,} nodes and {links:,} links, "
            f"but {len(body):,} lines follow."
        )
    is_request = len(head.words) > 2
    notes: list[str] = []
    layout = _layout(head, body[:count] or body, body[count:], columns, notes)
    network = RawNetwork(str(path), attributes={"name": path.stem})
    header = columns.values(head, ("nodes", "links", *layout.header)) if is_request else {}
    shared = {"radius": header["radius"]} if "radius" in header else {}
    for index, row in enumerate(body[:count]):
        values = columns.values(row, layout.node) | shared
        network.nodes.append(RawNode(values.pop("id", index), values, f"line {row.line}"))
    names = layout.request_link if is_request else layout.substrate_link
    for row in body[count:]:
        values = columns.values(row, names if "source" in names else ("source", "target", *names))
        ends = values.pop("source"), values.pop("target")
        network.links.append(RawLink(*ends, values, f"line {row.line}"))
    if is_request:
        network.attributes |= _request_attributes(header, layout, columns.where(head))
    return _File(network, _OTHER if layout.name == _OTHER.name else layout, is_request, notes)


def _rows(text: str) -> list[_Row]:
    """A line of words alone is a comment too, such as a section's title or a header."""
    rows: list[_Row] = []
    comments: list[str] = []
    for at, line in enumerate(text.split("\n"), 1):
        content, _, comment = line.partition("#")
        if re.search(r"\d", content) or any(map(is_number, content.split())):
            rows.append(_Row(at, content.split(), comments))
            comments = []
        elif comment := content.strip() or comment:
            comments.append(comment)
    return rows


def _with_joined_counts(rows: list[_Row]) -> list[_Row]:
    """The count of links may have a line of its own, below that of nodes or above the links."""
    alone = [at for at, row in enumerate(rows) if re.fullmatch("[0-9]{1,9}", " ".join(row.words))]
    if len(alone) != 2 or alone[0] or alone[1] not in (1, 1 + int(rows[0].words[0])):
        return rows
    head, second, after = rows[0], rows[alone[1]], rows[alone[1] + 1 :]
    if int(head.words[0]) + int(second.words[0]) != len(rows) - 2:
        return rows
    for row in after[:1]:
        row.comments[:0] = second.comments
    return [head._replace(words=head.words + second.words), *rows[1 : alone[1]], *after]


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
    use: Mapping[str, str]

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
            name: identifier(word)
            if name in _IDS
            else parse_number(word, where, self.decimal_comma)
            for name, word in zip(names, row.words, strict=True)
        }

    def whole(self, row: _Row, column: int, what: str) -> int:
        word = row.words[column]
        if not (word.isascii() and word.isdigit() and len(word) < 10):
            raise InputError(f"{self.where(row)}: {word[:40]!r} is not {what}.")
        return int(word)

    def names(
        self, row: _Row, comments: list[str], kind: Kind, has_ids: bool = True
    ) -> tuple[str, ...]:
        """The row's columns, from the last comment that has a name for each, mostly known ones."""
        for comment in reversed(comments):
            text = re.sub(r"[<>]|^.*:|^\W*\w+\s*\((?=.*[, ].*\)\s*$)", "", comment).strip(" #")
            text = text.removesuffix(")") if text.count(")") > text.count("(") else text
            parts = re.split(r"[,;|]" if re.search("[,;|]", text) else r"\s+(?![\s(\[])", text)
            names = tuple(part.strip() for part in parts)
            roles = roles_among(names, kind, self.use)
            # Just above its rows, a header may call the ids anything, as in `i j bandwidth`.
            first = ("source", "target") if kind == "link" else ("id",) * (kind == "node")
            is_last = row.comments[-1:] == [comment] and len(names) > len(first) > 0
            is_unknown = set(names[: len(first)]).isdisjoint(roles.values())
            if is_last and is_unknown and roles and has_ids and roles.keys().isdisjoint(first):
                names = (*first, *names[len(first) :])
                roles = roles_among(names, kind, self.use)
            is_link = roles_among(names, "link", self.use).keys() >= {"source", "target"}
            known = len(roles) + 2 * (kind == "graph")  # the two counts
            fits = len(set(names)) == len(names) == len(row.words) and is_link == (kind == "link")
            is_prose = roles.get("id") == names[0] and not has_ids  # as in "nodes with cpu"
            if (
                fits
                and not is_prose
                and 2 * known >= len(names)
                and roles.keys() - {"id", "label", "request"}
            ):
                ids = {key: role for role, key in roles.items() if role in _IDS}
                return tuple(ids.get(name, name) for name in names)
        return ()


def _layout(
    head: _Row, nodes: list[_Row], links: list[_Row], columns: _Columns, notes: list[str]
) -> _Dialect:
    """The columns that comments name. The others are those of the dialect that has as many."""
    width, comments = len(nodes[0].words), head.comments + nodes[0].comments
    has_id = _begin_with_ids(nodes, links)
    header = columns.names(head, head.comments, "graph")[2:]
    node = columns.names(nodes[0], comments, "node", has_id)
    link = columns.names(links[0], comments + links[0].comments, "link") if links else ()
    is_request = len(head.words) > 2
    dialect = _BY_HEADER.get(len(head.words)) if is_request else _BY_NODE.get(width)
    if is_request and not (dialect or header):
        raise InputError(
            f"{columns.where(head)}: a header has 2 values (a substrate), 6 (a Yu request), "
            f"7 (ViNEYard) or 5 (three-resource), not {len(head.words)}. For other values, name "
            "them in a line above, such as `# nodes links arrival lifetime`."
        )
    if not node and not (is_request and dialect and len(dialect.node) == width):
        node = _unnamed_node(nodes, has_id, dialect, columns, notes)
    if dialect:
        usual = dialect.request_link if is_request else dialect.substrate_link
        named = (
            (header, dialect.header),
            (node, dialect.node),
            (link, ("source", "target", *usual)),
        )
        if all(_agree(names, theirs) for names, theirs in named):
            return dialect
        if is_request and not header:
            raise InputError(
                f"{columns.where(head)}: the header is {dialect.name}'s, but the rows are not. "
                "Name its values in a line above, such as `# nodes links arrival lifetime`."
            )
    if links and not link:
        last = "max_delay" if is_request else "delay"
        link = ("source", "target", "bandwidth", last)[: max(2, len(links[0].words))]
        notes.append(f"No comment names a link's columns: read them as {' '.join(link)}.")
    node = node or (dialect or _YU).node
    return _Dialect(_OTHER.name, header, node, link, link)


def _agree(names: tuple[str, ...], theirs: tuple[str, ...]) -> bool:
    """Whether a comment's names say nothing against a dialect's columns."""
    for name, its in zip(names, theirs, strict=False):
        match = role_of(name, "link" if "bandwidth" in theirs else "node")
        bounded = its.removeprefix("max_")  # ViNEYard calls a virtual link's bound its delay
        if (name in _IDS and name != its) or (
            match and (match.unit or match.name not in (its, bounded))
        ):
            return False
    return len(names) in (0, len(theirs))


def _begin_with_ids(nodes: list[_Row], links: list[_Row]) -> bool:
    """Whether the first column numbers the nodes, or holds names that the links use."""
    firsts = {row.words[0] for row in nodes}
    if len(nodes[0].words) < 2 or len(firsts) < len(nodes):
        return False
    rows = [{str(at + start) for at in range(len(nodes))} for start in (0, 1)]
    ends = {word for row in links for word in row.words[:2]}
    return firsts in rows or (ends <= firsts and not ends <= rows[0])


def _unnamed_node(
    nodes: list[_Row], has_id: bool, dialect: _Dialect | None, columns: _Columns, notes: list[str]
) -> tuple[str, ...]:
    """A node's columns where no comment names them, or none if they are the dialect's."""
    width = len(nodes[0].words)
    if has_id and width == 2:
        notes.append("No comment names a node's columns: read them as id cpu.")
        return ("id", "cpu")
    if dialect and not (has_id and len(nodes) > 1):
        return ()
    if width == 1:
        return ("cpu",)
    readings = list(_WITH_ID.get(width, ()) if has_id else ())
    readings += [f"`{' '.join(one.node)}` ({one.name})" for one in [_BY_NODE.get(width)] if one]
    cause = (
        f"a node's row may be {' or '.join(readings)}"
        if readings
        else f"a node has 1 value (Yu), 3 (ViNEYard) or 5 (three-resource), not {width}"
    )
    raise InputError(
        f"{columns.where(nodes[0])}: {cause}. Name the columns in a line above it, after a #."
    )


def _request_attributes(header: dict[str, Any], dialect: _Dialect, where: str) -> dict[str, Any]:
    if dialect.name == _OTHER.name:
        return {name: header[name] for name in dialect.header if name != "radius"}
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
