"""The report on the paper: its claims with our verdicts, and its figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..report.page import render_page
from ..storage.layout import write_atomically
from ..storage.stored import StoredSweep
from ..storage.tables import csv_bytes
from .claims import CLAIMS, POINTS, TOLERANCES, Claim
from .figures import figures_of, times_of_setup
from .studies import Studies, TrialValues, with_products
from .timing import PATH_MODEL
from .verdicts import RULE, ClaimResult

Sweeps = Mapping[str, StoredSweep]  # by study
Row = dict[str, Any]


def write_report(
    folder: Path, sweeps: Sweeps, times: Mapping[str, pa.Table], readings: Mapping[str, Sweeps]
) -> list[Row]:
    """Write the report. Return the table of claims, with a verdict column for each reading."""
    main = _studies(sweeps, times)
    others = {name: _studies(reading, {}) for name, reading in readings.items()}
    rows = [
        _row(claim, claim.judged(main))
        | {name: str(claim.judged(studies).verdict) for name, studies in others.items()}
        for claim in CLAIMS
    ]
    figures = [figure for s in ("small", "medium") for figure in figures_of(s, sweeps[s], times[s])]
    files = {f"figures/{f.name}.{end}": data for f in figures for end, data in f.files.items()}
    files["claims.csv"] = csv_bytes(pa.Table.from_pylist(rows))
    (folder / "readings.csv").unlink(missing_ok=True)
    if others:
        details = [
            {"reading": name} | _row(claim, claim.judged(studies))
            for name, studies in others.items()
            for claim in CLAIMS
        ]
        files["readings.csv"] = csv_bytes(pa.Table.from_pylist(details))
    values = {"rows": rows, "figures": figures, "sweeps": sweeps, "readings": readings}
    files["report.html"] = render_page("paper.html.j2", rule=f"{RULE} {TOLERANCES}", **values)
    for name, content in files.items():
        write_atomically(folder / name, content)
    return rows


def _studies(sweeps: Sweeps, times: Mapping[str, pa.Table]) -> Studies:
    names = ("medium", "small")
    trials = [with_products(sweeps[study].trials) for study in names]
    snapshots = [times_of_setup(times[study], PATH_MODEL) if times else None for study in names]
    return Studies(*map(TrialValues, [*trials, *snapshots]))


def _row(claim: Claim, result: ClaimResult) -> Row:
    return {
        "claim": claim.text,
        "figure": claim.figure,
        "verdict": str(result.verdict),
        "shown": _estimate_text(claim, result),
        "subject": result.subject,
        **result.measured._asdict(),
        "checks_holding": result.holding,
        "checks": result.checks,
    }


def _estimate_text(claim: Claim, result: ClaimResult) -> str:
    factor, decimals = (100, 2) if claim.unit in ("%", POINTS) else (1, 3)
    mean, low, high = (
        None if value is None else f"{factor * value:z.{decimals - (abs(factor * value) >= 10)}f}"
        for value in result.measured[:3]
    )
    shown = "" if mean is None else mean + claim.unit + (f" [{low}, {high}]" if low else "")
    return shown.replace("-", "−")
