"""`cana.embed`: one request, from networkx graphs to a result in the caller's own ids."""

import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from cana._algorithms.registry import make_algorithm
from cana._explain import Case, explain
from cana._model.embedding import Algorithm, Outcome, Status
from cana._model.errors import InputError
from cana._model.graphs import Names, request_from_graph, substrate_from_graph
from cana._model.network import Request
from cana._model.validator import admit
from cana._plugins.answers import Hosts, Paths, named_hosts, named_paths
from cana._plugins.failures import InvalidAnswer, Raised, algorithm_error
from cana._plugins.own import name_of, own_algorithm, with_ids
from cana._plugins.signature import own_parameters

# Seeding costs a tenth of a whole call, so algorithms that draw nothing share this generator.
_UNUSED_GENERATOR = np.random.default_rng(0)
_KEYWORDS = ("algorithm", "solver", "seed", "budget", "resources")


@dataclass(frozen=True)
class Result:
    """The answer to one request. `print(result)` shows it in full.

    Attributes:
        status: `optimal`, `feasible`, `infeasible`, `rejected` or `limit`.
        nodes: The host of each virtual node. Empty unless accepted.
        links: For each virtual link (u, v), as in `request.edges`, a list of
            (path from u's host to v's host, bandwidth). Empty unless accepted.
        objective: The value of the algorithm's objective, if it has one.
        bound: A proved lower bound on the objective, if there is one.
        gap: (objective - bound) / objective, if both are known.
        reason: Why the request was not accepted.
        ignore_delay: Whether the algorithm was allowed to break delay bounds.
        delay_violations: How many virtual links break theirs.
    """

    status: Status
    nodes: dict[Any, Any]
    links: dict[tuple[Any, Any], list[tuple[list[Any], float]]]
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    reason: str | None = None
    ignore_delay: bool = False
    delay_violations: int = 0

    @property
    def accepted(self) -> bool:
        """Whether there is an embedding."""
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)

    def __str__(self) -> str:
        headline = f"{self.status}: {self.reason}" if self.reason else str(self.status)
        if self.objective is not None:
            headline += f", objective {self.objective:.6g}"
        if self.status != Status.OPTIMAL and self.bound is not None:
            headline += f", bound {self.bound:.6g}"
        if self.gap:
            headline += f", gap {self.gap:.2%}"
        if self.ignore_delay:
            headline += f" (ignore_delay is on; delay bounds broken: {self.delay_violations})"
        nodes = [f"  node {node} on {host}" for node, host in self.nodes.items()]
        links = [
            f"  link {u} - {v} on {' - '.join(map(str, path))} (bandwidth {flow:g})"
            for (u, v), paths in self.links.items()
            for path, flow in paths
        ]
        return "\n".join([headline, *nodes, *links])


def embed(
    substrate: Any,
    request: Any,
    algorithm: str | Callable[..., Any] = "cana-clbf",
    solver: str = "auto",
    *,
    seed: int = 0,
    budget: int | None = None,
    resources: Sequence[str] | None = None,
    **settings: Any,
) -> Result:
    """Embed one request in a substrate. Neither graph is changed.

    Args:
        substrate: A networkx Graph of free amounts. Nodes have `cpu`, and optionally `x` and `y`.
            Links have `bandwidth`, and optionally `delay` (1).
        request: A networkx Graph of demands. Nodes have `cpu`, and optionally `x`, `y`, `radius`
            and `hosts` (the allowed ids). Links have `bandwidth`, and optionally `max_delay`.
        algorithm: The algorithm's name, such as `cana-cf` or `g-sp`; or your own function
            of (substrate, request, rng).
        solver: `auto`, `search`, `highs` or `cbc`.
        seed: Seeds an algorithm that draws random numbers.
        budget: The steps that the exact search may take.
        resources: The node attributes, in both graphs, that are resources. By default, the
            request's graph attribute `resources` if it has one, or else `("cpu",)`.
        **settings: The algorithm's own, such as `alpha`, `beta`, `gamma`, `max_hops` or
            `ignore_delay`.

    Raises:
        InputError: A graph or setting cannot be used.
        AlgorithmError: The algorithm raised, or returned an embedding that breaks a rule.
    """
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    if callable(algorithm):
        chosen = _own(algorithm, solver, settings)
    else:
        chosen = make_algorithm(algorithm, solver, budget, **settings)
    if resources is None:
        resources = _resources_of(request)
    free, host_names = substrate_from_graph(substrate, resources)
    demands, node_names = request_from_graph(request, free, host_names, resources)
    generator = np.random.default_rng(seed) if chosen.randomised else _UNUSED_GENERATOR
    chosen = with_ids(chosen, free, host_names, resources, node_names)
    label = _Label(request)
    try:
        outcome = chosen.run(free, demands, generator)
    except (InvalidAnswer, Raised) as error:
        raise algorithm_error(chosen.name, label, error) from error.__cause__
    late_links = admit(chosen, free, demands, outcome, label, host_names, node_names)
    if outcome.embedding is None:
        case = Case(free, demands, host_names, node_names, tuple(resources))
        outcome = outcome._replace(reason=explain(case, chosen) or outcome.reason)
    return _result(outcome, demands, host_names, node_names, chosen.ignore_delay, late_links)


def _resources_of(request: Any) -> Sequence[str]:
    # What is not a graph gets its error later, with the other checks of a graph.
    named = request.graph.get("resources") if isinstance(request, nx.Graph) else None
    return ("cpu",) if named is None else named


def _own(function: Callable[..., Any], solver: str, settings: dict[str, Any]) -> Algorithm:
    name = name_of(function)
    for key in own_parameters(name, function)[0]:
        if key in _KEYWORDS:  # it would never reach the function
            raise InputError(f"algorithm {name!r}: rename its setting {key!r}, which embed takes.")
    return own_algorithm(name, function, solver, settings)


@dataclass
class _Label:
    """Follows the word "request" in an error, and costs nothing until then."""

    graph: Any

    def __str__(self) -> str:
        name = self.graph.name
        return repr(name) if name != "" else f"with nodes {reprlib.repr(list(self.graph))}"


def _result(
    outcome: Outcome,
    request: Request,
    host_names: Names,
    node_names: Names,
    ignore_delay: bool,
    late_links: int,
) -> Result:
    nodes: Hosts = {}
    links: Paths = {}
    if outcome.embedding is not None:
        nodes = named_hosts(outcome.embedding.hosts.tolist(), node_names, host_names)
        keys = [(node_names[u], node_names[v]) for u, v in request.ends.tolist()]
        links = named_paths(outcome.embedding, keys, host_names)
    objective, bound = outcome.objective, outcome.bound
    gap = None
    if objective is not None and bound is not None:
        gap = max(0.0, (objective - bound) / objective) if objective else 0.0
    return Result(
        outcome.status,
        nodes,
        links,
        objective,
        bound,
        gap,
        outcome.reason,
        ignore_delay,
        late_links,
    )
