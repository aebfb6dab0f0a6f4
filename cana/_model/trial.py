"""The input of one simulation: all that is needed to run it, or to audit it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from cana._model.failures import Failure
from cana._model.further import (
    CLASS,
    NO_ATTRIBUTES,
    PATIENCE,
    VALUE,
    Attributes,
    Columns,
    class_name,
    numbers_of,
    rows_between,
)
from cana._model.network import ANY_HOST, Floats, Ints, Mask, Request, Substrate
from cana._model.resizing import Resizing
from cana._model.side_constraints import NO_SIDE_CONSTRAINTS, SideConstraints, with_side_constraints

Order = Literal["smallest-first", "largest-first", "arrival"]  # by revenue, within a timetable
GOALS = ("acceptance_ratio", "revenue", "value")  # the metrics that a whole run may aim at


class AllowedHosts(NamedTuple):
    """A restricted virtual node n may use only `hosts[start[n]:start[n + 1]]`."""

    restricted: Mask  # (nodes,)
    start: Ints  # (nodes + 1,)
    hosts: Ints
    substrate_size: int

    def of(self, node: int) -> Ints:
        return self.hosts[self.start.item(node) : self.start.item(node + 1)]

    def mask(self, nodes: slice) -> Mask:
        rows = np.flatnonzero(self.restricted[nodes]).tolist()
        if not rows:
            return ANY_HOST
        mask = np.ones((nodes.stop - nodes.start, self.substrate_size), np.bool_)
        for row in rows:
            mask[row] = False
            mask[row, self.of(nodes.start + row)] = True
        return mask

    def take(self, nodes: Ints) -> "AllowedHosts | None":
        if not (restricted := self.restricted[nodes]).any():
            return None
        start, entries = _take_ranges(self.start, nodes)
        return AllowedHosts(restricted, start, self.hosts[entries], self.substrate_size)


def allowed_hosts(
    lists: Sequence[Sequence[int] | None], substrate_size: int
) -> AllowedHosts | None:
    """`lists` has an entry for each virtual node: None where any host will do."""
    restricted = np.array([hosts is not None for hosts in lists], np.bool_)
    if not restricted.any():
        return None
    start = np.cumsum([0, *(len(hosts or ()) for hosts in lists)], dtype=np.int64)
    joined = np.array([host for hosts in lists for host in hosts or ()], np.int64)
    return AllowedHosts(restricted, start, joined, substrate_size)


@dataclass(frozen=True, eq=False)
class Workload:
    """Requests in order of arrival, with their arrays joined end to end.

    Request i has the nodes `node_start[i]:node_start[i + 1]`, and likewise its links. `ends`
    numbers the nodes within each request. The array types are those of `Request`.
    """

    arrival: Floats  # (requests,)
    lifetime: Floats  # (requests,)
    node_start: Ints  # (requests + 1,)
    demand: Floats  # (nodes, resources)
    position: Floats  # (nodes, 2)
    radius: Floats  # (nodes,)
    link_start: Ints  # (requests + 1,)
    ends: Ints  # (links, 2)
    bandwidth: Floats  # (links,)
    max_delay: Floats  # (links,)
    allowed: AllowedHosts | None = None
    # A file may list its events in an order of its own. This is then the last request to arrive
    # before each one leaves, or -1 where only the time decides.
    departs_after: Ints | None = None
    side_constraints: Sequence[SideConstraints] | None = None  # for each request
    attributes: Attributes = NO_ATTRIBUTES
    resizings: Sequence[tuple[Resizing, ...]] | None = None  # for each request
    node_ids: Sequence[Any] | None = None  # a caller's own; otherwise nodes go by their numbers

    def __len__(self) -> int:
        return len(self.arrival)

    def request(self, index: int, share_hosts: bool = False, scale: float = 1.0) -> Request:
        """Views of one request's rows, not copies. `scale` multiplies its demands."""
        nodes = slice(self.node_start.item(index), self.node_start.item(index + 1))
        links = slice(self.link_start.item(index), self.link_start.item(index + 1))
        request = Request(
            self.demand[nodes],
            self.position[nodes],
            self.radius[nodes],
            ANY_HOST if self.allowed is None else self.allowed.mask(nodes),
            self.ends[links],
            self.bandwidth[links],
            self.max_delay[links],
        )
        if scale != 1.0:
            request = request._replace(
                demand=request.demand * scale, bandwidth=request.bandwidth * scale
            )
        if share_hosts or self.side_constraints:
            return with_side_constraints(request, self.side_constraints_of(index), share_hosts)
        return request

    def take(self, rows: Ints) -> "Workload":
        """The requests in these rows, which ascend. The work is proportional to their size."""
        node_start, nodes = _take_ranges(self.node_start, rows)
        link_start, links = _take_ranges(self.link_start, rows)
        last = self.departs_after
        if last is not None:  # Each now names the last kept request up to the one that it named.
            last = rows.searchsorted(last[rows], side="right") - 1
        resizings = _take_items(self.resizings, rows)
        return Workload(
            arrival=self.arrival[rows],
            lifetime=self.lifetime[rows],
            node_start=node_start,
            demand=self.demand[nodes],
            position=self.position[nodes],
            radius=self.radius[nodes],
            link_start=link_start,
            ends=self.ends[links],
            bandwidth=self.bandwidth[links],
            max_delay=self.max_delay[links],
            allowed=None if self.allowed is None else self.allowed.take(nodes),
            departs_after=last if last is not None and (last >= 0).any() else None,
            side_constraints=_take_items(self.side_constraints, rows) or None,
            attributes=Attributes(*map(_take_columns, self.attributes, (rows, nodes, links))),
            resizings=resizings if any(resizings) else None,
            node_ids=_take_items(self.node_ids, nodes) or None,
        )

    def nodes_of(self, index: int) -> Sequence[Any]:
        """The ids of one request's nodes."""
        first, end = self.node_start[index : index + 2].tolist()
        return range(end - first) if self.node_ids is None else self.node_ids[first:end]

    def attributes_of(self, index: int) -> Attributes:
        if not any(self.attributes):
            return NO_ATTRIBUTES
        graphs, nodes, links = self.attributes
        return Attributes(
            rows_between(graphs, index, index + 1),
            rows_between(nodes, *self.node_start[index : index + 2].tolist()),
            rows_between(links, *self.link_start[index : index + 2].tolist()),
        )

    def side_constraints_of(self, index: int) -> SideConstraints:
        return self.side_constraints[index] if self.side_constraints else NO_SIDE_CONSTRAINTS

    @property
    def has_chains(self) -> bool:
        return any(one.chains for one in self.side_constraints or ())

    def revenue(self) -> Floats:
        """What each request earns if it is accepted: the sum of its demands."""
        nodes = sums_by_request(self.demand.sum(axis=1), self.node_start)
        return nodes + sums_by_request(self.bandwidth, self.link_start)

    def value(self) -> Floats:
        """What each request pays if it is served in full."""
        return numbers_of(self.attributes.graphs, VALUE, self.revenue())

    def worth(self, goal: str) -> Floats:
        """What each request adds to one of the `GOALS` if it is accepted."""
        if goal == "acceptance_ratio":
            return np.ones(len(self))
        return self.revenue() if goal == "revenue" else self.value()

    def patience(self) -> Floats:
        """How long each request waits after a refusal."""
        return numbers_of(self.attributes.graphs, PATIENCE, np.zeros(len(self)))

    def classes(self) -> dict[str, Mask]:
        """The requests of each class, in the order of the classes' names."""
        names = np.array(list(map(class_name, self.attributes.graphs.get(CLASS, ()))), object)
        return {name: names == name for name in sorted(set(names.tolist()) - {None})}


