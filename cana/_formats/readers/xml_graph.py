"""What GraphML and GEXF share: one graph, whose attributes are declared first and used by id."""

from typing import Any, NamedTuple

from cana._formats.rules.attributes import identifier
from cana._formats.rules.further import TypedText
from cana._formats.syntax.limits import MAX_COLUMNS, check_count
from cana._formats.syntax.text import parse_number, quoted
from cana._formats.syntax.xml_tree import Element
from cana._model.errors import InputError

_NUMERIC = ("int", "integer", "long", "short", "float", "double")
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


class Key(NamedTuple):
    name: str | None  # None for the drawing data of editors
    owner: str
    type: str
    default: Element | None


def only_graph(root: Element) -> Element:
    graphs = root.find_all("graph")
    if len(graphs) != 1:
        where = graphs[1].where if graphs else root.where
        raise InputError(f"{where}: expected one graph, found {len(graphs)}.")
    return graphs[0]


def all_directed(directed: list[bool], edges: list[Element]) -> bool:
    if any(directed) and not all(directed):
        odd = edges[directed.index(not directed[0])]
        raise InputError(f"{odd.where}: directed and undirected edges are mixed.")
    return any(directed)


class Keys:
    def __init__(self, tag: str) -> None:
        self._tag = tag
        self._keys: dict[str, Key] = {}
        self._defaults: list[Key] = []

    def declare(self, element: Element, key: Key) -> None:
        where, key_id = element.where, element.require("id")
        if key_id in self._keys:
            raise InputError(f"{where}: the key {quoted(key_id)} is repeated.")
        self._keys[key_id] = key
        self._defaults += [key] if key.default else []
        check_count(len(self._keys), MAX_COLUMNS, "keys", where)

    def contents(
        self, element: Element, owner: str, given: list[tuple[str, str, Element]]
    ) -> tuple[dict[str, Any], str, dict[str, int]]:
        """A record's attributes, place and lines. `given` has each value's key id, text and tag."""
        values, lines = dict[str, Any](), dict[str, int]()
        for key_id, text, data in given:
            if (key := self._keys.get(key_id)) is None:
                raise InputError(f"{data.where}: no <{self._tag}> declares {quoted(key_id)}.")
            if key.name and text:
                value = self._value(key, text, data)
                if values.setdefault(key.name, value) != value and key.name in lines:
                    raise InputError(f"{data.where}: {quoted(key.name)} has two different values.")
                lines[key.name] = data.line
        for key in self._defaults:
            applies = key.owner in (owner, "all") and key.name not in values
            if applies and key.name and key.default and key.default.text:
                values[key.name] = self._value(key, key.default.text, key.default)
                lines[key.name] = key.default.line
        return values, f"line {element.line}", lines

    def _value(self, key: Key, text: str, element: Element) -> Any:
        if key.type.lower() == "boolean" and text.lower() in _BOOLEANS:
            return TypedText(text, _BOOLEANS[text.lower()])
        if key.type.lower() not in _NUMERIC:
            return text
        value = identifier(text)
        return parse_number(text, element.where) if isinstance(value, str) else value
