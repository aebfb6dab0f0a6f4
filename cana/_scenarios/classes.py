"""Classes of requests: which arrival has which, and one workload from those of all classes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress, islice
from typing import Any

import numpy as np

from cana._model.further import CLASS, PATIENCE, VALUE, Attributes
from cana._model.network import Ints, Mask
from cana._model.resizing import resizings_from
from cana._model.trial import Workload, allowed_hosts
from cana._scenarios.scenario import RequestClass
from cana._scenarios.streams import Streams


def draw_classes(classes: Sequence[RequestClass], count: int, rng: np.random.Generator) -> Ints:
    """Each request's place in `classes`. A small change in the shares changes few of them."""
    shares = np.array([one.share for one in classes], np.float64)
    bounds = (shares / shares.max()).cumsum()
    return np.searchsorted(bounds / bounds[-1], rng.random(count), side="right")


def with_terms(workload: Workload, kind: RequestClass, streams: Callable[[], Streams]) -> Workload:
    """The requests with their class, value, patience and changes of size."""
    settings, count = kind.request, len(workload)
    columns: dict[str, list[Any]] = {}
    if settings.class_ is not None:
        columns[CLASS] = [settings.class_] * count
    for place, name in enumerate((PATIENCE, VALUE)):
        if getattr(settings, name) is not None:
            rng = next(islice(streams(), place, None))
            columns[name] = settings.quantity(name).draw(count, rng).tolist()
    resizings = None
    if listed := resizings_from(settings.changes):
        resizings = [
            tuple(change for change in listed if change.after <= lifetime)
            for lifetime in workload.lifetime.tolist()
        ]
    return replace(workload, attributes=Attributes(columns, {}, {}), resizings=resizings)


def mixed(workloads: Sequence[Workload], chosen: Ints, hosts: int) -> Workload:
    """Request i is that of `workloads[chosen[i]]`. All of them have the same arrivals."""
    masks = [chosen == place for place in range(len(workloads))]
    node_start, of_nodes, node_order = _rows([one.node_start for one in workloads], masks)
    link_start, of_links, link_order = _rows([one.link_start for one in workloads], masks)
    rows = [(workloads[place], row) for row, place in enumerate(chosen.tolist())]

    def gathered(name: str, kept: Sequence[Mask], order: Ints) -> Any:
        parts = [getattr(one, name)[mask] for one, mask in zip(workloads, kept, strict=True)]
        return np.concatenate(parts)[order]

    allowed = None
    if any(one.allowed for one in workloads):
        lists = [
            one.allowed.of(node).tolist() if one.allowed and one.allowed.restricted[node] else None
            for one, mask in zip(workloads, of_nodes, strict=True)
            for node in compress(range(len(mask)), mask)
        ]
        allowed = allowed_hosts([lists[node] for node in node_order], hosts)
    columns = {
        name: [_attribute(one, name, row) for one, row in rows]
        for name in sorted({name for one in workloads for name in one.attributes.graphs})
    }
    resizings = [one.resizings[row] if one.resizings else () for one, row in rows]
    has_chains = any(one.side_constraints for one in workloads)
    return Workload(
        arrival=workloads[0].arrival,
        lifetime=np.array([one.lifetime[row] for one, row in rows], np.float64),
        node_start=node_start,
        demand=gathered("demand", of_nodes, node_order),
        position=gathered("position", of_nodes, node_order),
        radius=gathered("radius", of_nodes, node_order),
        link_start=link_start,
        ends=gathered("ends", of_links, link_order),
        bandwidth=gathered("bandwidth", of_links, link_order),
        max_delay=gathered("max_delay", of_links, link_order),
        allowed=allowed,
        side_constraints=[one.side_constraints_of(row) for one, row in rows]
        if has_chains
        else None,
        attributes=Attributes(columns, {}, {}),
        resizings=resizings if any(resizings) else None,
    )


def _rows(starts: Sequence[Ints], masks: Sequence[Mask]) -> tuple[Ints, list[Mask], Ints]:
    """For nodes or links: the new starts, each workload's kept rows, and their order by request."""
    kept, owners = [], []
    for start, mask in zip(starts, masks, strict=True):
        owner = np.arange(len(mask)).repeat(np.diff(start))
        kept.append(mask[owner])
        owners.append(owner[kept[-1]])
    owner = np.concatenate(owners)
    sizes = np.bincount(owner, minlength=len(masks[0]))
    return np.append(0, sizes.cumsum()).astype(np.int64), kept, owner.argsort(kind="stable")


def _attribute(workload: Workload, name: str, row: int) -> Any:
    column = workload.attributes.graphs.get(name)
    return column[row] if column else None
