"""The built-in algorithms by name."""

from collections.abc import Hashable
from dataclasses import fields
from functools import lru_cache
from typing import Any

from cana._algorithms.can_a import CanA
from cana._algorithms.link_stages import shortest_paths
from cana._algorithms.node_stages import greedy_hosts
from cana._algorithms.settings import (
    BalanceSettings,
    CanaSettings,
    CostDelaySettings,
    CostSettings,
    DelaySettings,
    Settings,
    check_count,
)
from cana._algorithms.two_stage import TwoStage
from cana._model.embedding import Algorithm
from cana._model.errors import InputError, unknown_name
from cana._solvers.search.driver import DEFAULT_BUDGET

SOLVERS = ("auto", "search", "highs", "cbc")
SETTINGS: dict[str, type[Settings]] = {
    "cana-cf": CostSettings,
    "cana-ldf": DelaySettings,
    "cana-clbf": BalanceSettings,
    "cana-cldf": CostDelaySettings,
    "g-sp": Settings,
}


def make_algorithm(
    name: str, /, solver: str = "auto", budget: int | None = None, **settings: Any
) -> Algorithm:
    """A built-in algorithm with its settings checked. Compilation waits for its first call."""
    try:
        return _make_algorithm(name, solver, budget, **settings)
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
def _make_algorithm(name: str, solver: str, budget: int | None, /, **values: Any) -> Algorithm:
    if name not in SETTINGS:
        raise unknown_name("algorithm", name, SETTINGS)
    _check_solver(solver)
    check_count("budget", budget)
    known = [field.name for field in fields(SETTINGS[name])]
    for key in values:
        if key not in known:
            raise unknown_name(f"{name} setting", key, known)
    settings = SETTINGS[name](**values)
    if isinstance(settings, CanaSettings):
        steps = min(int(budget or DEFAULT_BUDGET), 1 << 62)
        exact = CanA(settings, settings.objective(), solver, steps)
        return Algorithm(name, exact, max_hops=settings.max_hops)
    heuristic = TwoStage(greedy_hosts, shortest_paths, settings.max_hops)
    return Algorithm(name, heuristic, max_hops=settings.max_hops)


def _check_solver(solver: str) -> None:
    if solver not in SOLVERS:
        raise unknown_name("solver", solver, SOLVERS)
    if solver == "cbc":
        from cana._solvers.milp import cbc_executable

        if cbc_executable() is None:
            raise InputError(
                "solver=cbc needs CBC, which is not on PATH. Install it (Debian and Ubuntu: "
                "apt-get install coinor-cbc; or this project's `cbc` extra), or use solver=highs."
            )
