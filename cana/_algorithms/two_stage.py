"""The heuristics: a node stage, then a link stage."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cana._model.embedding import Embedding, Outcome, Status
from cana._model.network import Ints, Request, Substrate
from cana._solvers.paths import NONE

_NO_HOST = Outcome(Status.REJECTED, reason="the node stage found no free host for a virtual node")
_NO_PATH = Outcome(Status.REJECTED, reason="the link stage could not join the chosen hosts")


@dataclass(frozen=True)
class TwoStage:
    place: Callable[[Substrate, Request], Ints]
    route: Callable[[Substrate, Request, Ints, int | None], Embedding | None]
    max_hops: int | None

    def __call__(self, substrate: Substrate, request: Request, _: np.random.Generator) -> Outcome:
        hosts = self.place(substrate, request)
        if NONE in hosts.tolist():
            return _NO_HOST
        embedding = self.route(substrate, request, hosts, self.max_hops)
        return _NO_PATH if embedding is None else Outcome(Status.FEASIBLE, embedding)
