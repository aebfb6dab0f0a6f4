"""Check the code and data that a folder keeps, and rebuild the sweep's plan from them."""

import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from cana import InputError
from cana._seam import TARGET, Data, KeptReader, Kind, Module, Source, module_digest, read_data

from ..settings.own import KINDS
from ..settings.plan import Plan, load_plan
from ..storage.layout import write_atomically
from ..storage.parts import DAMAGE
from ..storage.stored import StoredSweep
from .kept import INDEX, KEPT, PICKLE, data_path, digest_of, read_index

Owner = tuple[Kind, str]  # a function's kind and name


def own_functions(manifest: Mapping[str, Any]) -> dict[Owner, Any]:
    """The manifest's entry for each of the users' functions."""
    return {(k, name): one for k in KINDS for name, one in manifest.get(f"own_{k}s", {}).items()}


def kept_faults(folder: Path, manifest: Mapping[str, Any]) -> list[str]:
    """The kept files that are not as the sweep wrote them. This runs and unpickles nothing."""
    try:
        return list(dict.fromkeys(_faults(folder, manifest)))
    except InputError as error:
        return [str(error)]
    except DAMAGE as error:
        return [f"{INDEX}: it is damaged ({type(error).__name__}: {error})."]


def _faults(folder: Path, manifest: Mapping[str, Any]) -> Iterator[str]:
    index = read_index(folder)
    data: set[tuple[str, ...]] = set()
    for (kind, name), recorded in own_functions(manifest).items():
        if entry := index.get(owner := f"{kind}.{name}"):
            code = KEPT / "code" / entry["code"]
            wrong = [
                _changed(folder, code / file)
                for file, digest in entry["files"].items()
                if not (folder / code / file).is_file()
                or digest_of((folder / code / file).read_bytes()) != digest
            ]
            yield from wrong
            if not wrong and _source(folder, entry, Path()).digest() != recorded["sha256"]:
                yield f"{code}: it is not the code of {kind} {name!r} that the manifest records."
            for fingerprint in manifest["fingerprints"]:
                data.update(map(tuple, _data_of(owner, entry, fingerprint).values()))
    for digest, file in sorted(data):
        path = data_path(digest, file)
        if not (folder / path).exists() or read_data(folder / path).digest != digest:
            yield _changed(folder, path)


def _changed(folder: Path, file: Path) -> str:
    return f"{file}: it {'was edited or damaged' if (folder / file).exists() else 'is missing'}."


def _data_of(owner: str, entry: Any, fingerprint: Mapping[str, Any]) -> dict[str, Sequence[str]]:
    """The digest and name of each of a function's data files in one series, by setting."""
    settings, prefix = fingerprint["settings"], f"{owner}."
    if prefix + TARGET not in settings:  # such as a metric that was measured later
        return dict(entry["data"])
    return {
        key.removeprefix(prefix): (digest, settings[key])
        for key, digest in fingerprint["inputs"].items()
        if key.rpartition(".")[0] == owner and key != prefix + TARGET
    }


def _source(folder: Path, entry: Mapping[str, Any], home: Path) -> Source:
    """Its modules will take `home` to be their folder."""
    code = folder / KEPT / "code" / entry["code"]
    modules, others = (
        {
            name: Module(str(home / file), (code / file).read_bytes(), file.endswith("__init__.py"))
            for name, file in entry[group].items()
        }
        for group in ("modules", "other_modules")
    )
    source = Source(entry["module"], entry["function"], modules, home, others, set())
    if pickled := entry.get("pickled"):
        return replace(
            source, pickled=(code / PICKLE).read_bytes(), pickled_digest=pickled["digest"]
        )
    return source


def restored_plan(sweep: StoredSweep, overrides: Sequence[str], scratch: Path) -> Plan:
    """The plan of the folder's series. This runs the kept code, so check `kept_faults` first.

    Algorithms and metrics whose code is not kept are left out.
    The code is copied to the same place under `scratch`, since it may write beside its own file.
    """
    index, manifest = read_index(sweep.path), sweep.manifest
    found = {(kind, name): index.get(f"{kind}.{name}") for kind, name in own_functions(manifest)}
    entries = {owner: entry for owner, entry in found.items() if entry}
    # config.yaml may have been edited since. And the author's cluster is not ours to join.
    settings = manifest.get("config", sweep.config) | {"workers": None, "trial_timeout": None}
    settings["ray"] = {"enabled": settings.get("ray", {}).get("enabled", False)}
    for kind, name in found.keys() - entries.keys():
        settings[f"{kind}s"] = [other for other in settings[f"{kind}s"] if other != name]
    (file := scratch / "config.yaml").write_bytes(
        yaml.safe_dump(settings, sort_keys=False).encode()
    )
    reader = KeptReader(_sources(sweep.path, entries, scratch))
    plan = load_plan(overrides, file=file, reader=reader)

    @cache
    def read(digest: str, name: str) -> Data:
        return read_data(sweep.path / data_path(digest, name))

    configs = {}
    for place, series in enumerate(sweep.series):
        if series.algorithm not in plan.config.algorithms:
            continue
        if (config := plan.configs.get(series[:2])) is None:
            raise InputError(f"the settings in {sweep.path} do not give {series.label}.")
        for (kind, name), plugin in config.plugins().items():
            named = _data_of(f"{kind}.{name}", entries[kind, name], manifest["fingerprints"][place])
            data = {key: read(*one) for key, one in named.items()}
            section: Any = {kind: getattr(config, kind) | {name: replace(plugin, data=data)}}
            config = replace(config, **section)
        configs[series[:2]] = config
    return replace(plan, series=sweep.series, configs=configs)


def _sources(folder: Path, entries: Mapping[Owner, Any], scratch: Path) -> dict[Owner, Source]:
    """Functions that had modules in common share them again, and with them any global state."""
    homes: dict[Path, dict[str, str]] = {}  # the digests of the modules in each
    sources = {}
    for (kind, name), entry in entries.items():
        made_with = entry.get("pickled", {}).get("python", platform.python_version())
        if made_with.split(".")[:2] != list(platform.python_version_tuple()[:2]):
            raise InputError(
                f"{kind} {name!r} came from a notebook or script, and is kept as bytecode of "
                f"Python {made_with}, which Python {platform.python_version()} cannot run."
            )
        own_home = scratch / KEPT / "code" / entry["code"]
        modules = _source(folder, entry, own_home).modules
        digests = {key: module_digest(module.text) for key, module in modules.items()}
        home = next((path for path, held in homes.items() if _agree(held, digests)), own_home)
        homes.setdefault(home, {}).update(digests)
        sources[kind, name] = source = _source(folder, entry, home)
        for module in (source.modules | source.other_modules).values():
            write_atomically(Path(module.file), module.text, durable=False)
    return sources


def _agree(first: Mapping[str, str], second: Mapping[str, str]) -> bool:
    common = first.keys() & second.keys()
    return bool(common) and all(first[name] == second[name] for name in common)
