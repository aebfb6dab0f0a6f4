"""Draw a trial from (seed, rate, trial) alone, so that all algorithms face the same one."""

import struct
from collections.abc import Iterator

import numpy as np

from cana._model.errors import InputError
from cana._model.network import Floats, Substrate, make_substrate
from cana._model.trial import Schedule, Trial, Workload
from cana._scenarios.scenario import Scenario, check_number
from cana._scenarios.topology import Topology
from cana._scenarios.waxman import waxman_links

MAX_REQUESTS = 10_000_000  # in one trial, which is held in memory

_SUBSTRATE, _WORKLOAD, _ALGORITHM = range(3)

# Each attribute takes the next stream. So a longer horizon only adds requests, and a changed range
# leaves the other attributes as they were. Reordering the draws would change every result.
_Streams = Iterator[np.random.Generator]


def generate_trial(
    scenario: Scenario, seed: int, rate: float, trial: int, topology: Topology | None = None
) -> Trial:
    """A topology takes the place of the Waxman substrate; its capacities are still drawn."""
    check_rate(scenario, rate)
    substrate = _substrate(scenario, topology, _streams(seed, rate, trial, _SUBSTRATE))
    names = topology.host_names if topology else tuple(map(str, range(len(substrate.free))))
    workload = _workload(scenario, rate, _streams(seed, rate, trial, _WORKLOAD))
    horizon = float(scenario.horizon)
    schedule = Schedule(
        float(scenario.timetable), scenario.order, scenario.warm_up * horizon, horizon
    )
    return Trial(substrate, names, ("cpu",), workload, schedule)


def algorithm_rng(seed: int, rate: float, trial: int) -> np.random.Generator:
    """An algorithm's own randomness, apart from the trial's."""
    return next(_streams(seed, rate, trial, _ALGORITHM))


def check_rate(scenario: Scenario, rate: float) -> None:
    """Refuse a rate from which no trial of this scenario can be drawn."""
    check_number("a rate", rate, positive=True)
    requests = rate * scenario.horizon / scenario.rate_period
    if requests > MAX_REQUESTS:
        raise InputError(
            f"rate {rate:g} and scenario.horizon {scenario.horizon:g} give {requests:.3g} requests "
            f"a trial, and the limit is {MAX_REQUESTS:,}. Run more trials with a shorter horizon."
        )


def _streams(seed: int, rate: float, trial: int, purpose: int) -> _Streams:
    if seed < 0 or trial < 0:
        raise InputError(f"seed and trial must be 0 or more, not {seed} and {trial}.")
    rate_bits = struct.unpack("<II", struct.pack("<d", rate))
    root = np.random.SeedSequence(seed, spawn_key=(*rate_bits, trial, purpose))
    while True:
        yield np.random.Generator(np.random.PCG64(root.spawn(1)[0]))


def _substrate(scenario: Scenario, topology: Topology | None, streams: _Streams) -> Substrate:
    settings, plane = scenario.substrate, scenario.plane
    if topology:
        position, ends = topology.fitted(plane), topology.ends
    else:
        rng = next(streams)
        position = rng.uniform(0, plane, (settings.nodes, 2))
        node_start = np.array([0, settings.nodes], np.int64)
        alpha, beta = settings.waxman_alpha, settings.waxman_beta
        _, ends = waxman_links(position, node_start, alpha, beta, plane, rng)
    cpu = _draw(settings.cpu, len(position), next(streams))
    bandwidth = _draw(settings.bandwidth, len(ends), next(streams))
    delay = np.full(len(ends), settings.delay)
    return make_substrate(cpu.reshape(-1, 1), position, ends, bandwidth, delay)


def _workload(scenario: Scenario, rate: float, streams: _Streams) -> Workload:
    settings, plane = scenario.request, scenario.plane
    arrival = _poisson(scenario.rate_period / rate, scenario.horizon, next(streams))
    sizes = _draw(settings.nodes, len(arrival), next(streams))
    node_start = np.concatenate(([0], sizes.cumsum())).astype(np.int64)
    position = next(streams).uniform(0, plane, (node_start[-1], 2))
    alpha, beta = settings.waxman_alpha, settings.waxman_beta
    link_start, ends = waxman_links(position, node_start, alpha, beta, plane, next(streams))
    return Workload(
        arrival=arrival,
        lifetime=next(streams).exponential(scenario.lifetime, len(arrival)),
        node_start=node_start,
        demand=_draw(settings.cpu, len(position), next(streams)).reshape(-1, 1),
        position=position,
        radius=settings.radius_scale * _draw(settings.radius, len(position), next(streams)),
        link_start=link_start,
        ends=ends,
        bandwidth=_draw(settings.bandwidth, len(ends), next(streams)),
        max_delay=_draw(settings.max_delay, len(ends), next(streams)),
    )


def _poisson(mean_gap: float, horizon: float, rng: np.random.Generator) -> Floats:
    """The arrival times before the horizon."""
    blocks = [rng.exponential(mean_gap, 1024).cumsum()]
    while blocks[-1][-1] < horizon:
        blocks.append(blocks[-1][-1] + rng.exponential(mean_gap, 1024).cumsum())
    times = np.concatenate(blocks)
    return times[times < horizon]


def _draw(bounds: tuple[int, int] | None, count: int, rng: np.random.Generator) -> Floats:
    """Uniform whole numbers, or no bound at all."""
    if bounds is None:
        return np.full(count, np.inf)
    return rng.integers(bounds[0], bounds[1], count, endpoint=True).astype(np.float64)
