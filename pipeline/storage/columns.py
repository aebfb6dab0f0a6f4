"""Which metrics a sweep's tables have.

The manifest declares the metrics. Two kinds give columns that are known only once a trial has run:
a built-in metric for each class of requests, and a user's metric of a run for each key it returns.
"""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from cana._seam import COUNTS, GOALS, METRICS, Metric, check_metric_names

from .layout import FORMAT_VERSION

CLASS_SIZE = "n_requests_"  # followed by a class, this names the count of its requests
HINDSIGHT_BOUND = "hindsight_bound"  # a metric of the inputs, if the sweep sets `hindsight`
MOST_KEYS_SHOWN = 12  # of one metric, where there is no room or time for all

# File names and MLflow's keys add these endings to a metric's name.
_ENDINGS = ("_n", "_ci_low", "_ci_high", "_differences")
_PLAIN = re.compile(r"\w+([.-]\w+)*")
_DIGEST = re.compile(r"-[0-9a-f]{8}$", re.IGNORECASE)
_LONGEST_PLAIN = 120  # bytes


class Column(NamedTuple):
    """A declared metric, or its value for one class or key."""

    metric: str
    is_own: bool
    key: str | None = None

    @property
    def name(self) -> str:
        return self.metric if self.key is None else f"{self.metric}_{self.key}"


def built_in_metrics(manifest: dict[str, Any]) -> list[str]:
    """A manifest that lists none has those of its format version. Unknown ones are passed over."""
    if "metrics" in manifest:
        return [name for name in METRICS if name in manifest["metrics"]]
    version = manifest.get("format_version", FORMAT_VERSION)
    return [name for name, metric in METRICS.items() if metric.since <= version]


def hindsight_goal(manifest: dict[str, Any]) -> str | None:
    """The metric that the folder's `hindsight_bound` bounds, if it has one."""
    if (goal := manifest.get("hindsight")) not in (None, *GOALS):
        raise ValueError(f"its hindsight is {goal!r}, but cana knows {', '.join(GOALS)}.")
    return goal


def declaration_of(name: str, manifest: dict[str, Any]) -> Metric:
    """Of a metric that is not the user's. The hindsight bound is shown as its goal is."""
    if name != HINDSIGHT_BOUND:
        return METRICS[name]
    goal = METRICS[manifest["hindsight"]]
    return goal._replace(
        name=name,
        title=f"Hindsight bound on {goal.title.lower()}",
        meaning="With single paths, delay bounds and no moves, no algorithm exceeds this, even one "
        "that knows the future.",
        topic="",
    )


def own_metrics(manifest: dict[str, Any]) -> dict[str, str]:
    """The meaning of each of the user's metrics, by name."""
    metrics = {name: str(one["meaning"]) for name, one in manifest.get("own_metrics", {}).items()}
    check_metric_names(metrics)  # they become the names of files
    return metrics


def run_metrics(manifest: dict[str, Any]) -> list[str]:
    """Those of the user's metrics that are functions of a whole run."""
    return [name for name, one in manifest.get("own_metrics", {}).items() if one.get("of_run")]


def metric_columns(manifest: dict[str, Any], names: Collection[str]) -> list[Column]:
    """The metrics of a folder whose trials have these `names`: built-in ones, then the user's.

    Each is followed by its classes or keys, sorted, so that the order of the trials has no effect.
    """
    built_in, own, of_run = built_in_metrics(manifest), own_metrics(manifest), run_metrics(manifest)
    keyed = [*(name for name in built_in if METRICS[name].by_class), *of_run]
    keys: dict[str, list[str]] = {metric: [] for metric in keyed}
    bound = [HINDSIGHT_BOUND] if hindsight_goal(manifest) else []
    swept = {key for series in manifest["series"] for key in series.get("settings", ())}
    for name in sorted(set(names) - {*METRICS, *COUNTS, *own, *swept, *bound}):
        owners = [metric for metric in keyed if name.startswith(f"{metric}_")]
        if owners and name.isprintable() and not name.startswith(CLASS_SIZE):
            owner = max(owners, key=len)
            keys[owner].append(name.removeprefix(f"{owner}_"))
    columns = []
    for metric in (*built_in, *bound, *own):
        # The trials' table has a null column for a built-in metric that a dictionary replaces.
        is_replaced = metric in METRICS and keys.get(metric)
        if metric not in of_run or (metric in names and not is_replaced):
            columns.append(Column(metric, metric in own))
        columns += [Column(metric, metric in own, key) for key in keys.get(metric, ())]
    return columns


def leading(columns: Iterable[Column]) -> list[Column]:
    """Without each metric's classes or keys beyond the first `MOST_KEYS_SHOWN`."""
    seen: Counter[str] = Counter()
    kept = []
    for column in columns:
        seen[column.metric] += column.key is not None
        if seen[column.metric] <= MOST_KEYS_SHOWN:
            kept.append(column)
    return kept


def safe_names(columns: Sequence[Column]) -> dict[str, str]:
    """For each column's name, a distinct one that can name a file or a metric in MLflow.

    It is the same name if possible. Otherwise it keeps the letters and digits, and gains a digest.
    """
    folded = Counter(_folded(column.name) for column in columns)
    declared = {_folded(column.name) for column in columns if column.key is None}
    derived = {name + ending for name in folded for ending in _ENDINGS}

    def is_safe(name: str) -> bool:
        is_plain = _PLAIN.fullmatch(name) and len(name.encode()) <= _LONGEST_PLAIN
        own = _folded(name)
        clashes = folded[own] > 1 or own in derived or any(own + e in declared for e in _ENDINGS)
        return bool(is_plain) and not clashes and not _DIGEST.search(name)

    return {
        one.name: one.name if one.key is None or is_safe(one.name) else _with_digest(one.name)
        for one in columns
    }


def _folded(name: str) -> str:
    """Some file systems and databases ignore case, and how an accent is encoded."""
    return unicodedata.normalize("NFKC", name).casefold()


def _with_digest(name: str) -> str:
    letters = re.sub(r"[\W_]+", "_", name)[:48].rstrip("_")
    return f"{letters}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
