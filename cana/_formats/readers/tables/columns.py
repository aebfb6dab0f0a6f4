"""What the headings of a table mean: the kind of table, and each column's role and unit."""

import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from cana._formats.rules.units import name_and_unit
from cana._formats.rules.vocabulary import USUAL_RESOURCES, Kind, role_of
from cana._model.aliases import canonical, plain

KINDS = ("node", "link", "chain", "request")  # what a row stands for, in order of reading
RESOURCES = ("cpu", *USUAL_RESOURCES)
TIMES = ("arrival", "lifetime", "departure")
DEGREES = ("longitude", "latitude")
PLACES = (*DEGREES, "x", "y", "radius")
ENDS = ("source", "target")
LISTS = ("apart", "chains")  # of a request, in any of its rows
_WORDS = ("request", "id", "label", "hosts", "hosting", "functions", *ENDS)  # the rest are numbers
_INDEX = ("", "index", "unnamed:_0")  # pandas' headings for its index
_MAX_HEADING_LENGTH = 80


class Column(NamedTuple):
    heading: str  # as typed
    name: str | None  # its role, or None where the table has no use for it
    unit: str = ""
    is_number: bool = False
    is_deferred: bool = False  # passed on under its heading, for `rules` to interpret
    priority: int = 0  # of two columns with one role, the lower wins

    @property
    def may_be_index(self) -> bool:
        return plain(self.heading) in _INDEX


Header = tuple[str, list[Column]]


def read_header(cells: list[str], use: Mapping[str, str] = {}) -> Header | None:
    """Which of `KINDS` these cells head, if any, and its columns.

    Two columns may have one role if neither is the better name. The rows then decide.
    """
    if any(cell[:1].isdigit() and not cell[-1].isalpha() for cell in cells):
        return None
    found = {kind: columns_of(cells, kind, use) for kind in KINDS}
    node, link, chain, request = ({one.name or "" for one in found[kind]} - {""} for kind in KINDS)
    first = next((one for one in found["node"] if one.heading), Column("", None))
    pairs = {
        (one.name, other.name) for one, other in zip(found["node"], found["link"], strict=True)
    }
    # `vm_start` and `start_node` have the same words. Beside a node's demand, they are times.
    has_demand = any(name in RESOURCES and other is None for name, other in pairs)
    has_ends = link.issuperset(ENDS) and not (has_demand and ("arrival", "source") in pairs)
    is_id_and_cpu = node == {"cpu"} and not first.name
    if "functions" in chain and (has_ends or "bandwidth" in link):
        kind = "chain"
    elif has_ends:
        kind = "link"
    elif {"id", "request"} <= node or ("id" in node and not request.intersection(TIMES)):
        if len(node) == 1 and plain(first.heading) not in ("id", "node_id", "node"):
            return None
        kind = "node"
    elif (
        "request" not in node
        and node.difference(TIMES, ["id"])
        and (len(node) > 1 or is_id_and_cpu)
    ):
        kind = "node"
    elif len(request) > 1 or (request and first.name in ("request", "id") and len(cells) > 1):
        kind = "request"
    else:
        return None
    return kind, found[kind]


def columns_of(cells: list[str], kind: str, use: Mapping[str, str]) -> list[Column]:
    """The roles of these headings in a table of this kind."""
    columns = [column_of(cell, kind, use) for cell in cells]
    names = {column.name for column in columns} - {None}
    if kind == "node" and "id" not in names:
        if "label" in names:
            columns = [c._replace(name="id") if c.name == "label" else c for c in columns]
        elif names and columns[0].may_be_index:
            columns[0] = columns[0]._replace(name="id")
    if kind == "link" and {"arrival", "departure", "bandwidth"} <= names and "source" not in names:
        ends = {"start": "source", "end": "target"}
        columns = [
            Column(c.heading, end) if (end := ends.get(plain(c.heading))) else c for c in columns
        ]
    best = {c.name: c.priority for c in sorted(columns, key=lambda c: -c.priority)}
    return [c if c.priority == best[c.name] else Column(c.heading, None) for c in columns]


def column_of(heading: str, kind: str, use: Mapping[str, str]) -> Column:
    text = unicodedata.normalize("NFKC", heading).lstrip("# ").rstrip(":* ")
    if not text or len(text) > _MAX_HEADING_LENGTH:
        return Column(heading, None)
    stem, unit = name_and_unit(text)
    if plain(text) in LISTS:
        return Column(heading, plain(text))
    if kind in ("node", "chain") and plain(unit) == "resource" and canonical(stem, "node"):
        return Column(heading, canonical(stem, "node"), is_number=True)
    kinds: dict[str, Kind] = {"node": "node", "link": "link"}
    match = role_of(text, kinds.get(kind, "graph"), use)
    if match is None or match.name == "kind":
        return Column(heading, None)
    if kind == "request" and match.name not in ("request", "max_delay", *TIMES):
        return Column(heading, None)
    is_number = match.name not in _WORDS
    is_own_name = match.name not in use and match.name in (canonical(n, kind) for n in (text, stem))
    is_deferred = is_number and kind in kinds and match.name not in TIMES and not is_own_name
    return Column(heading, match.name, match.unit, is_number, is_deferred, match.priority)
