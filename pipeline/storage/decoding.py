"""Stored tables back into the model's arrays. They may be edited, so indices are checked."""

import json
from collections.abc import Iterator, Mapping
from itertools import pairwise, repeat
from typing import Any

import numpy as np
import pyarrow as pa

from cana import Status
from cana._seam import (
    AllowedHosts,
    Attributes,
    Cause,
    Chain,
    Change,
    Embedding,
    Embeddings,
    Failure,
    Floats,
    Ints,
    Outcome,
    Schedule,
    SideConstraints,
    Stored,
    Trial,
    Workload,
    check_request_terms,
    columns_of,
    ids_from_text,
    make_substrate,
    resizings_from,
)

from .tables import has_reasons, metadata_of

Columns = Mapping[str, pa.Array]


def trial_of(tables: Mapping[str, pa.Table]) -> Trial:
    """The inverse of `input_tables`. Raises one of `stored.DAMAGE`."""
    hosts, links, requests = (_columns(tables[name]) for name in ("hosts", "links", "requests"))
    resources = tuple(field.name for field in hosts["capacity"].type)
    substrate = make_substrate(
        _amounts(hosts["capacity"], resources),
        _positions(hosts),
        _ends(links, np.array([len(hosts["name"])])),
        _amount(links["bandwidth"]),
        _amount(links["delay"]),
        np.array(hosts["hosting"].to_pylist(), np.bool_) if "hosting" in hosts else None,
    )
    node_start, nodes = _lists_of_structs(requests["nodes"])
    link_start, virtuals = _lists_of_structs(requests["links"])
    workload = Workload(
        arrival=_floats(requests["arrival"]),
        lifetime=_floats(requests["lifetime"], np.inf),
        node_start=node_start,
        demand=_amounts(nodes["demand"], resources),
        position=_positions(nodes),
        radius=_floats(nodes["radius"], np.inf),
        link_start=link_start,
        ends=_ends(virtuals, np.repeat(np.diff(node_start), np.diff(link_start))),
        bandwidth=_amount(virtuals["bandwidth"]),
        max_delay=_floats(virtuals["max_delay"], np.inf),
        allowed=_allowed(nodes["hosts"], len(substrate.free)) if "hosts" in nodes else None,
        departs_after=_ints(requests["departs_after"]) if "departs_after" in requests else None,
        side_constraints=_side_constraints(requests, nodes, node_start)
        if "chains" in requests
        else None,
        attributes=_attributes(_objects(requests), nodes, virtuals),
        resizings=list(map(resizings_from, requests["changes"].to_pylist()))
        if "changes" in requests
        else None,
    )
    for terms in _objects(requests):
        check_request_terms(terms)
    schedule = Schedule(**metadata_of(tables["requests"], "schedule"))
    names = tuple(hosts["name"].to_pylist())
    stream = _stream(tables["requests"])
    failures = tuple(sorted([*_failures(hosts, "host"), *_failures(links, "link")]))
    ids = ids_from_text(hosts["python_id"].to_pylist()) if "python_id" in hosts else None
    has_attrs = b"cana.attrs" in (tables["hosts"].schema.metadata or {})
    about = [metadata_of(tables["hosts"], "attrs")] if has_attrs else []
    trial = Trial(substrate, names, resources, workload, schedule, stream, failures=failures)
    return trial._replace(host_ids=ids, attributes=_attributes(about, hosts, links))


def stored_of(table: pa.Table) -> Stored:
    """The inverse of `requests_table`. The embeddings are as stored: the validator checks them."""
    seconds = _floats(table["embed_seconds"].combine_chunks()).tolist()
    return Stored(outcomes_of(table), seconds, history_of(table))


def outcomes_of(table: pa.Table) -> list[Outcome]:
    columns = _columns(table)
    lists = (columns[name].to_pylist() for name in ("status", "objective", "bound", "fallback"))
    rows = zip(_embeddings(columns), *lists, strict=True)
    reasons = metadata_of(table, "reasons") if has_reasons(table) else {}
    reason_of = {row: reason for reason, refused in reasons.items() for row in refused}
    return [
        Outcome(Status(status), embedding, objective, bound, reason_of.get(row), fallback)
        for row, (embedding, status, objective, bound, fallback) in enumerate(rows)
    ]


def history_of(table: pa.Table) -> list[Change]:
    """The changes of all requests, in order."""
    if "history" not in table.column_names:
        return []
    start, columns = _lists_of_structs(table["history"].combine_chunks())
    rows = np.repeat(np.arange(len(table)), np.diff(start)).tolist()
    causes = map(Cause, columns["cause"].to_pylist())
    scales = _floats(columns["scale"], 1.0).tolist() if "scale" in columns else repeat(1.0)
    times = columns["time"].to_pylist()
    changes = list(map(Change, times, rows, causes, _embeddings(columns), scales))
    return [changes[index] for index in np.argsort(_ints(columns["step"])).tolist()]


