"""The settings from which trials are drawn. A pair is an inclusive range of whole numbers."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

from cana._model.checks import is_amount, is_whole
from cana._model.errors import InputError, unknown_name
from cana._model.further import CLASS, PATIENCE, VALUE, check_request_terms, class_name
from cana._model.network import USUAL_CAPACITY, USUAL_PLANE
from cana._model.resizing import resizings_from
from cana._model.trial import Order
from cana._scenarios.distributions import Drawn, Quantity, Range, WholeRange, invalid
from cana._scenarios.large_waxman import linked_share
from cana._scenarios.waxman import MAX_PAIRWISE_NODES

MAX_HOSTS, MAX_LINKS = 1_000_000, 5_000_000
DISTANCE = "distance"
UNLIMITED = "inf"  # an infinite patience is kept as text, since JSON has no infinity

Shape = Literal["waxman", "ring", "star", "chain", "tree", "random", "service"]
RateMethod = Literal["thinning", "speed"]
Ranges = dict[str, WholeRange]  # for each resource other than `cpu`

_NODE_ATTRIBUTES = ("cpu", "id", "label", "x", "y", "longitude", "latitude", "radius", "hosts")
_REAL = ("delay", "max_delay", "chain_delay", "processing_delay", VALUE, PATIENCE)
_LARGEST_FAT_TREE = 24  # 4,176 nodes


@dataclass(frozen=True)
class SubstrateSettings:
    nodes: int = 40
    cpu: WholeRange = USUAL_CAPACITY
    bandwidth: WholeRange = USUAL_CAPACITY
    delay: Drawn | str = 1.0  # or DISTANCE
    waxman_alpha: float = 0.4
    waxman_beta: float = 0.3
    speed: float = 40.0  # the length on a plane that has delay 1
    resources: Ranges = field(default_factory=dict)
    redraw: bool = False  # draw capacities even where a file has them
    network: str | None = None  # a topohub name, in place of a Waxman graph
    fat_tree: int | None = None  # the ports of each switch, for a fat-tree in its place

    def __post_init__(self) -> None:
        if not is_whole(self.nodes, 1, MAX_HOSTS):
            raise invalid("substrate.nodes", f"a whole number from 1 to {MAX_HOSTS}", self.nodes)
        self.quantity("cpu").check()
        self.quantity("bandwidth").check()
        if self.network is not None and not (isinstance(self.network, str) and self.network):
            raise invalid("substrate.network", "a name such as sndlib/germany50", self.network)
        if (ports := self.fat_tree) is not None:
            if not is_whole(ports, 2, _LARGEST_FAT_TREE) or ports % 2:
                raise invalid("substrate.fat_tree", f"even, from 2 to {_LARGEST_FAT_TREE}", ports)
            if self.network:
                raise invalid("substrate.fat_tree", "null beside substrate.network", ports)
        if not isinstance(self.delay, str):
            self.quantity("delay").check()
        elif self.delay != DISTANCE:
            raise invalid("substrate.delay", f"a number, [low, high] or {DISTANCE!r}", self.delay)
        check_number("scenario.substrate.speed", self.speed, positive=True)
        _check_resources("substrate", self)
        _check_waxman("substrate", self.waxman_alpha, self.waxman_beta)
        if self.nodes > MAX_PAIRWISE_NODES:
            self._check_links()

    def quantity(self, key: str) -> Quantity:
        """A setting that is drawn, such as `cpu` or `resources.gpu`."""
        return _quantity("substrate", self, key)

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
    nodes: WholeRange = (2, 8)
    cpu: WholeRange = (1, 20)
    bandwidth: WholeRange = (1, 20)
    max_delay: Range | None = (1, 4)  # with a fractional end, any real between
    radius: WholeRange | None = (3, 8)
    radius_scale: float = 10.0  # multiplies each radius that is drawn
    waxman_alpha: float = 0.4
    waxman_beta: float = 0.3
    shape: Shape = "waxman"
    link_probability: float = 0.5  # of the shape `random`
    resources: Ranges = field(default_factory=dict)
    restricted: float = 0.0  # the share of virtual nodes that list their allowed hosts
    hosts: WholeRange = (1, 3)  # how many such a node lists
    # Of the shape `service`: a chain of functions between a pinned ingress and egress.
    chain_delay: Range | None = None  # its end-to-end bound
    processing_delay: Range = (0, 0)  # of each function
    round_trip: float = 0.0  # the share of chains that end where they start
    ends: str | None = None  # the host attribute that marks where a chain may start and end
    class_: str | int | None = None  # the setting `class`, which is a keyword in Python
    value: Drawn | None = None  # None for the request's revenue
    patience: Drawn | Any = None  # or infinity, which a config's schema allows in no float
    changes: tuple[dict[str, Any], ...] = ()  # of size, as `simulate` takes them

    @property
    def place(self) -> str:
        """Where the user sets these, after `scenario.`."""
        return "request"

    def __post_init__(self) -> None:
        place = self.place
        for key in ("nodes", "cpu", "bandwidth", "hosts", "processing_delay"):
            self.quantity(key).check()
        for key in ("max_delay", "radius", "chain_delay", VALUE):
            if getattr(self, key) is not None:
                self.quantity(key).check()
        check_number(f"scenario.{place}.radius_scale", self.radius_scale, positive=True)
        _check_waxman(place, self.waxman_alpha, self.waxman_beta)
        if self.shape not in get_args(Shape):
            raise unknown_name(f"scenario.{place}.shape", self.shape, get_args(Shape))
        _check_probability(f"{place}.link_probability", self.link_probability, positive=True)
        _check_resources(place, self)
        _check_probability(f"{place}.restricted", self.restricted)
        _check_probability(f"{place}.round_trip", self.round_trip)
        if self.chain_delay is not None and self.shape not in ("service", "chain"):
            wanted = "null unless the shape is service or chain"
            raise invalid(f"{place}.chain_delay", wanted, self.chain_delay)
        if self.ends is not None and not (self.shape == "service" and isinstance(self.ends, str)):
            wanted = "the name of a host attribute, and null unless the shape is service"
            raise invalid(f"{place}.ends", wanted, self.ends)
        self._check_terms(place)

    def _check_terms(self, place: str) -> None:
        if _plain(self.patience) == UNLIMITED:
            object.__setattr__(self, PATIENCE, UNLIMITED)
        elif self.patience is not None:
            self.quantity(PATIENCE).check()
        try:
            check_request_terms({CLASS: self.class_})
        except InputError as error:
            raise InputError(f"scenario.{place}: {error}") from None
        object.__setattr__(self, "class_", class_name(self.class_))
        self.check_changes(math.inf)

    def check_changes(self, longest_lifetime: float) -> None:
        try:
            resizings_from(self.changes, longest_lifetime)
        except InputError as error:
            raise InputError(f"{self.name_of('changes')}: {error}") from None

    def name_of(self, key: str) -> str:
        """A setting's full name, which for a class is not under `scenario.request`."""
        return f"scenario.{self.place}.{key}"

    def quantity(self, key: str) -> Quantity:
        """A setting that is drawn, such as `cpu` or `resources.gpu`."""
        quantity = _quantity(self.place, self, key)
        if key == "nodes":  # A service has an ingress and an egress.
            least = 2 if self.shape == "service" else 1
            return replace(quantity, least=least, most=MAX_PAIRWISE_NODES)
        return replace(quantity, least=1) if key == "hosts" else quantity


