"""What an algorithm is given, what it returns, and the rules that it declares."""

from collections.abc import Callable, Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple, Protocol

import numpy as np

from cana._model.errors import InputError
from cana._model.network import Floats, Ints, Request, Substrate

Route = tuple[int, Sequence[int], float]  # virtual link, the hosts on a path, its bandwidth


class Status(StrEnum):
    """How a request ended. Only `optimal` and `infeasible` claim a proof."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    REJECTED = "rejected"
    LIMIT = "limit"


class Embedding(NamedTuple):
    """A host for each virtual node, and one or more paths for each virtual link.

    Path p runs over `path_nodes[path_start[p]:path_start[p + 1]]`, from the host of its virtual
    link's first end to the host of the second.
    """

    hosts: Ints  # (virtual nodes,)
    path_link: Ints  # (paths,): the virtual link that a path carries
    path_flow: Floats  # (paths,): the bandwidth that it carries
    path_start: Ints  # (paths + 1,)
    path_nodes: Ints


class Embeddings(NamedTuple):
    """Many embeddings joined end to end, with offsets as in Arrow's list arrays.

    Number i has `hosts[host_start[i]:host_start[i + 1]]`, and the paths from `first_path[i]` up to
    `first_path[i + 1]`. The other arrays are those of `Embedding`.
    """

    host_start: Ints
    hosts: Ints
    first_path: Ints
    path_link: Ints
    path_flow: Floats
    path_start: Ints
    path_nodes: Ints

    def at(self, number: int) -> Embedding:
        first, last = self.first_path.item(number), self.first_path.item(number + 1)
        start = self.path_start[first : last + 1]
        return Embedding(
            self.hosts[self.host_start.item(number) : self.host_start.item(number + 1)],
            self.path_link[first:last],
            self.path_flow[first:last],
            start - start.item(0),
            self.path_nodes[start.item(0) : start.item(-1)],
        )


class Outcome(NamedTuple):
    """An algorithm's answer. It has an embedding exactly if it is `optimal` or `feasible`."""

    status: Status
    embedding: Embedding | None = None
    objective: float | None = None
    bound: float | None = None
    reason: str | None = None
    fallback: bool = False  # the compiled search handed over to Pyomo


class Offer(NamedTuple):
    """A request as it is put to an algorithm."""

    row: int  # in the workload
    request: Request
    time: float
    lifetime: float  # how long it would hold its resources, from `time`
    is_new: bool = True  # false if it was accepted earlier, and is being embedded again
    prices: Floats | None = None  # under bid-price control: of a unit of each column of the ledger


class Embedder(Protocol):
    """An algorithm for one request. It changes no input, and few have a use for `offer`."""

    def __call__(
        self,
        substrate: Substrate,
        request: Request,
        rng: np.random.Generator,
        offer: Offer | None = None,
        /,
    ) -> Outcome: ...


class Feature(StrEnum):
    """What a trial may ask of an algorithm. docs/chains.md lists who does not support what."""

    CHAINS = "chains"
    SHARED_HOSTS = "share_hosts"


_REFUSALS = {
    Feature.CHAINS: (
        "{name} cannot honour an end-to-end delay bound ('chains'). CAN-A can, with any "
        "formulation but `columns`, and so can every heuristic."
    ),
    Feature.SHARED_HOSTS: "{setting} cannot honour share_hosts. Leave out one of the two.",
}


class Bidding(NamedTuple):
    """The settings of bid-price control around an algorithm."""

    goal: str
    use_lifetime: bool


class Algorithm(NamedTuple):
    """A configured algorithm, the rules that the validator holds it to, and what it supports."""

    name: str
    run: Embedder
    splittable: bool = False
    ignore_delay: bool = False
    max_hops: int | None = None
    randomised: bool = False  # it draws from the generator
    share_hosts: bool = False
    # It supports every feature but these. Each comes with the setting that rules it out, if any.
    unsupported: tuple[tuple[Feature, str], ...] = ()
    price_attributes: tuple[str | None, str | None] = (None, None)  # of the hosts and the links
    bidding: Bidding | None = None
    stateless: bool = False  # a call may be repeated, so that an import in it is not timed
    # If it has this, a simulation asks it for the outcomes of all pending requests at once.
    run_batch: Callable[[Substrate, list[Offer], np.random.Generator], list[Outcome]] | None = None

    def check_support(self, *, chains: bool = False) -> None:
        """Raise unless it supports all that its own settings and a trial's requests ask for."""
        for feature, setting in self.unsupported:
            is_needed = {
                Feature.CHAINS: chains and not self.ignore_delay,
                Feature.SHARED_HOSTS: self.share_hosts,
            }
            if is_needed[feature]:
                raise InputError(_REFUSALS[feature].format(name=self.name, setting=setting))


def make_embedding(hosts: Sequence[int] | Ints, routes: Sequence[Route]) -> Embedding:
    return Embedding(
        np.array(hosts, dtype=np.int64),
        np.array([link for link, _, _ in routes], dtype=np.int64),
        np.array([flow for _, _, flow in routes], dtype=np.float64),
        np.cumsum([0, *(len(path) for _, path, _ in routes)], dtype=np.int64),
        np.array([host for _, path, _ in routes for host in path], dtype=np.int64),
    )


def routes_of(embedding: Embedding) -> Iterator[Route]:
    start, nodes = embedding.path_start.tolist(), embedding.path_nodes.tolist()
    flows = embedding.path_flow.tolist()
    for path, link in enumerate(embedding.path_link.tolist()):
        yield link, nodes[start[path] : start[path + 1]], flows[path]
