"""What the headings of a table mean: the kind of table, and each column's attribute and unit."""

import unicodedata
from typing import NamedTuple

from cana._formats.rules.further import term_of
from cana._formats.rules.names import USUAL_RESOURCES, match_amount
from cana._formats.rules.units import name_and_unit
from cana._model.aliases import canonical, plain

RESOURCES = ("cpu", *USUAL_RESOURCES)
TIMES = ("arrival", "lifetime")
DEGREES = ("longitude", "latitude")
NUMBERS = {
    "node": (*RESOURCES, *DEGREES, "x", "y", "radius", "processing_delay", *TIMES),
    "link": ("bandwidth", "delay", "max_delay", "distance", *TIMES),
    "request": (*TIMES, "max_delay"),
}
LISTS = ("apart", "chains")  # of a request, in any of its rows
_WORDS = {
    "node": ("id", "label", "hosts", "hosting", *LISTS),
    "link": ("source", "target", *LISTS),
    "request": LISTS,
}
_NAMES = {
    "request": "request_id requestid req req_id vnr vnr_id",
    "source": "src from source_id source_node src_node from_node node1 node_1 node_a u a",
    "target": "dst dest destination to target_id target_node dst_node to_node destination_node "
    "node2 node_2 node_b v b",
    "id": "node node_id nodeid vertex virtual_node",
    "label": "name node_name",
    "distance": "length dist",
    "bandwidth": "speed link_speed",
}
_ALIASES = {alias: name for name, aliases in _NAMES.items() for alias in aliases.split()}
_INDEX = ("", "index", "unnamed:_0")  # pandas' headings for its index
_MAX_HEADING_LENGTH = 80


class Column(NamedTuple):
    heading: str  # as typed
    name: str | None  # None where cana has no use for it
    unit: str = ""
    is_number: bool = False
    is_deferred: bool = False  # passed on under its heading, for `rules` to interpret

    @property
    def may_be_index(self) -> bool:
        return plain(self.heading) in _INDEX


def read_header(cells: list[str]) -> tuple[str, list[Column]] | None:
    """The kind of table that these cells head, if any: "node", "link" or "request"."""
    if any(cell[:1].isdigit() and not cell[-1].isalpha() for cell in cells):
        return None
    for kind in NUMBERS:
        columns = [_column(cell, kind) for cell in cells]
        names = {column.name for column in columns} - {None}
        if kind == "node" and "id" not in names:  # a node's name then serves as its id
            columns = [c._replace(name="id") if c.name == "label" else c for c in columns]
            names = {column.name for column in columns} - {None}
        if kind == "node" and names and "id" not in names and columns[0].may_be_index:
            columns[0], names = columns[0]._replace(name="id"), names | {"id"}
        if _is_header_of(kind, names, cells):
            return kind, columns
    return None


def _is_header_of(kind: str, names: set[str | None], cells: list[str]) -> bool:
    if kind == "request":
        has_own = not names.isdisjoint(("arrival", "max_delay", *LISTS)) or any(map(term_of, cells))
        return "request" in names and has_own
    ends = {"source", "target"} <= {_column(cell, "link").name for cell in cells}
    if kind == "link" or ends:
        return kind == "link" and ends
    first = next((plain(cell) for cell in cells if cell), "")
    return "id" in names and (len(names) > 1 or first in ("id", "node_id", "node"))


def _column(heading: str, kind: str) -> Column:
    text = unicodedata.normalize("NFKC", heading).lstrip("# ").rstrip(":* ")
    if len(text) > _MAX_HEADING_LENGTH:
        return Column(heading, None)
    for words, unit in ((text, ""), name_and_unit(text)):
        name = canonical(words, kind)
        if kind == "node" and name and plain(unit) == "resource":
            return Column(heading, name, "", is_number=True)
        name = _ALIASES.get(name, name)
        if name in (*NUMBERS[kind], *_WORDS[kind], "request"):
            return Column(heading, name, unit, name in NUMBERS[kind])
    match = match_amount(text, "node" if kind == "node" else "link", RESOURCES)
    if match and kind != "request":
        return Column(heading, match.name, match.unit, is_number=True, is_deferred=True)
    return Column(heading, None)
