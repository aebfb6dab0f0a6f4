"""Whether a command may add to a folder. Results of different experiments never share one."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cana import InputError
from cana._seam import IN_MEMORY, TARGET, relative_path

from ..base.system import shell_command
from ..settings.axes import affects, format_value, inputs_name, key_path, variant_name
from ..settings.nested import flatten
from ..settings.own import INHERITED
from ..settings.paths import exists
from ..storage.layout import Cell, Series, requests_path
from ..storage.parts import DAMAGE
from ..storage.stored import cells_of, series_of
from ..storage.tables import axes_of
from .fingerprint import Fingerprint, by_cause

DIFFERENCES_SHOWN = 12
CODE_FILES_SHOWN = 5

_ABSENT = object()


class Curve(NamedTuple):
    """A series, which is one curve in a figure, with the fingerprint of its results."""

    series: Series
    fingerprint: Fingerprint

    @property
    def key(self) -> tuple[str, str]:
        return self.series.algorithm, self.series.variant


class ExistingResults(NamedTuple):
    """The series that have results in a folder, with their cells and the code that ran them."""

    curves: Sequence[Curve] = ()
    cells: Sequence[Cell] = ()
    code: Mapping[str, str] = {}
    manifest: Mapping[str, Any] = {}


def existing_results(path: Path, manifest: dict[str, Any] | None) -> ExistingResults:
    """A series with no result is left out, so that an algorithm that always failed may change."""
    if manifest is None:
        return ExistingResults()
    cells = cells_of(manifest)
    started: set[tuple[str, str]] = set()
    for cell in cells:
        if cell[:2] not in started and (path / requests_path(cell)).exists():
            started.add(cell[:2])
    if not started:
        return ExistingResults()
    try:
        fingerprints = [
            Fingerprint(*(dict(entry[field]) for field in Fingerprint._fields))
            for entry in manifest["fingerprints"]
        ]
        curves = [Curve(*pair) for pair in zip(series_of(manifest), fingerprints, strict=True)]
        code = dict(manifest["code"]["files"])
    except DAMAGE as error:
        raise InputError(
            f"{path / 'manifest.json'} does not say what produced its results, so none can be "
            "added to them. Give --out a new folder."
        ) from error
    curves = [curve for curve in curves if curve.key in started]
    return ExistingResults(curves, [cell for cell in cells if cell[:2] in started], code, manifest)


def match(
    path: Path,
    existing: ExistingResults,
    asked: Sequence[Curve],
    code: Mapping[str, str],
    changed_files: Mapping[str, tuple[Any, Any]],
) -> list[Curve]:
    """The asked curves, renamed to their stored equivalents. Raises if the experiments differ."""
    asked = [_on_stored_axes(curve, existing.curves) for curve in asked]
    axes = _Axes(*(axes_of([curve.series for curve in side]) for side in (existing.curves, asked)))
    found = {
        f"the code in {file}": (digest, code.get(file, _ABSENT))
        for file, digest in existing.code.items()
        if code.get(file) != digest
    }
    if len(found) > CODE_FILES_SHOWN:
        first = next(iter(found))
        found = {f"{first} and {len(found) - 1} more of cana's files": found[first]}
    found |= changed_files
    matched = []
    for curve in asked:
        # A new curve is compared with all stored ones, and may differ in the swept keys.
        same = _equivalent(curve, existing.curves, axes)
        matched.append(same or curve)
        for stored in [same] if same else existing.curves:
            for name, values in _differences(stored, curve, axes, strict=stored is same):
                found.setdefault(name, values)
    if found:
        raise InputError(_refusal(path, by_cause(found), axes, existing.manifest))
    return matched


class _Axes(NamedTuple):
    """The keys that the folder sweeps, and those that the command sweeps."""

    stored: Collection[str]
    asked: Collection[str]


def _on_stored_axes(curve: Curve, stored: Sequence[Curve]) -> Curve:
    """If the folder sweeps `seed`, a plain `seed=2` means the variant with that value."""
    name, values = curve.series.algorithm, curve.fingerprint.settings
    axes = axes_of([other.series for other in stored])
    if siblings := [other.series for other in stored if other.series.algorithm == name]:
        axes = axes_of(siblings)
    else:  # A new algorithm is not on the axis of an inherited key that it sets itself.
        own = [
            key for key in INHERITED if values.get(f"algorithm.{name}.{key}", False) != values[key]
        ]
        axes = [key for key in axes if key not in own]
    points = {k: values[k] for k in axes if k in values and affects(key_path(k, [name]), name)}
    settings = {**points, **curve.series.settings}
    series = curve.series._replace(
        settings=settings, variant=variant_name(settings, name), inputs=inputs_name(settings)
    )
    return curve._replace(series=series)


def _equivalent(curve: Curve, stored: Sequence[Curve], axes: _Axes) -> Curve | None:
    """The stored curve with the same name, or else one with the same settings.

    The second case arises for a swept `scenario`, whose name is not among the settings.
    """
    siblings = [other for other in stored if other.series.algorithm == curve.series.algorithm]
    if namesake := next((other for other in siblings if other.key == curve.key), None):
        return namesake
    for other in siblings:
        fewer_keys = curve.series.settings.keys() <= other.series.settings.keys()
        if fewer_keys and not any(_differences(other, curve, axes, strict=True)):
            return other
    return None


def _differences(
    stored: Curve, asked: Curve, axes: _Axes, *, strict: bool
) -> Iterator[tuple[str, tuple[Any, Any]]]:
    """Each difference, with its old and new value. Unless `strict`, shared axes may differ."""
    old, new = stored.fingerprint, asked.fingerprint
    was_swept, is_swept = stored.series.settings.keys(), asked.series.settings.keys()
    name = asked.series.algorithm
    same_algorithm = stored.series.algorithm == name
    # These keys are swept for other algorithms, and do not affect one of these two.
    irrelevant = (set(axes.stored) - was_swept) | (set(axes.asked) - is_swept)
    may_differ = () if strict else was_swept & is_swept

    def comparable(key: str) -> bool:
        return same_algorithm or not key.startswith("algorithm.")

    changed = dict(_changed(old.settings, new.settings))
    for key, values in changed.items():
        explained = key in irrelevant or any(_determines(axis, key) for axis in may_differ)
        if comparable(key) and not explained:
            yield key, values
    for key, values in _changed(old.inputs, new.inputs):
        # A substrate that no setting names came with the workload's data set.
        setting = key if "." in key or new.settings.get(key) else "workload"
        # A file with another name is expected to have other content.
        if comparable(key) and not {key, setting} & {*changed, *may_differ}:
            if key.endswith(TARGET):
                kind, owner, *_ = key.split(".")
                yield f"the source of {kind} {owner!r}", values
            else:
                yield f"the content of {key} {new.settings.get(setting)}", values
    if same_algorithm and f"algorithm.{name}.{TARGET}" not in changed:
        for module, values in _changed(old.source, new.source):
            yield f"the source of {name!r}, in module {module}", values


def _changed(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key in {**old, **new}:
        before, after = old.get(key, _ABSENT), new.get(key, _ABSENT)
        if before != after and _shown(before) != _shown(after):  # NaN is not equal to NaN.
            yield key, (before, after)


def _determines(axis: str, key: str) -> bool:
    """An axis determines its key, the keys below it, and each algorithm's inherited copy."""
    inherited = key.startswith("algorithm.") and key.endswith(f".{axis}")
    return key == axis or key.startswith(f"{axis}.") or inherited


