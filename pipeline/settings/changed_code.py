"""Warn if a folder's config.yaml is run with other code or data than made the folder's results."""

import json
import platform
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from .config import SweepConfig


def changed_code(file: Path, configs: Iterable[SweepConfig]) -> list[str]:
    changed: dict[str, None] = {}
    if file.name == "config.yaml":
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):  # no sweep's
            manifest = json.loads(file.with_name("manifest.json").read_bytes())
            changed = dict.fromkeys(what for one in configs for what in _changes(manifest, one))
    hint = " `cana reproduce` runs the folder's own copy." * file.with_name("kept").is_dir()
    return [
        f"{what} has changed since the sweep in {file.parent}, so the results may differ.{hint}"
        for what in changed
    ]


def _changes(manifest: dict[str, Any], config: SweepConfig) -> Iterator[str]:
    for (kind, name), plugin in config.plugins().items():
        if stored := manifest.get(f"own_{kind}s", {}).get(name):
            source = plugin.source  # Earlier releases stored a digest of the whole text.
            if stored["sha256"] not in (source.digest(), source.digest(verbatim=True)):
                python = tuple(manifest["machine"]["python"].split(".")[:2])
                if source.pickled and python != platform.python_version_tuple()[:2]:
                    yield f"the Python version, which decides the bytecode of {kind} {name!r},"
                else:
                    yield f"the code of {kind} {name!r}"
            for key, data in plugin.data.items():
                # Each variant may have a file of its own.
                of_series = (one["inputs"] for one in manifest["fingerprints"])
                digests = {inputs.get(f"{kind}.{name}.{key}") for inputs in of_series}
                if data.digest not in {stored["data"].get(key), *digests}:
                    yield f"the content of {kind}.{name}.{key}"
            for file, digest in manifest.get("undeclared", {}).get(f"{kind}.{name}", {}).items():
                if plugin.digest_of(file) not in (None, digest):
                    yield f"{file}, which {kind} {name!r} reads,"
