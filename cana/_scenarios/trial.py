"""Draw a trial from (seed, rate, trial) alone, so that all algorithms face the same one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from cana._model.checks import is_amount
from cana._model.errors import InputError
from cana._model.network import TOLERANCE, Floats, Substrate
from cana._model.trial import AllowedHosts, Schedule, Trial, Workload, allowed_hosts
from cana._scenarios.arrivals import draw_arrivals, operational_horizon
from cana._scenarios.chains import with_chains
from cana._scenarios.classes import draw_classes, mixed, with_terms
from cana._scenarios.failures import with_failures
from cana._scenarios.scenario import RequestClass, RequestSettings, Scenario, check_number
from cana._scenarios.shapes import request_links
from cana._scenarios.streams import (
    ALGORITHM,
    CLASS_WORKLOAD,
    CLASSES,
    FAILURES,
    NO_RATE,
    SUBSTRATE,
    TERMS,
    WORKLOAD,
    Streams,
    streams_of,
)
from cana._scenarios.substrate import draw_substrate, host_names_of
from cana._scenarios.topology import Topology

MAX_REQUESTS = 10_000_000  # in one trial, which is held in memory
# The settings of a class that change neither its graphs nor their lifetimes.
_TERMS = {"share", "value", "patience", "changes"}


def generate_trial(
    scenario: Scenario, seed: int, rate: float, trial: int, topology: Topology | None = None
) -> Trial:
    """A topology takes the place of the Waxman substrate."""
    check_rate(scenario, rate)
    scenario.replay.require_unset()
    resources = resources_of(scenario)
    substrate_rate = NO_RATE if scenario.common_substrate else rate
    streams = streams_of(seed, substrate_rate, trial, SUBSTRATE)
    substrate = draw_substrate(scenario, topology, resources, streams, fit=True)
    workload = _workload(
        scenario, rate, substrate, topology, partial(streams_of, seed, rate, trial)
    )
    horizon = float(scenario.horizon)
    schedule = Schedule(
        float(scenario.timetable), scenario.order, scenario.warm_up * horizon, horizon
    )
    names = host_names_of(scenario, topology)
    drawn = Trial(substrate, names, resources, workload, schedule)
    drawn = topology.annotate(drawn) if topology else drawn
    return with_failures(
        drawn, scenario, topology, streams_of(seed, substrate_rate, trial, FAILURES)
    )


def resources_of(scenario: Scenario) -> tuple[str, ...]:
    """The resources that requests demand. Any other would only dilute the node utilization."""
    demanded = {name for one in scenario.request_classes for name in one.request.resources}
    return ("cpu", *sorted(demanded))


def algorithm_rng(seed: int, rate: float, trial: int) -> np.random.Generator:
    """An algorithm's own random stream, independent of those that draw the trial."""
    return next(streams_of(seed, rate, trial, ALGORITHM))


def check_rate(scenario: Scenario, rate: float) -> None:
    """Refuse a rate from which no trial of this scenario can be drawn."""
    check_number("a rate", rate, positive=True)
    requests = rate * operational_horizon(scenario) / scenario.rate_period
    if requests > MAX_REQUESTS:
        raise InputError(
            f"rate {rate:g} and scenario.horizon {scenario.horizon:g} give {requests:.3g} requests "
            f"a trial, and the limit is {MAX_REQUESTS:,}. Run more trials with a shorter horizon."
        )


def hosts_within(substrate: Substrate, position: Floats, radius: float) -> list[int]:
    near = substrate.hosting if len(substrate.hosting) else np.ones(len(substrate.free), np.bool_)
    if radius < np.inf:
        near = near & (np.hypot(*(substrate.position - position).T) <= radius * (1 + TOLERANCE))
    return list(np.flatnonzero(near).tolist())


def _workload(
    scenario: Scenario,
    rate: float,
    substrate: Substrate,
    topology: Topology | None,
    streams_for: Callable[..., Streams],
) -> Workload:
    """Every class draws a request for every arrival, so that other shares give paired trials."""
    arrival, workloads = draw_arrivals(scenario, rate, next(streams_for(WORKLOAD))), []
    for kind in scenario.request_classes:
        name = str(kind.request.class_) if scenario.classes else ""
        # Classes that read one stream in different ways would repeat each other's numbers.
        is_plain = scenario.classes.get(name, {}).keys() <= _TERMS
        streams = streams_for(WORKLOAD) if is_plain else streams_for(CLASS_WORKLOAD, name)
        next(streams)  # The first is that of the arrivals.
        workload = _requests(scenario, kind, arrival, substrate, streams)
        workload = with_chains(kind.request, substrate, topology, workload, streams)
        workloads.append(with_terms(workload, kind, partial(streams_for, TERMS, name)))
    if len(workloads) == 1:
        return workloads[0]
    chosen = draw_classes(scenario.request_classes, len(arrival), next(streams_for(CLASSES)))
    return mixed(workloads, chosen, len(substrate.free))


def _requests(
    scenario: Scenario, kind: RequestClass, arrival: Floats, substrate: Substrate, streams: Streams
) -> Workload:
    settings, plane = kind.request, scenario.plane

    def draw(key: str, count: int) -> Floats:
        return settings.quantity(key).draw(count, next(streams))

    sizes = draw("nodes", len(arrival))
    node_start = np.concatenate(([0], sizes.cumsum())).astype(np.int64)
    position = next(streams).uniform(0, plane, (node_start[-1], 2))
    link_start, ends = request_links(settings, position, node_start, plane, next(streams))
    workload = Workload(
        arrival=arrival,
        lifetime=_lifetimes(kind, len(arrival), next(streams)),
        node_start=node_start,
        demand=draw("cpu", len(position)).reshape(-1, 1),
        position=position,
        radius=settings.radius_scale * draw("radius", len(position)),
        link_start=link_start,
        ends=ends,
        bandwidth=draw("bandwidth", len(ends)),
        max_delay=draw("max_delay", len(ends)),
    )
    allowed = _allowed(settings, substrate, workload, next(streams))
    further = [
        draw(f"resources.{name}", len(position))
        if name in settings.resources
        else np.zeros(len(position))
        for name in resources_of(scenario)[1:]
    ]
    return replace(workload, allowed=allowed, demand=np.column_stack([workload.demand, *further]))


def _lifetimes(kind: RequestClass, count: int, rng: np.random.Generator) -> Floats:
    if is_amount(mean := kind.lifetime.given):
        return rng.exponential(mean, count)
    return kind.lifetime.draw(count, rng)


def _allowed(
    settings: RequestSettings, substrate: Substrate, workload: Workload, rng: np.random.Generator
) -> AllowedHosts | None:
    """Hosts are drawn from those within the radius, so that the two rules do not conflict."""
    if not settings.restricted:
        return None
    lists: list[list[int] | None] = []
    hosts, nodes = settings.hosts, len(workload.radius)
    if isinstance(hosts, Mapping):
        counts = iter(settings.quantity("hosts").draw(nodes, rng.spawn(1)[0]).tolist())
    else:  # Each is drawn only when it is needed, between the other draws from this stream.
        counts = (rng.integers(*hosts, endpoint=True) for _ in range(nodes))
    for position, radius in zip(workload.position, workload.radius.tolist(), strict=True):
        if rng.random() < settings.restricted:
            count = int(next(counts))
            near = rng.permutation(hosts_within(substrate, position, radius))
            lists.append(sorted(near[:count].tolist()))
        else:
            lists.append(None)
    return allowed_hosts(lists, len(substrate.free))
