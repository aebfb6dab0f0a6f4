"""GML, as the Topology Zoo, Virne and networkx write it.

networkx's own reader refuses repeated labels and parallel links, and names no line for a value.
"""

import html
import re
from collections.abc import Hashable
from typing import Any, NamedTuple

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.rules import side_constraints
from cana._formats.rules.attributes import identifier
from cana._formats.syntax import counting, limits
from cana._formats.syntax.source import Role, Source
from cana._formats.syntax.text import quoted
from cana._model.aliases import canonical
from cana._model.errors import InputError

_GAP = r"(?:\s++|\#[^\n]*+)*+"
# Each match is a key with its value, which is faster than matching single tokens.
_ENTRY = re.compile(
    rf"""({_GAP})(?:
        ([^\W\d][\w.-]*+)({_GAP})(?:
            (\[) | "([^"]*+)" | ([-+]?[0-9]{{1,18}}+)(?![^\s\]\#]) | ([^\s\[\]"\#]++))
        | (\]) | (\S++) | \Z)""",
    re.VERBOSE,
)
_REAL = re.compile(r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|inf|nan)", re.ASCII | re.I)
# Few keys precede the graph. Without a bound, this would scan a whole edge list.
_START = re.compile(rf'{_GAP}(?:\w++\s++(?:"[^"]*+"|[\d.]++){_GAP}){{0,100}}+graph{_GAP}\[', re.I)
# A pattern that starts with a set of letters is searched for several times faster.
_RECORD = re.compile(r"[nNeE](?<![\w.-].)(?i:ode(?P<nodes>)|dge(?P<links>))\s*+\[")
_CHARACTER = re.compile(r"&(?:#[0-9]{1,7}|#x[0-9a-fA-F]{1,6}|\w{2,8});")
_LIST_START = "_networkx_list_start"  # networkx's mark before the only item of a list
_LIST_MARKS = ("[]", "()", _LIST_START)


class Entry(NamedTuple):
    key: str  # in lower case
    value: Any  # an int, a float, a str, or the list of entries between two brackets
    line: int
    original_key: str  # with its letter case, since `MBps` is not `Mbps`


def recognises(source: Source) -> bool:
    return _START.match(source.text) is not None


def read(source: Source, _role: Role | None) -> Parsed:
    file = str(source.path)
    counting.check_records(source.text, _RECORD, file)
    graph = _only_graph(_parse(source.text, file), file)
    header = [entry for entry in graph if entry.key not in ("node", "edge")]
    is_virne = any(entry.key.endswith("_attrs_setting") for entry in header)
    name = "Virne GML" if is_virne else "Topology Zoo GML" if _is_zoo(graph) else "GML"
    network = RawNetwork(file, attributes=_graph_attributes(header, file), lines=_lines(header))
    network.directed = str(_value(header, "directed")).lower() in ("1", "true")
    parsed = Parsed(name, unassigned=network, has_metadata=name != "GML")
    parsed.resources = tuple(dict.fromkeys(["cpu", *_virne_attributes(header, "node", "resource")]))
    for amount, kind in (("bandwidth", "resource"), ("delay", "latency")):
        if own := _virne_attributes(header, "link", kind):
            parsed.use[amount] = own[0]
    _add_records(graph, parsed, network)
    return parsed


def _parse(text: str, file: str) -> list[Entry]:
    entries: list[Entry] = []
    outer: list[list[Entry]] = []
    line = 1
    for match in _ENTRY.finditer(text):
        before, key, between, opening, string, whole, word, closing, stray = match.groups()
        line += before.count("\n")
        if key:
            value: Any = int(whole) if whole else [] if opening else _scalar(string, word)
            entries.append(Entry(key.lower(), value, line, key))
            if opening:
                outer.append(entries)
                entries = entries[-1].value
                if len(outer) > limits.MAX_DEPTH:
                    limits.check_depth(len(outer), f"{file}, line {line}")
            if between != " " or string:
                line += between.count("\n") + (string or "").count("\n")
        elif closing and outer:
            entries = outer.pop()
        elif closing or stray:
            found = quoted(closing or stray)
            raise InputError(f"{file}, line {line}: expected a key and its value, found {found}.")
    if outer:
        key, _, line, _ = outer[-1][-1]
        raise InputError(f"{file}, line {line}: the bracket after {quoted(key)} is never closed.")
    return entries


def _scalar(string: str | None, word: str) -> str | float:
    if string is None:
        return float(word) if _REAL.fullmatch(word) else word
    if "&" in string:  # a bare & stays, as in the Zoo's "C&W"
        string = _CHARACTER.sub(lambda match: html.unescape(match[0]), string)
    return string.strip()


def _only_graph(tree: list[Entry], file: str) -> list[Entry]:
    """The entries of the file's one graph."""
    graphs = [entry for entry in tree if entry.key == "graph"]
    if len(graphs) != 1:
        line = graphs[1].line if graphs else 1
        raise InputError(f"{file}, line {line}: expected one graph, found {len(graphs)}.")
    for entry in tree:
        if entry.key in ("node", "edge"):
            raise InputError(f"{file}, line {entry.line}: this {entry.key} is outside the graph.")
    return _block(graphs[0], file)


