"""`cana.hindsight`: an upper bound for a whole trial, and a plan that comes close to it."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import Progress

from cana._algorithms.registry import make_algorithm
from cana._api.arguments import check_whole
from cana._api.run import Run
from cana._api.simulate import as_graph_list, trial_from_graphs
from cana._api.trials import measured_run, run_trial
from cana._hindsight.bound import Relaxation
from cana._hindsight.plan import Negotiation, Plan
from cana._hindsight.problem import Problem
from cana._model.embedding import Algorithm, Offer, Outcome, Status
from cana._model.interrupts import interruptible
from cana._model.network import TOLERANCE, Request, Substrate
from cana._model.trial import Trial
from cana._simulation import simulate
from cana._simulation.ledger import free_amounts

_ROUNDS = 40
_CLOSED = 1e-9  # a relative gap below this is rounding
_LEFT_OUT = Outcome(Status.REJECTED, reason="the plan leaves it out")


@dataclass(frozen=True)
class Hindsight:
    """The best possible value of the metric `goal` lies from `reached` to `bound`.

    Both are None where the metric is undefined. `run` is the plan that gives `reached`.
    """

    goal: str
    bound: float | None
    reached: float | None
    run: Run

    def __repr__(self) -> str:
        if self.bound is None:
            return f"{self.goal} is undefined, since no request counts."
        shown = ".1%" if self.goal == "acceptance_ratio" else ",.8g"
        return (
            f"In hindsight, {self.goal} can reach {self.reached:{shown}}, "
            f"and cannot exceed {self.bound:{shown}}."
        )


@interruptible
def hindsight(
    substrate: Any,
    workload: Iterable[Any],
    goal: str = "acceptance_ratio",
    *,
    rounds: int = _ROUNDS,
    share_hosts: bool = False,
    max_hops: int | None = None,
    resources: Sequence[str] | None = None,
) -> Hindsight:
    """Bound what any algorithm could reach, even one that knows the future, and find a plan.

    This holds for single paths, with no waiting and no moves. Inputs with failures, `patience` or
    `changes` raise `InputError`. The arguments not listed here are those of `simulate`.

    Args:
        goal: The metric to maximise: `acceptance_ratio`, `revenue` or `value`.
        rounds: The limit on the work. The bound holds and the plan is valid after any number of
            rounds, and more never give a worse pair. It stops sooner if the two meet.
    """
    check_whole("rounds", rounds)
    online = make_algorithm("cana-cf", share_hosts=share_hosts, max_hops=max_hops)
    graphs = as_graph_list(workload)
    trial = trial_from_graphs(substrate, graphs, resources)
    problem = Problem(trial, goal, online)
    relaxation, negotiation = Relaxation(problem), Negotiation(problem)

    # A notebook, a pipe and a log get no progress bar.
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    with Progress(
        console=Console(stderr=True), transient=True, redirect_stdout=False, disable=not is_terminal
    ) as progress:
        task = progress.add_task("cana-cf", total=rounds)
        online_records, online_run = run_trial(trial, online, 0, (None, 0))
        reached = online_run.metrics[goal]
        for _ in range(rounds):
            if not (bound := relaxation.bound) or reached >= bound * (1 - _CLOSED):
                break
            progress.update(task, description=f"{goal} from {reached:,.6g} to {bound:,.6g}")
            relaxation.improve()
            negotiation.improve(relaxation.prices)
            reached = max(reached, problem.metric_of(negotiation.best.weight) or 0.0)
            progress.advance(task)

    # The negotiation is a heuristic, so the online algorithm may have done better.
    planned = _following(negotiation.best, problem, online)
    records = simulate(trial, planned, np.random.default_rng(0))
    runs = [
        measured_run(one, planned, (), (substrate, graphs)) for one in (records, online_records)
    ]
    run = max(runs, key=lambda one: one.metrics[goal] or 0.0)
    return Hindsight(goal, relaxation.bound, run.metrics[goal], run)


def bound_of(
    trial: Trial,
    goal: str,
    *,
    share_hosts: bool = False,
    max_hops: int | None = None,
    rounds: int = _ROUNDS,
) -> float | None:
    """The bound of `hindsight` alone, with no plan and no progress bar."""
    rules = make_algorithm("cana-cf", share_hosts=share_hosts, max_hops=max_hops)
    relaxation = Relaxation(Problem(trial, goal, rules))
    for _ in range(rounds):
        relaxation.improve()
    return relaxation.bound


def _following(plan: Plan, problem: Problem, rules: Algorithm) -> Algorithm:
    """An algorithm that answers as the plan says."""
    index_of = {problem.rows[index]: index for index in plan.embeddings}

    def follow(free: Substrate, _: Request, _rng: object, offer: Offer | None = None) -> Outcome:
        if offer is None or (index := index_of.get(offer.row)) is None:
            return _LEFT_OUT
        # The plan's tolerance is a share of the capacity, but the validator's of what is free.
        if (plan.shares[index] > free_amounts(free) * problem.per_unit * (1 + TOLERANCE)).any():
            return _LEFT_OUT
        return Outcome(Status.FEASIBLE, plan.embeddings[index])

    return rules._replace(name="hindsight", run=follow)
