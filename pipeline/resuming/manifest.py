"""A folder's manifest: its grid, and the code, libraries and machine that produced it."""

import hashlib
import os
import platform
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import cana
from cana import InputError
from cana._seam import METRICS

from ..running.worker import Failure
from ..settings.plan import Plan
from ..storage.layout import Cell
from ..storage.statistics import SHARE_INTERVAL
from ..storage.stored import cells_of
from .matching import Curve, ExistingResults
from .undeclared import recorded_files

LIBRARIES = (
    "highspy",
    "hydra-core",
    "mlflow",
    "networkx",
    "numba",
    "numpy",
    "pyarrow",
    "pyomo",
    "ray",
    "scipy",
    "topohub",
)


def opening_manifest(
    plan: Plan,
    asked: Sequence[Curve],
    existing: ExistingResults,
    code: Mapping[str, str],
    notes: Sequence[str],
    warnings: Sequence[str],
) -> dict[str, Any]:
    """Its grid spans what the folder holds and what the command asks for."""
    old = existing.manifest
    both = {curve.key: curve for curve in (*existing.curves, *asked)}
    # As first planned, so that the order does not depend on which trials finished first.
    planned = [(one["algorithm"], one["variant"]) for one in old.get("series", ())]
    keys = [key for key in dict.fromkeys([*planned, *both]) if key in both]
    names = list(dict.fromkeys(algorithm for algorithm, _ in keys))
    curves = [both[key] for key in sorted(keys, key=lambda key: names.index(key[0]))]
    own = {"algorithm": dict(old.get("own_algorithms", {})), "metric": {}, "generator": {}}
    for (kind, name), plugin in plan.plugins().items():
        own[kind][name] = plugin.provenance()
    late = [curve.series.algorithm for curve in curves if curve.series.ignore_delay]
    rates = {*old.get("rates", ()), *plan.config.grid_rates}
    if None in rates and len(rates) > 1:
        raise InputError("a folder holds either rates or replayed workloads. Give --out a new one.")
    manifest = {
        "state": "running",
        "started": old.get("started", now()),
        "series": [curve.series._asdict() for curve in curves],
        "rates": sorted(rates, key=lambda rate: rate or 0),
        "trials": {"each": max(old["trials"]["each"] if old else 0, plan.config.trials)},
        "failures": old.get("failures", []),
        "notes": list(dict.fromkeys([*old.get("notes", ()), *notes])),
        "warnings": list(dict.fromkeys([*old.get("warnings", ()), *warnings])),
        "ignore_delay": list(dict.fromkeys(late)),
        "own_algorithms": {k: own["algorithm"][k] for k in names if k in own["algorithm"]},
        "metrics": [name for name in METRICS if name not in map(str.casefold, own["metric"])],
        **({"hindsight": goal} if (goal := plan.config.bounded_goal) else {}),
        "own_metrics": own["metric"],
        **({"own_generators": own["generator"]} if own["generator"] else {}),
        "undeclared": recorded_files(existing),
        **{key: old.get(key, value) for key, value in _provenance().items()},
        "fingerprints": [curve.fingerprint._asdict() for curve in curves],
    }
    if not old or "share_interval" in old:  # a folder keeps the intervals that it began with
        manifest["share_interval"] = SHARE_INTERVAL
    manifest["code"] = {**manifest["code"], "files": {**existing.code, **code}}
    return manifest


def with_progress(
    manifest: Mapping[str, Any], finished: Collection[Cell], failures: Sequence[Failure]
) -> dict[str, Any]:
    """A cell's last failure stays on record until the cell succeeds."""
    cells = cells_of(dict(manifest))
    failed = {tuple(map(entry.get, Cell._fields)): entry for entry in manifest["failures"]}
    for cell, message, traceback in failures:
        failed[cell] = {**cell._asdict(), "message": message, "traceback": traceback}
    return {
        **manifest,
        "trials": {**manifest["trials"], "planned": len(cells), "finished": len(finished)},
        "failures": [failed[cell] for cell in cells if cell in failed and cell not in finished],
    }


def closing_manifest(manifest: Mapping[str, Any]) -> dict[str, Any]:
    whole = manifest["trials"]["finished"] == manifest["trials"]["planned"]
    return {**manifest, "state": "complete" if whole else "incomplete", "ended": now()}


def changed_surroundings(existing: ExistingResults) -> Iterator[str]:
    """Not refused, since a sweep must be able to go on elsewhere; but the reader is told."""
    current = _provenance()
    for group in ("libraries", "machine"):
        changes = {
            key: f"{key} {current[group][key]} (was {value})"
            for key, value in existing.manifest.get(group, {}).items()
            if current[group].get(key, value) != value
        }
        if changes:
            # Python's own `sum` of floats rounds otherwise since 3.12.
            effect = "ties and times" if group == "libraries" or "python" in changes else "times"
            listed = ", ".join(changes.values())
            yield f"Some trials were added with {listed}, so {effect} may differ."


def _provenance() -> dict[str, Any]:
    return {
        "code": {"version": cana.__version__, "sha256": _source_digest()},
        "libraries": {name: library_version(name) for name in LIBRARIES},
        "machine": {
            "platform": platform.platform(),
            "processor": platform.machine(),
            "cores": os.cpu_count(),
            "python": platform.python_version(),
        },
    }


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@cache
def library_version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def _source_digest() -> str:
    """Tells edited copies of one release apart, with or without git."""
    package = Path(cana.__file__).parent
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(path.relative_to(package).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()
