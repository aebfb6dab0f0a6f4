"""Copy a sweep's report and summary to its run, and withdraw the files that are lost or stale."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mlflow import MlflowClient

RESULTS = ("config.yaml", "manifest.json", "summary.csv")
REPORT = ("report.html", "figures", "tables")
WITHDRAWN = "This file was out of date, and is no longer part of the sweep.\n"


def log_artifacts(client: MlflowClient, run_id: str, folder: Path) -> None:
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    location = client.get_run(run_id).info.artifact_uri
    store: Any = get_artifact_repository(location, tracking_uri=client.tracking_uri)
    ours = [entry for entry in store.list_artifacts(None) if entry.path in RESULTS + REPORT]
    current = {file.relative_to(folder).as_posix() for file in _current_files(folder)}
    for name in set(_files(store, ours)) - current:
        _withdraw(store, name)
    for name in sorted(current):
        _upload(store, folder / name, name)


def _current_files(folder: Path) -> list[Path]:
    """Unless the report was built after the summary, older figures and tables are left out too."""
    results, report = (_files_under(folder, names) for names in (RESULTS, REPORT))
    summary = folder / "summary.csv"
    since = summary.stat().st_mtime if summary in results else 0
    newer = [file for file in report if file.stat().st_mtime >= since]
    return results + (report if folder / "report.html" in newer else newer)


def _files_under(folder: Path, names: Iterable[str]) -> list[Path]:
    paths = (path for name in names for path in (folder / name, *(folder / name).rglob("*")))
    return [path for path in paths if path.is_file()]


def _files(store: Any, entries: Iterable[Any]) -> Iterator[str]:
    for entry in entries:
        yield from _files(store, store.list_artifacts(entry.path)) if entry.is_dir else [entry.path]


def _withdraw(store: Any, name: str) -> None:
    try:
        store.delete_artifacts(name)
    except Exception:  # a user who may not delete a file may still overwrite it
        with TemporaryDirectory() as aside:
            note = Path(aside, Path(name).name)
            note.write_bytes(WITHDRAWN.encode())
            _upload(store, note, name)


def _upload(store: Any, file: Path, name: str) -> None:
    store.log_artifact(str(file), name.rpartition("/")[0] or None)