def _embeddings(columns: Columns) -> list[Embedding | None]:
    """From the columns `hosts` and `paths`."""
    first_path, paths = _lists_of_structs(columns["paths"])
    joined = Embeddings(
        _offsets(columns["hosts"]),
        _ints(columns["hosts"].flatten()),
        first_path,
        _ints(paths["link"]),
        _floats(paths["bandwidth"]),
        _offsets(paths["hosts"]),
        _ints(paths["hosts"].flatten()),
    )
    is_placed = columns["hosts"].is_valid().to_pylist()
    return [joined.at(row) if placed else None for row, placed in enumerate(is_placed)]


def _attributes(graphs: list[dict[str, Any]], nodes: Columns, links: Columns) -> Attributes:
    parts = graphs, _objects(nodes), _objects(links)
    return Attributes._make(columns_of(rows, set().union(*rows), ()) for rows in parts)


def _objects(columns: Columns) -> list[dict[str, Any]]:
    texts = columns["attrs"].to_pylist() if "attrs" in columns else ()
    return [dict(json.loads(text)) for text in texts]


def _failures(columns: Columns, kind: str) -> Iterator[Failure]:
    lists = columns["failures"].to_pylist() if "failures" in columns else ()
    for number, failures in enumerate(lists):
        for failure in failures:
            time, duration = failure["time"], failure["duration"]
            if not (time >= 0 and (duration is None or duration > 0)):
                raise ValueError("a failure has no valid time or duration")
            yield Failure(time, duration or np.inf, **{kind: number})


def _side_constraints(requests: Columns, nodes: Columns, node_start: Ints) -> list[SideConstraints]:
    delays, side_constraints = _amount(nodes["processing_delay"]).tolist(), []
    rows = requests["apart"].to_pylist(), requests["chains"].to_pylist()
    for groups, stored, (start, stop) in zip(*rows, pairwise(node_start.tolist()), strict=True):
        chains = tuple(Chain(tuple(one["nodes"]), float(one["max_delay"])) for one in stored)
        for named in (*groups, *(chain.nodes for chain in chains)):
            if not all(0 <= node < stop - start for node in named):
                raise ValueError("a group or a chain has a node that does not exist")
        processing = tuple(delays[start:stop]) if any(delays[start:stop]) else ()
        side_constraints.append(SideConstraints(tuple(map(tuple, groups)), chains, processing))
    return side_constraints


def _allowed(lists: pa.Array, substrate_size: int) -> AllowedHosts:
    hosts = _ints(lists.flatten())
    if ((hosts < 0) | (hosts >= substrate_size)).any():
        raise ValueError("an allowed host does not exist")
    return AllowedHosts(np.array(lists.is_valid()), _offsets(lists), hosts, substrate_size)


def _stream(requests: pa.Table) -> tuple[float, int] | None:
    if b"cana.stream" not in requests.schema.metadata:
        return None
    stream = metadata_of(requests, "stream")
    return stream["rate"], stream["trial"]


def _columns(table: pa.Table) -> Columns:
    return {name: table[name].combine_chunks() for name in table.column_names}


def _lists_of_structs(lists: pa.Array) -> tuple[Ints, Columns]:
    structs = lists.flatten()
    return _offsets(lists), {field.name: structs.field(field.name) for field in structs.type}


def _offsets(lists: pa.Array) -> Ints:
    return np.concatenate(([0], _ints(lists.value_lengths().fill_null(0)).cumsum()))


def _ints(values: pa.Array) -> Ints:
    return np.array(values.cast(pa.int64()).fill_null(-1), np.int64)


def _floats(values: pa.Array, absent: float = np.nan) -> Floats:
    return np.array(values.cast(pa.float64()).fill_null(absent), np.float64)


def _amount(values: pa.Array) -> Floats:
    amounts = _floats(values)
    if not (np.isfinite(amounts) & (amounts >= 0)).all():
        raise ValueError("an amount is negative, infinite or missing")
    return amounts


def _amounts(structs: pa.Array, resources: tuple[str, ...]) -> Floats:
    return np.column_stack([_amount(structs.field(name)) for name in resources])


def _positions(columns: Columns) -> Floats:
    return np.column_stack([_floats(columns["x"]), _floats(columns["y"])])


def _ends(columns: Columns, nodes: Ints) -> Ints:
    ends = np.column_stack([_ints(columns["source"]), _ints(columns["target"])])
    if (ends < 0).any() or (ends >= nodes[:, None]).any():
        raise ValueError("a link ends at a node that does not exist")
    return ends
