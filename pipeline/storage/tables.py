"""The tables that a sweep stores. Their columns are a public format: add to them, never change."""

import csv
import io
import json
import zlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cana._seam import (
    CHANGES,
    COUNTS,
    METRICS,
    PLACEMENTS,
    Columns,
    Floats,
    Ints,
    Log,
    Records,
    Trial,
    ids_as_text,
    row_of,
)

from .columns import CLASS_SIZE, Column
from .layout import Series
from .statistics import repeated_metrics, summarise

ROWS_AT_ONCE = 1024  # as Python objects, which are ten times the size of Arrow's

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_INDICES = pa.list_(pa.int64())
_FAILURES = pa.list_(pa.struct({"time": pa.float64(), "duration": pa.float64()}))
_RESIZINGS = pa.list_(pa.struct({"after": pa.float64(), "scale": pa.float64()}))
_CHAINS = pa.list_(pa.struct({"nodes": _INDICES, "max_delay": pa.float64()}))


def requests_table(records: Records) -> pa.Table:
    """What became of each request. One that was not accepted has null `hosts` and `paths`."""
    hosts, paths = _embeddings(records.log, records.step)
    history = {"history": _history(records)} if records.needs_history else {}
    table = pa.table(
        {
            "request": np.arange(len(records), dtype=np.int64),
            "time": records.start,
            "status": pa.array(records.status.tolist(), pa.string()),
            "objective": _optional(records.objective),
            "bound": _optional(records.bound),
            "revenue": records.revenue,
            "cost": records.cost,
            "embed_seconds": records.seconds,
            "fallback": records.fallback,
            "delay_violations": records.delay_violations,
            "hosts": hosts,
            "paths": paths,
            **history,
        }
    )
    return with_metadata(table, "reasons", _reasons(records))


def _reasons(records: Records) -> dict[str, list[int]]:
    """The algorithm's own words for its refusals, each with the requests that it refused so."""
    rows: dict[str, list[int]] = {}
    for row in np.flatnonzero(~records.accepted).tolist():
        if reason := records.log.reasons[records.step.item(row)]:
            rows.setdefault(reason, []).append(row)
    return rows


def has_reasons(table: pa.Table) -> bool:
    """Partitions of earlier releases have none."""
    return b"cana.reasons" in (table.schema.metadata or {})


def _history(records: Records) -> pa.Array:
    """Each request's changes. `step` orders those of all requests."""
    log = records.log
    steps = log.steps_of(*CHANGES)
    by_request = np.argsort(log["row"][steps], kind="stable")
    steps = steps[by_request]
    hosts, paths = _embeddings(log, steps)
    causes = pa.array([entry.cause.value for entry in log.entries(steps)], pa.string())
    columns = {"step": by_request, "time": log["time"][steps], "cause": causes}
    if records.trial.workload.resizings:
        columns["scale"] = pa.array(log["scale"][steps], mask=log["scale"][steps] == 0)
    start = np.searchsorted(log["row"][steps], np.arange(len(records) + 1))
    return _lists(start, _struct(columns | {"hosts": hosts, "paths": paths}))


def _embeddings(log: Log, steps: Ints) -> tuple[pa.Array, pa.Array]:
    """The `hosts` and `paths` of these entries; null for one that places nothing."""
    joined, absent = log.embeddings, pa.array(~log.has_cause(*PLACEMENTS))
    hops = _lists(joined.path_start, joined.path_nodes)
    paths = _struct({"link": joined.path_link, "bandwidth": joined.path_flow, "hosts": hops})
    return (
        _lists(joined.host_start, joined.hosts, absent).take(steps),
        _lists(joined.first_path, paths, absent).take(steps),
    )