class _ClassSettings(RequestSettings):
    @property
    def place(self) -> str:
        return f"classes.{self.class_}"


class RequestClass(NamedTuple):
    """All the settings of one class: the scenario's, with those that the class replaces."""

    share: float
    request: RequestSettings
    lifetime: Quantity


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
class ReplaySettings:
    """Which part of a replayed workload each trial gets. The defaults give it all, unchanged."""

    window: tuple[float, float] | None = None  # counted from the workload's start
    length: float | None = None  # cuts that into successive windows, one for each trial
    by: RateMethod | None = None  # how a window is brought to each of a sweep's rates

    def __post_init__(self) -> None:
        if (window := self.window) is not None:
            is_pair = isinstance(window, tuple | list) and len(window) == 2
            if not (is_pair and all(map(is_amount, window)) and window[0] < window[1]):
                raise invalid("replay.window", "[start, end] with 0 <= start < end", window)
        if self.length is not None:
            check_number("scenario.replay.length", self.length, positive=True)
        if self.by not in (None, *get_args(RateMethod)):
            raise unknown_name("scenario.replay.by", self.by, get_args(RateMethod))

    @property
    def is_set(self) -> bool:
        return bool(self.window or self.length or self.by)

    @property
    def trials_differ(self) -> bool:
        return bool(self.length) or self.by == "thinning"

    def require_unset(self) -> None:
        """For a scenario whose requests are drawn or generated."""
        if self.is_set:
            raise InputError("scenario.replay needs a file of requests. Give one as the workload.")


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
    lifetime: Drawn = 1000.0  # a number is the mean of an exponential distribution
    rate_period: float = 100.0  # a rate counts the arrivals in this much time
    burstiness: float = 1.0  # the coefficient of variation of the times between arrivals
    failures: FailureSettings = field(default_factory=FailureSettings)
    rate_profile: tuple[float, ...] | None = None  # multiplies the rate in equal parts of a cycle
    rate_cycle: float | None = None  # the length of that cycle; None for the horizon
    common_substrate: bool = False  # a trial has the same substrate and failures at every rate
    # By name: a `share`, and the settings of `request` and the `lifetime` that differ.
    classes: dict[str, dict[str, Any]] = field(default_factory=dict)
    replay: ReplaySettings = field(default_factory=ReplaySettings)

    def __post_init__(self) -> None:
        for name in ("plane", "horizon", "rate_period"):
            check_number(f"scenario.{name}", getattr(self, name), positive=True)
        check_number("scenario.burstiness", self.burstiness)
        if not 0.1 <= self.burstiness <= 30:
            raise invalid("burstiness", "from 0.1 to 30, where 1 is Poisson", self.burstiness)
        check_number("scenario.timetable", self.timetable)
        check_number("scenario.warm_up", self.warm_up)
        if self.warm_up >= 1:
            raise invalid("warm_up", "a share of the horizon, below 1", self.warm_up)
        if self.order not in get_args(Order):
            raise unknown_name("scenario.order", self.order, get_args(Order))
        self._check_profile()
        _lifetime("lifetime", self.lifetime)
        classes = {str(name): _flat_class(name, own) for name, own in self.classes.items()}
        object.__setattr__(self, "classes", classes)
        if classes and self.request.class_ is not None:
            raise invalid("request.class", "null beside scenario.classes", self.request.class_)
        if not self.request_classes:
            raise InputError("scenario.classes needs a class whose share is above 0.")
        for _, request, lifetime in self.request_classes:
            if request.changes and not is_amount(lifetime.given):
                request.check_changes(lifetime.quantile(1))

    @cached_property
    def request_classes(self) -> tuple[RequestClass, ...]:
        """Those with a share above 0, by name. A scenario without classes has one for all."""
        if not self.classes:
            return (RequestClass(1.0, self.request, _lifetime("lifetime", self.lifetime)),)
        classes = [self._request_class(name) for name in sorted(self.classes)]
        return tuple(one for one in classes if one.share > 0)

    @property
    def most_nodes(self) -> int:
        """Of a request. A distribution exceeds this once in a billion draws at most."""
        sizes = [one.request.quantity("nodes") for one in self.request_classes]
        return max(math.ceil(min(size.most, size.quantile(1 - 1e-9))) for size in sizes)

    def _request_class(self, name: str) -> RequestClass:
        place, own = f"classes.{name}", dict(self.classes[name])
        if "share" not in own:
            raise InputError(f"scenario.{place} needs a share, as in scenario.{place}.share=0.2.")
        check_number(f"scenario.{place}.share", share := own.pop("share"))
        lifetime = _lifetime("lifetime", self.lifetime)
        if "lifetime" in own:
            lifetime = _lifetime(f"{place}.lifetime", own.pop("lifetime"))
        if not isinstance(resources := own.get("resources", {}), Mapping):
            raise invalid(f"{place}.resources", "a range for each resource's name", resources)
        own["resources"] = {**self.request.resources, **resources}
        own["class_"] = name
        return RequestClass(share, _ClassSettings(**vars(self.request) | own), lifetime)

    def _check_profile(self) -> None:
        if self.rate_cycle is not None:
            check_number("scenario.rate_cycle", self.rate_cycle, positive=True)
        if (profile := self.rate_profile) is not None and not (
            isinstance(profile, tuple | list) and all(map(is_amount, profile)) and any(profile)
        ):
            raise invalid("rate_profile", "a list of factors of 0 or more, not all 0", profile)


