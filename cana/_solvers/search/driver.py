"""The search's entry point: which methods run on a request, and for how many steps.

The search is an anytime algorithm. Its main loop is in `rounds.py`. On a large substrate, that runs
in a small region first. On a small one, `negotiation.py` follows if no embedding was found.

The budget says where the main loop stops, and never changes the order of its work. So a larger
budget repeats a smaller one's work, and never gives a worse answer. Three things come on top of it:
negotiation, which runs from the default budget upwards; the search of a region; and a restart after
the label store has overflowed.
"""

from typing import NamedTuple

import numpy as np

from cana._model.embedding import Embedding, Outcome, Status
from cana._model.network import Ints, Mask, Request, Substrate
from cana._model.objective import Prices
from cana._solvers.paths.labels import MAX_STORE_SIZE, NO_HOP_CAP
from cana._solvers.search.cores import core_bound
from cana._solvers.search.cut_packing import MAX_NODES
from cana._solvers.search.negotiation import prove_or_negotiate
from cana._solvers.search.problem import OPTIMALITY_GAP
from cana._solvers.search.region_selection import select_region
from cana._solvers.search.regions import region_around
from cana._solvers.search.rounds import in_rounds

LARGE = 160  # on more hosts than this, the search starts in a region

_MIN_BUDGET = 60_000
_NEGOTIATION_BUDGET = 240_000  # steps
_NO_START: Ints = np.empty(0, np.int64)


class _Task(NamedTuple):
    substrate: Substrate
    request: Request
    candidates: Mask
    prices: Prices
    max_hops: int
    splittable: bool


class _Found(NamedTuple):
    """The best embedding so far, its cost, and a lower bound, which is infinite if infeasible."""

    embedding: Embedding | None = None
    cost: float = np.inf
    bound: float = 0.0

    @property
    def is_proved(self) -> bool:
        """Proved optimal, or proved infeasible."""
        return self.bound >= self.cost * (1 - OPTIMALITY_GAP)

    def combined_with(self, later: "_Found") -> "_Found":
        """The cheaper embedding of the two, with the higher bound."""
        best = later if later.cost < self.cost else self
        return best._replace(bound=max(self.bound, later.bound))


def online_budget(substrate: Substrate, request: Request) -> int:
    """The default budget: milliseconds on 100 hosts, and enough for a beam search on any size."""
    return max(_MIN_BUDGET, 30 * len(substrate.free) * len(request.ends))


def search(
    substrate: Substrate,
    request: Request,
    candidates: Mask,
    prices: Prices,
    max_hops: int | None,
    splittable: bool,
    budget: int | None = None,
    gap: float = 0.0,
) -> Outcome:
    """The optimum, or once `budget` steps are spent, the best embedding found and a bound."""
    task = _Task(substrate, request, candidates, prices, max_hops or NO_HOP_CAP, splittable)
    default = online_budget(substrate, request)
    if len(substrate.free) > LARGE:
        found = _from_a_region(task, budget, default)
    elif (budget or default) >= default and _may_negotiate(task):
        found = _with_negotiation(task, budget or default, default)
    else:
        found = _in_rounds(task, budget or default)
    if found.embedding:
        if found.is_proved:
            return Outcome(Status.OPTIMAL, found.embedding, found.cost, found.cost)
        return Outcome(Status.FEASIBLE, *found)
    if found.bound == np.inf:
        return Outcome(Status.INFEASIBLE)
    reason = f"found nothing within {budget or default:,} steps"
    return Outcome(Status.LIMIT, bound=found.bound, reason=reason)


def with_core_bound(
    outcome: Outcome,
    substrate: Substrate,
    request: Request,
    candidates: Mask,
    prices: Prices,
    splittable: bool,
) -> Outcome:
    """Raise a feasible outcome's bound by `cores.py`, which may prove it optimal."""
    if outcome.status is not Status.FEASIBLE or outcome.objective is None:
        return outcome
    steps = min(100 * len(substrate.free), 100_000)
    bound = core_bound(substrate[:], request[:], candidates, prices[:], splittable, steps)
    if bound >= outcome.objective * (1 - OPTIMALITY_GAP):
        return outcome._replace(status=Status.OPTIMAL, bound=outcome.objective)
    return outcome._replace(bound=max(outcome.bound or 0.0, bound))


