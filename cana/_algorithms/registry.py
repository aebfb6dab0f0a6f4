"""The built-in algorithms by name."""

from collections.abc import Hashable, Iterator
from dataclasses import fields, replace
from functools import lru_cache, partial
from typing import Any

from cana._algorithms.baselines.methods import ONE_STAGE, one_stage
from cana._algorithms.bidding import AtOfferedPrices
from cana._algorithms.exact import Exact
from cana._algorithms.options import StageOptions
from cana._algorithms.scarcity import scarcity
from cana._algorithms.settings import (
    BalanceSettings,
    BidSettings,
    CanaSettings,
    CostDelaySettings,
    CostSettings,
    DelaySettings,
    ExactSettings,
    GeneticBidSettings,
    GeneticSettings,
    HeuristicSettings,
    MipSettings,
    ScarcitySettings,
    SearchBidSettings,
    Settings,
    VineSettings,
    check_count,
    check_gap,
)
from cana._algorithms.two_stage import LINK_STAGES, NODE_STAGES, TwoStage
from cana._model.embedding import Algorithm, Bidding, Feature
from cana._model.errors import InputError, unknown_name
from cana._solvers.candidates import priced_candidates
from cana._solvers.paths.labels import NO_HOP_CAP

SOLVERS = ("auto", "search", "highs", "cbc")
# These run no Pyomo model, and a user's function may take one of their names.
NEWER: dict[str, type[Settings]] = {
    **ONE_STAGE,
    "cana-bid": SearchBidSettings,
    "ga-bid": GeneticBidSettings,
}
SETTINGS: dict[str, type[Settings]] = {
    "cana-cf": CostSettings,
    "cana-ldf": DelaySettings,
    "cana-clbf": BalanceSettings,
    "cana-cldf": CostDelaySettings,
    "vne-mip": MipSettings,
    **{
        f"{place}-{route}": VineSettings if place.endswith("vine") else HeuristicSettings
        for place in NODE_STAGES
        for route in LINK_STAGES
    },
    "scarcity": ScarcitySettings,
    **NEWER,
}


def make_algorithm(
    name: str,
    /,
    solver: str = "auto",
    budget: int | None = None,
    gap: float | None = None,
    **settings: Any,
) -> Algorithm:
    """A built-in algorithm with its settings checked. Compilation waits for its first call."""
    try:
        return _make_algorithm(name, solver, budget, check_gap(gap), **settings)
    except TypeError:
        for key, value in {
            "algorithm": name,
            "solver": solver,
            "budget": budget,
            **settings,
        }.items():
            if not isinstance(value, Hashable):
                raise InputError(f"{key} must be a single value, not {value!r}") from None
        raise


@lru_cache(maxsize=256, typed=True)
def _make_algorithm(
    name: str, solver: str, budget: int | None, gap: float, /, **values: Any
) -> Algorithm:
    if name not in SETTINGS:
        raise unknown_name("algorithm", name, SETTINGS)
    _check_solver(solver)
    check_count("budget", budget)
    known = [field.name for field in fields(SETTINGS[name])]
    for key in values:
        if key not in known:
            raise unknown_name(f"{name} setting", key, known)
    settings = SETTINGS[name](**values)
    hops = None if settings.max_hops is None else min(int(settings.max_hops), NO_HOP_CAP)
    settings = replace(settings, max_hops=hops)
    steps = None if budget is None else min(int(budget), 1 << 62)
    algorithm = _algorithm(name, solver, steps, gap, settings)
    algorithm = algorithm._replace(share_hosts=settings.share_hosts)
    algorithm.check_support()
    return algorithm


def _algorithm(
    name: str, solver: str, steps: int | None, gap: float, settings: Settings
) -> Algorithm:
    hops = settings.max_hops
    if isinstance(settings, BidSettings):
        inner = Algorithm(name, AtOfferedPrices(hops, steps, gap), max_hops=hops)
        if isinstance(settings, GeneticSettings):
            genetic = {one.name: getattr(settings, one.name) for one in fields(GeneticSettings)}
            inner = one_stage("ga", GeneticSettings(**genetic))
        return inner._replace(name=name, bidding=Bidding(settings.goal, settings.use_lifetime))
    if isinstance(settings, ScarcitySettings):
        return Algorithm(name, scarcity(settings, solver, steps, gap), max_hops=hops)
    if isinstance(settings, ExactSettings):
        pricing = partial(priced_candidates, settings.objective())
        exact = Exact(settings, pricing, solver, steps, gap)
        unsupported = tuple(_unsupported(settings))
        algorithm = Algorithm(
            name, exact, settings.splittable, max_hops=hops, unsupported=unsupported
        )
        if isinstance(settings, CostSettings):
            return algorithm._replace(price_attributes=(settings.host_price, settings.link_price))
        return algorithm
    assert isinstance(settings, HeuristicSettings)
    return one_stage(name, settings) if name in ONE_STAGE else _heuristic(name, solver, settings)


def _unsupported(settings: ExactSettings) -> Iterator[tuple[Feature, str]]:
    """Every other algorithm supports every feature."""
    if settings.splittable:  # a chain's delay is that of the slowest path, which is not linear
        yield Feature.CHAINS, ""
    if isinstance(settings, CanaSettings):
        if settings.formulation == "columns":  # it prices each virtual link on its own
            yield Feature.CHAINS, "formulation=columns"
            yield Feature.SHARED_HOSTS, "formulation=columns"
        if settings.exclusive_candidates:
            yield Feature.SHARED_HOSTS, "exclusive_candidates"


def _heuristic(name: str, solver: str, settings: HeuristicSettings) -> Algorithm:
    place, _, route = name.rpartition("-")
    options = StageOptions(solver, settings.max_hops)
    if isinstance(settings, VineSettings):
        options = options._replace(alpha=settings.alpha, beta=settings.beta)
    return Algorithm(
        name,
        TwoStage(NODE_STAGES[place], LINK_STAGES[route], options, settings.ignore_delay),
        splittable=route == "mcf",
        ignore_delay=settings.ignore_delay,
        max_hops=settings.max_hops,
        randomised=place == "r-vine",
    )


def _check_solver(solver: str) -> None:
    if solver not in SOLVERS:
        raise unknown_name("solver", solver, SOLVERS)
    if solver == "cbc":
        from cana._solvers.models.milp import cbc_executable

        if cbc_executable() is None:
            raise InputError(
                "solver=cbc needs CBC, which is not on PATH. Install it (Debian and Ubuntu: "
                "apt-get install coinor-cbc; or this project's `cbc` extra), or use solver=highs."
            )
