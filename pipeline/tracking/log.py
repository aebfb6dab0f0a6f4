"""Copy a sweep into MLflow. The sweep's folder is the record; MLflow is a view of it."""

import json
import re
import uuid
from collections.abc import Collection
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ..base.privacy import without_password
from ..storage.layout import write_atomically
from ..storage.statistics import Point
from ..storage.stored import StoredSweep
from .artifacts import log_artifacts
from .runs import FOLDER_TAG, STARTED_TAG, child_runs, sweep_run
from .store import TrackingError as TrackingError
from .store import connect, is_server, open_experiment, probe, resolve_uri, tracking_errors
from .sync import KIND_TAG, SWEEP_TAG, end_running, find_runs, sync_runs
from .views import save_views

ID_FILE = "tracking.json"

_RETRIES = 2


class Tracked(NamedTuple):
    """Where a sweep's parent run is."""

    uri: str  # without its password, so that it is safe to print
    experiment_id: str
    run_id: str


def log_sweep(sweep: StoredSweep, *, uri: str | None, experiment: str) -> Tracked:
    """Log a sweep that is not running, with its files. The caller holds the folder's lock.

    Without a `uri`, the store is `MLFLOW_TRACKING_URI`, or else `outputs/mlflow.db`.
    """
    uri = resolve_uri(uri)
    with tracking_errors(uri):
        # After a lost answer, MLflow's client repeats reads and harmless writes such as log-batch,
        # but not the creation of a run. So we start over, if the server still answers.
        for _ in range(_RETRIES if is_server(uri) else 0):
            probe(uri)
            with suppress(Exception):
                return SweepLog(sweep, uri, experiment).finish(sweep)
        return SweepLog(sweep, uri, experiment).finish(sweep)


class SweepLog:
    """One sweep in one store. Creating this creates the database and experiment, if need be."""

    def __init__(self, sweep: StoredSweep, uri: str, experiment: str) -> None:
        self._uri, self._client = uri, connect(uri)
        self._experiment_id = open_experiment(self._client, uri, experiment)
        self._sweep_id = self._identify(sweep)
        self._save_views(sweep)

    def update(self, sweep: StoredSweep, running: Collection[Point] = ()) -> str:
        """Log the results so far, while those points await trials. Returns the parent run's id."""
        if sweep.metrics != self._viewed:  # a trial has brought a new class or key
            self._save_views(sweep)
        runs = chain([sweep_run(sweep)._replace(status="RUNNING")], child_runs(sweep, running))
        return sync_runs(self._client, self._experiment_id, self._sweep_id, runs)

    def finish(self, sweep: StoredSweep) -> Tracked:
        try:
            run_id = self.update(sweep)
            log_artifacts(self._client, run_id, sweep.path)
        except BaseException as error:
            self.abandon("KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
            raise
        self._client.set_terminated(run_id, sweep_run(sweep).status)
        return Tracked(without_password(self._uri), self._experiment_id, run_id)

    def abandon(self, status: str) -> None:
        with suppress(Exception):  # the caller has the first error to report
            end_running(self._client, self._experiment_id, self._sweep_id, status)

    def _save_views(self, sweep: StoredSweep) -> None:
        save_views(self._client, self._experiment_id, self._sweep_id, sweep)
        self._viewed = sweep.metrics

    def _identify(self, sweep: StoredSweep) -> str:
        """The id that the sweep's runs carry. It moves with the folder, but a copy gets its own."""
        folder, ours = sweep.path, sweep_run(sweep).tags
        sweep_id = stored_id = _stored_id(folder)
        for run in find_runs(self._client, self._experiment_id, f"tags.`{KIND_TAG}` = 'sweep'"):
            tags = run.data.tags
            if stored_id is None:  # the folder is new, or has lost the file
                if all(tags.get(key) == ours[key] for key in (FOLDER_TAG, STARTED_TAG)):
                    sweep_id = tags[SWEEP_TAG]
                    break
            elif tags.get(SWEEP_TAG) == stored_id:
                original = Path(tags.get(FOLDER_TAG, folder))
                if _stored_id(original) == stored_id and not original.samefile(folder):
                    sweep_id = None
                break
        sweep_id = sweep_id or uuid.uuid4().hex
        if sweep_id != stored_id:
            write_atomically(folder / ID_FILE, f"{json.dumps({'sweep': sweep_id})}\n".encode())
        return sweep_id


def _stored_id(folder: Path) -> str | None:
    with suppress(OSError, ValueError, LookupError, TypeError):
        sweep_id: str = json.loads((folder / ID_FILE).read_bytes())["sweep"]
        if re.fullmatch("[0-9a-f]{32}", sweep_id):  # it goes into queries
            return sweep_id
    return None
