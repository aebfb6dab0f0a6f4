"""One stored trial's inputs, as files for others."""

from collections.abc import Mapping
from pathlib import Path

from cana import InputError
from cana._seam import Trial, exported_files

from .layout import Cell, Series, inputs_path, write_atomically
from .parts import DAMAGE, unreadable
from .replay import stored_trial
from .stored import read_manifest, series_of


def export_trial(
    folder: Path, target: Path, rate: float | None, number: int, variant: str | None
) -> tuple[Trial, int]:
    """Returns the trial, and the seed under which a randomised algorithm repeats itself."""
    manifest = read_manifest(folder)
    series = _series(folder, series_of(manifest), variant)
    rate = _rate(folder, manifest["rates"], rate)
    if not 0 <= number < (trials := manifest["trials"]["each"]):
        raise InputError(f"{folder} has no trial {number}. Its trials are 0 to {trials - 1}.")
    trial = _stored(folder, series, Cell(series.algorithm, series.variant, rate, number))
    if not len(trial.workload):
        raise InputError(f"no request arrived in trial {number}, so there is nothing to export.")
    files = {target / name: data for name, data in exported_files(trial, rate, number).items()}
    _write(target, files)
    return trial, series.settings.get("seed", manifest.get("config", {}).get("seed", 0))


def _series(folder: Path, series: list[Series], variant: str | None) -> Series:
    by_inputs = {one.inputs: one for one in series}
    if variant is None and len(by_inputs) == 1:
        return series[0]
    if variant not in by_inputs:
        names = ", ".join(map(repr, by_inputs))
        raise InputError(f"give --variant one of the variants of the inputs in {folder}: {names}.")
    return by_inputs[variant]


def _rate(folder: Path, rates: list[float | None], rate: float | None) -> float | None:
    if rate is None and len(rates) == 1:
        return None if rates[0] is None else float(rates[0])
    if rates == [None]:
        raise InputError(f"{folder} replays a workload, which has no rate. Leave out --rate.")
    if rate not in rates:
        listed = ", ".join(f"{one:.15g}" for one in rates)
        raise InputError(f"give --rate one of the rates in {folder}: {listed}.")
    return rate


def _stored(folder: Path, series: Series, cell: Cell) -> Trial:
    try:
        return stored_trial(folder, series, cell)
    except DAMAGE as error:
        cause = unreadable((folder / inputs_path(series, cell, "hosts")).parent, error)
        raise InputError(f"{cause} Run the sweep again with --out {folder}.") from error


def _write(target: Path, files: Mapping[Path, bytes]) -> None:
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file, but an export is a folder. Give a new one.")
    for file, content in files.items():
        if file.exists() and not (file.is_file() and file.read_bytes() == content):
            raise InputError(f"{file} exists and differs. Nothing was written; give a new folder.")
    for file, content in files.items():
        write_atomically(file, content)