def _add_records(graph: list[Entry], parsed: Parsed, network: RawNetwork) -> None:
    file = network.file
    nodes, links = _records(graph, "node", file), _records(graph, "edge", file)
    ids = [_id(node, "id", file) for node in nodes]
    names = {} if _is_zoo(graph) else _networkx_names(ids, nodes)
    if any(node != name for node, name in names.items()):
        parsed.notes.append("Nodes are named by their labels, as in networkx.")
    for own, node in zip(ids, nodes, strict=True):
        network.nodes.append(RawNode(names.get(own, own), *_contents(node, ("id",))))
    for link in links:
        source, target = _id(link, "source", file), _id(link, "target", file)
        if names:
            for end in (source, target):
                if end not in names:
                    cause = f"no node has the id {quoted(str(end))}"
                    raise InputError(f"{file}, line {link.line}: {cause}.")
            source, target = names[source], names[target]
        network.links.append(RawLink(source, target, *_contents(link, ("source", "target"))))


def _block(entry: Entry, file: str) -> list[Entry]:
    if not isinstance(entry.value, list):
        raise InputError(f"{file}, line {entry.line}: expected [ after {quoted(entry.key)}.")
    return entry.value


def _records(graph: list[Entry], key: str, file: str) -> list[Entry]:
    records = [entry for entry in graph if entry.key == key]
    for record in records:
        if any(entry.key in ("node", "edge") for entry in _block(record, file)):
            raise InputError(
                f"{file}, line {record.line}: the bracket of this {key} is not closed."
            )
    return records


def _contents(record: Entry, taken: tuple[str, ...]) -> tuple[dict[str, Any], str, dict[str, int]]:
    entries = [entry for entry in record.value if entry.key not in taken]
    return _values(entries), f"line {record.line}", _lines(entries)


def _lines(entries: list[Entry]) -> dict[str, int]:
    return {entry.original_key: entry.line for entry in reversed(entries)}


def _values(entries: list[Entry]) -> dict[str, Any]:
    """A repeated key is a list, and a block is a dictionary."""
    values: dict[str, Any] = {}
    for _, value, _, key in entries:
        if isinstance(value, list):
            value = _values(value)
        elif canonical(key, "node") in ("hosts", "nodes") and value not in _LIST_MARKS:
            value = identifier(value)
            values.setdefault(key, [])  # one name, even with a space in it
        if key not in values:
            values[key] = [] if value == _LIST_START else value
        elif isinstance(values[key], list):
            values[key].append(value)
        else:
            values[key] = [values[key], value]
    return values


def _graph_attributes(entries: list[Entry], file: str) -> dict[str, Any]:
    header = _values([entry for entry in entries if entry.key != "name"])
    for key, line in _lines(entries).items():
        where, name = f"{file}, line {line}", key.lower()
        if name == "failures" and isinstance(header[key], dict):
            header[key] = [header[key]]
        elif name in side_constraints.PARSERS:
            header[key] = side_constraints.PARSERS[name](header[key], where, identifier)
    for key in ("network", "label", "name"):
        if isinstance(title := _value(entries, key), str):
            header["name"] = title
    return header


def _value(entries: list[Entry], key: str) -> Any:
    found = [entry.value for entry in entries if entry.key == key]
    return found[0] if len(found) == 1 else None


def _id(record: Entry, key: str, file: str) -> Hashable:
    value = _value(record.value, key)
    if value in (None, "") or isinstance(value, list):
        raise InputError(f"{file}, line {record.line}: expected exactly one {key} here.")
    return identifier(value)


def _networkx_names(ids: list[Hashable], nodes: list[Entry]) -> dict[Hashable, Hashable]:
    """networkx numbers the nodes from 0 and puts their own ids, which `hosts` use, in `label`."""
    labels = [_value(node.value, "label") for node in nodes]
    if ids != list(range(len(ids))) or not all(isinstance(each, str) and each for each in labels):
        return {}
    names = [identifier(label) for label in labels]
    return dict(zip(ids, names, strict=True)) if len(set(names)) == len(names) else {}


def _is_zoo(graph: list[Entry]) -> bool:
    if any(entry.key in ("network", "geolocation") for entry in graph):
        return True
    first = next((entry.value for entry in graph if entry.key == "node"), None)
    return isinstance(first, list) and any(entry.key == "internal" for entry in first)


def _virne_attributes(header: list[Entry], owner: str, kind: str) -> list[str]:
    """The names that Virne's settings declare as this kind of node or link attribute."""
    blocks = [entry.value for entry in header if entry.key == f"{owner}_attrs_setting"]
    settings = [one for one in blocks if isinstance(one, list)]
    names = [_value(one, "name") for one in settings if str(_value(one, "type")).lower() == kind]
    texts = [name for name in names if isinstance(name, str)]
    return [canonical(name, "node") for name in texts] if owner == "node" else texts