def input_tables(trial: Trial) -> dict[str, pa.Table]:
    """All that an audit needs, so that it does not depend on the generator."""
    substrate = trial.substrate
    hosts = {
        "host": np.arange(len(substrate.free), dtype=np.int64),
        "name": pa.array(trial.host_names, pa.string()),
        **_place(substrate.position),
        "capacity": _amounts(trial, substrate.free),
    }
    if trial.host_ids:
        hosts["python_id"] = pa.array(ids_as_text(trial.host_ids), pa.string())
    if len(substrate.hosting):
        hosts["hosting"] = substrate.hosting
    links = {
        **_ends(substrate.ends),
        "bandwidth": substrate.free_bandwidth,
        "delay": substrate.delay,
    }
    hosts |= _attributes(trial.attributes.nodes, len(substrate.free))
    links |= _attributes(trial.attributes.links, len(substrate.ends))
    if trial.failures:
        of_hosts: list[list[Any]] = [[] for _ in substrate.free]
        of_links: list[list[Any]] = [[] for _ in substrate.ends]
        for time, duration, host, link in trial.failures:
            failure = {"time": time, "duration": duration if duration < np.inf else None}
            (of_hosts[host] if link < 0 else of_links[link]).append(failure)
        hosts["failures"], links["failures"] = (
            pa.array(c, _FAILURES) for c in (of_hosts, of_links)
        )
    requests = with_metadata(_workload_table(trial), "schedule", trial.schedule.as_data())
    if trial.stream:
        rate, number = trial.stream
        requests = with_metadata(requests, "stream", {"rate": rate, "trial": number})
    about = dict(row_of(trial.attributes.graphs, 0))
    return {
        "hosts": with_metadata(pa.table(hosts), "attrs", about) if about else pa.table(hosts),
        "links": pa.table(links),
        "requests": requests,
    }


def _workload_table(trial: Trial) -> pa.Table:
    workload = trial.workload
    nodes = {
        "demand": _amounts(trial, workload.demand),
        **_place(workload.position),
        "radius": _optional(workload.radius),
    }
    if allowed := workload.allowed:
        nodes["hosts"] = _lists(allowed.start, allowed.hosts, pa.array(~allowed.restricted))
    links = {
        **_ends(workload.ends),
        "bandwidth": workload.bandwidth,
        "max_delay": _optional(workload.max_delay),
    }
    nodes |= _attributes(workload.attributes.nodes, len(workload.demand))
    links |= _attributes(workload.attributes.links, len(workload.ends))
    more = _attributes(workload.attributes.graphs, len(workload))
    if workload.resizings:
        changes = [[one._asdict() for one in resizings] for resizings in workload.resizings]
        more["changes"] = pa.array(changes, _RESIZINGS)
    if side_constraints := workload.side_constraints:
        sizes = zip(side_constraints, np.diff(workload.node_start).tolist(), strict=True)
        delays = [delay for one, size in sizes for delay in one.processing or [0.0] * size]
        nodes["processing_delay"] = pa.array(delays, pa.float64())
        more["apart"] = pa.array([one.apart for one in side_constraints], pa.list_(_INDICES))
        more["chains"] = pa.array(
            [[c._asdict() for c in one.chains] for one in side_constraints], _CHAINS
        )
    last = workload.departs_after
    return pa.table(
        {
            "request": np.arange(len(workload), dtype=np.int64),
            "arrival": workload.arrival,
            "lifetime": _optional(workload.lifetime),
            "nodes": _lists(workload.node_start, _struct(nodes)),
            "links": _lists(workload.link_start, _struct(links)),
            **({} if last is None else {"departs_after": pa.array(last, mask=last < 0)}),
            **more,
        }
    )


def class_sizes(trial: Trial) -> dict[str, int]:
    """The counts that a trial's row has for its classes, warm-up included."""
    classes = trial.workload.classes()
    return {CLASS_SIZE + name: int(members.sum()) for name, members in classes.items()}


def trials_table(
    rows: Iterable[Mapping[str, Any]],
    series: Sequence[Series],
    metrics_among: Callable[[Collection[str]], Sequence[Column]] = lambda _: (),
) -> pa.Table:
    """`metrics_among` picks the metrics from the names in the rows, which may differ by row."""

    def schema_for(names: Collection[str]) -> pa.Schema:
        columns = metrics_among(names)
        # Every built-in metric has a column, even a null one, unless the user's took its place.
        replaced = {one.metric.casefold() for one in columns if one.is_own}
        built_in = [name for name in METRICS if name not in replaced]
        metrics = dict.fromkeys([*built_in, *(one.name for one in columns)])
        sizes = sorted(n for n in names if n.startswith(CLASS_SIZE) and n not in metrics)
        return pa.schema(
            [
                ("algorithm", pa.string()),
                ("variant", pa.string()),
                ("rate", pa.float64()),
                ("trial", pa.int64()),
                *((metric, pa.float64()) for metric in metrics),
                *((count, pa.int64()) for count in (*COUNTS, *sizes)),
            ]
        )

    waiting, parts, names = iter(rows), [], set[str]()
    while part := list(islice(waiting, ROWS_AT_ONCE)):
        names.update(*part)
        parts.append(pa.Table.from_pylist(part, schema=schema_for(names)))
    schema = schema_for(names)
    table = pa.concat_tables([schema.empty_table(), *parts], promote_options="default")
    return _with_axes(table.select(schema.names).combine_chunks(), series)