def _flat_class(name: object, given: object) -> dict[str, Any]:
    """A class's settings. Those of `request` may be given with that prefix or without it."""
    place = f"classes.{name}"
    if not (isinstance(given, Mapping) and isinstance(given.get("request", {}), Mapping)):
        raise invalid(place, "a group of settings, such as {share: 0.2, value: 100}", given)
    flat = {**given, **given.get("request", {})}
    flat.pop("request", None)
    known = ["share", "lifetime", *(f.name for f in fields(RequestSettings) if f.name != "class_")]
    for key in flat:
        if key not in known:
            raise InputError(f"scenario.{place}.{key}: {unknown_name('key', key, known)}")
    if PATIENCE in flat:
        flat[PATIENCE] = _plain(flat[PATIENCE])
    return {key: tuple(value) if isinstance(value, list) else value for key, value in flat.items()}


def _plain(patience: object) -> object:
    return UNLIMITED if isinstance(patience, float) and patience == math.inf else patience


def _lifetime(name: str, given: Drawn) -> Quantity:
    lifetime = Quantity(name, given, single=True)
    if isinstance(given, tuple | list | Mapping):
        lifetime.check()
    else:
        check_number(f"scenario.{name}", given, positive=True)
    return lifetime


def _quantity(place: str, settings: SubstrateSettings | RequestSettings, key: str) -> Quantity:
    _, is_resource, resource = key.partition("resources.")
    given = settings.resources[resource] if is_resource else getattr(settings, key)
    # Elsewhere one number is refused, since `-m KEY=1,20` is more likely meant as a range.
    single = key in ("delay", VALUE, PATIENCE)
    return Quantity(f"{place}.{key}", given, whole=key not in _REAL, single=single)


