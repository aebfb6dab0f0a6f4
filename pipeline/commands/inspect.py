"""`cana inspect`."""

import argparse
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from reprlib import repr as brief
from typing import Any

Facts = Iterator[tuple[str, str | None]]  # labels and values; a value of None is not printed

_EXAMPLES = 4
# What a substrate's section shows beyond the attributes that the simulator reads.
_SHOWN = (), ("longitude", "latitude"), ("distance",)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Summarise a substrate or a workload as cana reads it, with everything that was converted, "
        "filled in or left out."
    )
    parser.add_argument("file", metavar="FILE", help="a file, a folder or a topohub name")
    parser.add_argument(
        "--as",
        dest="role",
        choices=("substrate", "workload"),
        help="what a bare graph is (default: told from its attributes)",
    )
    add_delays(parser)
    add_use(parser)
    parser.set_defaults(run=_inspect)


def add_delays(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--delays",
        choices=("file", "distance"),
        default="file",
        help="link delays: the file's own (default), or 1 ms for each 200 km",
    )


def add_use(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--use",
        action="append",
        default=[],
        type=_amount_and_attribute,
        metavar="AMOUNT=ATTRIBUTE",
        help="which attribute of a file is which amount, such as cpu=IPT; may be repeated",
    )


def _amount_and_attribute(text: str) -> tuple[str, str]:
    name, _, key = (part.strip() for part in text.partition("="))
    if not (name and key):
        raise argparse.ArgumentTypeError(f"give AMOUNT=ATTRIBUTE, such as cpu=IPT, not {text!r}")
    return name, key


def _inspect(arguments: argparse.Namespace) -> int:
    from cana._seam import printable, read_file, read_large_trace, require_used

    use = dict(arguments.use)
    file, role = arguments.file, arguments.role
    large = None if role == "substrate" else read_large_trace(file, use)
    contents = (
        large[0] if large else read_file(file, role, delays=arguments.delays, use=use).for_user()
    )
    require_used(use, {file: contents})
    lines = [f"{file}: {contents.format}"]
    if contents.substrate is not None:
        lines += _section("Substrate", _substrate_facts(contents.substrate, contents.resources))
        facts = _further_facts([contents.substrate], "substrate", contents.resources)
        lines += _section("Further attributes of the substrate", facts)
    if contents.requests:
        lines += _section("Workload", _workload_facts(contents.requests, contents.resources))
        facts = _further_facts(contents.requests, "request", contents.resources)
        lines += _section("Further attributes of the requests", facts)
    elif large:
        lines += _section("Workload", _trace_facts(large[1], contents.resources))
        lines += _section("Further attributes of the requests", _column_facts(large[1].attributes))
    for title, remarks in (("Notes", contents.notes), ("Warnings", contents.warnings)):
        if remarks:
            lines += ["", title, *(f"  - {remark}" for remark in remarks)]
    print(printable("\n".join(lines)))
    return 0


def _section(title: str, facts: Facts) -> list[str]:
    lines = [f"  {name:<13} {value}" for name, value in facts if value is not None]
    return ["", title, *lines] if lines else []


def _substrate_facts(graph: Any, resources: Sequence[str]) -> Facts:
    import networkx as nx

    drawn = graph.graph.get("drawn", ())
    nodes = [node for _, node in graph.nodes(data=True)]
    links = [link for _, _, link in graph.edges(data=True)]
    yield "nodes", f"{len(nodes):,}"
    yield "links", f"{len(links):,}"
    if switches := sum(not node.get("hosting", True) for node in nodes):
        yield "switches", f"{switches:,}"
        nodes = [node for node in nodes if node.get("hosting", True)]
    yield "parts", f"{nx.number_connected_components(graph):,}"
    yield "degree", _range_and_mean(degree for _, degree in graph.degree)
    for rows, names in (
        (nodes, (*resources, "x", "y", "longitude", "latitude")),
        (links, ("bandwidth", "delay", "distance")),
    ):
        for name in names:
            spread = _range_and_mean(row.get(name, 1 if name == "delay" else None) for row in rows)
            is_drawn = ("position" if name in ("x", "y") else name) in drawn
            yield name, f"{spread} (drawn: not in the file)" if spread and is_drawn else spread


