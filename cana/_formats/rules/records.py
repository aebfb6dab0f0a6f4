"""Check a file's nodes and links one by one: their ids, and the range of each number."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from cana._formats.raw import RawLink, RawNetwork, RawNode
from cana._model.errors import InputError

LARGEST = 1e100  # so that sums and squares stay finite

Range = tuple[float, float]
AMOUNT: Range = (0.0, LARGEST)
BOUND: Range = (0.0, math.inf)
NODE_RANGES: dict[str, Range] = {
    "x": (-LARGEST, LARGEST),
    "y": (-LARGEST, LARGEST),
    "longitude": (-360.0, 360.0),
    "latitude": (-90.0, 90.0),
    "radius": BOUND,
    "processing_delay": AMOUNT,
}
LINK_RANGES = {"bandwidth": AMOUNT, "delay": AMOUNT, "distance": AMOUNT, "max_delay": BOUND}


@dataclass
class Messages:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Given a missing amount, it suggests the attributes that may hold it.
    hint: Callable[[str], str | None] = lambda _name: None
    # Likewise, but only if one is so likely that the user must say.
    question: Callable[[str], str | None] = lambda _name: None


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shown(value: object) -> str:
    """A value's repr for a message, cut to 60 characters."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def describe(file: str, record: RawNode | RawLink) -> str:
    """The start of a message, such as "net.gml, line 4: node 'a'"."""
    where = f"{file}, {record.place}" if record.place else file
    if isinstance(record, RawNode):
        return f"{where}: node {shown(record.id)}"
    return f"{where}: link ({shown(record.source)}, {shown(record.target)})"


def range_error(value: Any, limits: Range) -> str | None:
    """Why `value` is not a number within `limits`, or None if it is one."""
    low, high = limits
    numeric = type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))
    if not numeric or value != value:
        return f"must be a number, not {shown(value)}"
    if low <= value <= high and (abs(value) <= LARGEST or value == math.inf):
        return None
    if value < 0 == low:
        return f"must be 0 or more, not {shown(value)}"
    return f"must be from {low:g} to {min(high, LARGEST):g}, not {shown(value)}"


def checked_nodes(raw: RawNetwork, resources: Sequence[str]) -> list[RawNode]:
    """Copies of the nodes, with distinct ids and valid numbers."""
    if not raw.nodes:
        raise InputError(f"{raw.file}: a network needs at least one node, and this has none.")
    ranges = NODE_RANGES | dict.fromkeys(resources, AMOUNT)
    # Results are stored under the ids' text, so 1 and "1" may not both occur.
    nodes: dict[str, RawNode] = {}
    for node in raw.nodes:
        if (first := nodes.get(str(node.id))) is not None:
            raise InputError(f"{describe(raw.file, node)} repeats the id from {first.place}.")
        values = _values(raw.file, node, ranges)
        for one, other in (("x", "y"), ("longitude", "latitude")):
            if (one in values) != (other in values):
                given, absent = (one, other) if one in values else (other, one)
                raise InputError(f"{describe(raw.file, node)} has {given!r} but no {absent!r}.")
        nodes[str(node.id)] = RawNode(node.id, values, node.place)
    return list(nodes.values())


def checked_links(raw: RawNetwork) -> list[RawLink]:
    """Copies of the links, with known ends and valid numbers."""
    ids: dict[str, Hashable] = {str(node.id): node.id for node in raw.nodes}
    links = []
    for link in raw.links:
        for end in (link.source, link.target):
            if str(end) not in ids:
                raise InputError(f"{describe(raw.file, link)} ends at unknown node {shown(end)}.")
        values = _values(raw.file, link, LINK_RANGES)
        links.append(RawLink(ids[str(link.source)], ids[str(link.target)], values, link.place))
    return links


def _values(file: str, record: RawNode | RawLink, ranges: dict[str, Range]) -> dict[str, Any]:
    values = {key: value for key, value in record.attributes.items() if value is not None}
    for key, value in values.items():
        if key in ranges and (cause := range_error(value, ranges[key])):
            raise InputError(f"{describe(file, record)}: {key!r} {cause}.")
    return values
