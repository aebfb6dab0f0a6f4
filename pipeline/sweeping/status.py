"""How far a sweep has come, from its folder alone. Nothing is locked or changed."""

import os
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..running.progress import duration
from ..storage.layout import Cell, requests_path
from ..storage.stored import cells_of, read_manifest, series_of
from .display import plural, running_lines
from .heartbeat import LISTED, read_heartbeat

SERIES_LISTED = 40


def status_lines(folder: Path) -> Iterator[str]:
    heartbeat, manifest = read_heartbeat(folder), read_manifest(folder)
    cells, live = cells_of(manifest), heartbeat if heartbeat and heartbeat["alive"] else None
    exists = os.path.exists
    stored = Counter(cell[:2] for cell in cells if exists(folder / requests_path(cell)))
    done = stored.total()
    yield f"{folder}: {_state(manifest, heartbeat, done == len(cells))}"
    progress = (
        f"{done:,} of {plural(len(cells), 'trial')} stored ({done * 100 // (len(cells) or 1)}%)"
    )
    yield f"{progress}, {live['outlook']}." if live and live.get("outlook") else f"{progress}."
    series = series_of(manifest)
    width = max((len(one.label) for one in series[:SERIES_LISTED]), default=0)
    for one in series[:SERIES_LISTED]:
        yield f"  {one.label:{width}}  {stored[one[:2]]:,} of {len(cells) // len(series):,}"
    if len(series) > SERIES_LISTED:
        yield f"  and {len(series) - SERIES_LISTED:,} more"
    if live and live.get("running"):
        yield f"Running, the longest first ({live['n_running']:,}):"
        yield from running_lines(live["running"], live["n_running"])
    yield from _failures(manifest, heartbeat)
    if not live and done < len(cells):
        yield "To go on, run the sweep's command again with this folder as --out."


def _state(manifest: dict[str, Any], heartbeat: dict[str, Any] | None, whole: bool) -> str:
    if heartbeat:
        host, silence = heartbeat["place"][0], duration(time.time() - heartbeat["time"])
        if heartbeat["alive"]:
            return f"{heartbeat['phase'] or 'running'}, as process {heartbeat['pid']} on {host}."
        return f"stopped. Its process on {host} was last heard of {silence} ago."
    if manifest["state"] == "running":
        return "not running. It did not end in order."
    state = "complete" if whole and manifest["state"] == "complete" else "incomplete"
    return f"{state}. It ended at {manifest.get('ended')}."


def _failures(manifest: dict[str, Any], heartbeat: dict[str, Any] | None) -> Iterator[str]:
    """The manifest learns of a run's failures only when that run ends in order."""
    if heartbeat and manifest["state"] == "running":
        failures, count = heartbeat["failures"], heartbeat["n_failed"]
    else:
        entries = manifest.get("failures", [])
        failures = [(Cell(*map(one.get, Cell._fields)), one["message"]) for one in entries[:LISTED]]
        count = len(entries)
    if count:
        yield f"Failed ({count:,}):"
        yield from (f"  {cell}: {message}" for cell, message in failures)
    if count > len(failures):
        yield f"  and {count - len(failures):,} more"
