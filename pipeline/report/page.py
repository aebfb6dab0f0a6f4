"""Render report.html: a single self-contained file that makes no network requests."""

from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from cana._seam import COUNTS

from ..storage.columns import MOST_KEYS_SHOWN
from ..storage.stored import StoredSweep, has_share_intervals
from . import metadata
from .curves import footnotes, label_of, rate_text
from .measures import LEADING
from .reasons import Reasons
from .sections import MAX_REFERENCES, Section, references_of
from .swept_keys import KeyFigure
from .text_tables import TextTable

MAX_MISSING_SHOWN = 50
# The page has banners for these.
_BANNER_NOTES = ("ignore_delay is on", "migration is on", "use_lifetime is on")
_PROVENANCE = (
    "started",
    "ended",
    "format_version",
    "share_interval",
    "code",
    "own_algorithms",
    "own_metrics",
    "own_generators",
    "undeclared",
    "machine",
    "libraries",
)


def render_page(template: str, /, **values: Any) -> bytes:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "base64": lambda content: b64encode(content).decode(),
        "label": label_of,
        "rate": rate_text,
        "grouped": "{:,}".format,
    }
    page = environment.get_template(template).render(values)
    return page.encode(errors="replace")  # a folder's name need not be valid Unicode


def page_bytes(
    sweep: StoredSweep,
    sections: Sequence[Section],
    trade_off: dict[str, bytes],
    outcomes: TextTable,
    reasons: Reasons,
    by_key: Sequence[KeyFigure] = (),
) -> bytes:
    manifest = sweep.manifest
    exact = [row for row in metadata.outcomes_of(sweep) if row["exact"]]
    explained = {*sweep.uninformative, *(section.measure.metric for section in sections)}
    undefined = [
        one.title[0].lower() + one.title[1:]
        for name, one in metadata.all_measures(sweep).items()
        if name not in explained
    ]
    replayed = {point[:2] for point in sweep.replays}
    provenance = {key: manifest[key] for key in _PROVENANCE if key in manifest}
    return render_page(
        "page.html.j2",
        name=sweep.path.resolve().name,
        series=sweep.series,
        rates=metadata.rates_of(sweep),
        rate_label=metadata.rate_label(sweep),
        each=manifest["trials"]["each"],
        has_share_intervals=has_share_intervals(manifest),
        most_keys_shown=MOST_KEYS_SHOWN,
        replayed=[one for one in sweep.series if one[:2] in replayed],
        finished=len(sweep.trials),
        missing=metadata.missing_trials(sweep),
        max_missing_shown=MAX_MISSING_SHOWN,
        notes=[note for note in manifest.get("notes", ()) if not note.startswith(_BANNER_NOTES)],
        warnings=manifest.get("warnings", ()),
        footnotes=footnotes(sweep.series, sweep.manifest),
        exact={count: sum(row[count] for row in exact) for count in COUNTS},
        outcomes=outcomes,
        sections=sections,
        trade_off=trade_off,
        by_key=by_key,
        leading=sum(section.measure.metric in LEADING for section in sections[:2]) or 1,
        reasons=reasons,
        review=reasons.review,
        undefined=undefined,
        references=references_of(sweep.series),
        max_references=MAX_REFERENCES,
        workloads=len({one.inputs for one in sweep.series}),
        settings=metadata.settings_of(sweep),
        provenance={
            key: text for key, text in metadata.flattened(provenance) if ".files." not in key
        },
    )
