"""The exact algorithms: CAN-A, and VNE-MIP, which may split a virtual link over several paths.

Cao, Zhu, Zheng and Yang, "A Novel Optimal Mapping Algorithm with Less Computational Complexity for
Virtual Network Embedding", Section IV and the appendix.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cana._algorithms.settings import CanaSettings, ExactSettings
from cana._model.embedding import Outcome, Status
from cana._model.network import Mask, Request, Substrate
from cana._model.objective import Objective, prices_of
from cana._solvers.candidates import candidate_hosts, make_exclusive
from cana._solvers.search.driver import search

_NO_EMBEDDING = Outcome(
    Status.INFEASIBLE, reason="no placement meets all capacities, radii and delay bounds together"
)
_NONE_EXCLUSIVE = Outcome(Status.REJECTED, reason="the exclusive candidates allow no embedding")


@dataclass(frozen=True)
class Exact:
    settings: ExactSettings
    objective: Objective
    solver: str
    budget: int

    def __call__(self, substrate: Substrate, request: Request, _: np.random.Generator) -> Outcome:
        candidates = candidate_hosts(substrate, request)
        if isinstance(self.settings, CanaSettings) and self.settings.exclusive_candidates:
            kept = make_exclusive(candidates, request)
            if (kept != candidates).any():
                return _without_proof(self._solve(substrate, request, kept))
        outcome = self._solve(substrate, request, candidates)
        if outcome.status is Status.INFEASIBLE:
            return _NO_EMBEDDING._replace(fallback=True) if outcome.fallback else _NO_EMBEDDING
        return outcome

    def _solve(self, substrate: Substrate, request: Request, candidates: Mask) -> Outcome:
        if self.solver in ("highs", "cbc"):
            return self._by_pyomo(substrate, request, candidates, self.solver, "path")
        hops, splittable = self.settings.max_hops, self.settings.splittable
        outcome = search(
            substrate, request, candidates, self.objective, hops, splittable, self.budget
        )
        if self.solver == "search" or outcome.status in (Status.OPTIMAL, Status.INFEASIBLE):
            return outcome
        outcome = self._by_pyomo(substrate, request, candidates, "highs", "flow")
        return outcome._replace(fallback=True)

    def _by_pyomo(
        self, substrate: Substrate, request: Request, candidates: Mask, solver: Any, default: Any
    ) -> Outcome:
        # Pyomo takes seconds to import.
        from cana._solvers.exact_models import solve_exact
        from cana._solvers.split_models import solve_split

        problem = substrate, request, candidates, prices_of(self.objective, substrate, request)
        hops = self.settings.max_hops
        if not isinstance(self.settings, CanaSettings):
            return solve_split(*problem, solver=solver, max_hops=hops)
        formulation = self.settings.formulation or default
        return solve_exact(*problem, solver=solver, formulation=formulation, max_hops=hops)


def _without_proof(outcome: Outcome) -> Outcome:
    """A proof over fewer candidates says nothing of the whole substrate."""
    if outcome.status is Status.INFEASIBLE:
        return _NONE_EXCLUSIVE._replace(fallback=outcome.fallback)
    status = Status.FEASIBLE if outcome.status is Status.OPTIMAL else outcome.status
    return outcome._replace(status=status, bound=None)
