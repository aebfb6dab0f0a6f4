"""A user's function, made into an algorithm like the built-in ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from cana._algorithms.options import StageOptions
from cana._algorithms.registry import make_algorithm
from cana._model.embedding import Algorithm, Offer, Outcome, Status
from cana._model.errors import InvalidAnswer, Raised
from cana._model.network import Request, Substrate
from cana._model.side_constraints import without_delay_bounds
from cana._plugins.answers import BrokenRule, read_answer
from cana._plugins.signature import is_marked, split_settings
from cana._plugins.tracebacks import describe
from cana._plugins.views import RequestInfo, RequestView, SubstrateInfo, SubstrateView
from cana._solvers.candidates import candidate_hosts

Function = TypeVar("Function", bound=Callable[..., Any])

_REJECTED = Outcome(Status.REJECTED, reason="the algorithm returned no embedding")


def splittable(function: Function) -> Function:
    """Declare that an algorithm may split a virtual link over several paths."""
    vars(function)["splittable"] = True
    return function


@dataclass(frozen=True)
class UserEmbedder:
    """Calls a user's function with views. It can run once `with_ids` has told it the ids."""

    function: Callable[..., Any]
    keywords: Mapping[str, Any]
    options: StageOptions
    ignore_delay: bool
    substrate_info: SubstrateInfo | None = None
    request_info: Callable[[int], RequestInfo] | None = None  # by the request's row
    timed: bool = False

    def __call__(
        self,
        substrate: Substrate,
        request: Request,
        rng: np.random.Generator,
        offer: Offer | None = None,
    ) -> Outcome:
        assert offer and self.substrate_info and self.request_info
        info = self.request_info(offer.row)
        if self.ignore_delay:
            request = without_delay_bounds(request)
            info = info._replace(side_constraints=info.side_constraints._replace(chains=()))
        # The function may keep its view, so the view gets a copy of the free amounts.
        free = SubstrateView(substrate.frozen(), self.substrate_info, offer.time)
        wanted = RequestView(request, info, offer.lifetime, free, self.options, self.timed)
        try:
            answer = self.function(free, wanted, rng, **self.keywords)
        except (Exception, SystemExit) as error:
            raise Raised(describe(error)) from error
        try:
            embedding = read_answer(answer, free._ids, wanted._ids, request.bandwidth.tolist())
        except BrokenRule as error:
            raise InvalidAnswer(str(error)) from None
        return _REJECTED if embedding is None else Outcome(Status.FEASIBLE, embedding)


def own_algorithm(
    name: str,
    function: Callable[..., Any],
    solver: str,
    settings: Mapping[str, Any],
    budget: int | None = None,
) -> Algorithm:
    """Checks the settings, and does not call the function."""
    keywords, rules = split_settings("algorithm", name, function, settings)
    checked = make_algorithm("g-sp", solver, budget, **rules)  # the rules of any heuristic
    options = StageOptions(solver, checked.max_hops, budget=budget)
    return checked._replace(
        name=name,
        run=UserEmbedder(function, keywords, options, checked.ignore_delay),
        splittable=is_marked(function, "splittable"),
        randomised=True,
    )


def with_ids(
    algorithm: Algorithm,
    substrate_info: SubstrateInfo,
    request_info: Callable[[int], RequestInfo],
    *,
    timed: bool,
) -> Algorithm:
    """A user's algorithm, ready to run on one substrate and its requests."""
    assert isinstance(algorithm.run, UserEmbedder)
    run = replace(
        algorithm.run, substrate_info=substrate_info, request_info=request_info, timed=timed
    )
    return algorithm._replace(run=run)


def _candidates_only(substrate: Substrate, request: Request, *_: object) -> Outcome:
    candidate_hosts(substrate, request)  # the only compiled code that the views call
    return _REJECTED


_CANDIDATES = Algorithm("views", _candidates_only)


def outline(algorithm: Algorithm) -> Algorithm:
    """Its name and rules, without its code."""
    return algorithm._replace(run=_candidates_only)


def is_own(algorithm: Algorithm) -> bool:
    return isinstance(algorithm.run, UserEmbedder)


def stand_in(algorithm: Algorithm) -> Algorithm:
    """What to warm up in its place. A user's function may keep state, so it must not run."""
    return _CANDIDATES if is_own(algorithm) or algorithm.run is _candidates_only else algorithm
