"""A sweep's settings, typed and checked before anything starts."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import yaml
from pydantic import Field
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from cana._algorithms.registry import SETTINGS, make_algorithm
from cana._algorithms.settings import CanaSettings
from cana._model.embedding import Algorithm
from cana._model.errors import InputError, unknown_name
from cana._scenarios.scenario import Scenario
from cana._scenarios.trial import check_rate
from pipeline.compose import compose_config
from pipeline.schema import validate

if TYPE_CHECKING:
    AlgorithmSettings = dict[str, Any]
else:
    AlgorithmSettings = TypedDict("AlgorithmSettings", SETTINGS)

Count = Annotated[int, Field(ge=1, lt=2**63)]


@dataclass(frozen=True)
class RayConfig:
    enabled: bool


@dataclass(frozen=True)
class TrackingConfig:
    enabled: bool
    uri: str | None
    experiment: Annotated[str, Field(min_length=1)]


@dataclass(frozen=True)
class SweepConfig:
    algorithms: tuple[str, ...]
    rates: tuple[Annotated[float, Field(gt=0)], ...]
    trials: Count
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    substrate: str | None
    solver: str
    budget: Count | None
    workers: Count | None
    scenario: Scenario
    algorithm: AlgorithmSettings
    ray: RayConfig
    tracking: TrackingConfig

    def __post_init__(self) -> None:
        _require_distinct("algorithms", self.algorithms)
        _require_distinct("rates", self.rates)
        for rate in self.rates:
            check_rate(self.scenario, rate)
        for name in self.algorithms:
            if name not in self.algorithm:
                raise unknown_name("algorithm", name, self.algorithm)
            self.make_algorithm(name)  # also finds a solver that is not installed

    def make_algorithm(self, name: str) -> Algorithm:
        return make_algorithm(name, self.solver, self.budget, **asdict(self.algorithm[name]))

    def exact_algorithms(self) -> list[str]:
        """Those that try to prove their results."""
        return [name for name in self.algorithms if isinstance(self.algorithm[name], CanaSettings)]

    def as_data(self) -> dict[str, Any]:
        """What config.yaml holds: every setting, but only of the algorithms that run."""
        data: dict[str, Any] = _plain(asdict(self))
        data["algorithm"] = {name: data["algorithm"][name] for name in self.algorithms}
        if self.tracking.uri:  # folders get published
            data["tracking"]["uri"] = without_password(self.tracking.uri)
        return data

    def as_yaml(self) -> str:
        return yaml.safe_dump(self.as_data(), sort_keys=False, allow_unicode=True)


def load_config(overrides: Sequence[str], substrate: str | None = None) -> SweepConfig:
    data = compose_config(overrides)
    if substrate is not None:
        data["substrate"] = substrate
    for key in ("algorithms", "rates"):
        if not isinstance(data[key], list):
            data[key] = [data[key]]
    return validate(SweepConfig, data)


def idle_overrides(config: SweepConfig, overrides: Sequence[str]) -> list[str]:
    """Those that set up an algorithm which the sweep does not run."""
    idle = tuple(f"algorithm.{name}." for name in config.algorithm if name not in config.algorithms)
    return [text for text in overrides if text.lstrip("+").startswith(idle)]


def without_password(uri: str) -> str:
    return re.sub(r"(://[^/:@]*):[^/]*@", r"\1:***@", uri)


def _require_distinct(key: str, values: Sequence[object]) -> None:
    if not values:
        raise InputError(f"{key} is empty: give at least one.")
    value, count = Counter(values).most_common(1)[0]
    if count > 1:
        raise InputError(f"{key} lists {value!r} more than once.")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value
