"""A sweep's settings, typed and checked before anything starts."""

import json
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from cana import InputError
from cana._seam import (
    GOALS,
    SETTINGS,
    Algorithm,
    ExactSettings,
    Kind,
    Plugin,
    PluginReader,
    Scenario,
    canonical,
    check_metric_names,
    check_rate,
    make_algorithm,
    resources_of,
    unknown_name,
)

from ..base.privacy import without_password
from ..storage.columns import HINDSIGHT_BOUND
from .own import INHERITED, KINDS, extract_plugins, running
from .schema import validate

if TYPE_CHECKING:
    AlgorithmSettings = dict[str, Any]
else:
    AlgorithmSettings = TypedDict("AlgorithmSettings", SETTINGS, total=False)

Count = Annotated[int, Field(ge=1, lt=2**63)]
Name = Annotated[str, Field(min_length=1)]


@dataclass(frozen=True)
class RayConfig:
    enabled: bool
    address: str | None


@dataclass(frozen=True)
class TrackingConfig:
    enabled: bool
    uri: str | None
    experiment: Name


@dataclass(frozen=True)
class SweepConfig:
    algorithms: tuple[str, ...]
    rates: tuple[Annotated[float, Field(gt=0)], ...]
    trials: Count
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    substrate: Name | None
    workload: Name | None
    use: dict[str, Name]
    solver: str
    budget: Count | None
    gap: Annotated[float, Field(ge=0, lt=1)] | None
    ignore_delay: bool
    share_hosts: bool
    migration: Annotated[int, Field(ge=0, lt=2**31)]
    hindsight: str | None
    workers: Count | None
    trial_timeout: Annotated[float, Field(gt=0)] | None
    also: tuple[str, ...]
    report: bool
    scenario: Scenario
    algorithm: AlgorithmSettings  # `check_config` adds a `Plugin` for each user's algorithm
    metrics: tuple[str, ...]  # the names of the user's metrics
    metric: dict[str, Any]  # `check_config` adds a `Plugin` for each of them
    generator: dict[str, Any]  # likewise, under `substrate` and `workload`
    ray: RayConfig
    tracking: TrackingConfig

    def __post_init__(self) -> None:
        _require_distinct("algorithms", self.algorithms)
        check_metric_names(name for name in self.metrics if name in self.metric)
        if self.hindsight not in (None, *GOALS):
            raise unknown_name("hindsight", self.hindsight, GOALS)
        if self.workload is None or self.scenario.replay.by:
            _require_distinct("rates", self.rates)
        if self.workload is None:
            self.scenario.replay.require_unset()
            for rate in self.rates:
                check_rate(self.scenario, rate)
        for name in (*self.scenario.substrate.resources, *resources_of(self.scenario)):
            if (usual := canonical(name, "node")) != name:  # An export would rename it.
                raise InputError(
                    f"a resource cannot be named {name!r}: files mean {usual!r} by it."
                )

    @property
    def grid_rates(self) -> Sequence[float | None]:
        """A replayed workload has no rate, unless it is thinned or sped up."""
        return [None] if self.workload and not self.scenario.replay.by else sorted(self.rates)

    @property
    def bounded_goal(self) -> str | None:
        """The goal of `hindsight`, unless a user's metric takes the place of its bound."""
        return None if HINDSIGHT_BOUND in map(str.casefold, self.metrics) else self.hindsight

    def make_algorithm(self, name: str) -> Algorithm:
        """For a user's algorithm, this has only the name and rules. A worker loads the code."""
        settings = self.algorithm[name]
        if isinstance(settings, Plugin):
            make_algorithm("g-sp", self.solver)  # Checks the solver, which stages may use.
            assert settings.outline is not None
            return settings.outline
        return make_algorithm(name, self.solver, self.budget, self.gap, **asdict(settings))

    def plugins(self) -> dict[tuple[Kind, str], Plugin]:
        """The user's own functions that run, by kind and name."""
        return {
            (kind, name): entry
            for kind in KINDS
            for name, entry in self._running(kind).items()
            if isinstance(entry, Plugin)
        }

    def _running(self, kind: Kind) -> dict[str, Any]:
        """The entries in a kind's section, such as `metric`, whose functions run."""
        return {name: getattr(self, kind)[name] for name in running(vars(self), kind)}

    def exact_algorithms(self) -> list[str]:
        """The algorithms that try to prove optimality."""
        return [name for name in self.algorithms if isinstance(self.algorithm[name], ExactSettings)]

    def as_data(self) -> dict[str, Any]:
        """What config.yaml holds: every setting, but only of the algorithms that run."""
        without_sections: dict[str, Any] = {kind: {} for kind in KINDS}
        data: dict[str, Any] = json.loads(json.dumps(asdict(replace(self, **without_sections))))
        data["scenario"]["request"]["class"] = data["scenario"]["request"].pop("class_")
        del data["also"]  # Each further experiment has its own folder and config.yaml.
        for kind in KINDS:
            for name, entry in self._running(kind).items():
                data[kind][name] = entry.as_data() if isinstance(entry, Plugin) else asdict(entry)
        if self.tracking.uri:  # Folders get published.
            data["tracking"]["uri"] = without_password(self.tracking.uri)
        return data


def check_config(
    data: dict[str, Any], reader: PluginReader, folders_of: Callable[[str], Sequence[Path]]
) -> SweepConfig:
    """This modifies `data`. `folders_of` says where a key's data file is looked for."""
    for key in INHERITED:
        if not isinstance(data[key], bool):  # The schema would repeat this for each algorithm.
            raise InputError(f"{key} must be true or false, not {data[key]!r}.")
    if data["report"] in ("on", "off"):
        data["report"] = data["report"] == "on"
    plugins = {kind: extract_plugins(data, kind, reader, folders_of) for kind in KINDS}
    config = validate(SweepConfig, data)
    for name in (*config.metric, *(n for n in config.metrics if n not in plugins["metric"])):
        raise InputError(
            f"metric {name!r} names no function. Give --metric FILE.py:FUNCTION for one of your "
            "own; the built-in ones are always measured."
        )
    sections: dict[str, Any] = {kind: getattr(config, kind) | plugins[kind] for kind in KINDS}
    config = replace(config, **sections, tracking=with_password(config.tracking))
    for name in config.algorithms:
        if name not in config.algorithm:
            raise unknown_name("algorithm", name, config.algorithm)
        config.make_algorithm(name)  # This also raises if the solver is not installed.
    return config


def with_password(tracking: TrackingConfig) -> TrackingConfig:
    """A stored config hides the URI's password, but the environment may have it."""
    uri = os.environ.get("MLFLOW_TRACKING_URI", "")
    return replace(tracking, uri=uri) if without_password(uri) == tracking.uri else tracking


def _require_distinct(key: str, values: Sequence[object]) -> None:
    if not values:
        raise InputError(f"{key} is empty: give at least one.")
    value, count = Counter(values).most_common(1)[0]
    if count > 1:
        raise InputError(f"{key} lists {value!r} more than once.")