def check_number(name: str, value: object, *, positive: bool = False) -> None:
    if not is_amount(value) or (positive and value == 0):
        wanted = "above 0" if positive else "of 0 or more"
        raise InputError(f"{name} must be a finite number {wanted}, not {value!r}.")


def _check_resources(part: str, settings: SubstrateSettings | RequestSettings) -> None:
    for name in settings.resources:
        if name in _NODE_ATTRIBUTES or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
            wanted = f"named in lower case, and other than {', '.join(_NODE_ATTRIBUTES)}"
            raise invalid(f"{part}.resources", wanted, name)
        settings.quantity(f"resources.{name}").check()


def _check_probability(name: str, value: float, *, positive: bool = False) -> None:
    check_number(f"scenario.{name}", value, positive=positive)
    if value > 1:
        raise invalid(name, "a probability, from 0 to 1", value)


def _check_waxman(part: str, alpha: float, beta: float) -> None:
    _check_probability(f"{part}.waxman_alpha", alpha)
    check_number(f"scenario.{part}.waxman_beta", beta, positive=True)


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
    "slices": Scenario(
        SubstrateSettings(delay=DISTANCE, network="sndlib/germany50"),
        RequestSettings((3, 6), shape="tree"),
        timetable=0.0,
        rate_profile=(0.4, 0.4, 1.0, 1.4, 1.2, 1.6),
        rate_cycle=2400.0,
        common_substrate=True,
        classes={
            "gold": {"share": 0.2, "max_delay": (0.5, 1.5), "value": (400, 600), "patience": 0},
            "silver": {"share": 0.3, "max_delay": (1.5, 3), "value": (150, 250), "patience": 50},
            "bronze": {"share": 0.5, "max_delay": (3.5, 6), "value": (50, 100), "patience": 200},
        },
    ),
}
