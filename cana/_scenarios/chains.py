"""Service function chains: pinned ends, one bandwidth, and an end-to-end delay bound."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from cana._model.errors import InputError
from cana._model.network import Substrate
from cana._model.side_constraints import Chain, SideConstraints
from cana._model.trial import Workload, allowed_hosts
from cana._scenarios.scenario import RequestSettings
from cana._scenarios.streams import Streams, draw


def with_chains(
    settings: RequestSettings, substrate: Substrate, workload: Workload, streams: Streams
) -> Workload:
    bounds = draw(settings.chain_delay, len(workload), next(streams)).tolist()
    processing = draw(settings.processing_delay, len(workload.demand), next(streams))
    if settings.shape == "service":
        workload = _with_pinned_ends(settings, substrate, workload, streams)
        processing[workload.node_start[:-1]] = processing[workload.node_start[1:] - 1] = 0.0
    if settings.chain_delay is None:
        return workload
    constraints = []
    for bound, (start, stop) in zip(bounds, pairwise(workload.node_start.tolist()), strict=True):
        delays = tuple(processing[start:stop].tolist()) if processing[start:stop].any() else ()
        constraints.append(SideConstraints((), (Chain(tuple(range(stop - start)), bound),), delays))
    return replace(workload, side_constraints=constraints)


def _with_pinned_ends(
    settings: RequestSettings, substrate: Substrate, workload: Workload, streams: Streams
) -> Workload:
    """The first and the last node demand nothing, and each must be on one given host."""
    count, size = len(workload), len(substrate.free)
    hosts = np.flatnonzero(substrate.hosting) if len(substrate.hosting) else np.arange(size)
    if len(hosts) < 2:
        raise InputError("scenario.request.shape=service needs a substrate with two hosts or more.")
    ingress = next(streams).integers(len(hosts), size=count)
    offset = next(streams).integers(1, len(hosts), size=count)
    egress = (ingress + offset * (next(streams).random(count) >= settings.round_trip)) % len(hosts)
    old, nodes = workload.allowed, range(len(workload.demand))
    lists = [old.of(n).tolist() if old and old.restricted[n] else None for n in nodes]
    ends = np.concatenate((workload.node_start[:-1], workload.node_start[1:] - 1))
    for node, host in zip(ends.tolist(), hosts[np.append(ingress, egress)].tolist(), strict=True):
        lists[node] = [host]
    demand, radius = workload.demand.copy(), workload.radius.copy()
    demand[ends], radius[ends] = 0.0, np.inf
    return replace(
        workload,
        demand=demand,
        radius=radius,
        bandwidth=workload.bandwidth[workload.link_start[:-1]].repeat(np.diff(workload.link_start)),
        allowed=allowed_hosts(lists, size),
    )
