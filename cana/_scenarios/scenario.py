"""The settings from which trials are drawn. A pair is an inclusive range of whole numbers."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from cana._model.checks import is_amount, is_whole
from cana._model.errors import InputError, unknown_name
from cana._model.network import USUAL_CAPACITY, USUAL_PLANE
from cana._model.trial import Order
from cana._scenarios.large_waxman import linked_share
from cana._scenarios.waxman import MAX_PAIRWISE_NODES

MAX_HOSTS, MAX_LINKS = 1_000_000, 5_000_000
MAX_AMOUNT = 10**15  # whole numbers up to here are exact as floats
DISTANCE = "distance"

Shape = Literal["waxman", "ring", "star", "chain", "tree", "random", "service"]
Ranges = dict[str, tuple[int, int]]  # for each resource other than `cpu`

_NODE_ATTRIBUTES = ("cpu", "id", "label", "x", "y", "longitude", "latitude", "radius", "hosts")
_LARGEST_FAT_TREE = 24  # 4,176 nodes


@dataclass(frozen=True)
class SubstrateSettings:
    nodes: int = 40
    cpu: tuple[int, int] = USUAL_CAPACITY
    bandwidth: tuple[int, int] = USUAL_CAPACITY
    delay: float | str | tuple[float, float] = 1.0  # or DISTANCE, or a range to draw from
    waxman_alpha: float = 0.4
    waxman_beta: float = 0.3
    speed: float = 40.0  # the length on a plane that has delay 1
    resources: Ranges = field(default_factory=dict)
    redraw: bool = False  # draw capacities even where a file has them
    network: str | None = None  # a topohub name, in place of a Waxman graph
    fat_tree: int | None = None  # the ports of each switch, for a fat-tree in its place

    def __post_init__(self) -> None:
        if not is_whole(self.nodes, 1, MAX_HOSTS):
            raise _invalid("substrate.nodes", f"a whole number from 1 to {MAX_HOSTS}", self.nodes)
        _check_range("substrate.cpu", self.cpu)
        _check_range("substrate.bandwidth", self.bandwidth)
        if self.network is not None and not (isinstance(self.network, str) and self.network):
            raise _invalid("substrate.network", "a name such as sndlib/germany50", self.network)
        if (ports := self.fat_tree) is not None:
            if not is_whole(ports, 2, _LARGEST_FAT_TREE) or ports % 2:
                raise _invalid("substrate.fat_tree", f"even, from 2 to {_LARGEST_FAT_TREE}", ports)
            if self.network:
                raise _invalid("substrate.fat_tree", "null beside substrate.network", ports)
        if isinstance(self.delay, tuple | list):
            _check_range("substrate.delay", self.delay, real=True)
        elif not isinstance(self.delay, str):
            check_number("scenario.substrate.delay", self.delay)
        elif self.delay != DISTANCE:
            raise _invalid("substrate.delay", f"a number, [low, high] or {DISTANCE!r}", self.delay)
        check_number("scenario.substrate.speed", self.speed, positive=True)
        _check_resources("substrate", self.resources)
        _check_waxman("substrate", self.waxman_alpha, self.waxman_beta)
        if self.nodes > MAX_PAIRWISE_NODES:
            self._check_links()

    def _check_links(self) -> None:
        links_at_alpha_1 = linked_share(self.waxman_beta) * self.nodes * (self.nodes - 1) / 2
        if (links := self.waxman_alpha * links_at_alpha_1) > MAX_LINKS:
            raise InputError(
                f"scenario.substrate.nodes={self.nodes} would give about {links:,.0f} links, and "
                f"the limit is {MAX_LINKS:,}. For ten links a host, set "
                f"scenario.substrate.waxman_alpha={5 * self.nodes / links_at_alpha_1:.2g}."
            )


@dataclass(frozen=True)
class RequestSettings:
    nodes: tuple[int, int] = (2, 8)
    cpu: tuple[int, int] = (1, 20)
    bandwidth: tuple[int, int] = (1, 20)
    max_delay: tuple[float, float] | None = (1, 4)  # with a fractional end, any real between
    radius: tuple[int, int] | None = (3, 8)
    radius_scale: float = 10.0  # multiplies each radius that is drawn
    waxman_alpha: float = 0.4
    waxman_beta: float = 0.3
    shape: Shape = "waxman"
    link_probability: float = 0.5  # of the shape `random`
    resources: Ranges = field(default_factory=dict)
    restricted: float = 0.0  # the share of virtual nodes that list their allowed hosts
    hosts: tuple[int, int] = (1, 3)  # how many such a node lists
    # Of the shape `service`: a chain of functions between a pinned ingress and egress.
    chain_delay: tuple[float, float] | None = None  # its end-to-end bound
    processing_delay: tuple[float, float] = (0, 0)  # of each function
    round_trip: float = 0.0  # the share of chains that end where they start

    def __post_init__(self) -> None:
        _check_range("request.nodes", self.nodes, 1, MAX_PAIRWISE_NODES)
        _check_range("request.cpu", self.cpu)
        _check_range("request.bandwidth", self.bandwidth)
        if self.max_delay is not None:
            _check_range("request.max_delay", self.max_delay, real=True)
        if self.radius is not None:
            _check_range("request.radius", self.radius)
        check_number("scenario.request.radius_scale", self.radius_scale, positive=True)
        _check_waxman("request", self.waxman_alpha, self.waxman_beta)
        if self.shape not in get_args(Shape):
            raise unknown_name("scenario.request.shape", self.shape, get_args(Shape))
        _check_probability("request.link_probability", self.link_probability, positive=True)
        _check_resources("request", self.resources)
        _check_probability("request.restricted", self.restricted)
        _check_range("request.hosts", self.hosts, 1)
        if self.chain_delay is not None:
            _check_range("request.chain_delay", self.chain_delay, real=True)
        _check_range("request.processing_delay", self.processing_delay, real=True)
        _check_probability("request.round_trip", self.round_trip)
        if self.shape == "service" and self.nodes[0] < 2:
            raise _invalid("request.nodes", "2 or more, for the ingress and egress", self.nodes)
        if self.chain_delay is not None and self.shape not in ("service", "chain"):
            wanted = "null unless the shape is service or chain"
            raise _invalid("request.chain_delay", wanted, self.chain_delay)


@dataclass(frozen=True)
class FailureSettings:
    """Each link and host is up and down in turn, for exponential times with these means."""

    link_mttf: float | None = None  # the mean time to failure; None for never
    link_mttr: float = 100.0  # the mean time to repair
    host_mttf: float | None = None
    host_mttr: float = 100.0
    listed: tuple[dict[str, Any], ...] = ()  # further ones, as `simulate` takes them

    def __post_init__(self) -> None:
        for name in ("link_mttf", "link_mttr", "host_mttf", "host_mttr"):
            if name.endswith("r") or getattr(self, name) is not None:
                check_number(f"scenario.failures.{name}", getattr(self, name), positive=True)


@dataclass(frozen=True)
class Scenario:
    """The defaults are the paper's medium network."""

    substrate: SubstrateSettings = field(default_factory=SubstrateSettings)
    request: RequestSettings = field(default_factory=RequestSettings)
    plane: float = USUAL_PLANE  # the side of the square on which all nodes lie
    horizon: float = 50_000.0
    warm_up: float = 0.1  # the share of the horizon that no metric counts
    timetable: float = 100.0  # its length; 0 embeds each request on arrival
    order: Order = "smallest-first"
    lifetime: float = 1000.0  # the mean
    rate_period: float = 100.0  # a rate counts the arrivals in this much time
    burstiness: float = 1.0  # the coefficient of variation of the times between arrivals
    failures: FailureSettings = field(default_factory=FailureSettings)

    def __post_init__(self) -> None:
        for name in ("plane", "horizon", "lifetime", "rate_period"):
            check_number(f"scenario.{name}", getattr(self, name), positive=True)
        check_number("scenario.burstiness", self.burstiness)
        if not 0.1 <= self.burstiness <= 30:
            raise _invalid("burstiness", "from 0.1 to 30, where 1 is Poisson", self.burstiness)
        check_number("scenario.timetable", self.timetable)
        check_number("scenario.warm_up", self.warm_up)
        if self.warm_up >= 1:
            raise _invalid("warm_up", "a share of the horizon, below 1", self.warm_up)
        if self.order not in get_args(Order):
            raise unknown_name("scenario.order", self.order, get_args(Order))


