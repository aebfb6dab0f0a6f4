"""The answer to one request, in the caller's own ids."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cana._api.display import html_of
from cana._api.explain import Rejection, explain
from cana._api.layout import DrawingData, SubstrateLayout
from cana._model.embedding import Algorithm, Outcome, Status
from cana._model.errors import InputError
from cana._model.network import Substrate
from cana._model.table import Names
from cana._plugins.answers import Hosts, Paths, named_hosts, named_paths

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        scale: The request's demands in this embedding, as a multiple of its first ones.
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
    scale: float = 1.0

    @property
    def accepted(self) -> bool:
        """Whether there is an embedding."""
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)

    def draw(self, path: str | os.PathLike[str] | None = None, *, title: str = "") -> "Figure":
        """Draw the embedding on its substrate, and save that if a `path` is given.

        The matplotlib figure that it returns shows itself in a notebook.
        """
        from cana._api.drawing import draw_embedding  # matplotlib is slow to import

        if (drawing := vars(self).get("_drawing")) is None:
            raise InputError("only a result of cana.embed or cana.simulate knows what to draw.")
        headline = ", ".join(filter(None, [title, self._headline()]))
        return draw_embedding(drawing, self.nodes, self.links, headline, path)

    def _headline(self) -> str:
        headline = f"{self.status}: {self.reason}" if self.reason else str(self.status)
        if self.objective is not None:
            headline += f", objective {self.objective:.6g}"
        if self.status != Status.OPTIMAL and self.bound is not None:
            headline += f", bound {self.bound:.6g}"
        if self.gap:
            headline += f", gap {self.gap:.2%}"
        if self.ignore_delay:
            headline += f" (ignore_delay is on; delay bounds broken: {self.delay_violations})"
        return headline

    def __str__(self) -> str:
        nodes = [f"  node {node} on {host}" for node, host in self.nodes.items()]
        links = [
            f"  link {u} - {v} on {' - '.join(map(str, path))} (bandwidth {flow:g})"
            for (u, v), paths in self.links.items()
            for path, flow in paths
        ]
        return "\n".join([self._headline(), *nodes, *links])

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        links = [
            (f"{u} - {v}", " - ".join(map(str, path)), f"{flow:g}")
            for (u, v), paths in self.links.items()
            for path, flow in paths
        ]
        return html_of(
            self._headline(),
            [("node", "host"), *self.nodes.items()],
            [("link", "path", "bandwidth"), *links],
        )


def substrate_layout(graph: Any, substrate: Substrate, hosts: Names) -> SubstrateLayout:
    labels = [node.get("label") for _, node in graph.nodes(data=True)]
    drawn = graph.graph.get("drawn")
    placed = not (isinstance(drawn, list) and "position" in drawn)
    return SubstrateLayout(hosts, labels, substrate.position, substrate.ends, placed)


def result_of(
    outcome: Outcome,
    case: Rejection,
    algorithm: Algorithm,
    late_links: int,
    layout: SubstrateLayout,
    scale: float = 1.0,
) -> Result:
    """The outcome must have passed the validator."""
    request, names, reason = case.request, case.nodes, outcome.reason
    nodes: Hosts = {}
    links: Paths = {}
    if outcome.embedding is None:
        reason = explain(case, algorithm) or reason
    else:
        nodes = named_hosts(outcome.embedding.hosts.tolist(), names, case.hosts)
        keys = [(names[u], names[v]) for u, v in request.ends.tolist()]
        links = named_paths(outcome.embedding, keys, case.hosts)
    objective, bound = outcome.objective, outcome.bound
    gap = None
    if objective is not None and bound is not None:
        gap = max(0.0, (objective - bound) / objective) if objective else 0.0
    result = Result(
        outcome.status,
        nodes,
        links,
        objective,
        bound,
        gap,
        reason,
        algorithm.ignore_delay,
        late_links,
        scale,
    )
    # Not a field, so that it stays out of comparisons and `dataclasses.asdict`.
    vars(result)["_drawing"] = DrawingData(layout, names, request.position, request.radius)
    return result
