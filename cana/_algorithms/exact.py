"""The exact algorithms: CAN-A, and VNE-MIP, which may split a virtual link over several paths.

Cao, Zhu, Zheng and Yang, "A Novel Optimal Mapping Algorithm with Less Computational Complexity for
Virtual Network Embedding", Section IV and the appendix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cana._algorithms.settings import CanaSettings, ExactSettings
from cana._model.embedding import Outcome, Status
from cana._model.network import Mask, Request, Substrate
from cana._model.objective import Instance, Prices
from cana._solvers.candidates import make_exclusive
from cana._solvers.lp.threads import SOLVER_LOCK
from cana._solvers.models.milp import WarmStart, is_within_gap
from cana._solvers.search.driver import search
from cana._solvers.search.rounds import PROOF_BUDGET

_PROVED = (Status.OPTIMAL, Status.INFEASIBLE)
NO_EMBEDDING = Outcome(
    Status.INFEASIBLE, reason="no placement meets all capacities, radii and delay bounds together"
)
# `auto` falls back on HiGHS only for a small model, counted in virtual times substrate links.
_MOST_PAIRS = 2_500
_MOST_SOLVER_NODES = 200
_NONE_EXCLUSIVE = Outcome(Status.REJECTED, reason="the exclusive candidates allow no embedding")


@dataclass(frozen=True)
class Exact:
    """Solves by the compiled search, by Pyomo, or with `auto` by one and then the other."""

    settings: ExactSettings
    pricing: Callable[[Substrate, Request], tuple[Mask, Prices]]  # candidate hosts and prices
    solver: str
    budget: int | None
    gap: float = 0.0  # the relative gap at which every solver stops

    def __call__(
        self, substrate: Substrate, request: Request, _rng: object = None, _moment: object = None
    ) -> Outcome:
        candidates, prices = self.pricing(substrate, request)
        if isinstance(self.settings, CanaSettings) and self.settings.exclusive_candidates:
            kept = make_exclusive(candidates, request)
            if (kept != candidates).any():
                return _without_proof(self._solve(Instance(substrate, request, kept, prices)))
        outcome = self._solve(Instance(substrate, request, candidates, prices))
        if outcome.status is Status.INFEASIBLE:
            return NO_EMBEDDING._replace(fallback=True) if outcome.fallback else NO_EMBEDDING
        return outcome

    def _solve(self, instance: Instance) -> Outcome:
        if self.solver in ("highs", "cbc"):
            with SOLVER_LOCK:
                return self._by_pyomo(instance, self.solver, "path", None)
        search_only = self.solver == "search"
        budget = self.budget or (None if search_only else PROOF_BUDGET)
        found = search(
            *instance, self.settings.max_hops, self.settings.splittable, budget, self.gap
        )
        if search_only or found.status in _PROVED or not fits_highs(*instance[:2]):
            return found
        if self.gap and is_within_gap(found.objective, found.bound, self.gap):
            return found
        warm_start = WarmStart(found, _MOST_SOLVER_NODES)
        with SOLVER_LOCK:
            solved = self._by_pyomo(instance, "highs", "flow", warm_start)
        return _better(solved, found)._replace(fallback=True)

    def _by_pyomo(
        self, instance: Instance, solver: Any, default: Any, warm_start: WarmStart | None
    ) -> Outcome:
        # Pyomo takes seconds to import.
        from cana._solvers.columns.generation import solve_by_columns
        from cana._solvers.models.exact import solve_exact
        from cana._solvers.models.split.solve import solve_split

        hops = self.settings.max_hops
        options = {"solver": solver, "max_hops": hops, "warm_start": warm_start, "gap": self.gap}
        if not isinstance(self.settings, CanaSettings):
            return solve_split(*instance, **options)
        if (formulation := self.settings.formulation or default) != "columns":
            return solve_exact(*instance, formulation=formulation, **options)
        start = search(*instance, hops, False)
        return solve_by_columns(instance, start, solver, hops, self.gap)


def fits_highs(substrate: Substrate, request: Request) -> bool:
    return len(request.ends) * len(substrate.ends) <= _MOST_PAIRS


def _better(solved: Outcome, found: Outcome) -> Outcome:
    """HiGHS's answer if it is proved. Otherwise the cheaper embedding, with the higher bound."""
    if solved.status is Status.OPTIMAL or (solved.status in _PROVED and not found.embedding):
        return solved
    best = min(found, solved, key=lambda one: np.inf if one.objective is None else one.objective)
    bound = max(found.bound or 0.0, solved.bound or 0.0)
    return best._replace(bound=bound if best.objective is None else min(bound, best.objective))


def _without_proof(outcome: Outcome) -> Outcome:
    """A proof over a subset of the candidates does not hold for the whole substrate."""
    if outcome.status is Status.INFEASIBLE:
        return _NONE_EXCLUSIVE._replace(fallback=outcome.fallback)
    status = Status.FEASIBLE if outcome.status is Status.OPTIMAL else outcome.status
    return outcome._replace(status=status, bound=None)
