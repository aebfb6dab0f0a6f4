"""`cana inspect`."""

import argparse
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

Facts = Iterator[tuple[str, str | None]]  # labels and values; a value of None is not printed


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
    from cana._seam import printable, read_file, require_used

    use = dict(arguments.use)
    contents = read_file(arguments.file, arguments.role, delays=arguments.delays, use=use)
    require_used(use, {arguments.file: contents})
    lines = [f"{arguments.file}: {contents.format}"]
    if contents.substrate is not None:
        lines += _section("Substrate", _substrate_facts(contents.substrate, contents.resources))
    if contents.requests:
        lines += _section("Workload", _workload_facts(contents.requests, contents.resources))
    for title, remarks in (("Notes", contents.notes), ("Warnings", contents.warnings)):
        if remarks:
            lines += ["", title, *(f"  - {remark}" for remark in remarks)]
    print(printable("\n".join(lines)))
    return 0


def _section(title: str, facts: Facts) -> list[str]:
    return ["", title, *(f"  {name:<13} {value}" for name, value in facts if value is not None)]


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
    for name, keys in (("chains", ("chains", "max_delay")), ("apart", ("apart",))):
        if having := sum(any(request.graph.get(key) for key in keys) for request in requests):
            yield name, f"in {having:,} of {len(requests):,} requests"
    for name in ("bandwidth", "max_delay"):
        yield name, _range_and_mean(link.get(name) for link in links)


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
