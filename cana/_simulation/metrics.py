"""The built-in metrics of a trial. Each is declared once, as a function of the trial's log.

A metric leaves out the warm-up, unless its name starts with `n_`. It is None where it is undefined.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cana._model.embedding import Status
from cana._model.network import Floats, Mask
from cana._model.trial import sums_by_request
from cana._simulation.log import PLACEMENTS, Cause
from cana._simulation.records import Records

Compute = Callable[[Records], float | None]


class Display(NamedTuple):
    """How reports show a value: its stored value times `factor` is in `unit`."""

    unit: str = ""
    factor: float = 1
    decimals: int | None = None  # None keeps three significant digits
    log: bool = False  # figures use a logarithmic axis
    ceiling: float | None = None  # the largest possible value, in `unit`


AMOUNT = Display()
SHARE = Display("%", 100, decimals=1, ceiling=100)
RATIO = Display(decimals=3)
COUNT = Display(decimals=1)
SECONDS = Display("ms", 1000, log=True)


class Metric(NamedTuple):
    name: str
    title: str
    meaning: str
    compute: Compute
    display: Display
    # The metrics of a topic are shown only if one of them differs from its usual value, which is a
    # number or the name of another metric.
    topic: str
    usual: float | str | None
    by_class: bool  # it is also computed for each class of requests, as NAME_CLASS
    since: float  # the first format version in which every folder has it


METRICS: dict[str, Metric] = {}  # in the order of the columns of `trials.parquet`
COUNTS = ("n_requests", *(f"n_{status}" for status in Status), "n_fallback")


def metric(
    title: str,
    display: Display = AMOUNT,
    *,
    topic: str = "",
    usual: float | str | None = None,
    by_class: bool = False,
    since: float = math.inf,
) -> Callable[[Compute], Compute]:
    """Declare a metric. It is named after the function, whose docstring starts with its meaning.

    A new metric needs no `since`: the manifest of each new folder lists the metrics that it has.
    """

    def declare(compute: Compute) -> Compute:
        name, meaning = compute.__name__, (inspect.getdoc(compute) or "").partition("\n")[0]
        METRICS[name] = Metric(
            name, title, meaning, compute, display, topic, usual, by_class, since
        )
        return compute

    return declare


def metrics_of(records: Records, names: Iterable[str] | None = None) -> dict[str, float | None]:
    """The values of these built-in metrics; by default, of all."""
    chosen = [METRICS[name] for name in (METRICS if names is None else names)]
    values = {one.name: one.compute(records) for one in chosen}
    for name, members in records.trial.workload.classes().items():
        of_class = records.measuring(members)
        values |= {f"{one.name}_{name}": one.compute(of_class) for one in chosen if one.by_class}
    return values


def uninformative(trials: Sequence[Mapping[str, float | None]]) -> set[str]:
    """The metrics of those topics in which nothing happened in any of these trials."""

    def is_unusual(one: Metric, values: Mapping[str, float | None]) -> bool:
        usual = values.get(one.usual) if isinstance(one.usual, str) else one.usual
        return values.get(one.name) not in (None, usual)

    optional = [one for one in METRICS.values() if one.topic]
    topics = {one.topic for one in optional if any(is_unusual(one, row) for row in trials)}
    return {one.name for one in optional if one.topic not in topics}


def counts_of(records: Records) -> dict[str, int]:
    """How the requests ended, warm-up included."""
    statuses = [int((records.status == status.value).sum()) for status in Status]
    counts = [len(records), *statuses, int(records.fallback.sum())]
    return dict(zip(COUNTS, counts, strict=True))


@metric("Acceptance ratio", SHARE, by_class=True, since=1)
def acceptance_ratio(records: Records) -> float | None:
    """Requests accepted over those arrived."""
    return _ratio(_accepted(records).sum(), records.measured.sum())


@metric("Node utilization", SHARE, since=1)
def node_utilization(records: Records) -> float | None:
    """Used over total, averaged over time.

    Resources have different units, so this is the mean of their separate utilizations.
    """
    workload, held = records.trial.workload, _scaled_time_held(records)
    capacities = records.trial.substrate.free.sum(axis=0)
    shares = [
        (sums_by_request(demand, workload.node_start) * held).sum() / capacity
        for demand, capacity in zip(workload.demand.T, capacities, strict=True)
        if capacity > 0
    ]
    return _ratio(sum(shares), len(shares) * _duration(records))


@metric("Link utilization", SHARE, since=1)
def link_utilization(records: Records) -> float | None:
    """Used over total, averaged over time."""
    # Count each request at its last load, and correct for the time before each change of load.
    load, correction = records.link_load.copy(), 0.0
    for row, new_load, time_before in _later_placements(records, "link_load"):
        correction += (load[row] - new_load) * time_before
        load[row] = new_load
    used = (load * _time_held(records)).sum() + correction
    return _ratio(used, records.trial.substrate.free_bandwidth.sum() * _duration(records))


@metric("Link delay", since=1)
def link_delay(records: Records) -> float | None:
    """The mean over accepted virtual links."""
    accepted, links = _accepted(records), np.diff(records.trial.workload.link_start)
    return _ratio(records.delay[accepted].sum(), links[accepted].sum())


@metric("Revenue", since=1)
def revenue(records: Records) -> float:
    """The node and link demands of all accepted requests."""
    return float(records.revenue[_accepted(records)].sum())


@metric("Cost", since=1)
def cost(records: Records) -> float:
    """As revenue, but with bandwidth counted once for each hop."""
    return float(records.cost[_accepted(records)].sum())


@metric("Revenue / cost", RATIO, since=1)
def revenue_cost_ratio(records: Records) -> float | None:
    """Of all accepted requests."""
    accepted = _accepted(records)
    return _ratio(records.revenue[accepted].sum(), records.cost[accepted].sum())


@metric("Revenue / cost, by lifetime", RATIO, since=1)
def weighted_revenue_cost_ratio(records: Records) -> float | None:
    """Both sums weight each request by its lifetime, as Virne's benchmark does."""
    accepted = _accepted(records)
    lifetime = records.trial.workload.lifetime[accepted]
    if not np.isfinite(lifetime).all():
        return None
    earned, spent = records.revenue[accepted] * lifetime, records.cost[accepted] * lifetime
    return _ratio(earned.sum(), spent.sum())