def summary_table(
    trials: pa.Table,
    series: Sequence[Series],
    metrics: Iterable[str],
    shares: Mapping[str, str] = {},
) -> pa.Table:
    names = list(metrics)
    repeated = repeated_metrics(trials, series, names)
    return _with_axes(summarise(trials, names, shares, repeated), series)


def axes_of(series: Sequence[Series]) -> list[str]:
    return list(dict.fromkeys(key for one in series for key in one.settings))


def _with_axes(table: pa.Table, series: Sequence[Series]) -> pa.Table:
    """Add a column for each swept key, null for a series that it does not affect."""
    place = {(one.algorithm, one.variant): index for index, one in enumerate(series)}
    keys = zip(table["algorithm"].to_pylist(), table["variant"].to_pylist(), strict=True)
    rows = pa.array([place.get(key) for key in keys], pa.int64())
    for key in axes_of(series):
        table = table.append_column(
            key, _axis([one.settings.get(key) for one in series]).take(rows)
        )
    return table


def _axis(values: list[Any]) -> pa.Array:
    """Values of one plain type keep it. Others become JSON, which CSV can hold too."""
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {int, float} or kinds in ({str}, {bool}):
        with suppress(OverflowError, pa.ArrowInvalid):
            return pa.array(values)
    return pa.array([None if value is None else json.dumps(value) for value in values], pa.string())


def with_metadata(table: pa.Table, name: str, value: Mapping[str, Any]) -> pa.Table:
    """Parquet's checksums do not cover metadata, so each entry gets a checksum of its own."""
    text = json.dumps(value).encode()
    key = f"cana.{name}".encode()  # as Arrow gives it, so that an earlier entry is replaced
    added = {key: text, key + b".crc32": str(zlib.crc32(text))}
    return table.replace_schema_metadata({**(table.schema.metadata or {}), **added})


def metadata_of(table: pa.Table, name: str) -> dict[str, Any]:
    text = table.schema.metadata[f"cana.{name}".encode()]
    if int(table.schema.metadata[f"cana.{name}.crc32".encode()]) != zlib.crc32(text):
        raise ValueError(f"its metadata cana.{name} fails its checksum")
    return dict(json.loads(text))


def parquet_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", write_page_checksum=True)
    return bytes(sink.getvalue())


def csv_bytes(table: pa.Table) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.column_names)
    writer.writerows(map(_as_text, row.values()) for row in table.to_pylist())
    return text.getvalue().encode()


def _as_text(value: object) -> object:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _attributes(columns: Columns, rows: int) -> dict[str, pa.Array]:
    """Further attributes are one JSON object a row, since their types may differ between rows."""
    if not columns:
        return {}
    return {"attrs": pa.array([json.dumps(dict(row_of(columns, row))) for row in range(rows)])}


def _lists(start: Ints, values: Any, null: pa.Array | None = None) -> pa.Array:
    return pa.ListArray.from_arrays(pa.array(start, pa.int32()), values, mask=null)


def _struct(columns: Mapping[str, Any]) -> pa.Array:
    return pa.StructArray.from_arrays(list(columns.values()), names=list(columns))


def _optional(values: Floats) -> pa.Array:
    """Null for what the model marks as absent: NaN, or a bound at infinity."""
    return pa.array(values, mask=~np.isfinite(values))


def _place(position: Floats) -> dict[str, pa.Array]:
    return {"x": _optional(position[:, 0]), "y": _optional(position[:, 1])}


def _ends(ends: Ints) -> dict[str, Ints]:
    return {"source": ends[:, 0], "target": ends[:, 1]}


def _amounts(trial: Trial, amounts: Floats) -> pa.Array:
    return _struct(dict(zip(trial.resources, amounts.T, strict=True)))
