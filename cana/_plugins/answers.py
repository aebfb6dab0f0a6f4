"""Between a user's hosts and paths, in their own ids, and an embedding's arrays."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from reprlib import repr as brief
from typing import Any, Protocol

import numpy as np

from cana._model.embedding import Embedding, Route, make_embedding
from cana._model.validator import Rule

Hosts = dict[Any, Any]
Paths = dict[tuple[Any, Any], list[tuple[list[Any], float]]]


class Ids(Protocol):
    """What is needed here of a view's ids. The views read answers too, so they import this file."""

    nodes: tuple[Any, ...]
    links: tuple[tuple[Any, Any], ...]

    @property
    def node_row(self) -> Mapping[Any, int]: ...

    @property
    def link_row(self) -> Mapping[Any, int]: ...


class BrokenRule(ValueError):
    """Hosts or paths that break a rule, found before they reach the validator."""

    def __init__(self, rule: Rule, cause: str) -> None:
        super().__init__(rule, cause)

    def __str__(self) -> str:
        return f"it breaks the rule '{self.args[0]}': {self.args[1]}"


def named_hosts(hosts: Sequence[int], nodes: Sequence[Any], names: Sequence[Any]) -> Hosts:
    return {node: names[host] for node, host in zip(nodes, hosts, strict=True)}


def named_paths(
    embedding: Embedding, links: Sequence[tuple[Any, Any]], names: Sequence[Any]
) -> Paths:
    paths: Paths = {link: [] for link in links}
    start, flows = embedding.path_start.tolist(), embedding.path_flow.tolist()
    hosts = [names[host] for host in embedding.path_nodes.tolist()]
    for path, link in enumerate(embedding.path_link.tolist()):
        paths[links[link]].append((hosts[start[path] : start[path + 1]], flows[path]))
    return paths


def read_answer(
    answer: Any, substrate: Ids, request: Ids, demands: list[float]
) -> Embedding | None:
    """None for a rejection. Only the form is checked here; the validator does the rest."""
    if answer is None:
        return None
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise BrokenRule(Rule.MALFORMED, f"return None or (hosts, paths), not {brief(answer)}")
    hosts, paths = answer
    if hosts is None or paths is None:  # a stage gave up
        return None
    rows = read_hosts(hosts, substrate, request)
    return make_embedding(rows, list(_routes(paths, substrate, request, demands)))


def read_hosts(hosts: Any, substrate: Ids, request: Ids) -> list[int]:
    if not isinstance(hosts, Mapping):
        raise BrokenRule(
            Rule.MALFORMED, f"hosts must be {{virtual node: host}}, not {brief(hosts)}"
        )
    for node in hosts:
        if node not in request.node_row:
            raise BrokenRule(Rule.MALFORMED, f"hosts names {node!r}, which is no virtual node")
    for node in request.nodes:
        if node not in hosts:
            raise BrokenRule(Rule.MALFORMED, f"virtual node {node!r} has no host")
    return [_row(hosts[node], substrate, "virtual node", node) for node in request.nodes]


def _routes(paths: Any, substrate: Ids, request: Ids, demands: list[float]) -> Iterator[Route]:
    if not isinstance(paths, Mapping):
        raise BrokenRule(Rule.MALFORMED, f"paths must be {{(u, v): path}}, not {brief(paths)}")
    for link, given in paths.items():
        if link not in request.link_row:
            raise BrokenRule(Rule.MALFORMED, f"paths names {link!r}, which is no virtual link")
        row = request.link_row[link]
        backwards = link != request.links[row]
        if backwards and request.links[row] in paths:
            raise BrokenRule(Rule.MALFORMED, f"paths has virtual link {link!r} in both directions")
        for path, flow in _shares(link, given, substrate, demands[row]):
            hosts = [_row(host, substrate, "a path of virtual link", link) for host in path]
            yield row, hosts[::-1] if backwards else hosts, flow


def _shares(link: Any, given: Any, substrate: Ids, demand: float) -> list[tuple[Any, float]]:
    """One path, or a list of (path, bandwidth). Where a pair is also a host's id, it is the id."""
    if given is None or (_is_list(given) and not len(given)):
        raise BrokenRule(Rule.NO_PATH, f"virtual link {link!r} has no path")
    if _is_list(given):
        if _is_host(given[0], substrate) or not _is_list(given[0]):
            return [(given, demand)]
        if all(map(_is_share, given)):
            return [(path, float(flow)) for path, flow in given]
    raise BrokenRule(
        Rule.MALFORMED,
        f"virtual link {link!r} needs a list of hosts, or a list of (path, bandwidth), "
        f"not {brief(given)}",
    )


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_share(value: Any) -> bool:
    if not (_is_list(value) and len(value) == 2):
        return False
    path, flow = value
    return _is_list(path) and len(path) > 0 and isinstance(flow, Real)


def _is_host(host: Any, substrate: Ids) -> bool:
    try:
        return host in substrate.node_row
    except TypeError:  # not hashable
        return False


def _row(host: Any, substrate: Ids, kind: str, user: Any) -> int:
    if not _is_host(host, substrate):
        raise BrokenRule(
            Rule.UNKNOWN_HOST,
            f"{kind} {user!r} uses {brief(host)}, which is not a host "
            f"(their ids are {brief(substrate.nodes)})",
        )
    return int(substrate.node_row[host])
