"""Draw a trial from (seed, rate, trial) alone, so that all algorithms face the same one."""

from dataclasses import replace

import numpy as np

from cana._model.errors import InputError
from cana._model.network import TOLERANCE, Floats, Substrate
from cana._model.trial import AllowedHosts, Schedule, Trial, Workload, allowed_hosts
from cana._scenarios.chains import with_chains
from cana._scenarios.failures import with_failures
from cana._scenarios.scenario import RequestSettings, Scenario, check_number
from cana._scenarios.shapes import request_links
from cana._scenarios.streams import (
    ALGORITHM,
    FAILURES,
    SUBSTRATE,
    WORKLOAD,
    Streams,
    draw,
    streams_of,
)
from cana._scenarios.substrate import draw_substrate, host_names_of
from cana._scenarios.topology import Topology

MAX_REQUESTS = 10_000_000  # in one trial, which is held in memory


def generate_trial(
    scenario: Scenario, seed: int, rate: float, trial: int, topology: Topology | None = None
) -> Trial:
    """A topology takes the place of the Waxman substrate."""
    check_rate(scenario, rate)
    resources = resources_of(scenario)
    streams = streams_of(seed, rate, trial, SUBSTRATE)
    substrate = draw_substrate(scenario, topology, resources, streams, fit=True)
    workload = _workload(scenario, rate, substrate, streams_of(seed, rate, trial, WORKLOAD))
    horizon = float(scenario.horizon)
    schedule = Schedule(
        float(scenario.timetable), scenario.order, scenario.warm_up * horizon, horizon
    )
    names = host_names_of(scenario, topology)
    drawn = Trial(substrate, names, resources, workload, schedule)
    drawn = topology.annotate(drawn) if topology else drawn
    return with_failures(drawn, scenario, topology, streams_of(seed, rate, trial, FAILURES))


def resources_of(scenario: Scenario) -> tuple[str, ...]:
    """The resources that requests demand. Any other would only dilute the node utilization."""
    return ("cpu", *sorted(scenario.request.resources))


def algorithm_rng(seed: int, rate: float, trial: int) -> np.random.Generator:
    """An algorithm's own random stream, independent of those that draw the trial."""
    return next(streams_of(seed, rate, trial, ALGORITHM))


def check_rate(scenario: Scenario, rate: float) -> None:
    """Refuse a rate from which no trial of this scenario can be drawn."""
    check_number("a rate", rate, positive=True)
    requests = rate * scenario.horizon / scenario.rate_period
    if requests > MAX_REQUESTS:
        raise InputError(
            f"rate {rate:g} and scenario.horizon {scenario.horizon:g} give {requests:.3g} requests "
            f"a trial, and the limit is {MAX_REQUESTS:,}. Run more trials with a shorter horizon."
        )


def hosts_within(substrate: Substrate, position: Floats, radius: float) -> list[int]:
    near = substrate.hosting if len(substrate.hosting) else np.ones(len(substrate.free), np.bool_)
    if radius < np.inf:
        near = near & (np.hypot(*(substrate.position - position).T) <= radius + TOLERANCE)
    return list(np.flatnonzero(near).tolist())


def _workload(scenario: Scenario, rate: float, substrate: Substrate, streams: Streams) -> Workload:
    settings, plane = scenario.request, scenario.plane
    arrival = _arrivals(scenario, rate, next(streams))
    sizes = draw(settings.nodes, len(arrival), next(streams))
    node_start = np.concatenate(([0], sizes.cumsum())).astype(np.int64)
    position = next(streams).uniform(0, plane, (node_start[-1], 2))
    link_start, ends = request_links(settings, position, node_start, plane, next(streams))
    workload = Workload(
        arrival=arrival,
        lifetime=next(streams).exponential(scenario.lifetime, len(arrival)),
        node_start=node_start,
        demand=draw(settings.cpu, len(position), next(streams)).reshape(-1, 1),
        position=position,
        radius=settings.radius_scale * draw(settings.radius, len(position), next(streams)),
        link_start=link_start,
        ends=ends,
        bandwidth=draw(settings.bandwidth, len(ends), next(streams)),
        max_delay=draw(settings.max_delay, len(ends), next(streams)),
    )
    allowed = _allowed(settings, substrate, workload, next(streams))
    further = [
        draw(settings.resources[name], len(position), next(streams))
        for name in resources_of(scenario)[1:]
    ]
    demand = np.column_stack([workload.demand, *further])
    workload = replace(workload, allowed=allowed, demand=demand)
    return with_chains(settings, substrate, workload, streams)


def _allowed(
    settings: RequestSettings, substrate: Substrate, workload: Workload, rng: np.random.Generator
) -> AllowedHosts | None:
    """Hosts are drawn from those within the radius, so that the two rules do not conflict."""
    if not settings.restricted:
        return None
    lists: list[list[int] | None] = []
    for position, radius in zip(workload.position, workload.radius.tolist(), strict=True):
        if rng.random() < settings.restricted:
            count = rng.integers(*settings.hosts, endpoint=True)
            near = rng.permutation(hosts_within(substrate, position, radius))
            lists.append(sorted(near[:count].tolist()))
        else:
            lists.append(None)
    return allowed_hosts(lists, len(substrate.free))


def _arrivals(scenario: Scenario, rate: float, rng: np.random.Generator) -> Floats:
    """The times before the horizon. Gaps have a gamma distribution: by default, the exponential."""
    mean, variation, horizon = scenario.rate_period / rate, scenario.burstiness**2, scenario.horizon
    blocks = [rng.gamma(1 / variation, mean * variation, 1024).cumsum()]
    while blocks[-1][-1] < horizon:
        blocks.append(blocks[-1][-1] + rng.gamma(1 / variation, mean * variation, 1024).cumsum())
    times = np.concatenate(blocks)
    return times[times < horizon]
