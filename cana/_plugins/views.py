"""What a user's algorithm sees: read-only views in the caller's own ids."""

import math
from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from itertools import compress, product
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from cana._algorithms.options import StageOptions
from cana._model.errors import InputError
from cana._model.further import Attributes, row_of
from cana._model.network import Floats, Ints, Mask, Request, Substrate
from cana._model.side_constraints import SideConstraints
from cana._model.trial import Trial, Workload
from cana._model.validator import DELAY_RULES, violations
from cana._plugins.answers import BrokenRule, read_answer
from cana._simulation.ledger import Ledger
from cana._solvers.candidates import candidate_hosts


class _Lookup(dict[Any, Any]):
    """A dictionary whose KeyError says what kind of thing is missing."""

    def __init__(self, kind: str, items: Any) -> None:
        super().__init__(items)
        self.kind = kind

    def __missing__(self, key: Any) -> Any:
        raise KeyError(f"there is no {self.kind} {key!r}")


class Ids:
    """A graph's ids, and the row of each."""

    def __init__(self, kind: str, names: Sequence[Any], ends: Ints, resources: Sequence[str]):
        self.nodes = tuple(names)
        self.links = tuple((names[tail], names[head]) for tail, head in ends.tolist())
        self.node_row = _Lookup(f"{kind} node", zip(names, range(len(names)), strict=True))
        self.link_row = _Lookup(f"{kind} link", ())
        self.column = _Lookup("resource", ((name, at) for at, name in enumerate(resources)))
        neighbours: dict[Any, list[Any]] = {name: [] for name in names}
        for row, (tail, head) in enumerate(self.links):
            self.link_row[tail, head] = self.link_row[head, tail] = row
            neighbours[tail].append(head)
            neighbours[head].append(tail)
        self.neighbours = _Lookup(f"{kind} node", ((n, tuple(ns)) for n, ns in neighbours.items()))

    def also_known_as(self, aliases: Sequence[Any]) -> None:
        """Let lookups take a second name for each node, unless that is another node's id."""
        alias_of = {
            node: node if alias in self.node_row else alias
            for node, alias in zip(self.nodes, aliases, strict=True)
        }
        for node, alias in alias_of.items():
            self.node_row[alias], self.neighbours[alias] = (
                self.node_row[node],
                self.neighbours[node],
            )
        for (u, v), row in list(self.link_row.items()):
            self.link_row.update(dict.fromkeys(product((u, alias_of[u]), (v, alias_of[v])), row))
        self.nodes = _AliasedNodes(self.nodes)
        self.nodes.rows = self.node_row


class _AliasedNodes(tuple[Any, ...]):
    """Ids in which `in` and `index` also find a node by its second name."""

    rows: dict[Any, int]

    def __contains__(self, node: object) -> bool:
        return isinstance(node, Hashable) and node in self.rows

    def index(self, node: Any, *bounds: Any) -> int:
        return super().index(self[self.rows[node]] if node in self else node, *bounds)


class SubstrateInfo(NamedTuple):
    """What a user's function sees of a substrate beside its free amounts."""

    ids: Ids
    empty: Substrate  # with all of its capacity free
    attributes: Attributes


class RequestInfo(NamedTuple):
    """What a user's function sees of a request beside its arrays."""

    nodes: Sequence[Any]  # their ids
    arrival: float
    side_constraints: SideConstraints
    attributes: Attributes


def substrate_info_of(trial: Trial) -> SubstrateInfo:
    ids = Ids(
        "substrate", trial.host_ids or trial.host_names, trial.substrate.ends, trial.resources
    )
    if trial.host_ids:
        ids.also_known_as(trial.host_names)
    return SubstrateInfo(ids, trial.substrate, trial.attributes)


def request_info_of(workload: Workload, row: int) -> RequestInfo:
    arrival, constraints = workload.arrival.item(row), workload.side_constraints_of(row)
    return RequestInfo(workload.nodes_of(row), arrival, constraints, workload.attributes_of(row))


