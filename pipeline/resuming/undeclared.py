"""Files that users' functions read without declaring them, whose digests the manifest keeps."""

from collections.abc import Iterator, Mapping
from typing import Any

from cana import InputError
from cana._seam import FileUse

from ..settings.plan import Plan
from .matching import ExistingResults

Record = dict[str, dict[str, str]]  # by function, such as `algorithm.mine`: each file's digest


def recorded_files(existing: ExistingResults) -> Record:
    """The manifest's record, without the algorithms that have no results."""
    started = {f"algorithm.{curve.series.algorithm}" for curve in existing.curves}
    return {
        owner: dict(files)
        for owner, files in existing.manifest.get("undeclared", {}).items()
        if owner in started or not owner.startswith("algorithm.")
    }


def changed_files(record: Record, plan: Plan) -> dict[str, tuple[Any, Any]]:
    """The recorded files that have changed. One that only the workers have is checked later."""
    return {
        f"the content of {file}, which {kind} {name!r} reads": (digest, now)
        for (kind, name), plugin in plan.plugins().items()
        for file, digest in record.get(f"{kind}.{name}", {}).items()
        if (now := plugin.digest_of(file)) not in (None, digest)
    }


def record_file_use(record: Record, file_use: Mapping[tuple[str, str], FileUse]) -> Iterator[str]:
    """Add a trial's files to the record, and yield warnings. Raises if a file has changed."""
    for (kind, name), (read, overwritten) in file_use.items():
        for file, digest in read.items():
            if record.setdefault(f"{kind}.{name}", {}).setdefault(file, digest) != digest:
                raise InputError(
                    f"{file}, which {kind} {name!r} reads, is not what the stored trials read. No "
                    "trial that used the new content was kept. Put the old one back, or use a new "
                    "folder."
                )
        if data := [file for file in read if not file.endswith(".py")]:  # Modules are sent.
            yield (
                f"{kind} {name!r} reads {data[0]}, which it does not declare. The sweep cannot "
                "be resumed if that file changes, and neither a cluster's nodes nor the folder "
                "will get it. To declare a file, take it as a setting annotated pathlib.Path."
            )
        for key in overwritten:
            yield (
                f"{kind} {name!r} writes to its setting {key!r}. That is a copy for one trial, so "
                "the writes are lost. Annotate a place to write as str, not Path."
            )
