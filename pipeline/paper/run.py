"""Run the paper's studies, resuming any that were stopped, and write the report."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from cana import InputError

from ..settings.plan import Plan, load_plan
from ..storage.stored import StoredSweep, lock_folder, read_sweep
from ..sweeping.display import plain_console
from ..sweeping.run import run_plan
from .report import Results, write_report
from .timing import Snapshot, read_times, snapshots_of, time_snapshots

STUDIES = ("medium", "small")
# Alternative interpretations of the paper, each a file in conf/reading.
READINGS = ("ours", "ignore-delay", "literal", "exclusive", "two-hops", "larger-first")


def run_paper(overrides: Sequence[str], out: Path, snapshots: int, readings: bool) -> bool:
    """Return whether every trial succeeded. The report is written only if so."""
    if snapshots < 0:
        raise InputError(f"--snapshots must be 0 or more, not {snapshots}.")
    console = plain_console()
    folders = {name: out / "readings" / name for name in READINGS if readings}
    plans = _plans(out, overrides)
    for name, folder in folders.items():
        plans |= _plans(folder, [f"reading={name}", "report=off", "tracking=off", *overrides])
    out.mkdir(parents=True, exist_ok=True)
    with lock_folder(out):
        succeeded = True
        for folder, plan in plans.items():
            console.print(f"\n{folder}")
            succeeded &= run_plan(plan, folder).succeeded
        if not succeeded:
            return False
        sweeps = {folder: read_sweep(folder) for folder in plans}
        timed = [
            snapshot
            for folder, sweep in sweeps.items()
            for snapshot in snapshots_of(sweep, snapshots, with_flow_model=folder.parent == out)
        ]
        time_snapshots(console, timed)
        others = {name: _results(folder, sweeps, timed) for name, folder in folders.items()}
        rows = write_report(out, _results(out, sweeps, timed), others)
    console.print()
    for row in rows:
        console.print(f"{row['verdict']:8} {row['claim']}")
        for remark in filter(None, (row["note"], row["depends_on"])):
            console.print(f"{'':8} {remark}")
    counts = Counter(row["verdict"] for row in rows)
    console.print(f"\nClaims: {', '.join(f'{n} {word}' for word, n in counts.most_common())}.")
    console.print(f"Report: {out / 'report.html'}")
    return True


def _plans(folder: Path, overrides: Sequence[str]) -> dict[Path, Plan]:
    for override in overrides:
        if (key := override.partition("=")[0]) in ("experiment", "scenario", "workload"):
            raise InputError(f"cana paper sets {key} itself, for each study. Use cana sweep.")
    return {folder / s: load_plan([f"experiment=paper-{s}", *overrides]) for s in STUDIES}


def _results(folder: Path, sweeps: Mapping[Path, StoredSweep], timed: list[Snapshot]) -> Results:
    own = {study: sweeps[folder / study] for study in STUDIES}
    return Results(own, {study: read_times(timed, sweep) for study, sweep in own.items()})
