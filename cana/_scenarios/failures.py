"""A trial's failures: drawn at random, listed in the scenario, or read from the network's file."""

from collections.abc import Iterator

import numpy as np

from cana._model.errors import InputError
from cana._model.failures import Failure, failures_from
from cana._model.network import Substrate
from cana._scenarios.scenario import Scenario
from cana._scenarios.streams import Streams
from cana._scenarios.substrate import host_rows
from cana._scenarios.topology import Topology

MAX_FAILURES = 1_000_000  # in one trial


def draw_failures(
    scenario: Scenario,
    topology: Topology | None,
    substrate: Substrate,
    horizon: float,
    streams: Streams,
) -> tuple[Failure, ...]:
    """Each link and host has its own stream, so a longer horizon only adds failures."""
    settings, failures = scenario.failures, list(topology.failures if topology else ())
    if settings.listed:
        try:
            failures += failures_from(
                settings.listed, host_rows(scenario, topology), substrate.ends
            )
        except InputError as error:
            raise InputError(f"scenario.failures.listed: {error}") from None
    for kind, count, mttf, mttr in (
        ("link", len(substrate.ends), settings.link_mttf, settings.link_mttr),
        ("host", len(substrate.free), settings.host_mttf, settings.host_mttr),
    ):
        rng = next(streams)
        if mttf is None:
            continue
        if (expected := count * horizon / (mttf + mttr)) > MAX_FAILURES:
            raise InputError(
                f"scenario.failures.{kind}_mttf {mttf:g} gives {expected:.3g} failures a trial, "
                f"and the limit is {MAX_FAILURES:,}."
            )
        for index, own in enumerate(rng.spawn(count)):
            outages = _outages(mttf, mttr, horizon, own)
            failures += [Failure(*outage, **{kind: index}) for outage in outages]
    return tuple(sorted(failures))


def _outages(
    mttf: float, mttr: float, horizon: float, rng: np.random.Generator
) -> Iterator[tuple[float, float]]:
    """The start and length of each down time of an alternating renewal process."""
    time = rng.exponential(mttf)
    while time < horizon:
        duration = rng.exponential(mttr)
        yield time, duration
        time += duration + rng.exponential(mttf)
