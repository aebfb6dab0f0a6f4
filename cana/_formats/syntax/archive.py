"""Read compressed files and archives in memory. No member is ever written to disk."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cana._formats.syntax import limits
from cana._model.errors import InputError

SUFFIX = re.compile(r"\.(gz|gzip|bz2|xz)$", re.IGNORECASE)

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
# Damaged archives raise any of these.
_ERRORS = (OSError, EOFError, ValueError, OverflowError, RuntimeError, MemoryError, IndexError)
_LIBRARY_ERRORS = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


class UnpackBudget:
    """Counts the bytes and files unpacked from one input, nested archives included."""

    def __init__(self, file: Path) -> None:
        self._file, self._bytes, self._files = str(file), 0, 0

    def charge(self, size: int, files: int = 0) -> None:
        self._bytes, self._files = self._bytes + size, self._files + files
        limits.check_count(self._bytes, limits.MAX_BYTES, "bytes when unpacked", self._file)
        limits.check_count(self._files, limits.MAX_MEMBERS, "files", self._file)


def decompressed(data: bytes, path: Path, budget: UnpackBudget) -> bytes:
    """Undo all layers of compression. A first pass checks the size without keeping the data."""
    for depth in range(limits.MAX_LAYERS + 1):
        opener = next((one for magic, one in _OPENERS.items() if data.startswith(magic)), None)
        if opener is None:
            break
        limits.check_count(depth + 1, limits.MAX_LAYERS, "levels of compression", str(path))
        with _unpacking(path), opener(io.BytesIO(data)) as stream:
            while block := stream.read(2**20):
                budget.charge(len(block))
            stream.seek(0)
            data = stream.read()
    return data


def members(data: bytes, path: Path, budget: UnpackBudget) -> dict[str, bytes] | None:
    """Each file's bytes by its name, or None if this is no zip or tar archive."""
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        found = _zip_members(data, path, budget)
    elif data[257:262] == b"ustar" and b"\0" in data[:257]:
        found = _tar_members(data, path, budget)
    else:
        return None
    files: dict[str, bytes] = {}
    with _unpacking(path):
        for name, content in found:
            if name in files:
                raise InputError(f"{path}: it holds {name!r} twice.")
            files[name] = content
    return files


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_ERRORS, *_LIBRARY_ERRORS) as error:
        raise InputError(f"{path}: the archive is damaged: {error}.") from None


def _zip_members(data: bytes, path: Path, budget: UnpackBudget) -> Iterator[tuple[str, bytes]]:
    budget.charge(0, data.count(b"PK\x01\x02"))  # count members before zipfile lists them
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        listed = [member for member in archive.infolist() if not member.is_dir()]
        budget.charge(sum(member.file_size for member in listed))
        for member in listed:
            if member.flag_bits & 1:
                raise InputError(f"{path}: it needs a password. Unpack it first.")
            # With other methods, zipfile may decompress more than the declared size.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{path}: it is not packed with Deflate. Unpack it first.")
            with archive.open(member) as stream:
                yield member.filename, stream.read(member.file_size + 1)


def _tar_members(data: bytes, path: Path, budget: UnpackBudget) -> Iterator[tuple[str, bytes]]:
    # tarfile is slow, so the files' headers are counted first. Each starts a block.
    blocks = range(0, len(data), tarfile.BLOCKSIZE)
    files = sum(data.startswith(b"ustar", at + 257) and data[at + 156] in b"05" for at in blocks)
    limits.check_count(files, limits.MAX_MEMBERS, "files", str(path))
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        for member in archive:
            budget.charge(0, 1)
            if member.isdir():
                continue
            # A sparse file may stand for any number of bytes.
            plain = member.isreg() and not member.issparse() and member.size >= 0
            if not (plain and (stream := archive.extractfile(member))):
                cause = f"{member.name!r} is a link or special file, not a plain one"
                raise InputError(f"{path}: {cause}.")
            yield member.name, stream.read()