@metric("Time per request", SECONDS, since=1)
def embed_seconds(records: Records) -> float | None:
    """CPU time in the algorithm for one request, without start-up or compilation."""
    return _ratio(records.seconds[records.measured].sum(), records.measured.sum())


@metric("Time per timetable", SECONDS, since=1)
def execution_time(records: Records) -> float | None:
    """CPU time in the algorithm for one timetable, without start-up or compilation."""
    timetable = records.trial.schedule.timetable
    if not (timetable and records.measured.any()):
        return None
    return _ratio(records.seconds[records.measured].sum() * timetable, _duration(records))


@metric("Delay bounds broken", COUNT, since=1)
def delay_violations(records: Records) -> float:
    """Accepted virtual links in a trial that break their delay bound."""
    return float(records.delay_violations[_accepted(records)].sum())


@metric("Moves", COUNT, topic="migration", usual=0, since=2)
def n_migrated(records: Records) -> float:
    """Live requests embedded again, to admit another, in a trial with its warm-up."""
    return _count(records, Cause.MOVED)


@metric("Recoveries", COUNT, topic="failures", usual=0, since=2)
def n_recovered(records: Records) -> float:
    """Requests embedded again after a failure, in a trial with its warm-up."""
    return _count(records, Cause.RECOVERED)


@metric("Requests dropped", COUNT, topic="failures", usual=0, since=2)
def n_dropped(records: Records) -> float:
    """Requests that found no place after a failure, in a trial with its warm-up."""
    return _count(records, Cause.DROPPED)


@metric("Availability", SHARE._replace(decimals=2), topic="failures", usual=1, since=2)
def availability(records: Records) -> float | None:
    """Time served over the lifetimes accepted."""
    served, promised = _time_served(records)
    return _ratio(served.sum(), promised.sum())


@metric("Value", topic="value", usual="revenue")
def value(records: Records) -> float:
    """What the accepted requests pay. One that is dropped pays for the share that was served."""
    served, promised = _time_served(records)
    share = np.divide(served, promised, out=np.ones(len(served)), where=promised > 0)
    return float((records.trial.workload.value()[_accepted(records)] * share).sum())


