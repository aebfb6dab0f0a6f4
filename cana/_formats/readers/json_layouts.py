"""Find the substrate and the requests in a JSON file, by the shape of its values."""

import csv
import io
import json
import re
from typing import Any

from cana._formats.raw import Parsed
from cana._formats.readers import tables
from cana._formats.readers.node_link import NetworkReader, as_objects, keys_named, listed, take
from cana._formats.readers.roles import is_substrate_name
from cana._formats.rules.amounts import flattened
from cana._formats.rules.vocabulary import words_of
from cana._formats.syntax import limits
from cana._formats.syntax.json_counting import check_lists
from cana._formats.syntax.json_tree import JsonObject, parse_json
from cana._formats.syntax.source import Role, Source
from cana._formats.syntax.text import quoted
from cana._formats.writing import VERSION
from cana._model.errors import InputError

# A comment or a fence may come first, so that the parser's error names it.
_START = re.compile(r"\s*+(?:(?://|#|```).*+\s*+)*+(?:\{|\[\s*+[\[\]{])")
_TIMES = {"arrival", "lifetime", "departure"}


def recognises(source: Source) -> bool:
    return _START.match(source.text) is not None


def read(source: Source, role: Role | None) -> Parsed:
    reader = NetworkReader(str(source.path), source.use)
    check_lists(source.text, reader.file, listed)
    tree = parse_json(source.text, reader.file)
    if isinstance(tree, list):
        tree = JsonObject.at(1, {"requests": tree})
    if take(tree, "cana_version") not in (None, *range(1, VERSION + 1)):
        raise InputError(f"{reader.file}: a later release of cana wrote this. Upgrade to read it.")
    reader.declare(tree)
    return _read_object(tree, reader, source, role)


def _read_object(
    top: JsonObject, reader: NetworkReader, source: Source, role: Role | None
) -> Parsed:
    parsed, is_network = reader.parsed, reader.is_network(top)
    key = _key_of_requests(top, reader)
    networks = [name for name, part in top.items() if name != key and reader.is_network(part)]
    named = [name for name in networks if is_substrate_name(name)] or keys_named(top, "substrate")
    if key is None and not is_network:
        inner = [name for name, part in top.items() if _key_of_requests(part, reader)]
        if len(inner) == 1 and inner[0] not in networks:  # as in {"workload": {"vnrs": [...]}}
            wrapped = top.pop(inner[0])
            merged = JsonObject.at(wrapped.line, top | wrapped)
            return _read_object(merged, reader, source, role)
    if key is None and (is_network or (len(networks) < 2 and not named)):
        if role != "substrate" and (rows := _tables_of_requests(top, reader)):
            return _read_as_tables(rows, top, source)
        if top.get("role") == "substrate":
            parsed.substrate = reader.network(top, {})
        else:
            parsed.unassigned = reader.network(top, {})
        return parsed
    if key is None:  # each network has a key of its own
        requests = as_objects({name: top.pop(name) for name in networks if name not in named})
    else:
        requests = reader.objects(top.pop(key), key, top.line, limits.MAX_REQUESTS)
    if (
        requests
        and not reader.is_request(requests[0])
        and (rows := _tables_of_requests(top, reader))
    ):
        rows[str(key)] = [_as_request(one, reader) for one in requests]
        return _read_as_tables(rows, top, source)
    substrate, top = _split_substrate(top, named or [k for k in networks if k in top], reader)
    if requests and _is_row(requests[0], reader):
        if role != "substrate" or substrate is None:
            parsed = reader.parsed = _read_as_tables({str(key): requests}, top, source)
    else:
        shared = _inherited(top, requests, reader)
        parsed.requests = [reader.network(request, shared) for request in requests]
    parsed.substrate = None if substrate is None else reader.network(substrate, top)
    return parsed


