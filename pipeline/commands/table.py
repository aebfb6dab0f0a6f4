"""`cana table`."""

import argparse
import sys
from pathlib import Path
from typing import Any

_FORMAT_OF_SUFFIX = {".md": "markdown", ".csv": "csv"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Make one table for a paper from a sweep's stored results. The best mean is bold, and a * "
        "marks those that differ from it in a paired t-test, after Holm's correction."
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="a sweep's folder")
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.add_argument(
        "--metric", metavar="M", help="the columns (default: acceptance_ratio)", **several
    )
    parser.add_argument(
        "--algorithm",
        metavar="A",
        help="the rows: names, or labels such as 'cana-cldf (gamma=1)' (default: all)",
        **several,
    )
    parser.add_argument(
        "--rate", type=float, metavar="R", help="the rates (default: all)", **several
    )
    parser.add_argument(
        "--against", metavar="A", help="test the others against this algorithm, not the best"
    )
    for way in ("higher", "lower"):
        meaning = f"metrics in which {way} is better, such as your own"
        parser.add_argument(f"--{way}", metavar="M", default=[], help=meaning, **several)
    parser.add_argument(
        "--format", metavar="F", help="latex, markdown or csv (default: by FILE's suffix, or latex)"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="write it here, and not to stdout")
    parser.set_defaults(run=_table)


def _table(arguments: argparse.Namespace) -> int:
    from ..report.paper_table import paper_table
    from ..storage.stored import read_sweep

    sweep, out = read_sweep(arguments.folder), arguments.out
    table = paper_table(
        sweep,
        arguments.metric or "acceptance_ratio",
        algorithms=arguments.algorithm,
        rates=arguments.rate,
        against=arguments.against,
        higher=arguments.higher,
        lower=arguments.lower,
    )
    suffix = out.suffix.lower() if out else ""
    text = table.text(arguments.format or _FORMAT_OF_SUFFIX.get(suffix, "latex"))
    if len(sweep.trials) < (planned := len(sweep.cells())):
        _warn(f"only {len(sweep.trials):,} of {planned:,} trials are finished.")
    for name in (one.metric for one in table.measures if not one.better):
        _warn(f"{name} has no best. To choose one, add --higher {name} or --lower {name}.")
    if out:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8", newline="")
    print(f"Wrote {out}." if out else text.rstrip("\n"))
    return 0


def _warn(message: str) -> None:
    print(f"cana: warning: {message}", file=sys.stderr)
