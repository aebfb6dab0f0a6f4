"""How a trial went: over time, by request size, and on each host and link."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from cana._model.embedding import Algorithm
from cana._model.jit.policy import stop_interpreting
from cana._model.network import Floats, Ints
from cana._simulation.ledger import Ledger
from cana._simulation.records import Records
from cana._simulation.refusals import Obstacle, obstacle_of, obstacle_on_own_hosts
from cana._simulation.states import states, walk

PERIODS = 20  # equal parts of a trial


class TimeSeries(NamedTuple):
    """A share is NaN where nothing arrived, or where there is no capacity."""

    times: Floats  # the middle of each period, counted from the schedule's start
    acceptance: Floats  # in each period, like the next two
    node_utilization: Floats
    link_utilization: Floats
    by_size: dict[int, float]  # acceptance after the warm-up, by the number of nodes
    refused: int  # after the warm-up
    obstacles: Counter[Obstacle]  # why an evenly spaced sample of those were refused
    misses: Counter[str]  # of the missed: the obstacle on their hosts, or the algorithm's reason
    host_load: Floats  # of each host's fullest resource, on average after the warm-up
    link_load: Floats


def time_series_of(records: Records, rules: Algorithm, sample_size: int) -> TimeSeries:
    """It finds the obstacles of at most `sample_size` refusals."""
    stop_interpreting()
    workload, schedule = records.trial.workload, records.trial.schedule
    accepted, measured = records.accepted, records.measured
    length = (schedule.horizon - schedule.start) / PERIODS
    period = ((workload.arrival - schedule.start) / length).astype(np.int64).clip(0, PERIODS - 1)
    size = np.diff(workload.node_start)
    refused = np.flatnonzero(measured & ~accepted)
    sample = np.linspace(0, len(refused) - 1, min(sample_size, len(refused))).round().astype(int)
    by_period, after_warm_up = _mean_use(records, length)
    return TimeSeries(
        (np.arange(PERIODS) + 0.5) * length,
        _share(np.bincount(period, accepted, PERIODS), np.bincount(period, minlength=PERIODS)),
        *_utilization(records, by_period),
        {n: accepted[measured & (size == n)].mean() for n in np.unique(size[measured]).tolist()},
        len(refused),
        *_obstacles(records, rules, refused[sample]),
        *_loads(records, after_warm_up),
    )


def _obstacles(
    records: Records, rules: Algorithm, rows: Ints
) -> tuple[Counter[Obstacle], Counter[str]]:
    steps = set(records.step[rows].tolist())
    found, misses = Counter[Obstacle](), Counter[str]()
    ledger = Ledger(records.trial.substrate)
    for step, _, row, _ in walk(records, ledger) if steps else ():
        if step in steps:
            request = records.trial.workload.request(row, rules.share_hosts)
            outcome = records.outcome(row)
            obstacle = obstacle_of(ledger.substrate, request, outcome.status, rules)
            found[obstacle] += 1
            if obstacle is Obstacle.MISSED:
                cause = obstacle_on_own_hosts(ledger.substrate, request, rules) or outcome.reason
                misses.update([cause] if cause else [])
    return found, misses


def _mean_use(records: Records, length: float) -> tuple[Floats, Floats]:
    """The mean amount in use in each column of the ledger: by period, and after the warm-up."""
    substrate, schedule = records.trial.substrate, records.trial.schedule
    columns = substrate.free.size + len(substrate.ends)
    by_period, after_warm_up, period = np.zeros((PERIODS, columns)), np.zeros(columns), 0
    for start, end, ledger in states(records, schedule.start, schedule.horizon):
        after_warm_up += max(0.0, end - max(start, schedule.warm_up_end)) * ledger.used
        while period < PERIODS - 1 and (boundary := schedule.start + (period + 1) * length) < end:
            by_period[period] += (boundary - start) * ledger.used
            start, period = boundary, period + 1
        by_period[period] += (end - start) * ledger.used
    return _share(by_period, length), _share(after_warm_up, schedule.horizon - schedule.warm_up_end)


def _utilization(records: Records, used: Floats) -> tuple[Floats, Floats]:
    """Of all hosts and of all links, in each period. That of hosts is a mean over the resources."""
    free, bandwidth = records.trial.substrate.free, records.trial.substrate.free_bandwidth
    hosts, links = np.split(used, [free.size], axis=1)
    capacity = free.sum(axis=0)
    by_resource = _share(hosts.reshape(PERIODS, *free.shape).sum(axis=1), capacity)
    of_hosts = _share(np.nansum(by_resource, axis=1), np.count_nonzero(capacity))
    return of_hosts, _share(links.sum(axis=1), bandwidth.sum())


def _loads(records: Records, used: Floats) -> tuple[Floats, Floats]:
    free, bandwidth = records.trial.substrate.free, records.trial.substrate.free_bandwidth
    hosts, links = np.split(used, [free.size])
    return np.fmax.reduce(_share(hosts.reshape(free.shape), free), axis=1), _share(links, bandwidth)


def _share(part: object, whole: object) -> Floats:
    whole = np.asarray(whole, np.float64)
    return np.asarray(np.asarray(part) / np.where(whole > 0, whole, np.nan))
