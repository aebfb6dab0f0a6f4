"""`cana paper`."""

import argparse
from pathlib import Path

from . import FAILED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Run both studies of the CAN-A paper, time a sample on one solver, draw Figures 3-15 and "
        "judge the paper's claims. The same command resumes."
    )
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="a setting for both, such as trials=3"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("outputs/paper"),
        metavar="DIR",
        help="default: %(default)s",
    )
    parser.add_argument(
        "--snapshots",
        type=int,
        default=10,
        metavar="N",
        help="to time for each algorithm and rate, at most one a trial (default: %(default)s)",
    )
    parser.add_argument(
        "--readings",
        action="store_true",
        help="also run, time and judge other readings of the paper, on smaller experiments",
    )
    parser.set_defaults(run=_paper)


def _paper(arguments: argparse.Namespace) -> int:
    from ..paper.run import run_paper

    done = run_paper(arguments.overrides, arguments.out, arguments.snapshots, arguments.readings)
    return 0 if done else FAILED
