"""Copy a sweep's report and summary to its run, and withdraw the files that it has lost."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mlflow import MlflowClient

ARTIFACTS = ("config.yaml", "manifest.json", "summary.csv", "report.html", "figures", "tables")
WITHDRAWN = "This file was out of date, and is no longer part of the sweep.\n"


def log_artifacts(client: MlflowClient, run_id: str, folder: Path) -> None:
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    location = client.get_run(run_id).info.artifact_uri
    store: Any = get_artifact_repository(location, tracking_uri=client.tracking_uri)
    ours = [entry for entry in store.list_artifacts(None) if entry.path in ARTIFACTS]
    for name in _files(store, ours):
        if not (folder / name).exists():
            _withdraw(store, PurePosixPath(name))
    for name in ARTIFACTS:
        if (folder / name).is_dir():
            store.log_artifacts(str(folder / name), name)
        elif (folder / name).is_file():
            store.log_artifact(str(folder / name))


def _files(store: Any, entries: Iterable[Any]) -> Iterator[str]:
    for entry in entries:
        yield from _files(store, store.list_artifacts(entry.path)) if entry.is_dir else [entry.path]


def _withdraw(store: Any, name: PurePosixPath) -> None:
    try:
        store.delete_artifacts(str(name))
    except Exception:  # a user who may not delete a file may still overwrite it
        with TemporaryDirectory() as aside:
            note = Path(aside, name.name)
            note.write_text(WITHDRAWN)
            store.log_artifact(str(note), str(name.parent) if name.parent.name else None)
