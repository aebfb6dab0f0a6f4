"""How far a sweep has come, from its folder alone. Nothing is locked or changed."""

import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..running.progress import duration
from ..storage.layout import Cell, requests_path
from ..storage.stored import cells_of, read_manifest, series_of
from .display import listing, plural, running_lines
from .heartbeat import LISTED, read_heartbeat

SERIES_LISTED = 40


def status_lines(folder: Path) -> Iterator[str]:
    heartbeat, manifest = read_heartbeat(folder), read_manifest(folder)
    cells, live = cells_of(manifest), heartbeat if heartbeat and heartbeat["alive"] else None
    stored = Counter(cell[:2] for cell in cells if (folder / requests_path(cell)).exists())
    done = stored.total()
    yield f"{folder}: {_state(manifest, heartbeat, done == len(cells))}"
    progress = (
        f"{done:,} of {plural(len(cells), 'trial')} stored ({done * 100 // (len(cells) or 1)}%)"
    )
    yield f"{progress}, {live['outlook']}." if live and live.get("outlook") else f"{progress}."
    series = series_of(manifest)
    listed, each = series[:SERIES_LISTED], len(cells) // (len(series) or 1)
    width = max((len(one.label) for one in listed), default=0)
    lines = [f"{one.label:{width}}  {stored[one[:2]]:,} of {each:,}" for one in listed]
    yield from listing(lines, len(series))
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
    """A running or killed sweep has its failures in the heartbeat, not yet in the manifest."""
    if heartbeat and manifest["state"] == "running":
        failures, count = heartbeat["failures"], heartbeat["n_failed"]
    else:
        entries = manifest.get("failures", [])
        failures = [(Cell(*map(one.get, Cell._fields)), one["message"]) for one in entries[:LISTED]]
        count = len(entries)
    if count:
        yield f"Failed ({count:,}):"
        yield from listing([f"{cell}: {message}" for cell, message in failures], count)
