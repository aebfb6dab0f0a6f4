"""A trial's failures: drawn at random, listed in the scenario, or read from the network's file."""

from collections.abc import Iterator

import numpy as np

from cana._model.errors import InputError
from cana._model.failures import Failure, failures_from
from cana._model.network import Substrate
from cana._model.trial import Trial
from cana._scenarios.scenario import Scenario
from cana._scenarios.streams import Streams
from cana._scenarios.substrate import host_rows
from cana._scenarios.topology import Topology

MAX_FAILURES = 1_000_000  # in one trial


def with_failures(
    trial: Trial, scenario: Scenario, topology: Topology | None, streams: Streams
) -> Trial:
    """Failures go on past the horizon until the last request leaves.

    Otherwise the end of each late request's lifetime would be safe, and availability too high.
    """
    schedule, workload, substrate = trial.schedule, trial.workload, trial.substrate
    end = schedule.horizon
    if rate := sum(_rate(*process[1:]) for process in _processes(scenario, substrate)):
        departures = workload.arrival + schedule.timetable + workload.lifetime
        departures += np.nan_to_num(workload.patience(), posinf=schedule.horizon - schedule.start)
        last = departures.max(initial=end, where=np.isfinite(departures))
        # A huge lifetime must not cost a huge number of failures. Availability stops at the end.
        expected = rate * (end - schedule.start)
        spare = min(max(10 * expected, 10_000), 0.99 * (MAX_FAILURES - expected))
        end = float(min(last, end + max(0.0, spare) / rate))
        schedule = schedule._replace(failures_end=end)
    failures = draw_failures(scenario, topology, substrate, (schedule.start, end), streams)
    return trial._replace(schedule=schedule, failures=failures)


def draw_failures(
    scenario: Scenario,
    topology: Topology | None,
    substrate: Substrate,
    window: tuple[float, float],
    streams: Streams,
) -> tuple[Failure, ...]:
    """Each link and host has its own stream, so a longer window only adds failures."""
    settings, failures = scenario.failures, list(topology.failures if topology else ())
    if settings.listed:
        try:
            failures += failures_from(
                settings.listed, host_rows(scenario, topology), substrate.ends
            )
        except InputError as error:
            raise InputError(f"scenario.failures.listed: {error}") from None
    for kind, count, mttf, mttr in _processes(scenario, substrate):
        rng = next(streams)
        if mttf is None:
            continue
        if (expected := _rate(count, mttf, mttr) * (window[1] - window[0])) > MAX_FAILURES:
            raise InputError(
                f"scenario.failures.{kind}_mttf {mttf:g} gives {expected:.3g} failures a trial, "
                f"and the limit is {MAX_FAILURES:,}."
            )
        for index, own in enumerate(rng.spawn(count)):
            outages = _outages(mttf, mttr, *window, own)
            failures += [Failure(*outage, **{kind: index}) for outage in outages]
    return tuple(sorted(failures))


def _processes(
    scenario: Scenario, substrate: Substrate
) -> tuple[tuple[str, int, float | None, float], ...]:
    """For links and for hosts: their number, and their mean times to fail and to repair."""
    settings = scenario.failures
    return (
        ("link", len(substrate.ends), settings.link_mttf, settings.link_mttr),
        ("host", len(substrate.free), settings.host_mttf, settings.host_mttr),
    )


def _rate(count: int, mttf: float | None, mttr: float) -> float:
    return 0.0 if mttf is None else count / (mttf + mttr)


def _outages(
    mttf: float, mttr: float, start: float, end: float, rng: np.random.Generator
) -> Iterator[tuple[float, float]]:
    """The start and length of each down time of an alternating renewal process."""
    time = start + rng.exponential(mttf)
    while time < end:
        duration = rng.exponential(mttr)
        yield time, duration
        time += duration + rng.exponential(mttf)
