"""`cana verify`."""

import argparse
from pathlib import Path

from . import FAILED

_MOST_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Replay every stored embedding through the validator, and recompute the metrics from the "
        "stored inputs. It runs no algorithm and no solver, and changes nothing."
    )
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="a sweep's folder, or one that holds several"
    )
    parser.set_defaults(run=_verify)


def _verify(arguments: argparse.Namespace) -> int:
    from ..resuming.kept import KEPT

    folder = arguments.folder
    is_sweep = (folder / "manifest.json").exists()
    inside = folder.glob("*/manifest.json" if is_sweep else "**/manifest.json")
    found = sorted(file.parent for file in inside)
    # A user's data, such as a model, may have a manifest.json too.
    kept = [one / KEPT for one in (*[folder] * is_sweep, *found)]
    folders = [folder] * is_sweep + [one for one in found if {*one.parents}.isdisjoint(kept)]
    return max(map(_verify_sweep, folders or [folder]))


def _verify_sweep(folder: Path) -> int:
    from ..resuming.restoring import kept_faults
    from ..storage.audit import audit_sweep
    from ..storage.stored import read_manifest

    audit = audit_sweep(folder)
    audit.faults.extend(kept_faults(folder, read_manifest(folder)))
    own, as_stored = audit.own_metrics, "times and the bound" if audit.has_bound else "times"
    for fault in audit.faults[:_MOST_SHOWN]:
        print(fault)
    if len(audit.faults) > _MOST_SHOWN:
        print(f"... and {len(audit.faults) - _MOST_SHOWN:,} more.")
    if audit.faults:
        print(f"FAILED: {len(audit.faults):,} fault(s) in {folder}.")
        return FAILED
    print(
        f"Verified {folder}: {audit.trials:,} trials, {audit.requests:,} requests and "
        f"{audit.embeddings:,} embeddings. All {'built-in ' if own else ''}metrics but {as_stored} "
        "are recomputed and agree."
    )
    if own:
        print(f"Not recomputed, since that takes your own code: {', '.join(own)}.")
    if audit.has_bound:
        print("hindsight_bound is taken as stored. No algorithm within its rules passes it.")
    if audit.delay_violations:
        print(f"ignore_delay was on: {audit.delay_violations:,} virtual links break their bound.")
    return 0