def _shown(value: object) -> str:
    return "absent" if value is _ABSENT else json.dumps(value, ensure_ascii=False)


def _refusal(
    path: Path, found: Mapping[str, tuple[Any, Any]], axes: _Axes, manifest: Mapping[str, Any]
) -> str:
    lines = [
        f"  {name}: was {_shown(old)}, now {_shown(new)}" for name, (old, new) in found.items()
    ]
    if len(lines) > DIFFERENCES_SHOWN:
        lines[DIFFERENCES_SHOWN:] = [f"  and {len(lines) - DIFFERENCES_SHOWN} more"]
    lines += _about_metrics(path, found, manifest)
    if "scenario" in axes.stored and "scenario" not in axes.asked:
        lines.append("To add a scenario, sweep it with -m beside a stored one.")
    if added := [key for key in axes.asked if key in found and key not in axes.stored]:
        lines.append(f"The stored trials did not sweep {added[0]}, and cannot gain an axis.")
    return "\n".join(
        [
            f"{path} holds the results of a different experiment:",
            *lines,
            "Nothing was changed. Undo the difference, or give --out a new folder.",
        ]
    )


def _about_metrics(
    path: Path, found: Mapping[str, tuple[Any, Any]], manifest: Mapping[str, Any]
) -> Iterator[str]:
    """What to do if the command's metrics are not the folder's."""
    names = dict.fromkeys(key.split(".")[1] for key in found if key.startswith("metric."))
    lacking = [name for name in names if _ABSENT in found.get(f"metric.{name}.{TARGET}", ())[1:]]
    if names:
        yield "All trials of a folder have the same metrics of your own."
    words = []
    for name in lacking:
        settings = dict(flatten(manifest["config"]["metric"][name]))
        for key in settings.keys() & manifest["own_metrics"][name].get("data", ()):
            settings[key] = _from_here(path, settings[key])
        file, colon, function = settings.pop(TARGET).rpartition(":")
        if file == IN_MEMORY:
            yield f"Give run_sweep the function {name} among its `metrics`."
            continue
        target = f"{_from_here(path, file)}{colon}{function}"
        words += ["--metric", f"{name}={target}"]
        words += [f"metric.{name}.{key}={format_value(value)}" for key, value in settings.items()]
    if words:
        yield f"Add to the command: {shell_command(words)}"
    if len(names) > len(lacking):
        command = shell_command(["cana", "measure", str(path)])
        yield f"To add or change one in the stored trials, first run: {command} --metric ..."


def _from_here(folder: Path, name: str) -> str:
    """A stored config gives the paths of files from its own folder."""
    return (
        relative_path((folder / name).resolve(), Path()) if name and exists(folder / name) else name
    )
