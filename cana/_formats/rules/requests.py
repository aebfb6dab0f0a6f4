"""Build request graphs from raw records. A missing demand is never filled in at random."""

import math
import re
from collections.abc import Sequence

import networkx as nx

from cana._formats.raw import RawNetwork, RawNode
from cana._formats.rules import records
from cana._formats.rules.links import merged, without_loops
from cana._formats.rules.records import Messages, count, shown
from cana._formats.rules.times import settle_times
from cana._model.errors import InputError
from cana._model.resizing import CHANGES, resizings_from
from cana._model.side_constraints import side_constraints_of

_TIMES = (("arrival", 0.0, records.AMOUNT), ("lifetime", math.inf, records.BOUND))
_COUNTED = re.compile(r"(\d[\d,]*) (self-loop|parallel link|pair|one-way link)s?")


def requests_of(
    raws: list[RawNetwork], resources: Sequence[str], messages: Messages
) -> list[nx.Graph]:
    """In order of arrival; equal times keep the file's order."""
    settle_times(raws, messages)
    per_request = Messages(hint=messages.hint)
    requests = [_request(raw, resources, per_request) for raw in raws]
    messages.notes += _aggregated(per_request.notes, len(raws))
    messages.warnings += _aggregated(per_request.warnings, len(raws))
    _set_times(raws, requests, messages)
    ordered = sorted(requests, key=lambda request: request.graph["arrival"])
    if ordered != requests:
        if any("departs_after" in request.graph for request in requests):
            raise InputError(f"{raws[0].file}: the order of events contradicts the arrival times.")
        messages.notes.append("Sorted the requests by their arrival times.")
    return ordered


def _request(raw: RawNetwork, resources: Sequence[str], messages: Messages) -> nx.Graph:
    nodes, links = records.checked_nodes(raw, resources), records.checked_links(raw)
    for name in resources:
        if name != resources[0] and all(name not in node.attributes for node in nodes):
            messages.notes.append(f"No {name} is asked for, so that demand is 0.")
            for node in nodes:
                node.attributes[name] = 0.0
    for node in nodes:
        _check_node(raw.file, node, resources, messages)
    for link in links:
        if "bandwidth" not in link.attributes:
            raise _no_demand(records.describe(raw.file, link), "bandwidth", messages)
    if any("delay" in link.attributes and "max_delay" not in link.attributes for link in links):
        messages.warnings.append("A virtual link's 'delay' does not bind; a bound is 'max_delay'.")
    links = merged(without_loops(links, messages), bool(raw.directed), True, messages)

    graph = nx.Graph()
    graph.graph.update({key: value for key, value in raw.attributes.items() if value is not None})
    graph.graph["resources"] = tuple(resources)
    graph.add_nodes_from((node.id, node.attributes) for node in nodes)
    graph.add_edges_from(link[:3] for link in links)
    try:
        side_constraints = side_constraints_of(graph)
    except InputError as error:
        raise InputError(f"{_describe_request(raw)}: {error}") from None
    has_processing_delay = any(node.attributes.get("processing_delay") for node in nodes)
    if has_processing_delay and not side_constraints.chains:
        messages.warnings.append("'processing_delay' binds only on a node of one of 'chains'.")
    if not nx.is_connected(graph):
        messages.notes.append("Kept disconnected parts together, as one request.")
    return graph


def _describe_request(raw: RawNetwork) -> str:
    return f"{raw.file}: the request that starts at {raw.nodes[0].place or 'the top'}"


def _no_demand(owner: str, name: str, messages: Messages) -> InputError:
    return InputError(f"{owner} has no {name!r} demand. {messages.hint(name) or ''}".rstrip())


def _check_node(file: str, node: RawNode, resources: Sequence[str], messages: Messages) -> None:
    values = node.attributes
    for name in resources:
        if name not in values:
            raise _no_demand(records.describe(file, node), name, messages)
    if values.get("radius", math.inf) < math.inf and "x" not in values:
        raise InputError(
            f"{records.describe(file, node)} has a 'radius', but no 'x' and 'y' on the "
            "substrate's plane."
        )
    hosts = values.get("hosts", ())
    if not isinstance(hosts, list | tuple | set) or any(
        isinstance(host, bool) or not isinstance(host, str | int | float | tuple) for host in hosts
    ):
        cause = f"'hosts' must be a list of ids, not {shown(hosts)}"
        raise InputError(f"{records.describe(file, node)}: {cause}.")


def _set_times(raws: list[RawNetwork], requests: list[nx.Graph], messages: Messages) -> None:
    timed = any("arrival" in request.graph for request in requests)
    if len(requests) > 1 and not timed:
        messages.notes.append("The file has no arrival times: all requests arrive at 0, in order.")
    is_endless = all("lifetime" not in request.graph for request in requests)
    if requests and is_endless and (question := messages.question("lifetime")):
        raise InputError(f"{raws[0].file}: {question}")
    if timed and is_endless and (hint := messages.hint("lifetime")):
        messages.warnings.append(f"No attribute is known as the lifetime, so it is endless. {hint}")
    if len(requests) > 1 and (staying := sum("lifetime" not in r.graph for r in requests)):
        messages.notes.append(
            f"The lifetime of {count(staying, 'request')} is not given, so endless."
        )
    for index, (raw, request) in enumerate(zip(raws, requests, strict=True)):
        times = request.graph
        start = _describe_request(raw)
        if timed and "arrival" not in times:
            raise InputError(f"{start} has no 'arrival', but others have.")
        for key, default, limits in _TIMES:
            if cause := records.range_error(times.setdefault(key, default), limits):
                raise InputError(f"{start}: {key!r} {cause}.")
        try:
            resizings_from(times.get(CHANGES), times["lifetime"])
        except InputError as error:
            raise InputError(f"{start}: {error}") from None
        last = times.get("departs_after", index)
        if isinstance(last, float) and last.is_integer():  # as a spreadsheet or jq writes it
            last = times["departs_after"] = int(last)
        if type(last) is not int or not index <= last < 2**62:
            cause = f"must be the index of this request or a later one, not {shown(last)}"
            raise InputError(f"{start}: 'departs_after' {cause}.")


def _aggregated(messages: list[str], requests: int) -> list[str]:
    """Merge the requests' messages into one of each kind, with their counts added up."""
    kinds: dict[str, list[str]] = {}
    for message in messages:
        kinds.setdefault(_COUNTED.sub("", message), []).append(message)
    summed = []
    for alike in kinds.values():
        text = alike[0]
        if found := [match for message in alike if (match := _COUNTED.search(message))]:
            total = sum(int(match[1].replace(",", "")) for match in found)
            text = text.replace(found[0][0], count(total, found[0][2]), 1)
        scope = "the request" if requests == 1 else f"{len(alike):,} of {requests:,} requests"
        summed.append(f"{text.removesuffix('.')} (in {scope}).")
    return summed
