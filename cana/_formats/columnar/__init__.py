"""Read a large trace, with a row for each virtual machine, column by column into arrays.

The general reader stays the judge. It reads a sample that has a row of each kind, such as the
first empty cell and the extremes of each column. Its messages are passed on, and its requests must
equal those in the arrays. A file that is not plain enough for this is left to it entirely.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cana._formats.columnar.cells import Cells
from cana._formats.readers.tables.columns import TIMES
from cana._formats.readers.tables.rows import Table, first_table
from cana._formats.reading import Contents
from cana._formats.rules.names import checked_use
from cana._formats.rules.records import count
from cana._formats.syntax import limits
from cana._formats.syntax.source import Source
from cana._model.errors import InputError
from cana._model.further import Attributes, row_of
from cana._model.network import Floats, Ints
from cana._model.trial import Workload

_HEADER_BYTES = 2**15


def read_columnar(path: Path, use: Mapping[str, str]) -> tuple[Contents, Workload] | None:
    """The file's contents without graphs, and its requests. None if it is no plain trace."""
    source, head = Source(path, checked_use(use)), None
    header = source.data[:_HEADER_BYTES].partition(b"\n")[0]
    try:
        head = first_table(Source(path, source.use, header))
        if head and head.kind in ("node", "request") and head.has("arrival"):
            return _read(Cells(source, head), head)
    except (InputError, pa.ArrowInvalid) as cause:
        if head and source.data.count(b"\n") > limits.MAX_NODES + 1:
            raise InputError(
                f"{path}: more than {limits.MAX_NODES:,} rows, which is the limit for all but a "
                f"plain trace. {cause}"
            ) from None
    finally:
        pa.default_memory_pool().release_unused()
    return None


def _read(cells: Cells, head: Table) -> tuple[Contents, Workload]:
    numbers = {name: cells.numbers(one) for name, one in cells.roles.items() if one.is_number}
    if others := cells.roles.keys() - numbers.keys() - {"request", "id"}:
        raise InputError(f"It has a column for the {min(others)}.")
    names, request = _requests(cells, head, numbers["arrival"])
    # The numbers of requests rise by one at each request's first row.
    first = np.flatnonzero(np.diff(np.maximum.accumulate(request), prepend=-1))
    arrival, lifetime = _times(cells, numbers, request, first)
    further = {one.heading: cells.values(one) for one in cells.further}

    # Notes speak of requests that are out of order, and of those with several nodes.
    sizes, falls = np.bincount(request), int(np.argmax(np.diff(arrival, append=np.inf) < 0))
    cells.sample.update(first[falls : falls + 2], np.flatnonzero(request == sizes.argmax())[:2])
    cells.sample.update(first[request[list(cells.sample)]])
    contents = cells.read_sample()
    if numbers.keys() != set(contents.resources):
        raise InputError("Not every column of amounts is a resource.")
    kept = {key for graph in contents.requests for node in graph.nodes.values() for key in node}

    order = arrival.argsort(kind="stable")
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    rows = np.sort(place[request] << 32 | np.arange(cells.rows)) & 2**32 - 1  # a fast stable sort
    workload = Workload(
        arrival[order] - min(arrival.min(), 0.0),
        lifetime[order],
        node_start=np.append(0, sizes[order].cumsum()),
        demand=np.column_stack([numbers.pop(name)[rows] for name in contents.resources]),
        position=np.full((cells.rows, 2), np.nan),
        radius=np.full(cells.rows, np.inf),
        link_start=np.zeros(len(order) + 1, np.int64),
        ends=np.empty((0, 2), np.int64),
        bandwidth=np.empty(0),
        max_delay=np.empty(0),
        attributes=Attributes(
            {"name": names.take(order).to_pylist()},
            {key: further.pop(key)[rows].tolist() for key in sorted(kept & further.keys())},
            {},
        ),
    )
    _require_same(cells, contents, workload, np.flatnonzero(np.isin(rows, list(cells.sample))))
    return _recounted(contents, workload), workload


