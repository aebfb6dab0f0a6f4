"""GT-ITM's topologies, as its sgb2alt writes them."""

import re

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.rules.attributes import identifier
from cana._formats.rules.further import typed
from cana._formats.syntax import counting
from cana._formats.syntax.source import Role, Source
from cana._model.errors import InputError

_START = re.compile(r"\s*+GRAPH\s*+\(#nodes", re.IGNORECASE)
_HEADING = re.compile(r"\s*+(GRAPH|VERTICES|EDGES)\s*+\(.*", re.IGNORECASE)
_ROWS = counting.section_rows(r"VERTICES\s*+\(", r"EDGES\s*+\(", r"GRAPH\s*+\(")
_COLUMNS = {"GRAPH": "nodes edges", "VERTICES": "index name x y", "EDGES": "from to length"}
_NOTE = (
    "GT-ITM gives positions and link lengths, but no amounts. To take the lengths as delays, give "
    "--use delay=length, or delay='length' in Python."
)

_Rows = list[tuple[list[str], str]]


def recognises(source: Source) -> bool:
    return _START.match(source.text) is not None


def read(source: Source, _role: Role | None) -> Parsed:
    file = str(source.path)
    counting.check_sections(source.text, _ROWS, file)
    sections = _sections(source.text, file)
    network = RawNetwork(file, directed=None)
    for (index, name, x, y, *_), place in sections["VERTICES"]:
        network.nodes.append(RawNode(identifier(index), {"label": name, "x": x, "y": y}, place))
    for (tail, head, length, *_), place in sections["EDGES"]:
        ends = identifier(tail), identifier(head)
        network.links.append(RawLink(*ends, {"length": typed(length)}, place))
    ((nodes, arcs, *_), place), links = sections["GRAPH"][0], len(network.links)
    if nodes != str(len(network.nodes)) or arcs not in (str(links), str(2 * links)):
        raise InputError(
            f"{file}, {place}: {nodes[:20]} nodes and {arcs[:20]} arcs, two for each link, are "
            f"announced, but {len(network.nodes)} nodes and {links} links follow."
        )
    notes = [] if "length" in source.use.values() else [_NOTE]
    return Parsed("GT-ITM", network, notes=notes, ignored=frozenset({"length"}))


def _sections(text: str, file: str) -> dict[str, _Rows]:
    sections: dict[str, _Rows] = {}
    name = ""
    for line, content in enumerate(text.split("\n"), 1):
        if heading := _HEADING.fullmatch(content):
            if (name := heading[1].upper()) in sections:
                raise InputError(f"{file}, line {line}: a second {name}. Keep one graph a file.")
            sections[name] = []
        elif words := content.partition("#")[0].split():
            if not name or len(words) < len(_COLUMNS[name].split()):
                raise InputError(f"{file}, line {line}: expected '{_COLUMNS.get(name, 'GRAPH')}'.")
            sections[name].append((words, f"line {line}"))
    for name in _COLUMNS:
        if name not in sections or (name == "GRAPH" and not sections[name]):
            raise InputError(f"{file}: the section {name} is missing or empty.")
    return sections