def _take_ranges(start: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Join `start[row]:start[row + 1]` for these rows. Returns the new starts, and the indices."""
    sizes = start[rows + 1] - start[rows]
    new_start = np.append(0, sizes.cumsum())
    return new_start, np.arange(new_start[-1]) + np.repeat(start[rows] - new_start[:-1], sizes)


def _take_items(items: Sequence[Any] | None, rows: Ints) -> list[Any]:
    return [] if items is None else [items[row] for row in rows.tolist()]


def _take_columns(columns: Columns, rows: Ints) -> Columns:
    """Without the attributes that none of these rows has."""
    taken = {name: _take_items(column, rows) for name, column in columns.items()}
    return {name: column for name, column in taken.items() if column.count(None) < len(column)}


def sums_by_request(values: Floats, start: Ints) -> Floats:
    """The sum of each `values[start[i]:start[i + 1]]`, which may be empty."""
    owner = np.repeat(np.arange(len(start) - 1), np.diff(start))
    return np.bincount(owner, values, minlength=len(start) - 1).astype(np.float64)


class Schedule(NamedTuple):
    """When requests are embedded, and which time is measured."""

    timetable: float  # its length; 0 embeds each request on arrival
    order: Order
    warm_up_end: float
    horizon: float
    start: float = 0.0  # above 0 for a trace whose clock starts late, as Unix time does
    failures_end: float = math.inf  # if failures are drawn, no more are drawn after this

    def as_data(self) -> dict[str, Any]:
        """Without the fields that have their defaults."""
        defaults = self._field_defaults
        return {key: value for key, value in self._asdict().items() if value != defaults.get(key)}


class Trial(NamedTuple):
    substrate: Substrate  # with all of its capacity free
    host_names: tuple[Any, ...]  # text, except for a caller's own graph
    resources: tuple[str, ...]  # names the columns of `substrate.free` and `workload.demand`
    workload: Workload
    schedule: Schedule
    stream: tuple[float, int] | None = None  # the rate and trial that seed an algorithm, if stored
    numbers: Sequence[int] | None = None  # each request's place in a caller's list, for messages
    failures: tuple[Failure, ...] = ()  # in order of time
    host_ids: tuple[Any, ...] | None = None  # a caller's own, where `host_names` is their text
    attributes: Attributes = NO_ATTRIBUTES  # of the substrate

    @property
    def has_later_events(self) -> bool:
        """Whether anything but a departure can happen to a request after its first offer."""
        return bool(self.failures or self.workload.resizings or self.workload.patience().any())

    @property
    def end_of_service(self) -> float:
        """An endless lifetime counts until the horizon, or the last failure or repair if later."""
        times = [time for one in self.failures for time in (one.time, one.time + one.duration)]
        return max([self.schedule.horizon, *filter(math.isfinite, times)])

    def number_of(self, row: int) -> int:
        """The number by which the caller knows a request."""
        return self.numbers[row] if self.numbers else row
