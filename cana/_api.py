"""`cana.embed`: one request, from networkx graphs to a result in the caller's own ids."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cana._algorithms.registry import make_algorithm
from cana._model.embedding import Outcome, Status, routes_of
from cana._model.errors import InputError
from cana._model.graphs import Names, request_from_graph, substrate_from_graph
from cana._model.network import Request
from cana._model.validator import admit

# Seeding costs a tenth of a whole call, so algorithms that draw nothing share this generator.
_UNUSED_GENERATOR = np.random.default_rng(0)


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
    """

    status: Status
    nodes: dict[Any, Any]
    links: dict[tuple[Any, Any], list[tuple[list[Any], float]]]
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    reason: str | None = None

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
    algorithm: str = "cana-clbf",
    solver: str = "auto",
    *,
    seed: int = 0,
    budget: int | None = None,
    resources: Sequence[str] = ("cpu",),
    **settings: Any,
) -> Result:
    """Embed one request in a substrate. Neither graph is changed.

    Args:
        substrate: A networkx Graph of free amounts. Nodes have `cpu`, and optionally `x` and `y`.
            Links have `bandwidth`, and optionally `delay` (1).
        request: A networkx Graph of demands. Nodes have `cpu`, and optionally `x`, `y`, `radius`
            and `hosts` (the allowed ids). Links have `bandwidth`, and optionally `max_delay`.
        algorithm: The algorithm's name, such as `cana-cf` or `g-sp`.
        solver: `auto`, `search`, `highs` or `cbc`.
        seed: Seeds an algorithm that draws random numbers.
        budget: The steps that the exact search may take.
        resources: The node attributes, in both graphs, that are resources.
        **settings: The algorithm's own, such as `alpha`, `beta`, `gamma` or `max_hops`.

    Raises:
        InputError: A graph or setting cannot be used.
        AlgorithmError: The algorithm returned an embedding that breaks a rule.
    """
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    chosen = make_algorithm(algorithm, solver, budget, **settings)
    free, host_names = substrate_from_graph(substrate, resources)
    demands, node_names = request_from_graph(request, free, host_names, resources)
    generator = np.random.default_rng(seed) if chosen.randomised else _UNUSED_GENERATOR
    outcome = chosen.run(free, demands, generator)
    admit(chosen, free, demands, outcome, "the request", host_names, node_names)
    return _result(outcome, demands, host_names, node_names)


def _result(outcome: Outcome, request: Request, host_names: Names, node_names: Names) -> Result:
    nodes: dict[Hashable, Hashable] = {}
    links: dict[tuple[Hashable, Hashable], list[tuple[list[Hashable], float]]] = {}
    if outcome.embedding is not None:
        hosts = outcome.embedding.hosts.tolist()
        nodes = {name: host_names[hosts[node]] for node, name in enumerate(node_names)}
        keys = [(node_names[u], node_names[v]) for u, v in request.ends.tolist()]
        links = {key: [] for key in keys}
        for link, path, flow in routes_of(outcome.embedding):
            links[keys[link]].append(([host_names[host] for host in path], flow))
    objective, bound = outcome.objective, outcome.bound
    gap = None
    if objective is not None and bound is not None:
        gap = max(0.0, (objective - bound) / objective) if objective else 0.0
    return Result(outcome.status, nodes, links, objective, bound, gap, outcome.reason)
