"""Which of the search's methods run on a request, in which order, and for how many steps.

The work comes in rounds of growing length, and the default budget is the first round. A given
budget says only where the work stops, and never changes its order. So a larger budget repeats a
smaller one's work, and never gives a worse answer.

The distance table, the lower bounds and negotiation come on top of the budget. So does a restart
after the label store has overflowed.
"""

from dataclasses import dataclass

import numpy as np

from cana._model.embedding import Embedding
from cana._model.network import Ints, Request, Substrate
from cana._model.objective import Instance
from cana._solvers.paths.labels import MAX_STORE_SIZE
from cana._solvers.search.annealing import anneal
from cana._solvers.search.cut_packing import MAX_NODES
from cana._solvers.search.distance_table import MAX_HOSTS, DistanceTable, distance_table
from cana._solvers.search.found import Found
from cana._solvers.search.lower_bound import NO_PLACEMENT, lower_bound
from cana._solvers.search.negotiation import prove_or_negotiate
from cana._solvers.search.problem import OPTIMALITY_GAP
from cana._solvers.search.rounds import QUICK_NODES, in_rounds

LARGE = 160  # hosts; on more, a method that visits them all for each path is slow

# Branch and bound is likely to end with a proof for so few nodes, or within so small a gap.
_FEW_NODES = 12
_SMALL_GAP = 0.02
_NEGOTIATION_STEPS = 240_000


@dataclass(slots=True)
class Budget:
    limit: int
    spent: int = 0


def online_budget(substrate: Substrate, request: Request) -> int:
    """How long the first round looks for an embedding: enough for a beam search on any size."""
    return max(60_000, 30 * len(substrate.free) * len(request.ends))


def has_many_candidates(instance: Instance) -> bool:
    """Whether the nodes may go almost anywhere, as they may without radii."""
    return bool(4 * np.count_nonzero(instance.candidates) > instance.candidates.size)


