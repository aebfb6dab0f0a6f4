"""A sweep's report: report.html, figures/ and tables/, made from its stored results alone."""

from collections.abc import Callable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from ..storage.columns import safe_names
from ..storage.layout import write_atomically
from ..storage.statistics import paired_differences
from ..storage.stored import StoredSweep
from ..storage.tables import csv_bytes
from .curves import footnotes, label_of
from .figures import FORMATS
from .latex import latex_bytes
from .measures import MEASURES
from .metadata import measures_of, migration_note, outcomes_of, replay_note
from .page import page_bytes
from .reasons import FILES, LOAD_MAP, Reasons, reasons_of
from .sections import Section, sections_of, trade_off_of
from .swept_keys import key_figures, key_folders
from .text_tables import outcome_table

__all__ = ["build_report"]

PAGE = "report.html"
TRADE_OFF = "acceptance-against-time"  # no metric can have this name


def build_report(sweep: StoredSweep, warn: Callable[[str], object] = lambda _: None) -> Path:
    """Write the report into the sweep's folder, finished or not. Returns the page's path."""
    reasons = reasons_of(sweep)
    if reasons.review.unsettled:
        warn(reasons.review.unsettled)
    files = dict(_files(sweep, reasons))
    # Delete the old files first, so that a failed write cannot leave a mix of two reports.
    for name in {PAGE, *_possible_files(sweep), *files}:
        (sweep.path / name).unlink(missing_ok=True)
    for name, content in files.items():
        write_atomically(sweep.path / name, content)
    return sweep.path / PAGE


def _possible_files(sweep: StoredSweep) -> Iterator[str]:
    """Every file that a report can write. Any other in these folders is the user's, and stays."""
    metrics = [*MEASURES, *safe_names(sweep.metrics).values()]
    yield from ("tables/differences.csv", *FILES)
    by_key = [f"{folder}/{name}" for folder in key_folders(sweep).values() for name in metrics]
    for name in (*metrics, *by_key, TRADE_OFF):
        yield from (f"figures/{name}.{suffix}" for suffix in FORMATS)
    for ending in (".csv", ".tex", "_differences.tex"):
        yield from (f"tables/{name}{ending}" for name in metrics)


def _files(sweep: StoredSweep, reasons: Reasons) -> Iterator[tuple[str, bytes]]:
    measures = measures_of(sweep)
    metrics = [measure.metric for measure in measures]
    differences = paired_differences(sweep.trials, sweep.series, metrics)
    if len(differences):
        yield "tables/differences.csv", csv_bytes(differences)
    sections = sections_of(sweep, measures, differences)
    for section in sections:
        yield from _section_files(sweep, section)
    trade_off, by_key = trade_off_of(sweep), key_figures(sweep, sections)
    figures = {TRADE_OFF: trade_off} | {one.name: one.files for one in by_key} | reasons.figures
    for name, figure in figures.items():
        for suffix, content in figure.items():
            yield f"figures/{name}.{suffix}", content
    if reasons.figures:
        yield f"figures/{LOAD_MAP}", reasons.load_map
        yield "tables/refusals.csv", csv_bytes(pa.Table.from_pylist(list(reasons.rows())))
    outcomes = outcomes_of(sweep)
    table = outcome_table([label_of(one) for one in sweep.series], outcomes)
    caption = "How requests ended, over all rates and trials, warm-up included."
    yield "tables/outcomes.csv", csv_bytes(pa.Table.from_pylist(outcomes))
    yield (
        "tables/outcomes.tex",
        latex_bytes(table, caption, footnotes(sweep.series, sweep.manifest)),
    )
    yield PAGE, page_bytes(sweep, sections, trade_off, table, reasons, by_key)


def _section_files(sweep: StoredSweep, section: Section) -> Iterator[tuple[str, bytes]]:
    name, metric, heading = section.name, section.measure.metric, section.measure.heading
    notes = (
        footnotes(sweep.series, sweep.manifest)
        + migration_note(sweep, section.measure)
        + section.notes
    )
    marked = " unless marked" if replay_note(sweep, section.measure) else ""
    trials = f"n = {sweep.manifest['trials']['each']}{marked}"
    method = f"95 percent interval, {trials}."
    for suffix, content in section.figure.items():
        yield f"figures/{name}.{suffix}", content
    yield f"tables/{name}.csv", csv_bytes(sweep.summary.filter(pc.field("metric") == metric))
    extent = "the" if section.means.has_asymmetric_interval else "half of the"
    caption = f"{heading}: mean and {extent} {method}"
    yield f"tables/{name}.tex", latex_bytes(section.means, caption, notes)
    if section.comparisons:
        reference, table = section.comparisons[0]
        notes = [f"Each algorithm minus {label_of(reference)}.", *notes]
        caption = f"{heading}, differences paired by trial: mean and half of the {method}"
        yield f"tables/{name}_differences.tex", latex_bytes(table, caption, notes)
