"""How a trial that ran again differs from the stored one, and which versions may be the cause."""

import json
import math
import platform
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa

import cana

from .code import PLUGIN_CODE, SHARED_CODE, code_digests
from .kept import Index
from .manifest import library_version

_LONGEST_VALUE = 80  # characters


def same(stored: Any, again: Any) -> bool:
    """Numbers may differ by rounding. A field that an earlier format lacks does not count."""
    if isinstance(stored, dict) and isinstance(again, dict):
        return all(same(value, again.get(key)) for key, value in stored.items())
    if isinstance(stored, list) and isinstance(again, list):
        return len(stored) == len(again) and all(map(same, stored, again))
    if isinstance(stored, float) and isinstance(again, float):
        both_nan = math.isnan(stored) and math.isnan(again)
        return both_nan or math.isclose(stored, again, abs_tol=1e-12)
    return bool(stored == again)


def first_difference(noun: str, stored: pa.Table, again: pa.Table) -> str | None:
    """The first row that differs. `noun` says what a row is."""
    if len(stored) != len(again):
        return f"there were {len(stored):,} {noun}s, now {len(again):,}"
    causes = ("status", "hosts", "paths")  # A request's other columns follow from these.
    names = sorted(stored.column_names, key=lambda name: name not in causes)
    # One changed decision renumbers the steps in the histories of earlier requests too.
    for group in ([name for name in names if name != "history"], {"history"} & {*names}):
        found = []
        for name in group:
            column = again[name] if name in again.column_names else pa.nulls(len(again))
            if column.type != stored[name].type or not stored[name].equals(column):
                pairs = enumerate(zip(stored[name].to_pylist(), column.to_pylist(), strict=True))
                found += [next(((i, name, *p) for i, p in pairs if not same(*p)), None)]
        if first := min(filter(None, found), key=lambda one: one[0], default=None):
            return f"first at {noun} {first[0]}: {was_and_now(*first[1:])}"
    return None


def was_and_now(name: str, stored: Any, again: Any) -> str:
    old, new = (json.dumps(value, ensure_ascii=False, default=str) for value in (stored, again))
    if max(len(old), len(new)) > _LONGEST_VALUE:
        return f"other {name}"
    return f"{name} was {old}, now {new}"


def changed_versions(manifest: Mapping[str, Any], index: Index) -> Iterator[str]:
    """Of cana, Python, the processor, and the libraries of cana and of the users' code."""
    code, machine = manifest["code"], manifest["machine"]
    stored: list[tuple[str, str | None, str | None]] = [
        ("cana", code["version"], cana.__version__),
        ("Python", machine["python"], platform.python_version()),
        ("the processor", machine["processor"], platform.machine()),
    ]
    libraries: Iterable[Any] = (manifest, *index.values())
    for name, version in dict.fromkeys(p for one in libraries for p in one["libraries"].items()):
        stored.append((name, version, library_version(name)))
    for name, old, new in stored:
        if old != new:
            yield f"{name} was {old or 'not installed'}, now {new or 'not installed'}"
    now = code_digests(SHARED_CODE) | code_digests(PLUGIN_CODE)
    if files := [file for file, digest in code["files"].items() if now.get(file) != digest]:
        more = f" and {len(files) - 1} more of its files" * (len(files) > 1)
        yield f"cana's code differs in {files[0]}{more}"
