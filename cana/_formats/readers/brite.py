"""The topologies that the BRITE generator writes."""

import re
from typing import NamedTuple

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.rules.attributes import identifier
from cana._formats.rules.further import typed
from cana._formats.syntax import counting, limits
from cana._formats.syntax.source import Role, Source
from cana._formats.syntax.text import parse_number, quoted
from cana._model.errors import InputError

_START = re.compile(r"^[ \t]*+(?:topology|nodes)\s*+:\s*+\(\s*+\d", re.IGNORECASE | re.MULTILINE)
_HEADING = re.compile(r"(nodes|edges)\s*+:\s*+\(\s*+([0-9]{1,18})\s*+\)\s*+:?", re.IGNORECASE)
_ROWS = counting.section_rows(r"nodes\s*+:", r"edges\s*+:", r"topology\s*+:")
_COLUMNS = {
    "nodes": "id x y indegree outdegree as_id type",
    "edges": "id from to length delay bandwidth as_from as_to type",
}
_FURTHER = frozenset({"indegree", "outdegree", "as_id", "type", "length", "as_from", "as_to"})
_NO_DELAY = -1  # what BRITE writes where it computed none


class _Section(NamedTuple):
    declared: int
    line: int
    rows: list[tuple[list[str], int]]


def recognises(source: Source) -> bool:
    return _START.search(source.text[:4096]) is not None


def read(source: Source, role: Role | None) -> Parsed:
    file = str(source.path)
    counting.check_sections(source.text, _ROWS, file)
    sections = _sections(source.text, file)
    network = RawNetwork(file)
    for words, line in _rows(sections, "nodes", file):
        x, y = (parse_number(word, f"{file}, line {line}") for word in words[1:3])
        attributes = {"x": x, "y": y} | _further(words, "nodes")
        network.nodes.append(RawNode(identifier(words[0]), attributes, f"line {line}"))
    edges = _rows(sections, "edges", file)
    network.links = [_link(words, line, file) for words, line in edges]
    network.directed = _is_directed(edges, file)
    notes = ["Delays and bandwidths are kept as written, since BRITE files state no units."]
    if unset := sum("delay" not in link.attributes for link in network.links):
        notes.append(f"Links with a delay of -1, taken as not given: {unset}.")
    return Parsed("BRITE", network, notes=notes, ignored=_FURTHER)


def _sections(text: str, file: str) -> dict[str, _Section]:
    sections: dict[str, _Section] = {}
    rows: list[tuple[list[str], int]] = []  # lines before the first section are discarded
    for line, written in enumerate(text.split("\n"), 1):
        content = written.partition("#")[0].strip()
        if heading := _HEADING.fullmatch(content):
            name, count, where = heading[1].lower(), int(heading[2]), f"{file}, line {line}"
            if name in sections:
                raise InputError(f"{where}: a second section of {name}.")
            limit = limits.MAX_NODES if name == "nodes" else limits.MAX_LINKS
            limits.check_count(count, limit, name, where)
            rows = []
            sections[name] = _Section(count, line, rows)
        elif content:
            rows.append((content.split(), line))
    return sections


def _rows(sections: dict[str, _Section], name: str, file: str) -> list[tuple[list[str], int]]:
    for needed in _COLUMNS:
        if needed not in sections:
            raise InputError(f"{file}: no line such as '{needed.title()}: ( 10 )' was found.")
    declared, start, rows = sections[name]
    for words, line in rows:
        if len(words) < len(_COLUMNS[name].split()):
            raise InputError(f"{file}, line {line}: expected '{_COLUMNS[name]}'.")
    if len(rows) != declared:
        raise InputError(
            f"{file}, line {start}: {declared} {name} are announced, but {len(rows)} follow."
        )
    return rows


def _link(words: list[str], line: int, file: str) -> RawLink:
    delay, bandwidth = (parse_number(word, f"{file}, line {line}") for word in words[4:6])
    attributes = {"bandwidth": bandwidth} | ({} if delay == _NO_DELAY else {"delay": delay})
    ends = identifier(words[1]), identifier(words[2])
    return RawLink(*ends, attributes | _further(words, "edges"), f"line {line}")


def _further(words: list[str], section: str) -> dict[str, str]:
    cells = zip(_COLUMNS[section].split(), words, strict=False)
    return {name: typed(word) for name, word in cells if name in _FURTHER}


def _is_directed(edges: list[tuple[list[str], int]], file: str) -> bool:
    marks = [words[9].upper() if len(words) > 9 else "U" for words, _ in edges]
    for mark, (_, line) in zip(marks, edges, strict=True):
        if mark not in ("U", "D"):
            raise InputError(f"{file}, line {line}: expected U or D, but found {quoted(mark)}.")
        if mark != marks[0]:
            raise InputError(f"{file}, line {line}: directed and undirected edges are mixed.")
    return "D" in marks
