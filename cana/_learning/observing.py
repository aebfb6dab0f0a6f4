"""What a policy sees while it places one request. docs/learning.md describes each column."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from cana._algorithms.baselines.placement import copy_hosts, cost_hosts, new_placement
from cana._model.errors import InputError
from cana._model.jit import jit
from cana._model.network import (
    TINY,
    TOLERANCE,
    Fields,
    Floats,
    Ints,
    Mask,
    Request,
    Substrate,
    unit_of,
)
from cana._model.side_constraints import links_of_chains
from cana._solvers.paths.labels import NO_HOP_CAP, NONE

Observation = dict[str, NDArray[Any]]

_USUAL_LIFETIME = 1000.0


class Sizes(NamedTuple):
    """The rows of an observation. All but the hosts are padded."""

    hosts: int
    resources: int
    links: int
    nodes: int
    virtual_links: int

    def space(self) -> spaces.Dict:
        def shares(*shape: int) -> spaces.Box:
            return spaces.Box(0, 1, shape, np.float32)

        def places(count: int, *shape: int, low: int = 0) -> spaces.Box:
            return spaces.Box(low, max(1, count - 1), shape, np.int64)

        return spaces.Dict(
            hosts=shares(self.hosts, 5 + 2 * self.resources),
            links=shares(self.links, 3),
            link_ends=places(self.hosts, self.links, 2),
            nodes=shares(self.nodes, 4 + self.resources),
            virtual_links=shares(self.virtual_links, 3),
            virtual_ends=places(self.nodes, self.virtual_links, 2),
            placement=places(self.hosts, self.nodes, low=NONE),
            current=shares(4 + self.resources),
        )


def sizes_of(substrate: Substrate, request: Request, space: spaces.Dict | None) -> Sizes:
    """As in `space`, which may lack parts, and otherwise without padding."""
    shapes = {key: part.shape or () for key, part in space.items()} if space else {}

    def rows(least: int, *keys: str) -> int:
        return next((shapes[key][0] for key in keys if key in shapes), max(1, least))

    sizes = Sizes(
        len(substrate.free),
        substrate.free.shape[1],
        rows(len(substrate.ends), "links", "link_ends"),
        rows(len(request.demand), "nodes", "placement"),
        rows(len(request.ends), "virtual_links", "virtual_ends"),
    )
    if shapes.get("hosts", ours := (sizes.hosts, 5 + 2 * sizes.resources)) != ours:
        hosts, columns = shapes["hosts"]
        raise InputError(
            f"the policy was made for {hosts} hosts with {(columns - 5) // 2} resource(s), but "
            f"this substrate has {sizes.hosts} with {sizes.resources}."
        )
    return sizes


class NodeByNode:
    """One request, placed in the order of its nodes."""

    def __init__(
        self,
        sizes: Sizes,
        empty: Substrate,
        substrate: Substrate,
        request: Request,
        lifetime: float,
        max_hops: int | None,
    ) -> None:
        for what, count, most in (
            ("substrate links", len(substrate.ends), sizes.links),
            ("virtual nodes", len(request.demand), sizes.nodes),
            ("virtual links", len(request.ends), sizes.virtual_links),
        ):
            if count > most:
                hint = " Give the environment a larger max_links." * (what == "substrate links")
                raise InputError(f"there are {count} {what}, but observations hold {most}.{hint}")
        self.substrate, self.request, self._max_hops = substrate, request, max_hops or NO_HOP_CAP
        self.hosts, self.node = np.full(len(request.demand), NONE), 0
        self._fixed = _fixed_parts(sizes, empty, substrate, request)
        self._lifetime = 1 - _USUAL_LIFETIME / (_USUAL_LIFETIME + lifetime)
        self._unit = unit_of(request.bandwidth)
        self._look()

    @property
    def is_placed(self) -> bool:
        return self.node == len(self.hosts)

    def allows(self, action: int) -> bool:
        """Whether it is a host that the current node can take."""
        return action < len(self._stretch) and bool(self.mask[action])

    def detour(self, host: int) -> float:
        """The bandwidth times hops, beyond one hop each, of the links to placed nodes."""
        detour = (self._stretch.item(host) - self._direct) / self._unit
        return max(0.0, round(detour, 7) * self._unit)

    def place(self, host: int) -> None:
        self.hosts[self.node] = host
        self.node += 1
        if not self.is_placed:
            self._look()

    def observation(self) -> Observation:
        seen = {key: array.copy() for key, array in self._fixed.items()}
        hosts, nodes, node = seen["hosts"], seen["nodes"], self.node
        hosts[:, 0] = self.mask[:-1]
        hosts[self.hosts[:node], 1] = 1
        negligible = TOLERANCE * self._unit
        hosts[:, 2] = ((self._direct + negligible) / (self._stretch + negligible)).clip(max=1)
        nodes[:node, 1], nodes[node, 2] = 1, 1
        seen["placement"][:node] = self.hosts[:node]
        linked = self._direct / (self._bandwidth_of_node + TINY)
        state = [node / len(self.hosts), self._lifetime, min(1.0, linked), *nodes[node, 3:]]
        return seen | {"current": np.array(state, np.float32)}

    def _look(self) -> None:
        request = self.request
        self._stretch = _stretch(
            self.substrate[:], request[:], self.hosts, self.node, self._max_hops
        )
        self.mask: Mask = np.append(self._stretch < np.inf, True)
        own = (request.ends == self.node).any(axis=1)
        self._bandwidth_of_node = float(request.bandwidth[own].sum())
        self._direct = float(request.bandwidth[own & (request.ends.max(axis=1) == self.node)].sum())


@jit
def _stretch(substrate: Fields, request: Fields, hosts: Ints, node: int, max_hops: int) -> Floats:
    placement = new_placement(Substrate(*substrate), Request(*request), max_hops)
    copy_hosts(hosts, placement.hosts)
    cost_hosts(placement, node)
    return placement.link_cost


def _fixed_parts(sizes: Sizes, empty: Substrate, now: Substrate, request: Request) -> Observation:
    """Amounts are shares of the largest capacity of their kind, so units do not matter."""
    amount, bandwidth = _largest(empty.free), _largest(empty.free_bandwidth)
    around, delay = _largest(_around(empty, empty.free_bandwidth)), _largest(now.delay)
    degree, nodes = np.diff(now.first_arc), len(request.demand)
    traffic = np.bincount(request.ends.ravel(), request.bandwidth.repeat(2), nodes)
    hosts = [_around(now, now.free_bandwidth) / around, degree / _largest(degree)]
    bounds = request.max_delay.copy()
    for links, (processing, bound) in zip(
        links_of_chains(request), request.chain_delay, strict=True
    ):
        bounds[links] = np.minimum(bounds[links], max(0, bound - processing) / max(1, len(links)))
    tightness = delay / (delay + bounds)
    return {
        "hosts": _table(sizes.hosts, 3, 0, *hosts, now.free / amount, empty.free / amount),
        "links": _table(sizes.links, 1, 1, now.free_bandwidth / bandwidth, now.delay / delay),
        "link_ends": _padded(now.ends, sizes.links),
        "nodes": _table(sizes.nodes, 3, 1, traffic / around, request.demand / amount),
        "virtual_links": _table(
            sizes.virtual_links, 1, 1, request.bandwidth / bandwidth, tightness
        ),
        "virtual_ends": _padded(request.ends, sizes.virtual_links),
        "placement": np.full(sizes.nodes, NONE),
    }


def _largest(values: NDArray[Any]) -> Any:
    return values.max(axis=0, initial=0) + TINY


def _around(substrate: Substrate, bandwidth: Floats) -> NDArray[Any]:
    return np.bincount(substrate.ends.ravel(), bandwidth.repeat(2), len(substrate.free))


def _table(rows: int, flags: int, first: int, *columns: NDArray[Any]) -> NDArray[np.float32]:
    """The columns, after some flags. All flags are 0, but for the `first` in a row that is used."""
    values = np.column_stack(columns)
    table = np.zeros((rows, flags + values.shape[1]), np.float32)
    table[: len(values), 0], table[: len(values), flags:] = first, values.clip(0, 1)
    return table


def _padded(ends: Ints, rows: int) -> Ints:
    padded = np.zeros((rows, 2), np.int64)
    padded[: len(ends)] = ends
    return padded