def _fixed(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


class _View:
    __slots__ = ("_amounts", "_attributes", "_bandwidth", "_copies", "_ends", "_ids", "_position")

    def __init__(self, ids: Ids, arrays: Substrate | Request, attributes: Attributes) -> None:
        if isinstance(arrays, Substrate):
            self._amounts, self._bandwidth = arrays.free, arrays.free_bandwidth
        else:
            self._amounts, self._bandwidth = arrays.demand, arrays.bandwidth
        self._ids, self._attributes = ids, attributes
        self._position, self._ends = arrays.position, arrays.ends
        self._copies: dict[int, NDArray[Any]] = {}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self.nodes)} nodes and {len(self.links)} links>"

    @property
    def nodes(self) -> tuple[Any, ...]:
        """The ids of the nodes."""
        return self._ids.nodes

    @property
    def links(self) -> tuple[tuple[Any, Any], ...]:
        """Each link once, as the ids of its ends."""
        return self._ids.links

    @property
    def resources(self) -> tuple[str, ...]:
        """The names of the node resources."""
        return tuple(self._ids.column)

    @property
    def attrs(self) -> Mapping[str, Any]:
        """The graph's further attributes: numbers, texts and booleans. It is read-only."""
        return row_of(self._attributes.graphs, 0)

    def node_attrs(self, node: Any) -> Mapping[str, Any]:
        """A node's further attributes, likewise."""
        return row_of(self._attributes.nodes, self._ids.node_row[node])

    def link_attrs(self, u: Any, v: Any) -> Mapping[str, Any]:
        """A link's further attributes, likewise."""
        return row_of(self._attributes.links, self._ids.link_row[u, v])

    def neighbours(self, node: Any) -> tuple[Any, ...]:
        """The nodes that share a link with this one."""
        found: tuple[Any, ...] = self._ids.neighbours[node]
        return found

    def position(self, node: Any) -> tuple[float, float] | None:
        """(x, y), or None."""
        x, y = self._position[self._ids.node_row[node]].tolist()
        return None if math.isnan(x) else (x, y)

    def bandwidth(self, u: Any, v: Any) -> float:
        """What is free on a substrate link, or what a virtual link demands."""
        return float(self._bandwidth.item(self._ids.link_row[u, v]))

    @property
    def ends_array(self) -> Ints:
        """(links, 2): the ends of each link, as places in `nodes`."""
        return self._read_only(self._ends)

    @property
    def position_array(self) -> Floats:
        """(nodes, 2): x and y, or NaN."""
        return self._read_only(self._position)

    @property
    def bandwidth_array(self) -> Floats:
        """(links,): what is free on each substrate link, or what each virtual link demands."""
        return self._read_only(self._bandwidth)

    def _read_only(self, array: NDArray[Any]) -> NDArray[Any]:
        """A copy as well, because some libraries ignore the read-only flag."""
        if (kept := self._copies.get(id(array))) is None:
            kept = self._copies[id(array)] = _fixed(array.copy())
        return kept

    def _amount(self, amounts: Floats, node: Any, resource: str | None) -> float:
        column = 0 if resource is None else self._ids.column[resource]
        return float(amounts.item(self._ids.node_row[node], column))

    def _graph(self) -> Any:
        graph = nx.Graph()
        rows = zip(self.nodes, self._amounts.tolist(), self._position.tolist(), strict=True)
        for node, amounts, (x, y) in rows:
            graph.add_node(node, **({} if math.isnan(x) else {"x": x, "y": y}))
            graph.nodes[node].update(zip(self._ids.column, amounts, strict=True))
        for (u, v), bandwidth in zip(self.links, self._bandwidth.tolist(), strict=True):
            graph.add_edge(u, v, bandwidth=bandwidth)
        self._attributes.copy_to(graph, self.nodes, self.links)
        return graph


