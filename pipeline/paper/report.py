"""The report on the paper: its claims with our verdicts, and its figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from ..report.page import render_page
from ..storage.layout import write_atomically
from ..storage.stored import StoredSweep
from ..storage.tables import csv_bytes
from .claims import CLAIMS, POINTS, TOLERANCES, Claim
from .figures import figures_of, times_of_setup
from .studies import Studies, TrialValues, with_products
from .timing import PATH_MODEL
from .verdicts import RULE, ClaimResult, dependence

Row = dict[str, Any]


class Results(NamedTuple):
    """Both studies under one reading of the paper."""

    sweeps: Mapping[str, StoredSweep]  # by study
    times: Mapping[str, pa.Table]  # of each study's snapshots


def write_report(folder: Path, main: Results, readings: Mapping[str, Results]) -> list[Row]:
    """Write the report. Return the table of claims, with a verdict column for each reading."""
    others = {name: _judged(results) for name, results in readings.items()}
    rows = _judged(main)
    for index, (claim, row) in enumerate(zip(CLAIMS, rows, strict=True)):
        verdicts = {name: judged[index]["verdict"] for name, judged in others.items()}
        row |= verdicts | {"note": claim.note, "depends_on": dependence(verdicts)}
    figures = [
        figure
        for study in ("small", "medium")
        for figure in figures_of(study, main.sweeps[study], main.times[study])
    ]
    files = {f"figures/{f.name}.{end}": data for f in figures for end, data in f.files.items()}
    files["claims.csv"] = csv_bytes(pa.Table.from_pylist(rows))
    (folder / "readings.csv").unlink(missing_ok=True)
    if others:
        details = [{"reading": name} | row for name, judged in others.items() for row in judged]
        files["readings.csv"] = csv_bytes(pa.Table.from_pylist(details))
    files["report.html"] = render_page(
        "paper.html.j2",
        rule=f"{RULE} {TOLERANCES}",
        rows=rows,
        figures=figures,
        sweeps=main.sweeps,
        readings=readings,
        rows_by_reading=others,
    )
    for name, content in files.items():
        write_atomically(folder / name, content)
    return rows


def _judged(results: Results) -> list[Row]:
    names = ("medium", "small")
    trials = [with_products(results.sweeps[study].trials) for study in names]
    snapshots = [times_of_setup(results.times[study], PATH_MODEL) for study in names]
    studies = Studies(*map(TrialValues, [*trials, *snapshots]))
    return [_row(claim, claim.judged(studies)) for claim in CLAIMS]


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
