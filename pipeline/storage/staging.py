"""Replace many files of a folder as one step, by a redo log.

The new files are first written below `.staged/files`, which changes nothing. Writing the new
manifest beside them commits the change. They are then moved into place, the manifest last. If that
is cut short, the next command that takes the folder's lock finishes it.
"""

import errno
import shutil
from pathlib import Path

from ..base.system import replace_file
from .layout import flush_disk, write_atomically

STAGED = Path(".staged")
FILES = STAGED / "files"  # laid out as the sweep's folder is

_MANIFEST = STAGED / "committed"  # under its own name, it would pass for a sweep's


def commit(folder: Path, manifest: bytes) -> None:
    flush_disk(folder)
    write_atomically(folder / _MANIFEST, manifest)
    try:
        finish_commit(folder)
    except KeyboardInterrupt:  # little is left to do
        finish_commit(folder)
        raise


def is_half_committed(folder: Path) -> bool:
    return (folder / _MANIFEST).exists()


def finish_commit(folder: Path) -> None:
    """The caller holds the lock."""
    if not is_half_committed(folder):
        return
    # The partitions go first, so that the tables and the manifest change at almost the same time.
    for pattern in ("requests/**/[!.]*.parquet", "[!.]*.*"):
        for file in list((folder / FILES).glob(pattern)):
            _move(file, folder / file.relative_to(folder / FILES))
    _move(folder / _MANIFEST, folder / "manifest.json")
    discard_staged(folder)


def discard_staged(folder: Path) -> None:
    shutil.rmtree(folder / STAGED, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    try:
        replace_file(source, target)
    except OSError as error:
        if error.errno != errno.EXDEV:  # requests/ may be a link to another disk
            raise
        write_atomically(target, source.read_bytes())
