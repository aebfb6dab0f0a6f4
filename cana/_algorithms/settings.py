"""The settings of the built-in algorithms. Their names are public: configs and `embed` use them."""

from dataclasses import dataclass, fields
from dataclasses import field as declared
from typing import ClassVar, Literal

from cana._model.checks import is_amount, is_whole
from cana._model.errors import InputError, unknown_name
from cana._model.objective import Objective
from cana._model.trial import GOALS

_FORMULATIONS = ("path", "flow", "columns")
_MAX_COUNT = 1_000_000  # memory grows with a count, and Ctrl-C cannot interrupt compiled code


def check_count(name: str, value: object) -> None:
    """Accept None or a whole number from 1 up."""
    if value is not None and not is_whole(value, 1):
        raise InputError(f"{name} must be a whole number from 1 up, not {value!r}")


def check_gap(gap: float | None) -> float:
    """The relative gap at which an exact method stops. None is 0."""
    if gap is not None and not (is_amount(gap) and gap < 1):
        raise InputError(f"gap must be a number from 0 to below 1, as 0.01 for 1%, not {gap!r}")
    return float(gap or 0)


def _count(default: int, least: int = 1) -> int:
    return declared(default=default, metadata={"least": least})


@dataclass(frozen=True)
class Settings:
    max_hops: int | None = None
    share_hosts: bool = False

    def __post_init__(self) -> None:
        check_count("max_hops", self.max_hops)
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is bool and not isinstance(value, bool):
                raise InputError(f"{field.name} must be true or false, not {value!r}")
            least = field.metadata.get("least", 0)
            if field.type is int and not is_whole(value, least, _MAX_COUNT):
                wanted = f"a whole number from {least} to {_MAX_COUNT:,}"
                raise InputError(f"{field.name} must be {wanted}, not {value!r}")
            if field.type is float and not is_amount(value):
                raise InputError(f"{field.name} must be a finite number from 0 up, not {value!r}")


@dataclass(frozen=True)
class HeuristicSettings(Settings):
    ignore_delay: bool = False


@dataclass(frozen=True)
class VineSettings(HeuristicSettings):
    alpha: float = 1.0
    beta: float = 1.0


@dataclass(frozen=True)
class BacktrackSettings(HeuristicSettings):
    backtracks: int = _count(3, least=0)


@dataclass(frozen=True)
class SamplingSettings(HeuristicSettings):
    """For the metaheuristics. A subclass's fields are its function's arguments, in order."""

    locality: float = 4.0


@dataclass(frozen=True)
class TreeSettings(SamplingSettings):
    simulations: int = _count(40)
    exploration: float = 0.5


@dataclass(frozen=True)
class SwarmSettings(SamplingSettings):
    particles: int = _count(10)
    iterations: int = _count(20)


@dataclass(frozen=True)
class GeneticSettings(SamplingSettings):
    population: int = _count(20)
    generations: int = _count(10)
    mutation: float = 0.3

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mutation > 1:
            raise InputError(f"mutation must be a chance from 0 to 1, not {self.mutation!r}")


@dataclass(frozen=True)
class AnnealingSettings(SamplingSettings):
    runs: int = _count(4)
    moves: int = _count(200)
    temperature: float = 1.0


@dataclass(frozen=True)
class SearchSettings(Settings):
    """For the algorithms that run CAN-A's search, to which `solver`, `budget` and `gap` apply."""


@dataclass(frozen=True)
class ScarcitySettings(SearchSettings):
    scarcity: float = 33.0
    reserve: float = 25.0


@dataclass(frozen=True)
class BidSettings(Settings):
    goal: str = "acceptance_ratio"
    use_lifetime: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.goal not in GOALS:
            raise unknown_name("goal", self.goal, GOALS)


@dataclass(frozen=True)
class SearchBidSettings(BidSettings, SearchSettings):
    pass


@dataclass(frozen=True)
class GeneticBidSettings(BidSettings, GeneticSettings):
    pass


@dataclass(frozen=True)
class ExactSettings(SearchSettings):
    splittable: ClassVar[bool] = False

    alpha: float = 1.0

    def objective(self) -> Objective:
        raise NotImplementedError


@dataclass(frozen=True)
class MipSettings(ExactSettings):
    splittable: ClassVar[bool] = True

    beta: float = 1.0

    def objective(self) -> Objective:
        """The objective of the paper's appendix: Equation 24, on flows."""
        return Objective(float(self.alpha), float(self.beta), 0.0, balance=True)


@dataclass(frozen=True)
class CanaSettings(ExactSettings):
    exclusive_candidates: bool = False
    formulation: Literal["path", "flow", "columns"] | None = None  # None: by the solver

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.formulation not in (None, *_FORMULATIONS):
            raise unknown_name("formulation", self.formulation, _FORMULATIONS)


@dataclass(frozen=True)
class CostSettings(CanaSettings):
    beta: float = 1.0
    host_price: str | None = None  # the attribute that holds a host's price for a unit of demand
    link_price: str | None = None  # and a link's for a unit of bandwidth

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, name in (("host_price", self.host_price), ("link_price", self.link_price)):
            if name is not None and not (isinstance(name, str) and name):
                raise InputError(f"{key} must be the name of an attribute, not {name!r}")

    def objective(self) -> Objective:
        """Equation 22."""
        return Objective(float(self.alpha), float(self.beta), 0.0, balance=False)


@dataclass(frozen=True)
class DelaySettings(CanaSettings):
    def objective(self) -> Objective:
        """Equation 23."""
        return Objective(0.0, 0.0, float(self.alpha), balance=False)


@dataclass(frozen=True)
class BalanceSettings(CostSettings):
    def objective(self) -> Objective:
        """Equation 24."""
        return super().objective()._replace(balance=True)


@dataclass(frozen=True)
class CostDelaySettings(CostSettings):
    gamma: float = 10.0

    def objective(self) -> Objective:
        """Equation 25."""
        return super().objective()._replace(delay=float(self.gamma))
