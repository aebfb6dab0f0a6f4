"""A trial's substrate: a Waxman graph, or a given network whose missing values are drawn."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cana._model.errors import InputError
from cana._model.graphs import rows_by_name
from cana._model.network import Floats, Ints, Substrate, make_substrate
from cana._scenarios.chains import end_hosts
from cana._scenarios.scenario import Scenario, SubstrateSettings
from cana._scenarios.streams import Streams
from cana._scenarios.topology import Topology
from cana._scenarios.waxman import waxman_links


def draw_substrate(
    scenario: Scenario,
    topology: Topology | None,
    resources: Sequence[str],
    streams: Streams,
    *,
    fit: bool,
) -> Substrate:
    """`fit` scales a topology's positions to the scenario's plane."""
    settings = scenario.substrate
    if topology:
        position = topology.fitted(scenario.plane) if fit else topology.position
        ends = topology.ends
    else:
        position, ends = _waxman(scenario, next(streams))
    capacity = {"cpu": settings.quantity("cpu").draw(len(position), next(streams))}
    bandwidth = settings.quantity("bandwidth").draw(len(ends), next(streams))
    for name in sorted(settings.resources):
        capacity[name] = settings.quantity(f"resources.{name}").draw(len(position), next(streams))
    if topology and settings.redraw:
        capacity = topology.capacity | capacity
    elif topology:
        capacity |= topology.capacity
        bandwidth = bandwidth if topology.bandwidth is None else topology.bandwidth
    if lacking := [name for name in resources if name not in capacity]:
        raise InputError(
            f"the requests demand {lacking[0]!r}, but the substrate has only "
            f"{', '.join(capacity)}. To draw it, set scenario.substrate.resources.{lacking[0]}"
            "=[LOW,HIGH]."
        )
    free = np.column_stack([capacity[name] for name in resources])
    delay = _delay(settings, topology, position, ends, next(streams))
    hosting = topology.hosting if topology else None
    substrate = make_substrate(free, position, ends, bandwidth, delay, hosting)
    for one in scenario.request_classes if fit else ():
        if one.request.ends:  # A sweep draws a substrate before it starts, so it fails early.
            end_hosts(one.request, substrate, topology)
    return substrate


def host_names_of(scenario: Scenario, topology: Topology | None) -> tuple[str, ...]:
    return topology.host_names if topology else tuple(map(str, range(scenario.substrate.nodes)))


def host_rows(scenario: Scenario, topology: Topology | None) -> Callable[[Any], int]:
    names = host_names_of(scenario, topology)
    return rows_by_name(topology.ids if topology else names, names)


def _waxman(scenario: Scenario, rng: np.random.Generator) -> tuple[Floats, Ints]:
    settings = scenario.substrate
    position = rng.uniform(0, scenario.plane, (settings.nodes, 2))
    node_start = np.array([0, settings.nodes], np.int64)
    alpha, beta = settings.waxman_alpha, settings.waxman_beta
    return position, waxman_links(position, node_start, alpha, beta, scenario.plane, rng)[1]


def _delay(
    settings: SubstrateSettings,
    topology: Topology | None,
    position: Floats,
    ends: Ints,
    rng: np.random.Generator,
) -> Floats:
    own = topology.delay if topology else None
    if isinstance(settings.delay, tuple | list | Mapping):
        return settings.quantity("delay").draw(len(ends), rng)
    if not isinstance(settings.delay, str):
        return np.full(len(ends), settings.delay) if own is None else own
    if topology and topology.measured and own is not None:  # the reader derived them from km
        return own
    length: Floats = np.hypot(*(position[ends[:, 0]] - position[ends[:, 1]]).T)
    return length / settings.speed