def _workload_facts(requests: Sequence[Any], resources: Sequence[str]) -> Facts:
    nodes = [node for request in requests for _, node in request.nodes(data=True)]
    links = [link for request in requests for _, _, link in request.edges(data=True)]
    yield "requests", f"{len(requests):,}"
    yield "nodes", _range_and_mean(len(request) for request in requests)
    yield "links", _range_and_mean(request.number_of_edges() for request in requests)
    for name in ("arrival", "lifetime"):
        yield name, _range_and_mean(request.graph.get(name) for request in requests)
    if staying := sum(request.graph.get("lifetime") == math.inf for request in requests):
        yield "never leave", f"{staying:,}"
    for name in (*resources, "radius"):
        yield name, _range_and_mean(node.get(name) for node in nodes)
    if pinned := sum(node.get("hosts") is not None for node in nodes):
        yield "hosts", f"listed for {pinned:,} of {len(nodes):,} nodes"
    for name in ("chains", "apart", "changes"):
        keys = (name, "max_delay") if name == "chains" else (name,)
        if having := sum(any(request.graph.get(key) for key in keys) for request in requests):
            yield name, f"in {having:,} of {len(requests):,} requests"
    for name in ("bandwidth", "max_delay"):
        yield name, _range_and_mean(link.get(name) for link in links)


def _trace_facts(workload: Any, resources: Sequence[str]) -> Facts:
    """As `_workload_facts`, from the arrays of a trace, which has no links and no constraints."""
    start, lifetimes = workload.node_start, workload.lifetime.tolist()
    yield "requests", f"{len(workload):,}"
    yield "nodes", _range_and_mean((start[1:] - start[:-1]).tolist())
    yield "links", "0"
    yield "arrival", _range_and_mean(workload.arrival.tolist())
    yield "lifetime", _range_and_mean(lifetimes)
    if staying := lifetimes.count(math.inf):
        yield "never leave", f"{staying:,}"
    for name, demands in zip(resources, workload.demand.T, strict=True):
        yield name, _range_and_mean(demands.tolist())


def _further_facts(graphs: Sequence[Any], role: str, resources: Sequence[str]) -> Facts:
    from cana._seam import OWN_ATTRIBUTES, columns_of

    nodes = [node for graph in graphs for _, node in graph.nodes(data=True)]
    links = [link for graph in graphs for _, _, link in graph.edges(data=True)]
    parts = [graph.graph for graph in graphs], nodes, links
    of_graph, of_node, of_link = _SHOWN if role == "substrate" else ((), (), ())
    shown = of_graph, (*of_node, *resources), of_link
    return _column_facts(
        columns_of(rows, set().union(*rows), (*own, *more))
        for rows, own, more in zip(parts, OWN_ATTRIBUTES[role], shown, strict=True)
    )


def _column_facts(parts: Iterable[Mapping[str, Sequence[Any]]]) -> Facts:
    for kind, columns in zip(("graph", "node", "link"), parts, strict=True):
        for name, column in columns.items():
            values = [value for value in column if value is not None]
            share = f" (on {len(values):,} of {len(column):,})" * (len(values) < len(column))
            yield f"{kind} {name if name.isidentifier() else brief(name)}", _summary(values) + share


def _summary(values: Sequence[Any]) -> str:
    """The range of finite numbers, or else the first few values. Text is quoted."""
    if all(type(value) in (int, float) and abs(value) < 1e300 for value in values):
        return str(_range_and_mean(values))
    distinct = list(dict.fromkeys(map(brief, values)))
    more = f" and {len(distinct) - _EXAMPLES:,} more" * (len(distinct) > _EXAMPLES)
    return ", ".join(distinct[:_EXAMPLES]) + more


def _range_and_mean(values: Iterable[Any]) -> str | None:
    """Only finite numbers count. None if there are none."""
    known = [value for value in values if isinstance(value, int | float) and math.isfinite(value)]
    if not known:
        return None
    low, high = min(known), max(known)
    if low == high:
        return _rounded(low)
    return f"{_rounded(low)} to {_rounded(high)}, mean {_rounded(sum(known) / len(known))}"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