def _requests(cells: Cells, head: Table, arrival: Floats) -> tuple[pa.Array, Ints]:
    """The requests' names, and each row's request among them. Without a column, each row is one."""
    keys = [cells.encoded(cells.roles[role]) for role in ("request", "id") if role in cells.roles]
    for column in () if "request" in cells.roles else cells.further:
        groups = cells.encoded(column)
        times = pa.array(arrival).dictionary_encode()
        if _distinct_pairs(groups, times) == len(groups.dictionary) < cells.rows:
            raise InputError(f"{column.heading!r} may name the requests. Give --use request=NAME.")
    if not keys:
        return pa.array(np.arange(cells.rows)).cast(pa.string()), np.arange(cells.rows)
    repeats = "id" in cells.roles and len(keys[-1].dictionary) < cells.rows
    if repeats and (len(head.places("id")) > 1 or _distinct_pairs(keys[0], keys[-1]) < cells.rows):
        raise InputError(f"Some rows share their {cells.roles['id'].heading!r}.")
    names = keys[0].dictionary
    if (lower := compute.ascii_lower(names)) != names and len(lower.unique()) < len(names):
        raise InputError("Two requests' names differ only in their letter case.")
    return names, keys[0].indices.to_numpy()


def _distinct_pairs(one: pa.DictionaryArray, other: pa.DictionaryArray) -> int:
    pairs = np.sort(one.indices.to_numpy().astype(np.int64) << 32 | other.indices.to_numpy())
    return 1 + int(np.count_nonzero(np.diff(pairs)))


def _times(
    cells: Cells, numbers: dict[str, Floats], request: Ints, first: Ints
) -> tuple[Floats, Floats]:
    """Take the times out of `numbers`, and return each request's arrival and lifetime."""
    times = {}
    for name in filter(numbers.__contains__, TIMES):
        times[name] = numbers[name][first]
        agrees = numbers.pop(name) == times[name][request]
        cells.sample.add(first[request[agrees.argmin()]])
        cells.require(pa.array(agrees), cells.roles[name], "differs within its request")
    if len(times) == len(TIMES):
        raise InputError("It has both ends and lifetimes. Give --use departure=none.")
    lifetime = times.get("lifetime", times.get("departure", np.inf) - times["arrival"])
    cells.sample.add(first[lifetime.argmin()])
    return times["arrival"], lifetime


def _require_same(cells: Cells, contents: Contents, workload: Workload, nodes: Ints) -> None:
    """Compare the sample's graphs with its `nodes` in the arrays."""
    ours: dict[int, tuple[dict[str, Any], list[dict[str, Any]]]] = {}
    of_graphs, of_nodes, _ = workload.attributes
    for node, at in zip(nodes, workload.node_start.searchsorted(nodes, "right") - 1, strict=True):
        graph = {"arrival": workload.arrival[at], "lifetime": workload.lifetime[at]}
        graph |= {"resources": contents.resources, **row_of(of_graphs, at)}
        demand = dict(zip(contents.resources, workload.demand[node], strict=True))
        ours.setdefault(at, (graph, []))[1].append({**demand, **row_of(of_nodes, node)})
    theirs = [(dict(one.graph), list(one.nodes.values())) for one in contents.requests]
    if cells.roles.keys().isdisjoint(("request", "id")):  # Each is named by its row's number.
        for graph, _ in (*ours.values(), *theirs):
            del graph["name"]
    if list(ours.values()) != theirs:
        raise InputError("A further column, such as `class`, is more than plain numbers or texts.")


def _recounted(contents: Contents, workload: Workload) -> Contents:
    """Put the counts of all requests in the place of the sample's, and drop its graphs."""

    def phrases(sizes: Any, lifetimes: Any) -> tuple[str, str]:
        several, endless = (np.array(sizes) > 1).sum(), np.isinf(lifetimes).sum()
        return f"in {several:,} of {len(sizes):,} requests", f"of {count(endless, 'request')}"

    sample = contents.requests
    old = phrases(list(map(len, sample)), [one.graph["lifetime"] for one in sample])
    new = phrases(np.diff(workload.node_start), workload.lifetime)

    def recount(found: re.Match[str]) -> str:
        if found[0] not in old:
            raise InputError("A note would have to count its requests.")
        return new[old.index(found[0])]

    notes = [re.sub(r"(in [\d,]+ )?of [\d,]+ requests?", recount, one) for one in contents.notes]
    return replace(contents, requests=[], notes=notes)