@dataclass(slots=True)
class Portfolio:
    """The search on one substrate. Once it `is_over`, only `raise_bound` still does any work."""

    instance: Instance
    max_hops: int
    splittable: bool
    gap: float
    budget: Budget
    found: Found
    _table: DistanceTable | None = None

    @property
    def is_over(self) -> bool:
        return self.budget.spent >= self.budget.limit or self.found.is_within(self.gap)

    def first_round(self, start: Ints = NO_PLACEMENT) -> None:
        """Find an embedding, bound its cost, and improve it. The beam first tries `start`."""
        if not len(start) and self._anneals_first():
            self._first_round_by_annealing()
            return
        self.branch(0, start)
        if self.found.is_within(self.gap):
            return
        if not self.found.embedding:
            self._negotiate()
        anneals = not self._only_branches()
        rounded = self.raise_bound(with_table=anneals) if self.found.embedding else NO_PLACEMENT
        if len(rounded):
            self._anneal(self._annealing_steps() // 4, rounded, 0)
        if anneals:  # a refusal costs more than a dear embedding, so it is worth a longer run
            effort = 1 if self.found.embedding or len(start) else 8
            self._anneal(effort * self._annealing_steps(), self._best_hosts(), 1)

    def _first_round_by_annealing(self) -> None:
        self._anneal(self._annealing_steps() // 4, self.raise_bound(), 0)
        if not self.found.embedding:  # the root of the search tree may show that there is none
            self._in_rounds(0, online_budget(*self.instance[:2]) // 10, NO_PLACEMENT)
        self._anneal(self._annealing_steps(), NO_PLACEMENT, 1)
        if not self.found.embedding or len(self.instance.request.demand) <= _FEW_NODES:
            self.branch(0)

    def later_round(self, number: int) -> None:
        """Most steps go to branch and bound if a proof is in reach, and otherwise to annealing."""
        if self._only_branches():
            self.branch(number)
            return
        steps, found = self._annealing_steps() * min(2**number, 4 * number), self.found
        is_small = len(self.instance.request.demand) <= _FEW_NODES
        if is_small or not found.embedding or found.is_within(_SMALL_GAP):
            self.branch(number)
        else:
            self._in_rounds(steps // 8 if self._anneals_first() else steps, 0, NO_PLACEMENT)
        # Runs take turns to start afresh and to start from the best embedding.
        self._anneal(steps, NO_PLACEMENT if number % 2 else self._best_hosts(), number + 1)
        if number == 2 and not self.is_over:
            self.raise_bound(effort=4)  # more than this hardly raises it

    def branch(self, number: int, start: Ints = NO_PLACEMENT) -> None:
        """Beam search, and branch and bound, with four times the steps of the round before."""
        scale, (substrate, request, _, _) = 4**number, self.instance
        to_find = scale * online_budget(substrate, request)
        self._in_rounds(2 * to_find // 3, to_find, start)  # with an embedding, it can stop sooner

    def raise_bound(self, effort: int = 1, with_table: bool = True) -> Ints:
        """Return the placement that the bound's relaxation suggests, which may be empty."""
        if self.found.is_within(self.gap):
            return NO_PLACEMENT
        request, table = self.instance.request, self._distances() if with_table else None
        steps = effort * len(request.demand) * (3_000 if len(request.sharing) else 1_000)
        enough = self.found.cost * (1 - self.gap) if self.found.embedding else np.inf
        bound, rounded = lower_bound(self.instance, table, self.splittable, enough, steps)
        self.found = self.found.combined_with(Found(bound=bound))
        return rounded

    def _only_branches(self) -> bool:
        """Delay bounds prune so well that a small request needs no help, nor its compilation."""
        substrate, request = self.instance[:2]
        is_bounded = len(request.chains) > 0 or np.inf not in request.max_delay
        return is_bounded and len(request.demand) <= QUICK_NODES and len(substrate.free) <= LARGE

    def _anneals_first(self) -> bool:
        """The beam is the better start on small problems, and where nodes may go anywhere alone."""
        request, hosts = self.instance.request, len(self.instance.substrate.free)
        if (len(request.demand) <= _FEW_NODES and hosts <= LARGE) or hosts > MAX_HOSTS:
            return False
        return len(request.sharing) > 0 or not has_many_candidates(self.instance)

    def _annealing_steps(self) -> int:
        """In the first round. After a beam search, or on a small request, fewer are enough."""
        request = self.instance.request
        for_each = (8_000 if len(request.sharing) else 3_200) if self._anneals_first() else 2_000
        return len(request.demand) * min(for_each, 200 * len(request.demand))

    def _best_hosts(self) -> Ints:
        return self.found.embedding.hosts if self.found.embedding else NO_PLACEMENT

    def _distances(self) -> DistanceTable | None:
        substrate, request, _, prices = self.instance
        if self._table is None and len(substrate.free) <= MAX_HOSTS:
            parts = substrate[:], request[:], prices[:], self.max_hops, self.splittable
            self._table = DistanceTable(*distance_table(*parts))
        return self._table

    def _in_rounds(self, steps: int, steps_to_find: int, start: Ints) -> None:
        """Call `in_rounds`, again with a larger label store each time that it overflows."""
        if self.is_over:
            return
        substrate, request, candidates, prices = self.instance
        # Where an argument is None, Numba leaves out the branches for it, and so compiles less.
        split = self.splittable or None
        coupled = bool(len(request.sharing) or len(request.chains)) or None
        problem = substrate[:], request[:], candidates, prices[:], self.max_hops, split, coupled
        left = self.budget.limit - self.budget.spent
        limits, store_size, overflowed = (min(steps, left), min(steps_to_find, left)), 1, True
        while overflowed and store_size <= MAX_STORE_SIZE:
            parts, cost, bound, spent, overflowed = in_rounds(
                *problem, limits, store_size, start, self.found.cost, self.gap
            )
            store_size *= 4
        # A call that gave up early counts in full, or the same call could repeat without end.
        self.budget.spent += max(1, spent, limits[0] if cost == np.inf else 0)
        # If the label store still overflowed, the paths found are valid, but the bound is not.
        embedding = Embedding._make(parts) if cost < np.inf else None
        self.found = self.found.combined_with(Found(embedding, cost, 0.0 if overflowed else bound))

    def _negotiate(self) -> None:
        """`negotiation.py` knows only small requests on single paths, with a host for each node.

        If all links have delay bounds, branch and bound has few choices, and needs no help.
        """
        substrate, request, candidates, prices = self.instance
        is_plain = not (self.splittable or len(request.sharing) or len(request.chains))
        is_small = len(request.demand) <= MAX_NODES and len(substrate.free) <= LARGE
        if self.is_over or not (is_plain and is_small and np.inf in request.max_delay):
            return
        problem = substrate[:], request[:], candidates, prices[:], self.max_hops
        embedding, cost, is_infeasible = prove_or_negotiate(*problem, _NEGOTIATION_STEPS)
        bound = np.inf if is_infeasible else 0.0
        self.found = self.found.combined_with(Found(embedding, cost, bound))

    def _anneal(self, steps: int, start: Ints, seed: int) -> None:
        if self.is_over or len(self.instance.substrate.free) > MAX_HOSTS:
            return
        self.budget.spent += steps
        # A run that does not fit is left out. A shorter one is not what a larger budget would do.
        if self.budget.spent <= self.budget.limit and (table := self._distances()):
            share = 1 - max(self.gap, OPTIMALITY_GAP / 2)
            enough = self.found.bound / share if share > 0 else np.inf
            run = anneal(self.instance, table, start, steps, seed, enough)
            self.found = self.found.combined_with(Found(*run))