class SubstrateView(_View):
    """The substrate, with the amounts that are free before this request."""

    __slots__ = ("_arrays", "_empty", "_time")

    def __init__(self, arrays: Substrate, info: SubstrateInfo, time: float) -> None:
        super().__init__(info.ids, arrays, info.attributes)
        self._arrays, self._empty, self._time = arrays, info.empty, time

    @property
    def time(self) -> float:
        """The simulated time."""
        return self._time

    @property
    def free_array(self) -> Floats:
        """(nodes, resources): the free amounts."""
        return self._read_only(self._amounts)

    @property
    def capacity_array(self) -> Floats:
        """(nodes, resources): what each host has when it is empty."""
        return self._read_only(self._empty.free)

    @property
    def link_capacity_array(self) -> Floats:
        """(links,): the bandwidth of each link when it is empty."""
        return self._read_only(self._empty.free_bandwidth)

    @property
    def delay_array(self) -> Floats:
        """(links,): the delays."""
        return self._read_only(self._arrays.delay)

    @property
    def hosting_array(self) -> Mask:
        """(nodes,): false at a switch, and at a host that has failed."""
        hosting = self._arrays.hosting
        return self._read_only(hosting) if len(hosting) else _fixed(np.ones(len(self.nodes), bool))

    @property
    def up_array(self) -> Mask:
        """(links,): false where a link, or a host at its end, has failed."""
        return _fixed(np.bincount(self._arrays.arc_link, minlength=len(self.links)) > 0)

    def is_hosting(self, host: Any) -> bool:
        """False for a switch, and for a host that has failed."""
        row, hosting = self._ids.node_row[host], self._arrays.hosting
        return not len(hosting) or bool(hosting[row])

    def is_up(self, u: Any, v: Any) -> bool:
        """False if the link, or a host at its end, has failed. It then has no free bandwidth."""
        row, (start, stop) = self._ids.link_row[u, v], self._arcs_of(u)
        return row in self._arrays.arc_link[start:stop]

    def _arcs_of(self, host: Any) -> list[int]:
        row = self._ids.node_row[host]
        return list(self._arrays.first_arc[row : row + 2].tolist())

    def capacity(self, host: Any, resource: str | None = None) -> float:
        """What a host has of a resource when it is empty; by default of the first."""
        return self._amount(self._empty.free, host, resource)

    def link_capacity(self, u: Any, v: Any) -> float:
        """The bandwidth of a link when it is empty."""
        return float(self._empty.free_bandwidth.item(self._ids.link_row[u, v]))

    def free(self, host: Any, resource: str | None = None) -> float:
        """The free amount of a resource; by default of the first, which is usually `cpu`."""
        return self._amount(self._amounts, host, resource)

    def delay(self, u: Any, v: Any) -> float:
        """The delay of a link."""
        return float(self._arrays.delay.item(self._ids.link_row[u, v]))

    def after(self, request: "RequestView", answer: Any) -> "SubstrateView":
        """A new view without what `answer` takes: `(hosts, paths)`, or None for nothing.

        It raises a ValueError if the answer does not fit.
        """
        if not isinstance(request, RequestView):
            raise InputError(
                "`after` takes one request that your algorithm was given, and its answer."
            )
        demands = request._arrays
        embedding = read_answer(answer, self._ids, request._ids, demands.bandwidth.tolist())
        ledger = Ledger(self._arrays)
        if embedding is not None:
            for fault in violations(self._arrays, demands, embedding, splittable=True):
                if fault.rule not in DELAY_RULES:  # a late path can still be booked
                    raise BrokenRule(fault.rule, fault.describe(self.nodes, request.nodes))
            ledger.take(0, ledger.lease_of(demands, embedding))
        info = SubstrateInfo(self._ids, self._empty, self._attributes)
        return SubstrateView(ledger.snapshot(), info, self._time)

    def to_networkx(self) -> Any:
        """A new graph with the attributes that `cana.embed` reads. It is yours to change."""
        graph = self._graph()
        for link, delay in zip(self.links, self._arrays.delay.tolist(), strict=True):
            graph.edges[link]["delay"] = delay
        graph.remove_edges_from(compress(self.links, ~self.up_array))
        nx.set_node_attributes(
            graph, dict.fromkeys(compress(self.nodes, ~self.hosting_array), False), "hosting"
        )
        return graph


