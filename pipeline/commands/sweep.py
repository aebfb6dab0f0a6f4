"""`cana sweep`."""

import argparse
import sys
from pathlib import Path

from . import FAILED
from .inspect import add_use

SWEEP_EXAMPLES = """\
usual overrides:
  algorithms=[cana-cf,g-sp]       which algorithms to compare
  algorithms=[g-sp,my.py:embed]   one of them a function of your own
  rates=[2,5,9]                   arrivals in 100 time units
  trials=10 seed=0                trials for each algorithm and rate, and their seed
  solver=auto|search|highs|cbc    auto is the fast exact search; highs and cbc use Pyomo
  gap=0.01                        let the exact methods stop within a hundredth of their bound
  scenario=medium|sfc|datacenter  the substrate and the requests; also slices, small, literal, virne
  scenario.horizon=50000          a trial's length; 20000 by default, but 50000 in cana.generate
  scenario.request.shape=ring     any one setting of the scenario; or star, chain, tree, random
  scenario.substrate.delay=distance   link delays from their length
  algorithm.cana-cldf.gamma=100   any one setting of an algorithm
  ignore_delay=true               let the heuristics break delay bounds, and count how often
  share_hosts=true                let the nodes of a request share a host
  migration=3                     move up to three live requests to admit another
  hindsight=acceptance_ratio      bound what any algorithm could accept; also revenue, value
  scenario.failures.link_mttf=20000   let links fail; also host_mttf
  experiment=paper-medium         the paper's grid; also paper-small
  experiment=rivals               CAN-A against today's baselines, on three settings
  workers=2                       the default is every core
  trial_timeout=600               end a trial that runs longer, and go on with the others
  ray=off tracking=off report=off run in this process; skip MLflow; skip the report

with -m, each list of values is a further axis of the grid:
  -m algorithms=[cana-cldf] algorithm.cana-cldf.gamma=1,10,100
  -m scenario=small,medium 'scenario.lifetime=range(500,2000,500)'
  -m --workload my.py:slices generator.workload.gold=0.1,0.5

In zsh, quote an override that has brackets. `cana sweep --show-config` lists every key.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Run each algorithm at each rate on the same trials, and summarise."
    parser.epilog = SWEEP_EXAMPLES
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="change a setting")
    parser.add_argument(
        "-m", "--multirun", action="store_true", help="sweep each KEY=A,B,C as an axis of the grid"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="the folder to fill or resume (default: a new one under outputs/)",
    )
    parser.add_argument(
        "--substrate",
        metavar="NAME_OR_FILE",
        help="a network's file, a topohub name such as sndlib/germany50, or FILE.py:FUNCTION",
    )
    parser.add_argument(
        "--workload",
        metavar="PATH",
        help="requests to replay, a data set with its substrate, or FILE.py:FUNCTION",
    )
    add_use(parser)
    for flag, what in (("--algorithm", "run an algorithm"), ("--metric", "measure a metric")):
        parser.add_argument(
            flag,
            action="append",
            default=[],
            metavar="[NAME=]FILE.py:FUNCTION",
            help=f"also {what} of your own; may be repeated",
        )
    parser.add_argument("--config", type=Path, metavar="FILE", help="a YAML file of settings")
    parser.add_argument("--show-config", action="store_true", help="print the settings and stop")
    parser.add_argument("--dry-run", action="store_true", help="print the grid and stop")
    parser.set_defaults(run=_sweep)


def _sweep(arguments: argparse.Namespace) -> int:
    from ..settings.own import LISTED_KINDS, from_flag
    from ..settings.plan import load_plan

    plan = load_plan(
        arguments.overrides,
        file=arguments.config,
        own=[from_flag(kind, flag) for kind in LISTED_KINDS for flag in getattr(arguments, kind)],
        multirun=arguments.multirun,
        substrate=arguments.substrate,
        workload=arguments.workload,
        use=dict(arguments.use) or None,
    )
    for warning in plan.warnings:
        print(f"cana: warning: {warning}", file=sys.stderr)
    if arguments.show_config:
        print(plan.as_yaml(), end="")
        return 0
    if arguments.dry_run:
        from ..settings.study import study_of
        from ..sweeping.display import plain_console, show_grid

        for name, one in {"": plan, **plan.also}.items():
            study = study_of(one)  # This raises the errors that the sweep itself would.
            if name:
                print(f"\nNext: experiment={name}")
            show_grid(plain_console(), one, study.notes, study.warnings)
        return 0

    from ..sweeping.run import run_plan

    return 0 if run_plan(plan, arguments.out).succeeded else FAILED
