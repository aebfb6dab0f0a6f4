"""A user's function, made into an algorithm like the built-in ones."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from reprlib import repr as brief
from traceback import walk_tb
from typing import Any, TypeVar

import numpy as np

from cana._algorithms.options import StageOptions
from cana._algorithms.registry import make_algorithm
from cana._algorithms.settings import check_gap
from cana._model.embedding import Algorithm, Offer, Outcome, Status
from cana._model.errors import InvalidAnswer, Raised
from cana._model.network import Request, Substrate
from cana._model.side_constraints import without_delay_bounds
from cana._plugins.answers import BrokenRule, read_answer
from cana._plugins.signature import is_marked, split_settings
from cana._plugins.tracebacks import describe
from cana._plugins.views import RequestInfo, RequestView, SubstrateInfo, SubstrateView
from cana._simulation.policy import BatchError
from cana._solvers.candidates import candidate_hosts

Function = TypeVar("Function", bound=Callable[..., Any])

_REJECTED = Outcome(Status.REJECTED, reason="the algorithm returned no embedding")


def splittable(function: Function) -> Function:
    """Declare that an algorithm may split a virtual link over several paths."""
    vars(function)["splittable"] = True
    return function


def batch(function: Function) -> Function:
    """Declare that an algorithm decides all pending requests together.

    It is called as `function(substrate, requests, rng)`, and returns `(hosts, paths)` or None for
    each request, in their order. The embeddings must fit side by side: see `SubstrateView.after`.
    """
    vars(function)["cana_batch"] = True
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
    is_batch: bool = False

    def __call__(
        self,
        substrate: Substrate,
        request: Request,
        rng: np.random.Generator,
        offer: Offer | None = None,
    ) -> Outcome:
        assert offer
        if self.is_batch:
            try:
                return self.run_batch(substrate, [offer], rng)[0]
            except BatchError as failure:
                raise failure.args[0] from failure.args[0].__cause__
        free = self._substrate_view(substrate, offer)
        wanted = self._request_view(request, offer, free)
        try:
            answer = self.function(free, wanted, rng, **self.keywords)
        except (Exception, SystemExit) as error:
            raise Raised(describe(error)) from error
        return _outcome(answer, free, wanted)

    def run_batch(
        self, substrate: Substrate, offers: list[Offer], rng: np.random.Generator
    ) -> list[Outcome]:
        free = self._substrate_view(substrate, offers[0])
        # A tuple, since answers could not be matched to a list that the function has sorted.
        wanted = tuple(self._request_view(offer.request, offer, free) for offer in offers)
        try:
            answers = self.function(free, wanted, rng, **self.keywords)
            if isinstance(answers, Iterable) and not isinstance(answers, Mapping | str):
                answers = list(islice(answers, len(offers) + 1))  # a generator runs only now
        except (Exception, SystemExit) as error:
            raised = Raised(describe(error))
            raised.__cause__ = error
            raise BatchError(raised, _at_fault(error, wanted, offers)) from error
        _check_count(answers, offers)
        outcomes = []
        for answer, view, offer in zip(answers, wanted, offers, strict=True):
            try:
                outcomes.append(_outcome(answer, free, view))
            except InvalidAnswer as error:
                raise BatchError(error, [offer]) from None
        return outcomes

    def _substrate_view(self, substrate: Substrate, offer: Offer) -> SubstrateView:
        assert self.substrate_info
        # The function may keep its view, so the view gets a copy of the free amounts.
        return SubstrateView(substrate.frozen(), self.substrate_info, offer.time)

    def _request_view(self, request: Request, offer: Offer, free: SubstrateView) -> RequestView:
        assert self.request_info
        info = self.request_info(offer.row)
        if self.ignore_delay:
            request = without_delay_bounds(request)
            info = info._replace(side_constraints=info.side_constraints._replace(chains=()))
        return RequestView(request, info, offer.lifetime, free, self.options, self.timed)


def _outcome(answer: Any, free: SubstrateView, wanted: RequestView) -> Outcome:
    try:
        embedding = read_answer(answer, free._ids, wanted._ids, wanted._arrays.bandwidth.tolist())
    except BrokenRule as error:
        raise InvalidAnswer(str(error)) from None
    return _REJECTED if embedding is None else Outcome(Status.FEASIBLE, embedding)


def _check_count(answers: Any, offers: list[Offer]) -> None:
    if not isinstance(answers, list):
        cause = f"it returned {brief(answers)}"
    elif len(answers) > len(offers):
        cause = "it returned more answers than requests"
    elif len(answers) < len(offers):
        cause = f"it answered only {len(answers)} of a batch of {len(offers)}"
        offers = [offers[len(answers)]]  # the first that has no answer
    else:
        return
    advice = "Return a list with None or (hosts, paths) for each request."
    raise BatchError(InvalidAnswer(f"{cause}. {advice}"), offers)


def _at_fault(
    error: BaseException, views: Sequence[RequestView], offers: list[Offer]
) -> list[Offer]:
    """The requests among the arguments of the innermost failing call that has any; or else all."""
    offer_of = {view._ids: offer for view, offer in zip(views, offers, strict=True)}
    for frame, _ in reversed(list(walk_tb(error.__traceback__))):
        names = frame.f_code.co_varnames[: frame.f_code.co_argcount]
        given = [one._ids for one in map(frame.f_locals.get, names) if isinstance(one, RequestView)]
        if found := [offer for ids, offer in offer_of.items() if ids in given]:
            return found
    return offers


def own_algorithm(
    name: str,
    function: Callable[..., Any],
    solver: str,
    settings: Mapping[str, Any],
    budget: int | None = None,
    gap: float | None = None,
) -> Algorithm:
    """Checks the settings, and does not call the function."""
    keywords, rules = split_settings("algorithm", name, function, settings)
    checked = make_algorithm("g-sp", solver, budget, **rules)  # the rules of any heuristic
    options = StageOptions(solver, checked.max_hops, budget=budget, gap=check_gap(gap))
    is_batch = is_marked(function, "cana_batch")
    return checked._replace(
        name=name,
        run=UserEmbedder(function, keywords, options, checked.ignore_delay, is_batch=is_batch),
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
    return algorithm._replace(run=run, run_batch=run.run_batch if run.is_batch else None)


def _candidates_only(substrate: Substrate, request: Request, *_: object) -> Outcome:
    candidate_hosts(substrate, request)  # the only compiled code that the views call
    return _REJECTED


_CANDIDATES = Algorithm("views", _candidates_only)


def outline(algorithm: Algorithm) -> Algorithm:
    """Its name and rules, without its code."""
    return algorithm._replace(run=_candidates_only, run_batch=None)


def is_own(algorithm: Algorithm) -> bool:
    return isinstance(algorithm.run, UserEmbedder)


def stand_in(algorithm: Algorithm) -> Algorithm:
    """What to warm up in its place. A user's function may keep state, so it must not run."""
    return _CANDIDATES if is_own(algorithm) or algorithm.run is _candidates_only else algorithm
