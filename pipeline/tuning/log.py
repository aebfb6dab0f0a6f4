"""Copy a search into MLflow: a parent run, and under it each candidate and each verdict."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from rich.console import Console

from ..base.privacy import without_password
from ..settings.axes import format_value
from ..settings.config import TrackingConfig
from ..tracking.runs import FAILURES_TAG, FOLDER_TAG, Run, parameter_name
from ..tracking.store import TrackingError, connect, open_experiment, resolve_uri, tracking_errors
from ..tracking.sync import end_running, sync_runs
from .evaluation import Candidate, Evaluation
from .folder import SearchFolder
from .verdict import Verdict

Tried = Mapping[str, Sequence[Evaluation]]  # by algorithm, with its defaults first


class SearchLog:
    """The folder is the record, so a store that fails never stops the search."""

    def __init__(
        self,
        settings: TrackingConfig,
        folder: SearchFolder,
        params: Mapping[str, Any],
        console: Console,
    ) -> None:
        self._settings, self._uri = settings, resolve_uri(settings.uri)
        self._path, self._params, self._console = folder.path.resolve(), params, console
        # With the path, so that a copy of the folder gets runs of its own.
        self._id = hashlib.sha256(ascii([folder.id, self._path]).encode()).hexdigest()[:32]
        self._is_live = settings.enabled
        self._outcomes, self._n_resumed = folder.outcomes, len(folder.outcomes)

    def update(self, tried: Tried) -> None:
        """A resumed search must first catch up, or its later runs would count as superseded."""
        known = {(name, one.candidate.variant) for name in tried for one in tried[name]}
        has_caught_up = all(cell[:2] in known for _, cell in self._outcomes)
        if self._is_live and has_caught_up and len(self._outcomes) > self._n_resumed:
            self._is_live = False  # After a failure, only `finish` tries again.
            with suppress(TrackingError), tracking_errors(self._uri):
                self._sync(tried, (), "RUNNING")
                self._is_live = True

    def finish(self, tried: Tried, verdicts: Sequence[Verdict], files: Sequence[str]) -> None:
        if not self._settings.enabled:
            return
        try:
            with tracking_errors(self._uri):
                run_id = self._sync(tried, verdicts, "FINISHED")
                for name in files:
                    self._store[0].log_artifact(run_id, str(self._path / name))
            self._console.print(f"MLflow: run {run_id} in {without_password(self._uri)}")
        except TrackingError as error:
            self._console.print(f"Warning: the results are stored, but not in MLflow: {error}")

    def close(self) -> None:
        """Without `finish`, this marks the search as killed."""
        if self._is_live and "_store" in vars(self):
            with suppress(Exception):
                end_running(*self._store, self._id, "KILLED")

    @cached_property
    def _store(self) -> tuple[Any, str]:
        """The client, and the id of the experiment."""
        client = connect(self._uri)
        return client, open_experiment(client, self._uri, self._settings.experiment)

    def _sync(self, tried: Tried, verdicts: Sequence[Verdict], status: str) -> str:
        tags = {FOLDER_TAG: str(self._path)}
        runs = [Run("search", (), self._path.name, status, _texts(self._params), tags)]
        for evaluations in tried.values():
            for number, one in enumerate(evaluations):
                tags = {FAILURES_TAG: without_password(one.error)[:400]} if one.error else {}
                values = {"candidate": number, "training": one.mean}
                run = _child("candidate", one.candidate, values, tags)
                runs.append(run._replace(status="FAILED") if one.error else run)
        for verdict in verdicts:
            values = {
                f"held_out/{k}": v for k, v in verdict.row().items() if not isinstance(v, str)
            }
            runs.append(_child("winner", verdict.winner, values, {"cana.verdict": verdict.word}))
        return sync_runs(*self._store, self._id, runs)


def _child(kind: str, one: Candidate, values: Mapping[str, Any], tags: dict[str, str]) -> Run:
    key, metrics = (one.algorithm, one.variant), {k: v for k, v in values.items() if v is not None}
    name = f"{'winner: ' if kind == 'winner' else ''}{one.algorithm} ({one.variant})"
    params = _texts({"algorithm": one.algorithm, **one.settings})
    always = "candidate" if kind == "candidate" else "held_out/n"
    return Run(kind, key, name, "FINISHED", params, tags, steps={0: metrics}, in_every_step=always)


def _texts(settings: Mapping[str, Any]) -> dict[str, str]:
    return {
        parameter_name(k): v if isinstance(v, str) else format_value(v) for k, v in settings.items()
    }
