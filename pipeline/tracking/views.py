"""Saved views of MLflow's UI, so that a link opens on one sweep's table or charts.

A view is a tag of the experiment. MLflow does not document its format, so browser tests check it.
"""

from __future__ import annotations

import base64
import json
import time
import zlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..storage.columns import leading, safe_names
from ..storage.stored import StoredSweep
from .runs import CURVES, FAILED, FINISHED, MARKS_TAG, PERCENT, PLANNED, TRIALS, parameter_name
from .sync import KIND_TAG, SWEEP_TAG

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run as LoggedRun

_VIEW_TAG = "mlflow.sharedViewState."
_LONGEST_VIEW = 5_000  # characters, which is all that MLflow allows an experiment's tag


def save_views(client: MlflowClient, experiment_id: str, sweep_id: str, sweep: StoredSweep) -> None:
    keys = safe_names(sweep.metrics)
    views: dict[str, Callable[[list[str]], dict[str, Any]]] = {
        "runs": lambda metrics: _filter(sweep_id, "= 'point'") | _table(sweep, metrics),
        "live": lambda metrics: _filter(sweep_id, "!= 'curve'") | _live(metrics),
    }
    if any(rate is not None for rate in sweep.manifest["rates"]):
        views["charts"] = lambda metrics: _filter(sweep_id, "= 'curve'") | _charts(metrics)
    for name, view_of in views.items():
        title = f"{sweep.path.resolve().name}: {name}"
        metrics = [keys[one.name] for one in leading(sweep.metrics)]
        while len(saved := _packed(title, view_of(metrics))) > _LONGEST_VIEW and metrics:
            metrics.pop()
        client.set_experiment_tag(experiment_id, f"{_VIEW_TAG}{sweep_id}-{name}", saved)


def _packed(title: str, view: dict[str, Any]) -> str:
    state = base64.b64encode(zlib.compress(json.dumps(view).encode())).decode()
    now = int(time.time() * 1000)
    return json.dumps({"name": title, "createdAt": now, "state": f"deflate;{state}"})


def links_to(client: MlflowClient, address: str, run: LoggedRun) -> dict[str, str]:
    """The pages of the sweep that has this run, in the UI at `address`."""
    experiment = client.get_experiment(run.info.experiment_id)
    runs = f"{address}/#/experiments/{experiment.experiment_id}/runs"
    classic = "workflowType=machine_learning"
    links = {"Sweep": f"{runs}/{run.info.run_id}?{classic}"}
    for name, mode in (("runs", "TABLE"), ("live", "CHART"), ("charts", "CHART")):
        key = f"{run.data.tags[SWEEP_TAG]}-{name}"
        if _VIEW_TAG + key in experiment.tags:
            links[name.title()] = f"{runs}?{classic}&compareRunsMode={mode}&viewStateShareKey={key}"
    if any(file.path == "report.html" for file in client.list_artifacts(run.info.run_id)):
        links["Report"] = f"{runs}/{run.info.run_id}/artifacts/report.html?{classic}"
    return links


def _filter(sweep_id: str, kind_test: str) -> dict[str, Any]:
    return {
        "searchFilter": f"tags.`{KIND_TAG}` {kind_test} and tags.`{SWEEP_TAG}` = '{sweep_id}'",
        # In order of date, the UI would fold the runs away under their parent.
        "orderByKey": "params.`algorithm`",
        "orderByAsc": True,
        "runsHiddenMode": "SHOW_ALL",
        "autoRefreshEnabled": True,
    }


def _table(sweep: StoredSweep, metrics: list[str]) -> dict[str, Any]:
    params = [f"params.`{parameter_name(key)}`" for key in ("algorithm", "rate", *sweep.axes)]
    columns = [*params, *(f"metrics.`{name}`" for name in (FINISHED, FAILED, *metrics))]
    columns.append(f"tags.`{MARKS_TAG}`")
    return {"selectedColumns": columns, "columnOrder": columns}


def _charts(metrics: list[str]) -> dict[str, Any]:
    """For each metric, its mean and both ends of its interval against the rate."""
    by_rate = {"xAxisKey": "metric", "selectedXAxisMetricKey": "rate"}
    keys = [f"{CURVES}/{metric}" for metric in metrics]
    charts = [_chart(CURVES, key, *_interval_keys(key)) | by_rate for key in keys]
    return _section(CURVES, charts, ["rate", *_secondary_keys(keys)])


def _live(metrics: list[str]) -> dict[str, Any]:
    """The same against the number of finished trials, after the sweep's progress against time."""
    name = "so far"
    by_time = {"xAxisKey": "time"}
    charts = [_chart(name, key, *_interval_keys(key)) for key in metrics]
    charts.insert(0, _chart(name, PERCENT) | by_time | {"range": {"yMin": 0, "yMax": 105}})
    charts.insert(2, _chart(name, FINISHED, FAILED) | by_time)
    trials = [TRIALS + key for key in ("n_requests", *metrics)]
    # The UI loads only the first hundred runs, so the sweep's own must come first.
    order = {"orderByKey": f"metrics.`{PLANNED}`", "orderByAsc": False}
    return order | _section(name, charts, [FAILED, PLANNED, *_secondary_keys(metrics), *trials])


def _interval_keys(key: str) -> list[str]:
    return [f"{key}_ci_low", f"{key}_ci_high"]


def _secondary_keys(keys: list[str]) -> list[str]:
    return [part for key in keys for part in (*_interval_keys(key), f"{key}_n")]


def _section(name: str, charts: list[dict[str, Any]], hidden: list[str]) -> dict[str, Any]:
    # The UI adds a chart for each metric that has none, unless that chart was deleted.
    deleted = [_card(name, key) | {"deleted": True} for key in hidden]
    section = {"uuid": name, "name": name, "display": True, "isReordered": True, "columns": 2}
    return {
        "compareRunCharts": charts + deleted,
        "compareRunSections": [section | {"cardHeight": 500}],
    }


def _card(section: str, key: str) -> dict[str, Any]:
    return {
        "uuid": key,
        "type": "LINE",
        "metricSectionId": section,
        "metricKey": key,
        "isGenerated": True,
    }


def _chart(section: str, *keys: str) -> dict[str, Any]:
    return _card(section, keys[0]) | {
        "selectedMetricKeys": keys,
        "xAxisKey": "step",
        "useGlobalXaxisKey": False,
        "xAxisScaleType": "linear",
        "scaleType": "linear",
        "lineSmoothness": 0,
        "displayPoints": True,
        "runsCountToCompare": 100,
    }
