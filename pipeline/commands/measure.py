"""`cana measure`."""

import argparse
from pathlib import Path

from . import FAILED

EXAMPLES = """\
examples:
  cana measure outputs/study --metric my.py:slowest
  cana measure outputs/study --metric watts=energy.py:energy metric.watts.idle=60
  cana measure outputs/old --metric time_weighted_revenue    a built-in one that it lacks

Beside metric.NAME.KEY, the overrides are workers, ray, tracking, report and trial_timeout.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Add metrics to a sweep's finished trials, from their log. No algorithm runs.\n"
        "The tables, the report and MLflow are updated."
    )
    parser.epilog = EXAMPLES
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("folder", type=Path, metavar="DIR", help="a sweep's folder")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="change a setting")
    parser.add_argument(
        "--metric",
        action="append",
        required=True,
        metavar="[NAME=]FILE.py:FUNCTION",
        help="a metric of the state or of a run, or a built-in one's name; may be repeated",
    )
    parser.set_defaults(run=_measure)


def _measure(arguments: argparse.Namespace) -> int:
    from ..settings.own import from_flag
    from ..sweeping.display import plain_console
    from ..sweeping.measuring import measure_folder

    names = [flag for flag in arguments.metric if flag.isidentifier()]
    own = [from_flag("metric", flag) for flag in arguments.metric if flag not in names]
    reported = measure_folder(arguments.folder, names, own, arguments.overrides, plain_console())
    return 0 if reported else FAILED