def _split_substrate(
    top: JsonObject, keys: list[str], reader: NetworkReader
) -> tuple[Any, JsonObject]:
    """The substrate, if any, and the attributes around it. The requests have been taken out."""
    if len(keys) > 1:
        cause = f"{quoted(keys[0])} and {quoted(keys[1])} may each be the substrate"
        raise InputError(f"{reader.file}: {cause}. Keep one in the file.")
    if keys:
        return top.pop(keys[0]), top
    if reader.is_network(top):
        return top, JsonObject.at(top.line, {})
    if links := reader.lists_of_links(top):
        raise InputError(
            f"{reader.file}, line {top.line}: the links in {quoted(links[0])} belong to none of "
            "the networks beside them. If these are parts of one, list all nodes and links once."
        )
    return None, top


def _is_row(item: JsonObject, reader: NetworkReader) -> bool:
    if reader.is_request(item):
        return not any(isinstance(part, list | dict) for part in item.values())
    return reader.has_demands(item)


def _key_of_requests(top: Any, reader: NetworkReader) -> str | None:
    """The key that lists networks or chains, or else rows with demands and times."""
    if not isinstance(top, dict):
        return None
    if keys := keys_named(top, "requests"):
        return keys[0]
    nodes, links = reader.lists(top)
    firsts = {
        key: items[0]
        for key, part in top.items()
        if key not in (*nodes, *links, "changes", "failures")
        and words_of(key)[-1:] != ("function",)
        if not reader.is_network(part) and (items := as_objects(part))
    }
    keys = [key for key, first in firsts.items() if reader.is_request(first)]
    if not keys and not nodes:
        rows = [key for key, first in firsts.items() if reader.has_demands(first)]
        keys = [key for key in rows if reader.roles(firsts[key], "node").keys() & _TIMES]
    keys = [key for key in keys if not is_substrate_name(key)]
    if len(keys) > 1:
        cause = f"{' and '.join(map(quoted, keys[:2]))} may each be the list of requests"
        raise InputError(f"{reader.file}: {cause}. Name the one that you mean 'requests'.")
    return keys[0] if keys else None


def _inherited(top: JsonObject, requests: Any, reader: NetworkReader) -> dict[str, Any]:
    """The outer attributes, without a time that the requests have too: that is the whole run's."""
    shared = dict(top)
    own = reader.roles(requests[0], "graph").keys() if requests else set()
    for role, key in reader.roles(top, "graph").items():
        if role in own & _TIMES or (role == "lifetime" and "departure" in own):
            del shared[key]
            reader.parsed.warnings.append(f"{quoted(key)}, outside the requests, was not used.")
    return shared


def _tables_of_requests(top: JsonObject, reader: NetworkReader) -> dict[str, list[JsonObject]]:
    """Lists of the nodes and links of all requests together, each naming its request."""
    lists = {key: rows for key, part in top.items() if (rows := as_objects(part))}
    lists = {key: rows for key, rows in lists.items() if reader.names_requests(rows)}
    return lists if any(reader.has_demands(rows[0]) for rows in lists.values()) else {}


def _as_request(row: JsonObject, reader: NetworkReader) -> JsonObject:
    """Beside lists of nodes and links, a request's `id` is what they call `request`."""
    key = reader.roles(row, "graph").get("request")
    return JsonObject.at(row.line, {"request" if k == key else k: v for k, v in row.items()})


def _read_as_tables(lists: dict[str, list[JsonObject]], top: JsonObject, source: Source) -> Parsed:
    """Flat objects are the rows of a table, so the rules for tables apply to them."""
    files = {}
    for number, objects in enumerate(lists.values(), 1):
        rows = [dict(flattened(one, "node")) for one in objects]
        columns = list(dict.fromkeys(key for row in rows for key in row))
        csv.writer(text := io.StringIO()).writerows(
            [columns, *([_cell(row.get(key, "")) for key in columns] for row in rows)]
        )
        files[f"list {number} as a table.csv"] = text.getvalue().encode()
    parsed = tables.read(Source(source.path, source.use, files), "workload")
    parsed.format = "JSON rows"
    parsed.warnings += [f"{quoted(key)} was not used." for key in top if key not in lists]
    return parsed


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)
