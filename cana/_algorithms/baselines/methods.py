"""The newer baselines by name: their settings, and how these reach the compiled code."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from cana._algorithms.baselines.annealing import simulated_annealing
from cana._algorithms.baselines.breadth_first import rank_and_backtrack
from cana._algorithms.baselines.genetic import genetic
from cana._algorithms.baselines.location import priority_of_location
from cana._algorithms.baselines.swarm import particle_swarm
from cana._algorithms.baselines.tree_search import tree_search
from cana._algorithms.link_stages import shortest_paths
from cana._algorithms.options import StageOptions
from cana._algorithms.ranking import global_capacity, if_complete
from cana._algorithms.settings import (
    AnnealingSettings,
    BacktrackSettings,
    GeneticSettings,
    HeuristicSettings,
    SamplingSettings,
    Settings,
    SwarmSettings,
    TreeSettings,
)
from cana._algorithms.two_stage import NodeStage, TwoStage
from cana._model.embedding import Algorithm, Embedder, Outcome, Status
from cana._model.network import Ints, Request, Substrate
from cana._model.side_constraints import without_delay_bounds
from cana._solvers.paths.labels import NO_HOP_CAP

ONE_STAGE: dict[str, type[Settings]] = {
    "grc-sp": HeuristicSettings,
    "rw-bfs": BacktrackSettings,
    "pl": HeuristicSettings,
    "mcts": TreeSettings,
    "pso": SwarmSettings,
    "ga": GeneticSettings,
    "sa": AnnealingSettings,
}

_SEARCHES: dict[str, Callable[..., Ints]] = {
    "mcts": tree_search,
    "pso": particle_swarm,
    "ga": genetic,
    "sa": simulated_annealing,
}
_GAVE_UP = Outcome(Status.REJECTED, reason="backtracking found no hosts that paths could join")


def one_stage(name: str, settings: HeuristicSettings) -> Algorithm:
    run: Embedder
    if isinstance(settings, BacktrackSettings):
        run = _Backtracking(settings)
    else:
        options = StageOptions(max_hops=settings.max_hops)
        run = TwoStage(_node_stage(name, settings), shortest_paths, options, settings.ignore_delay)
    return Algorithm(
        name,
        run,
        ignore_delay=settings.ignore_delay,
        max_hops=settings.max_hops,
        randomised=name in _SEARCHES,
    )


def _node_stage(name: str, settings: HeuristicSettings) -> NodeStage:
    if not isinstance(settings, SamplingSettings):
        return global_capacity if name == "grc-sp" else _priority_of_location
    shared = {field.name for field in fields(SamplingSettings)}
    own = [field for field in fields(settings) if field.name not in shared]
    # Cast to the declared types, or `mutation=1` would make Numba compile a second version.
    values = [(int if one.type is int else float)(getattr(settings, one.name)) for one in own]
    return partial(_metaheuristic, _SEARCHES[name], (*values, float(settings.locality)))


def _priority_of_location(
    substrate: Substrate, request: Request, _rng: np.random.Generator, options: StageOptions
) -> Ints | None:
    return if_complete(priority_of_location(substrate, request, options.max_hops or NO_HOP_CAP))


def _metaheuristic(
    search: Callable[..., Ints],
    values: tuple[float, ...],
    substrate: Substrate,
    request: Request,
    rng: np.random.Generator,
    options: StageOptions,
) -> Ints | None:
    return if_complete(search(substrate, request, options.max_hops or NO_HOP_CAP, rng, *values))


@dataclass(frozen=True)
class _Backtracking:
    settings: BacktrackSettings

    def __call__(
        self, substrate: Substrate, request: Request, _rng: object = None, _moment: object = None
    ) -> Outcome:
        if self.settings.ignore_delay:
            request = without_delay_bounds(request)
        hops, backtracks = self.settings.max_hops or NO_HOP_CAP, int(self.settings.backtracks)
        embedding = rank_and_backtrack(substrate, request, hops, backtracks)
        placed = if_complete(embedding.hosts) is not None
        return Outcome(Status.FEASIBLE, embedding) if placed else _GAVE_UP
