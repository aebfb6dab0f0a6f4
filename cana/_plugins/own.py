"""A user's function, made into an algorithm like the built-in ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cana._algorithms.options import StageOptions
from cana._algorithms.registry import make_algorithm
from cana._model.embedding import ALONE, Algorithm, Moment, Outcome, Status
from cana._model.errors import InvalidAnswer, Raised
from cana._model.network import Request, Substrate
from cana._model.side_constraints import NO_SIDE_CONSTRAINTS, SideConstraints, without_delay_bounds
from cana._plugins.answers import BrokenRule, read_answer
from cana._plugins.failures import describe
from cana._plugins.signature import split_settings, unwrapped
from cana._plugins.views import Ids, RequestView, Site, SubstrateView
from cana._solvers.candidates import candidate_hosts

Function = TypeVar("Function", bound=Callable[..., Any])

_REJECTED = Outcome(Status.REJECTED, reason="the algorithm returned no embedding")


def splittable(function: Function) -> Function:
    """Declare that an algorithm may split a virtual link over several paths."""
    vars(function)["splittable"] = True
    return function


class Guest(NamedTuple):
    """What the arrays of a request leave out."""

    nodes: Sequence[Any]  # their ids
    arrival: float
    lifetime: float
    side_constraints: SideConstraints = NO_SIDE_CONSTRAINTS


@dataclass(frozen=True)
class Own:
    """Runs once `on_site` has told it the ids."""

    function: Callable[..., Any]
    keywords: Mapping[str, Any]
    options: StageOptions
    ignore_delay: bool
    site: Site | None = None
    guest_of: Callable[[int], Guest] | None = None
    timed: bool = False

    def __call__(
        self,
        substrate: Substrate,
        request: Request,
        rng: np.random.Generator,
        moment: Moment = ALONE,
    ) -> Outcome:
        assert self.site is not None and self.guest_of is not None
        if self.ignore_delay:
            request = without_delay_bounds(request)
        hosts, guest = self.site.ids, self.guest_of(moment.request)
        nodes = Ids("virtual", guest.nodes, request.ends, tuple(hosts.column))
        substrate = substrate.frozen()  # a user's function may keep its view
        free = SubstrateView(substrate, self.site, moment.time)
        times = guest.arrival, guest.lifetime if moment.left is None else moment.left
        side_constraints = (
            guest.side_constraints._replace(chains=())
            if self.ignore_delay
            else guest.side_constraints
        )
        wanted = RequestView(
            request, nodes, free, self.options, times, self.timed, side_constraints
        )
        try:
            answer = self.function(free, wanted, rng, **self.keywords)
        except (Exception, SystemExit) as error:
            raise Raised(describe(error)) from error
        try:
            embedding = read_answer(answer, hosts, nodes, request.bandwidth.tolist())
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
        run=Own(function, keywords, options, checked.ignore_delay),
        splittable=any(getattr(f, "splittable", False) for f in (function, unwrapped(function))),
        randomised=True,
    )


def on_site(
    algorithm: Algorithm, site: Site, guest_of: Callable[[int], Guest], *, timed: bool
) -> Algorithm:
    assert isinstance(algorithm.run, Own)
    return algorithm._replace(run=replace(algorithm.run, site=site, guest_of=guest_of, timed=timed))


def _look_only(substrate: Substrate, request: Request, *_: object) -> Outcome:
    candidate_hosts(substrate, request)  # the only compiled code behind the views
    return _REJECTED


_CANDIDATES = Algorithm("views", _look_only)


def outline(algorithm: Algorithm) -> Algorithm:
    """Its name and rules, without its code."""
    return algorithm._replace(run=_look_only)


def is_own(algorithm: Algorithm) -> bool:
    return isinstance(algorithm.run, Own)


def stand_in(algorithm: Algorithm) -> Algorithm:
    """What to warm up in its place. A user's function may keep state, so it must not run."""
    return _CANDIDATES if is_own(algorithm) or algorithm.run is _look_only else algorithm