def compile_rare_code(substrate: Substrate, request: Request, *, for_large: bool) -> None:
    """Call the code that only hard requests reach, so that it is compiled before they are timed."""
    candidates = np.ones((len(request.demand), len(substrate.free)), np.bool_)
    prices = candidates * 1.0, substrate.delay, substrate.delay  # only their types matter
    parts = substrate[:], request[:], candidates, prices
    core_bound(*parts, False, 1)
    if for_large:
        select_region(*parts, 1)
    else:
        prove_or_negotiate(*parts, NO_HOP_CAP, 1)


def _in_rounds(
    task: _Task,
    budget: int,
    first_budget: int | None = None,
    start: Ints = _NO_START,
    upper_bound: float = np.inf,
) -> _Found:
    """Call `in_rounds`, again with a larger label store each time that it overflows.

    If it has no incumbent after `first_budget` steps, it stops there.
    """
    substrate, request, candidates, prices, hops, splittable = task
    # Where an argument is None, Numba leaves out the branches for it, and so compiles less.
    split = splittable or None
    coupled = bool(len(request.sharing) or len(request.chains)) or None
    problem = substrate[:], request[:], candidates, prices[:], hops
    budgets = budget, first_budget or budget
    store_size, overflowed = 1, True
    while overflowed and store_size <= MAX_STORE_SIZE:
        parts, cost, bound, overflowed = in_rounds(
            *problem, split, coupled, budgets, store_size, start, upper_bound
        )
        store_size *= 4
    # If the label store still overflowed, the paths found are valid, but the bound is not.
    return _Found(Embedding(*parts) if cost < np.inf else None, cost, 0.0 if overflowed else bound)


def _may_negotiate(task: _Task) -> bool:
    """Whether `negotiation.py` applies: it knows only single paths and a host for each node.

    If all links have delay bounds, branch and bound has few choices, and needs no help.
    """
    request = task.request
    is_plain = not (task.splittable or len(request.sharing) or len(request.chains))
    return is_plain and len(request.demand) <= MAX_NODES and np.inf in request.max_delay.tolist()


def _with_negotiation(task: _Task, budget: int, default: int) -> _Found:
    """If the default budget finds nothing, negotiate, and then spend the rest of `budget`."""
    found = _in_rounds(task, budget, first_budget=default)
    if found.embedding or found.is_proved:
        return found
    parts = task.substrate[:], task.request[:], task.candidates, task.prices[:]
    embedding, cost, is_infeasible = prove_or_negotiate(*parts, task.max_hops, _NEGOTIATION_BUDGET)
    found = found.combined_with(_Found(embedding, cost, np.inf if is_infeasible else 0.0))
    if is_infeasible or budget == default:
        return found
    return found.combined_with(_in_rounds(task, budget - default, upper_bound=found.cost))


def _from_a_region(task: _Task, budget: int | None, default: int) -> _Found:
    """Search a region, and then the whole substrate if that failed or enough steps are left."""
    substrate, request, candidates, prices, *_ = task
    parts, n_virtual = (substrate[:], request[:], candidates, prices[:]), len(request.ends)
    # With no steps it looks for no core, and gives a quick first bound.
    found = _Found(bound=core_bound(*parts, task.splittable, 0))
    if found.bound == np.inf:
        return found
    steps = min(1_000 * max(5, n_virtual), budget or default)
    # A narrow beam is enough if it reaches the lower bound, to within its single precision.
    for width in (8, min(8 + 6 * n_virtual, 256)):
        hosts, cost, used = select_region(*parts, width)
        if cost <= found.bound * (1 + 1e-6):
            break
    if cost < np.inf:
        region = region_around(substrate, used)
        inner = _Task(region.substrate, request, *region.restrict(candidates, prices), *task[4:])
        # A bound within the region says nothing about the rest of the substrate.
        embedding, cost, _bound = _in_rounds(inner, steps, start=region.local_numbers(hosts))
        found = found.combined_with(_Found(embedding and region.to_whole(embedding), cost))
    if found.is_proved:
        return found
    if not found.embedding:
        return found.combined_with(_in_rounds(task, budget or default))
    left = budget - steps if budget else _MIN_BUDGET
    # With so few steps, the tree bound alone would use them up.
    if left < 3 * len(substrate.free) * max(1, n_virtual):
        return found
    return found.combined_with(_in_rounds(task, left, upper_bound=found.cost))
