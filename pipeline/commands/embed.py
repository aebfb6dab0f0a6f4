"""`cana embed`."""

from __future__ import annotations

import argparse
import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cana import InputError

from . import FAILED
from .inspect import add_delays, add_use

if TYPE_CHECKING:
    from cana import Result

_FLAGS = ("algorithm", "solver", "seed", "budget", "gap")
_WORDS = {"true": True, "false": False, "null": None, "none": None}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Embed one request, and print its placement, paths and objective, or why it does not fit. "
        "The exit code is 1 if it is not accepted."
    )
    add = parser.add_argument
    add("substrate", metavar="SUBSTRATE", help="a file, a folder or a topohub name")
    add("request", metavar="REQUEST", help="a request's file, or a workload")
    add("--index", type=int, metavar="N", help="which request of a workload, from 0 (default: 0)")
    add("--algorithm", default="cana-clbf", metavar="NAME", help="default: %(default)s")
    add("--solver", default="auto", metavar="NAME", help="auto (default), search, highs or cbc")
    add("--seed", type=int, default=0, metavar="N", help="seeds the algorithm (default: 0)")
    add("--budget", type=int, metavar="STEPS", help="the steps that the search may take")
    add("--gap", type=float, metavar="SHARE", help="stop this near the bound, as 0.01 for 1%%")
    add(
        "--set",
        action="append",
        default=[],
        dest="settings",
        metavar="KEY=VALUE",
        help="a setting of the algorithm, such as max_hops=2; may be repeated",
    )
    add_delays(parser)
    add_use(parser)
    add("--json", action="store_true", help="print the result as JSON")
    add("--plot", type=Path, metavar="FILE", help="draw it in a .png, .pdf or .svg file")
    parser.set_defaults(run=_embed)


def _embed(arguments: argparse.Namespace) -> int:
    from cana import AlgorithmError, embed
    from cana._seam import printable

    settings = dict(map(_setting, arguments.settings))
    if arguments.plot:
        _check_plot(arguments.plot)
    substrate, request = _read(arguments)
    flags = {name: getattr(arguments, name) for name in _FLAGS}
    try:
        result = embed(substrate, request, **flags, **settings)
    except AlgorithmError as error:
        _report("error", str(error))
        return FAILED
    if arguments.json:
        print(json.dumps(_as_json(result, arguments.algorithm), indent=2, allow_nan=False))
    else:
        print(printable(str(result)))
    if arguments.plot:
        result.draw(arguments.plot, title=arguments.algorithm)
    return 0 if result.accepted else FAILED


def _setting(text: str) -> tuple[str, Any]:
    key, equals, word = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set takes KEY=VALUE, such as max_hops=2, not {text!r}.")
    if key in _FLAGS:
        raise InputError(f"{key} is not a setting of the algorithm: use --{key}.")
    if key in ("substrate", "request", "resources"):
        raise InputError(f"{key} is not a setting of the algorithm: it comes from the files.")
    for kind in (int, float):
        with suppress(ValueError):
            return key, kind(word)
    return key, _WORDS.get(word.lower(), word)


def _check_plot(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot {path}: the name must end in .png, .pdf or .svg.")
    if not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}.")


def _read(arguments: argparse.Namespace) -> tuple[Any, Any]:
    from cana._seam import read_file, require_used

    use = dict(arguments.use)
    network = read_file(arguments.substrate, "substrate", delays=arguments.delays, use=use)
    workload = read_file(arguments.request, "workload", use=use)
    files = (arguments.substrate, network), (arguments.request, workload)
    require_used(
        use, {arguments.substrate: network, f"{arguments.request} (its requests)": workload}
    )
    warnings = [f"{name}: {warning}" for name, contents in files for warning in contents.warnings]
    for warning in dict.fromkeys(warnings):  # The two files may be the same one.
        _report("warning", warning)
    assert network.substrate is not None
    if drawn := network.substrate.graph.get("drawn"):
        _report("note", f"{arguments.substrate} lacks {', '.join(drawn)}: drawn with seed 0.")
    count, index = len(workload.requests), arguments.index or 0
    if not 0 <= index < count:
        raise InputError(f"--index must be from 0 to {count - 1} for {arguments.request}.")
    if arguments.index is None and count > 1:
        _report("note", f"this is the first of {count:,} requests. Choose another with --index.")
    return network.for_user().substrate, workload.for_user().requests[index]


def _as_json(result: Result, algorithm: str) -> dict[str, Any]:
    """The result for `--json`. Nodes and links are lists, since JSON's keys can only be text."""
    scalars = ("status", "accepted", "objective", "bound", "gap", "reason")
    return {
        "algorithm": algorithm,
        **{name: getattr(result, name) for name in scalars},
        "nodes": [{"node": node, "host": host} for node, host in result.nodes.items()],
        "links": [
            {
                "source": source,
                "target": target,
                "paths": [{"path": path, "bandwidth": flow} for path, flow in paths],
            }
            for (source, target), paths in result.links.items()
        ],
        "ignore_delay": result.ignore_delay,
        "delay_violations": result.delay_violations,
    }


def _report(kind: str, message: str) -> None:
    from cana._seam import printable

    print(printable(f"cana: {kind}: {message}"), file=sys.stderr)
