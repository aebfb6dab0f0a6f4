"""Service function chains: pinned ends, one bandwidth, and an end-to-end delay bound."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from cana._model.errors import InputError, unknown_name
from cana._model.network import Ints, Substrate
from cana._model.side_constraints import Chain, SideConstraints
from cana._model.trial import Workload, allowed_hosts
from cana._scenarios.scenario import RequestSettings
from cana._scenarios.streams import Streams
from cana._scenarios.topology import Topology

_UNMARKED = ("", "0", "0.0", "false", "no", "none")


def with_chains(
    settings: RequestSettings,
    substrate: Substrate,
    topology: Topology | None,
    workload: Workload,
    streams: Streams,
) -> Workload:
    bounds = settings.quantity("chain_delay").draw(len(workload), next(streams)).tolist()
    processing = settings.quantity("processing_delay").draw(len(workload.demand), next(streams))
    if settings.shape == "service":
        hosts = end_hosts(settings, substrate, topology)
        workload = _with_pinned_ends(settings, hosts, len(substrate.free), workload, streams)
        processing[workload.node_start[:-1]] = processing[workload.node_start[1:] - 1] = 0.0
    if settings.chain_delay is None:
        return workload
    constraints = []
    for bound, (start, stop) in zip(bounds, pairwise(workload.node_start.tolist()), strict=True):
        delays = tuple(processing[start:stop].tolist()) if processing[start:stop].any() else ()
        constraints.append(SideConstraints((), (Chain(tuple(range(stop - start)), bound),), delays))
    return replace(workload, side_constraints=constraints)


def end_hosts(settings: RequestSettings, substrate: Substrate, topology: Topology | None) -> Ints:
    """The hosts on which a service may start and end."""
    usable = substrate.hosting if len(substrate.hosting) else np.ones(len(substrate.free), np.bool_)
    if settings.ends is None:
        if usable.sum() < 2:
            shape = settings.name_of("shape")
            raise InputError(f"{shape}=service needs a substrate with two hosts or more.")
        return np.flatnonzero(usable)
    columns, name = topology.attributes.nodes if topology else {}, settings.name_of("ends")
    if settings.ends not in columns:
        unknown = unknown_name("host attribute", settings.ends, columns)
        raise InputError(f"{name}: {unknown} Give a substrate whose hosts have it.")
    marked = np.array([str(mark).lower() not in _UNMARKED for mark in columns[settings.ends]])
    if len(hosts := np.flatnonzero(usable & marked)) < 2:
        raise InputError(
            f"{name}: {settings.ends!r} must mark two hosts or more, not {len(hosts)}."
        )
    return hosts


def _with_pinned_ends(
    settings: RequestSettings, hosts: Ints, size: int, workload: Workload, streams: Streams
) -> Workload:
    """The first and the last node demand nothing, and each must be on one given host."""
    count = len(workload)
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
