"""`cana tune`."""

import argparse
from pathlib import Path

from cana import InputError

from . import FAILED
from .inspect import add_use

TUNE_EXAMPLES = """\
ranges, which need quotes in a shell:
  'mutation=interval(0,1)'            any number between the two
  'population=int(interval(5,50))'    a whole number
  'gamma=tag(log,interval(0.1,100))'  on a log scale
  'generations=range(5,30,5)'         5, 10, ... 25
  'goal=choice(revenue,value)'        one of these
  'sa.moves=int(interval(50,400))'    for one of several algorithms

Any other override is as for `cana sweep`. `trials` counts the training trials at each rate:
  cana tune ga,sa 'locality=interval(0,8)' scenario=small rates=[5] trials=4 --out outputs/tuned
  cana sweep --config outputs/tuned/best.yaml
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Search settings on training trials, and judge the best against the defaults on others."
    )
    parser.epilog = TUNE_EXAMPLES
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    add = parser.add_argument
    add("algorithms", metavar="ALGORITHM", help="a name or [NAME=]FILE.py:FUNCTION; several as A,B")
    add("overrides", nargs="*", metavar="KEY=VALUE", help="a range to search, or a fixed setting")
    add("--out", type=Path, metavar="DIR", help="the folder to fill or resume (default: a new one)")
    add(
        "--metric",
        default="acceptance_ratio",
        metavar="NAME",
        help="what to optimise, or FILE.py:FUNCTION (default: %(default)s)",
    )
    add("--direction", metavar="max|min", help="needed for a metric of your own")
    add(
        "--candidates",
        type=int,
        default=24,
        metavar="N",
        help="the budget of each algorithm (default: %(default)s)",
    )
    add(
        "--test-trials",
        type=int,
        default=10,
        metavar="N",
        help="held-out trials at each rate (default: %(default)s)",
    )
    add("--substrate", metavar="NAME_OR_FILE", help="as for `cana sweep`")
    add("--workload", metavar="PATH", help="as for `cana sweep`")
    add_use(parser)
    add("--config", type=Path, metavar="FILE", help="a YAML file of fixed settings")
    parser.set_defaults(run=_tune)


def _tune(arguments: argparse.Namespace) -> int:
    from ..settings.own import from_flag
    from ..sweeping.display import plain_console
    from ..sweeping.from_python import Arguments
    from ..sweeping.run import typed_command
    from ..tuning.run import run_search

    words = arguments.algorithms.strip("[]").split(",")
    if any("=" in word and ".py:" not in word for word in words):
        raise InputError(f"name the algorithm first, as in: cana tune ga '{arguments.algorithms}'")
    if any(word.startswith("algorithms=") for word in arguments.overrides):
        raise InputError("leave out algorithms=[...], and name them first: cana tune ga,sa ...")
    words += [word for word in arguments.overrides if "=" not in word]
    own = {word: from_flag("algorithm", word) for word in words if "=" in word}
    flags = {
        "algorithms": [own[word].name if word in own else word for word in words],
        "substrate": arguments.substrate,
        "workload": arguments.workload,
        "use": dict(arguments.use) or None,
    }
    overrides = [word for word in arguments.overrides if "=" in word]
    tuning = run_search(
        Arguments(overrides, arguments.config, [*own.values()], flags),
        arguments.out,
        plain_console(),
        lambda path: typed_command(path, named=arguments.out is not None),
        metric=arguments.metric,
        direction=arguments.direction,
        candidates=arguments.candidates,
        test_trials=arguments.test_trials,
    )
    return FAILED if "unknown" in set(tuning.summary.verdict) else 0