@metric("Waiting time", topic="waiting", usual=0)
def waiting_time(records: Records) -> float | None:
    """The mean over accepted requests, from their first offer to their embedding."""
    log, accepted, waited = records.log, _accepted(records), np.zeros(len(records))
    steps = log.steps_of(Cause.DEFERRED)
    rows = log["row"][steps]
    waited[rows] = records.start[rows] - log["time"][steps]
    return _ratio(waited[accepted].sum(), accepted.sum())


@metric("Resizings", COUNT, topic="resizing", usual=0)
def n_resized(records: Records) -> float:
    """Changes of size that were made, in place or not, in a trial with its warm-up."""
    return _count(records, Cause.RESIZED)


@metric("Resizings refused", COUNT, topic="resizing", usual=0)
def n_resize_refused(records: Records) -> float:
    """Changes of size that found no room, in a trial with its warm-up."""
    return _count(records, Cause.RESIZE_REFUSED)


@metric("Time-weighted revenue")
def time_weighted_revenue(records: Records) -> float | None:
    """The revenue of the live requests, averaged over time.

    As in utilization, a request counts at its current size until it leaves or is dropped, even if
    it arrived in the warm-up.
    """
    return _ratio((records.revenue * _scaled_time_held(records)).sum(), _duration(records))


def _accepted(records: Records) -> Mask:
    return records.measured & records.accepted


def _count(records: Records, cause: Cause) -> float:
    return float(records.log.has_cause(cause).sum())


def _window(records: Records) -> tuple[float, float]:
    return records.trial.schedule.warm_up_end, records.trial.schedule.horizon


def _duration(records: Records) -> float:
    first, last = _window(records)
    return last - first


def _end(records: Records) -> Floats:
    """When each accepted request left or was dropped."""
    workload, log = records.trial.workload, records.log
    end = records.start + workload.lifetime
    # A file's own order of events shifts departures by rounding errors, which are ignored here.
    causes = (Cause.DROPPED,) if workload.departs_after is not None else (Cause.DROPPED, Cause.LEFT)
    steps = log.steps_of(*causes)
    end[log["row"][steps]] = log["time"][steps]
    return end


def _time_served(records: Records) -> tuple[Floats, Floats]:
    """How long each measured, accepted request was served, and how long it was promised.

    No lifetime counts beyond the time up to which failures were drawn.
    """
    trial, accepted = records.trial, _accepted(records)
    start = records.start[accepted]
    promised = start + trial.workload.lifetime[accepted]
    promised = np.where(np.isfinite(promised), promised, trial.end_of_service)
    promised = np.maximum(start, np.minimum(promised, trial.schedule.failures_end))
    return np.minimum(_end(records)[accepted], promised) - start, promised - start


def _later_placements(records: Records, column: str) -> Iterator[tuple[int, float, float]]:
    """For each placement after a request's first: its row, this column of the log, and the
    measured time for which the request had been live."""
    log, (first, last) = records.log, _window(records)
    steps = np.setdiff1d(log.steps_of(*PLACEMENTS), records.step, assume_unique=True)
    rows = log["row"][steps]
    live = log["time"][steps].clip(first, last) - records.start[rows].clip(first, last)
    return zip(rows.tolist(), log[column][steps].tolist(), live.tolist(), strict=True)


def _time_held(records: Records) -> Floats:
    """How long each request held resources between the warm-up and the horizon."""
    window = _window(records)
    held = _end(records).clip(*window) - records.start.clip(*window)
    return np.where(records.accepted, held, 0.0)


def _scaled_time_held(records: Records) -> Floats:
    """As `_time_held`, with each moment weighted by the request's scale at that moment."""
    scale, correction = np.ones(len(records)), np.zeros(len(records))
    # Count each request at its last scale, and correct for the time before each change of scale.
    for row, new_scale, time_before in _later_placements(records, "scale"):
        correction[row] += (scale[row] - new_scale) * time_before
        scale[row] = new_scale
    return scale * _time_held(records) + correction


def _ratio(part: float | np.number, whole: float | np.number) -> float | None:
    return float(part / whole) if whole > 0 else None
