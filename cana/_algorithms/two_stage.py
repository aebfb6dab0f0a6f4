"""Two-stage heuristics: a node stage chooses all hosts, and then a link stage routes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cana._algorithms.link_stages import multi_commodity_flow, shortest_paths
from cana._algorithms.options import StageOptions
from cana._algorithms.ranking import greedy, node_rank
from cana._algorithms.vine import deterministic_vine, randomised_vine
from cana._model.embedding import Embedding, Outcome, Status
from cana._model.network import Ints, Request, Substrate
from cana._model.side_constraints import without_delay_bounds

NodeStage = Callable[[Substrate, Request, np.random.Generator, StageOptions], Ints | None]
LinkStage = Callable[[Substrate, Request, Ints, StageOptions], Embedding | None]

NODE_STAGES: dict[str, NodeStage] = {
    "g": greedy,
    "nr": node_rank,
    "d-vine": deterministic_vine,
    "r-vine": randomised_vine,
}
LINK_STAGES: dict[str, LinkStage] = {"sp": shortest_paths, "mcf": multi_commodity_flow}

_NO_HOST = Outcome(Status.REJECTED, reason="the node stage could not place every virtual node")
_NO_PATH = Outcome(Status.REJECTED, reason="the link stage could not join the chosen hosts")


@dataclass(frozen=True)
class TwoStage:
    place: NodeStage
    route: LinkStage
    options: StageOptions
    ignore_delay: bool

    def __call__(
        self, substrate: Substrate, request: Request, rng: np.random.Generator, _: object = None
    ) -> Outcome:
        if self.ignore_delay:
            request = without_delay_bounds(request)
        hosts = self.place(substrate, request, rng, self.options)
        if hosts is None:
            return _NO_HOST
        embedding = self.route(substrate, request, hosts, self.options)
        return _NO_PATH if embedding is None else Outcome(Status.FEASIBLE, embedding)
