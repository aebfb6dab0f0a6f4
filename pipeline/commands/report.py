"""`cana report`."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..storage.stored import StoredSweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Rebuild the report and figures from a sweep's stored results. Then log the sweep to "
        "MLflow, or update its runs, unless it ran with tracking=off."
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="a sweep's folder")
    parser.add_argument(
        "--tracking-uri",
        metavar="URI",
        help="log to this MLflow store in place of the sweep's own, even after tracking=off",
    )
    parser.set_defaults(run=_report)


def _report(arguments: argparse.Namespace) -> int:
    from ..storage.stored import lock_folder, read_manifest, read_sweep

    read_manifest(arguments.folder)  # check first, so that only a sweep's folder gets a lock file
    from ..report import build_report

    with lock_folder(arguments.folder):
        sweep = read_sweep(arguments.folder)
        if len(sweep.trials) < (planned := len(sweep.cells())):
            _warn(f"only {len(sweep.trials):,} of {planned:,} trials are finished.")
        print(f"Report: {build_report(sweep)}", flush=True)
        _track(sweep, arguments.tracking_uri)
    return 0


def _track(sweep: StoredSweep, uri: str | None) -> None:
    from ..tracking.log import TrackingError, log_sweep

    settings = sweep.config.get("tracking") or {}
    if not (uri or settings.get("enabled")):
        return
    try:
        tracked = log_sweep(
            sweep,
            uri=uri or _with_password(settings.get("uri")),
            experiment=settings.get("experiment", "cana"),
        )
    except TrackingError as error:  # only a warning: the folder still holds all results
        _warn(f"{error}\nRun this command again later, or name another store with --tracking-uri.")
    else:
        print(f"MLflow: run {tracked.run_id} in {tracked.uri}")


def _with_password(stored: str | None) -> str | None:
    """config.yaml hides a URI's password, but the environment may have the whole URI."""
    from ..base.privacy import without_password
    from ..tracking.log import TrackingError

    if stored is None or "***" not in stored:
        return stored
    if without_password(whole := os.environ.get("MLFLOW_TRACKING_URI", "")) == stored:
        return whole
    raise TrackingError(f"the password of {stored} is not stored: set MLFLOW_TRACKING_URI.")


def _warn(message: str) -> None:
    print(f"cana: warning: {message}", file=sys.stderr)