def check_number(name: str, value: object, *, positive: bool = False) -> None:
    if not is_amount(value) or (positive and value == 0):
        wanted = "above 0" if positive else "of 0 or more"
        raise InputError(f"{name} must be a finite number {wanted}, not {value!r}.")


def _check_range(
    name: str, pair: object, least: int = 0, most: int = MAX_AMOUNT, *, real: bool = False
) -> None:
    if not (
        isinstance(pair, tuple | list)
        and len(pair) == 2
        and all(is_amount(end) if real else is_whole(end, least) for end in pair)
        and pair[0] <= pair[1] <= most
    ):
        kind = "numbers" if real else "whole numbers"
        raise _invalid(name, f"[low, high], {kind} with {least} <= low <= high <= {most:g}", pair)


def _check_resources(part: str, ranges: Ranges) -> None:
    for name, pair in ranges.items():
        if name in _NODE_ATTRIBUTES or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
            wanted = f"named in lower case, and other than {', '.join(_NODE_ATTRIBUTES)}"
            raise _invalid(f"{part}.resources", wanted, name)
        _check_range(f"{part}.resources.{name}", pair)


def _check_probability(name: str, value: float, *, positive: bool = False) -> None:
    check_number(f"scenario.{name}", value, positive=positive)
    if value > 1:
        raise _invalid(name, "a probability, from 0 to 1", value)


def _check_waxman(part: str, alpha: float, beta: float) -> None:
    _check_probability(f"{part}.waxman_alpha", alpha)
    check_number(f"scenario.{part}.waxman_beta", beta, positive=True)


def _invalid(name: str, wanted: str, value: object) -> InputError:
    shown = list(value) if isinstance(value, tuple) else value  # as a config writes it
    return InputError(f"scenario.{name} must be {wanted}, not {shown!r}.")


SCENARIOS = {
    "medium": Scenario(),
    "small": Scenario(SubstrateSettings(nodes=20), RequestSettings(nodes=(2, 5))),
    "literal": Scenario(request=RequestSettings(radius_scale=1.0)),
    "virne": Scenario(
        SubstrateSettings(nodes=100, waxman_alpha=0.5, waxman_beta=0.18),
        RequestSettings((2, 10), (0, 20), (0, 50), max_delay=None, radius=None, shape="random"),
        horizon=6250.0,
        warm_up=0.0,
        timetable=0.0,
        lifetime=500.0,
    ),
    "sfc": Scenario(
        SubstrateSettings(delay=DISTANCE, network="sndlib/germany50"),
        RequestSettings(
            (4, 8),
            max_delay=None,
            radius=None,
            shape="service",
            chain_delay=(4.5, 8),
            processing_delay=(0.1, 0.5),
        ),
        timetable=0.0,
    ),
    "datacenter": Scenario(
        SubstrateSettings(cpu=(100, 100), bandwidth=(100, 100), fat_tree=4),
        RequestSettings((2, 4), bandwidth=(1, 10), max_delay=(2, 6), radius=None, shape="tree"),
        timetable=0.0,
    ),
}
