"""`cana reproduce`."""

import argparse
from pathlib import Path

from cana import InputError

from . import FAILED

_KEYS = ("workers", "ray", "trial_timeout")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Run a sweep's stored trials again, and name each difference, times aside. It changes "
        "nothing. It runs the code that the folder keeps, so use it only on folders that you trust."
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="a sweep's folder")
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="workers=N, ray=off or trial_timeout=S"
    )
    parser.add_argument(
        "--trials", type=int, metavar="N", help="only the first N of each algorithm and rate"
    )
    parser.set_defaults(run=_reproduce)


def _reproduce(arguments: argparse.Namespace) -> int:
    from ..sweeping.display import plain_console
    from ..sweeping.reproducing import reproduce

    if arguments.trials is not None and arguments.trials < 1:
        raise InputError(f"--trials must be at least 1, not {arguments.trials}.")
    for text in arguments.overrides:
        if text.partition("=")[0] not in _KEYS:
            raise InputError(
                f"{text}: the folder has the settings. Give only {', '.join(_KEYS)} or --trials."
            )
    same = reproduce(plain_console(), arguments.folder, arguments.trials, arguments.overrides)
    return 0 if same else FAILED
