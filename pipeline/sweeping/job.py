"""One command's work on a folder: the trials that are left to run, the manifest and the tables."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from ..resuming.code import PLUGIN_CODE, SHARED_CODE, code_digests
from ..resuming.fingerprint import fingerprint_of
from ..resuming.folder import Shown, SweepFolder, check_names
from ..resuming.kept import keep_code, keep_data
from ..resuming.manifest import (
    changed_surroundings,
    closing_manifest,
    opening_manifest,
    with_progress,
)
from ..resuming.matching import Curve, existing_results, match
from ..resuming.undeclared import changed_files, record_file_use, recorded_files
from ..running.worker import Failure, Result
from ..settings.axes import format_value
from ..settings.paths import relative_to
from ..settings.plan import Plan, grid_of
from ..settings.study import Study
from ..storage.layout import GIVEN, Cell, write_atomically
from ..storage.statistics import Point
from ..storage.stored import StoredSweep, cells_of, read_manifest, series_of, tables_of
from ..tracking.tracker import Snapshot


@dataclass
class Job:
    study: Study
    folder: SweepFolder
    manifest: dict[str, Any]
    notes: list[str]
    grid: list[Cell]  # all that the folder plans, including those of earlier commands
    requested: list[Cell]  # by this command
    to_run: list[Cell]  # those of them that the folder lacks
    failures: list[Failure] = field(default_factory=list)

    def store(self, result: Result) -> list[str]:
        """Store a result, and return the new warnings.

        Undeclared files that the trial read go into the manifest first, so that resuming always
        knows what the stored results depend on.
        """
        warnings = []
        if result.file_use:
            record, earlier = deepcopy(self.manifest["undeclared"]), self.manifest["warnings"]
            warnings = [
                text for text in record_file_use(record, result.file_use) if text not in earlier
            ]
            if warnings or record != self.manifest["undeclared"]:
                self.manifest |= {"undeclared": record, "warnings": earlier + warnings}
                keep_code(self.folder.path, self.study.plan.plugins(), record)
                self.folder.write_manifest(with_progress(self.manifest, self.folder.rows, []))
        self.folder.write_result(result)
        return warnings

    def snapshot(self) -> Snapshot:
        """Another thread may call this while trials are stored."""
        rows, failures = self.folder.rows.copy(), self.failures.copy()
        ended = rows.keys() | {failure.cell for failure in failures}
        running = {Point(*cell[:3]) for cell in self.to_run if cell not in ended}
        manifest = with_progress(self.manifest, rows, failures)
        return Snapshot(list(rows.values()), manifest["failures"], running)

    def close(self) -> StoredSweep:
        """The manifest goes last: only once the tables are in place may it say `complete`."""
        rows = self.folder.rows
        finished = [rows[cell] for cell in self.grid if cell in rows]
        tables = tables_of(self.manifest, finished)
        self.folder.write_tables(*tables)
        manifest = closing_manifest(with_progress(self.manifest, rows, self.failures))
        self.folder.write_manifest(manifest)
        path, series = self.folder.path, series_of(manifest)
        return StoredSweep(path, manifest["config"], read_manifest(path), series, *tables)


def prepare(
    study: Study, path: Path, stored: dict[str, Any] | None, kept: Sequence[str], shown: Shown
) -> Job:
    """Check the plan against the locked folder, and only then record it there.

    `kept` names the settings whose files are temporary, so that the folder needs a copy.
    """
    plan = study.plan
    existing = existing_results(path, stored)
    code = code_digests(SHARED_CODE)
    plugin_code = code_digests(PLUGIN_CODE) if plan.plugins() or existing.code else {}
    changed = changed_files(recorded_files(existing), plan)
    curves = match(path, existing, _curves_of(study, code), code | plugin_code, changed)
    if plan.plugins():
        code |= plugin_code
    # The folder may hold a series under another variant name, which the plan then takes over.
    keys = {
        new.key: (old.algorithm, old.variant) for new, old in zip(curves, plan.series, strict=True)
    }
    renamed = replace(
        plan,
        series=[curve.series for curve in curves],
        configs={new: plan.configs[old] for new, old in keys.items()},
    )
    notes = _notes(study)
    manifest = opening_manifest(plan, curves, existing, code, notes, study.warnings)
    check_names(path, series_of(manifest))
    folder = SweepFolder(path, series_of(manifest))
    folder.survey(existing.cells, shown)
    requested = grid_of(renamed)
    if to_run := folder.to_run(requested):
        notes += changed_surroundings(existing)
        manifest["notes"] = list(dict.fromkeys([*manifest["notes"], *notes]))
    config = _whole_config(renamed, manifest, existing.manifest.get("config", {}))
    declared = [
        f"{k}.{name}.{key}" for (k, name), one in plan.plugins().items() for key in one.data
    ]
    copies = {key: f"{GIVEN}/{Path(config[key]).name}" for key in kept}
    manifest["config"] = relative_to(path, config, declared) | copies
    folder.write_manifest(with_progress(manifest, folder.rows, []))
    keep_code(path, plan.plugins(), manifest["undeclared"])
    keep_data(path, (one for each in plan.configs.values() for one in each.plugins().values()))
    for key, name in copies.items():
        write_atomically(path / name, Path(config[key]).read_bytes())
    folder.write_config(yaml.safe_dump(manifest["config"], sort_keys=False, allow_unicode=True))
    study = study._replace(plan=renamed, given={new: study.given[old] for new, old in keys.items()})
    return Job(study, folder, manifest, notes, cells_of(manifest), requested, to_run)


def _curves_of(study: Study, code: Mapping[str, str]) -> list[Curve]:
    curves, digests = [], dict[int, str]()
    for series in study.plan.series:
        config, given = study.plan.configs[series[:2]], study.given[series[:2]]
        fingerprint, same = (
            fingerprint_of(config, given, digests),
            given.same_in_every_trial(config.scenario),
        )
        origin, of_inputs = fingerprint.digest(code), fingerprint.of_inputs().digest(code)
        known = series._replace(same_inputs=same, origin=origin, inputs_origin=of_inputs)
        curves.append(Curve(known, fingerprint))
    return curves


def _notes(study: Study) -> list[str]:
    notes = list(study.notes)
    if ignoring := [series.label for series in study.plan.series if series.ignore_delay]:
        notes.append(
            f"ignore_delay is on for {', '.join(ignoring)}: paths may break their delay bounds, "
            "and delay_violations counts the virtual links that do."
        )
    elif study.plan.config.ignore_delay:
        notes.append("ignore_delay=true has no effect: every algorithm here obeys delay bounds.")
    if knowing := [series.label for series in study.plan.series if series.uses_lifetime]:
        notes.append(f"use_lifetime is on for {', '.join(knowing)}: long stays may be refused.")
    if any(series.migration for series in study.plan.series):
        notes.append("migration is on: live requests may move, and n_migrated counts the moves.")
        if own := [name for kind, name in study.plan.plugins() if kind == "algorithm"]:
            notes.append(
                f"Under migration, {', '.join(own)} must keep no state between requests: it is "
                "also called on states that never come about."
            )
    return notes


def _whole_config(plan: Plan, manifest: dict[str, Any], old: dict[str, Any]) -> dict[str, Any]:
    """The command's settings, widened to the folder's grid."""
    series = series_of(manifest)
    values: dict[str, dict[str, Any]] = {}
    for one in series:
        for key, value in one.settings.items():
            values.setdefault(key, {}).setdefault(format_value(value), value)
    data = replace(plan, values={key: list(v.values()) for key, v in values.items()}).as_data()
    names = list(dict.fromkeys(one.algorithm for one in series))
    settings = old.get("algorithm", {}) | data["algorithm"]
    return data | {
        "algorithms": names,
        "rates": [rate for rate in manifest["rates"] if rate is not None],
        "trials": manifest["trials"]["each"],
        "scenario": _in_common(data["scenario"], old.get("scenario", data["scenario"])),
        "algorithm": {name: settings[name] for name in names if name in settings},
    }


def _in_common(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _in_common(value, second[key]) if isinstance(value, dict) else value
        for key, value in first.items()
        if key in second and (isinstance(value, dict) or value == second[key])
    }
