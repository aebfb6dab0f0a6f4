"""`cana export`."""

import argparse
from pathlib import Path

from ..base.system import shell_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Write one trial of a sweep as substrate.json and workload.json, in node-link JSON. "
        "`cana sweep --workload TARGET` replays it, with the same metrics."
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="a sweep's folder")
    parser.add_argument("target", type=Path, metavar="TARGET", help="the folder to write")
    parser.add_argument(
        "--rate", type=float, metavar="R", help="the trial's rate, if the sweep has several"
    )
    parser.add_argument(
        "--trial", type=int, default=0, metavar="T", help="the trial's number (default: 0)"
    )
    parser.add_argument(
        "--variant", metavar="V", help="the variant of the inputs, if swept settings change them"
    )
    parser.set_defaults(run=_export)


def _export(arguments: argparse.Namespace) -> int:
    from ..storage.export import export_trial

    target = arguments.target
    trial, seed = export_trial(
        arguments.folder, target, arguments.rate, arguments.trial, arguments.variant
    )
    replay = ["cana", "sweep", "--workload", str(target), *([f"seed={seed}"] if seed else [])]
    print(
        f"Wrote {target}: {len(trial.host_names):,} nodes, {len(trial.substrate.ends):,} links "
        f"and {len(trial.workload):,} requests.\nTo replay it:\n  {shell_command(replay)}"
    )
    return 0
