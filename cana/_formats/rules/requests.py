"""Turn a file's records into requests. A demand is never invented."""

import math
import re
from collections.abc import Sequence

import networkx as nx

from cana._formats.raw import RawNetwork, RawNode
from cana._formats.rules.links import merged, without_loops
from cana._formats.rules.records import (
    AMOUNT,
    BOUND,
    Remarks,
    checked_links,
    checked_nodes,
    count,
    fault,
    shown,
    subject,
)
from cana._model.errors import InputError
from cana._model.side_constraints import side_constraints_of


def requests_of(
    raws: list[RawNetwork], resources: Sequence[str], remarks: Remarks
) -> list[nx.Graph]:
    """In order of arrival; equal times keep the file's order."""
    own = Remarks(hint=remarks.hint)
    requests = [_request(raw, resources, own) for raw in raws]
    remarks.notes += _summed(own.notes, len(raws))
    remarks.warnings += _summed(own.warnings, len(raws))
    _set_times(raws, requests, remarks)
    ordered = sorted(requests, key=lambda request: request.graph["arrival"])
    if ordered != requests:
        if any("departs_after" in request.graph for request in requests):
            raise InputError(f"{raws[0].file}: the order of events contradicts the arrival times.")
        remarks.notes.append("Sorted the requests by their arrival times.")
    return ordered


def _request(raw: RawNetwork, resources: Sequence[str], remarks: Remarks) -> nx.Graph:
    nodes, links = checked_nodes(raw, resources), checked_links(raw)
    for name in resources:
        if name != resources[0] and all(name not in node.attributes for node in nodes):
            remarks.notes.append(f"No {name} is asked for, so that demand is 0.")
            for node in nodes:
                node.attributes[name] = 0.0
    for node in nodes:
        _check_node(raw.file, node, resources, remarks)
    for link in links:
        if "bandwidth" not in link.attributes:
            raise _no_demand(subject(raw.file, link), "bandwidth", remarks)
    if any("delay" in link.attributes and "max_delay" not in link.attributes for link in links):
        remarks.warnings.append("A virtual link's 'delay' does not bind; a bound is 'max_delay'.")
    links = merged(without_loops(links, remarks), bool(raw.directed), True, remarks)

    graph = nx.Graph()
    graph.graph.update({key: value for key, value in raw.attributes.items() if value is not None})
    graph.graph["resources"] = tuple(resources)
    graph.add_nodes_from((node.id, node.attributes) for node in nodes)
    graph.add_edges_from(link[:3] for link in links)
    try:
        side_constraints = side_constraints_of(graph)
    except InputError as error:
        start = raw.nodes[0].place or "the top"
        raise InputError(f"{raw.file}: the request that starts at {start}: {error}") from None
    if not side_constraints.chains and any(
        node.attributes.get("processing_delay") for node in nodes
    ):
        remarks.warnings.append("'processing_delay' binds only on a node of one of 'chains'.")
    if not nx.is_connected(graph):
        remarks.notes.append("Kept disconnected parts together, as one request.")
    return graph


def _no_demand(owner: str, name: str, remarks: Remarks) -> InputError:
    return InputError(f"{owner} has no {name!r} demand. {remarks.hint(name) or ''}".rstrip())


def _check_node(file: str, node: RawNode, resources: Sequence[str], remarks: Remarks) -> None:
    values = node.attributes
    for name in resources:
        if name not in values:
            raise _no_demand(subject(file, node), name, remarks)
    if values.get("radius", math.inf) < math.inf and "x" not in values:
        raise InputError(
            f"{subject(file, node)} has a 'radius', but no 'x' and 'y' on the substrate's plane."
        )
    hosts = values.get("hosts", ())
    if not isinstance(hosts, list | tuple | set) or any(
        isinstance(host, bool) or not isinstance(host, str | int | float | tuple) for host in hosts
    ):
        cause = f"'hosts' must be a list of ids, not {shown(hosts)}"
        raise InputError(f"{subject(file, node)}: {cause}.")


def _set_times(raws: list[RawNetwork], requests: list[nx.Graph], remarks: Remarks) -> None:
    timed = any("arrival" in request.graph for request in requests)
    if len(requests) > 1 and not timed:
        remarks.notes.append("The file has no arrival times: all requests arrive at 0, in order.")
    if len(requests) > 1 and (staying := sum("lifetime" not in r.graph for r in requests)):
        remarks.notes.append(
            f"The lifetime of {count(staying, 'request')} is not given, so endless."
        )
    for index, (raw, request) in enumerate(zip(raws, requests, strict=True)):
        times = request.graph
        start = f"{raw.file}: the request that starts at {raw.nodes[0].place or 'the top'}"
        if timed and "arrival" not in times:
            raise InputError(f"{start} has no 'arrival', but others have.")
        for key, default, limits in (("arrival", 0.0, AMOUNT), ("lifetime", math.inf, BOUND)):
            if cause := fault(times.setdefault(key, default), limits):
                raise InputError(f"{start}: {key!r} {cause}.")
        last = times.get("departs_after", index)
        if isinstance(last, float) and last.is_integer():  # as a spreadsheet or jq writes it
            last = times["departs_after"] = int(last)
        if type(last) is not int or not index <= last < 2**62:
            cause = f"must be the index of this request or a later one, not {shown(last)}"
            raise InputError(f"{start}: 'departs_after' {cause}.")


def _summed(remarks: list[str], requests: int) -> list[str]:
    """One remark of each kind for a whole workload, with the counts added up."""
    kinds: dict[str, list[str]] = {}
    for remark in remarks:
        kinds.setdefault(_COUNTED.sub("", remark), []).append(remark)
    summed = []
    for alike in kinds.values():
        text = alike[0]
        if found := [match for remark in alike if (match := _COUNTED.search(remark))]:
            total = sum(int(match[1].replace(",", "")) for match in found)
            text = text.replace(found[0][0], count(total, found[0][2]), 1)
        scope = "the request" if requests == 1 else f"{len(alike):,} of {requests:,} requests"
        summed.append(f"{text.removesuffix('.')} (in {scope}).")
    return summed


_COUNTED = re.compile(r"(\d[\d,]*) (self-loop|parallel link|pair|one-way link)s?")