class RequestView(_View):
    """The request to embed."""

    __slots__ = (
        "_arrays",
        "_candidates",
        "_options",
        "_side_constraints",
        "_substrate",
        "_timed",
        "_times",
    )

    def __init__(
        self,
        arrays: Request,
        info: RequestInfo,
        lifetime: float,
        substrate: SubstrateView,
        options: StageOptions,
        timed: bool,
    ) -> None:
        ids = Ids("virtual", info.nodes, arrays.ends, substrate.resources)
        super().__init__(ids, arrays, info.attributes)
        self._arrays, self._substrate = arrays, substrate
        self._options, self._times, self._timed = options, (info.arrival, lifetime), timed
        self._side_constraints = info.side_constraints
        self._candidates: Mask | None = None

    @property
    def max_hops(self) -> int | None:
        """The most substrate links on a path, or None."""
        return self._options.max_hops

    @property
    def arrival(self) -> float:
        """When it arrived. Under a timetable, that is before `substrate.time`."""
        return self._times[0]

    @property
    def lifetime(self) -> float:
        """How long it holds its resources, from `substrate.time`; infinite if it never leaves."""
        return self._times[1]

    @property
    def chains(self) -> list[dict[str, Any]]:
        """Each as {"nodes": [...], "max_delay": bound}; none if delay is ignored."""
        return list(self._side_constraints.attributes(self.nodes).get("chains", ()))

    @property
    def apart(self) -> list[list[Any]]:
        """The groups whose nodes must be on different hosts."""
        return list(self._side_constraints.attributes(self.nodes).get("apart", ()))

    @property
    def share_hosts(self) -> bool:
        """Whether nodes may share a host, if their demands fit together."""
        return len(self._arrays.sharing) > 0

    def may_share(self, u: Any, v: Any) -> bool:
        """Whether `share_hosts` is on, and no group keeps these two apart."""
        rows = self._ids.node_row[u], self._ids.node_row[v]
        return self.share_hosts and bool(self._arrays.sharing[rows])

    def processing_delay(self, node: Any) -> float:
        """What a node adds to the delay of a chain."""
        row, delays = self._ids.node_row[node], self._side_constraints.processing
        return delays[row] if delays else 0.0

    @property
    def demand_array(self) -> Floats:
        """(nodes, resources): the demands."""
        return self._read_only(self._amounts)

    @property
    def max_delay_array(self) -> Floats:
        """(links,): the delay bounds; infinite where absent or ignored."""
        return self._read_only(self._arrays.max_delay)

    @property
    def candidate_array(self) -> Mask:
        """(virtual nodes, hosts): whether each host is among each node's `candidates`."""
        return self._read_only(self._mask())

    def demand(self, node: Any, resource: str | None = None) -> float:
        """The demand for a resource; by default for the first, which is usually `cpu`."""
        return self._amount(self._amounts, node, resource)

    def max_delay(self, u: Any, v: Any) -> float:
        """The bound on each path of a virtual link; infinite if absent or ignored."""
        return float(self._arrays.max_delay.item(self._ids.link_row[u, v]))

    def candidates(self, node: Any) -> tuple[Any, ...]:
        """The hosts that are up, allowed, within the radius, and have enough of everything."""
        return self._hosts(self._mask()[self._ids.node_row[node]])

    def on(self, substrate: SubstrateView) -> "RequestView":
        """The same request, with its `candidates` on another view, such as one from `after`."""
        if not isinstance(substrate, SubstrateView):
            raise InputError(
                "`on` takes the substrate that your algorithm was given, or one from `after`."
            )
        twin = copy(self)
        twin._substrate, twin._candidates, twin._copies = substrate, None, {}
        return twin

    def to_networkx(self) -> Any:
        """A new graph with the attributes that `cana.embed` reads. It is yours to change."""
        graph, arrays = self._graph(), self._arrays
        graph.graph.update(self._side_constraints.attributes(self.nodes))
        for row, node in enumerate(self.nodes):
            if delay := self.processing_delay(node):
                graph.nodes[node]["processing_delay"] = delay
            if arrays.radius[row] < math.inf:
                graph.nodes[node]["radius"] = arrays.radius.item(row)
            if len(arrays.allowed) and not arrays.allowed[row].all():
                graph.nodes[node]["hosts"] = list(self._hosts(arrays.allowed[row]))
        for link, bound in zip(self.links, arrays.max_delay.tolist(), strict=True):
            if bound < math.inf:
                graph.edges[link]["max_delay"] = bound
        return graph

    def _mask(self) -> Mask:
        if self._candidates is None:
            self._candidates = candidate_hosts(self._substrate._arrays, self._arrays)
        return self._candidates

    def _hosts(self, mask: Mask) -> tuple[Any, ...]:
        hosts = self._substrate.nodes
        return tuple([hosts[row] for row in mask.nonzero()[0].tolist()])
