"""Where each file of a sweep lies. This is a public format: see docs/folder.md."""

import ctypes
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import pyarrow as pa

from ..base.system import replace_file

FORMAT_VERSION = 3
DEFAULT_VARIANT = "default"
GIVEN = "given"  # the folder for inputs that came as graphs
INPUT_TABLES = ("hosts", "links", "requests")
USES_LIFETIME = "§"  # follows the label of such a series, in every table and figure

_NULL = "__HIVE_DEFAULT_PARTITION__"


class Cell(NamedTuple):
    """One algorithm on one trial: the unit of work, and of storage."""

    algorithm: str
    variant: str
    rate: float | None  # a replayed workload has none
    trial: int

    def __str__(self) -> str:
        rate = "" if self.rate is None else f" at rate {self.rate:g}"
        return f"{_label(self.algorithm, self.variant)}{rate}, trial {self.trial}"


class Series(NamedTuple):
    """One curve: an algorithm under one combination of swept settings, and the rules it obeys."""

    algorithm: str
    variant: str = DEFAULT_VARIANT
    settings: Mapping[str, Any] = {}  # the swept keys that affect it
    inputs: str = DEFAULT_VARIANT  # series with the same one face the same requests
    splittable: bool = False
    ignore_delay: bool = False
    max_hops: int | None = None
    exact: bool = False
    objective: Sequence[Any] | None = None  # an exact algorithm's `Objective`, for the audit
    share_hosts: bool = False
    migration: int = 0
    price_attributes: Sequence[str | None] = (None, None)  # of hosts and links, in its objective
    same_inputs: bool = False  # all its trials replay one input, with nothing drawn
    origin: str | None = None  # a digest of all that decides its results; see `parts.py`
    inputs_origin: str | None = None  # likewise of its inputs
    uses_lifetime: bool = False  # it knows how long a request will stay when it decides

    @property
    def label(self) -> str:
        return _label(self.algorithm, self.variant)

    @property
    def marks(self) -> dict[str, str]:
        """The footnote marks that go with its name, and their meanings."""
        marks = [
            (self.ignore_delay, "†", "Ignores delay bounds."),
            (self.migration, "‡", "May move live requests."),
            (self.uses_lifetime, USES_LIFETIME, "Uses each request's lifetime."),
        ]
        return {mark: meaning for applies, mark, meaning in marks if applies}

    @property
    def beyond_hindsight(self) -> list[str]:
        """What it may do that the hindsight bound rules out, so that it may pass that bound."""
        freedoms = {
            "split paths": self.splittable,
            "migration": self.migration,
            "ignore_delay": self.ignore_delay,
        }
        return [name for name, is_used in freedoms.items() if is_used]


def _label(algorithm: str, variant: str) -> str:
    return algorithm if variant == DEFAULT_VARIANT else f"{algorithm} ({variant})"


def requests_path(cell: Cell) -> Path:
    return Path(f"requests/algorithm={_spelt(cell.algorithm)}/{_place(cell)}/{_file(cell.variant)}")


def inputs_path(series: Series, cell: Cell, table: str) -> Path:
    return Path(f"inputs/variant={_spelt(series.inputs)}/{_place(cell)}/{table}.parquet")


def _place(cell: Cell) -> str:
    return f"rate={_spelt(cell.rate)}/trial={cell.trial}"


@lru_cache(maxsize=1024)
def _file(variant: str) -> str:
    return f"{quote(variant, safe='')}.parquet"


@lru_cache(maxsize=1024, typed=True)
def _spelt(value: str | float | None) -> str:
    """As Arrow spells a Hive partition: the rate 2.0 is `2`."""
    return _NULL if value is None else quote(pa.scalar(value).cast(pa.string()).as_py(), safe="")


def write_atomically(path: Path, content: bytes, *, durable: bool = True) -> None:
    """The file appears whole or not at all. A kill may leave a draft, named `.NAME.draft`.

    Unless `durable`, a power cut before the next `flush_disk` may damage it.
    """
    folder, name = os.path.split(path)  # pathlib would cost as much as the writing
    draft = os.path.join(folder, f".{name[:200]}.draft")  # noqa: PTH118 (Arrow skips dot files)
    try:
        try:
            file = open(draft, "wb")  # noqa: PTH123, SIM115
        except FileNotFoundError:
            os.makedirs(folder, exist_ok=True)  # noqa: PTH103
            file = open(draft, "wb")  # noqa: PTH123, SIM115
        with file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        replace_file(draft, path)
    except BaseException as error:
        with suppress(OSError):
            Path(draft).unlink()
        if isinstance(error, OSError):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise


def flush_disk(folder: Path) -> None:
    """One flush for many files costs far less than one for each."""
    if sys.platform == "linux":
        descriptor = os.open(folder, os.O_RDONLY)
        ctypes.CDLL(None).syncfs(descriptor)
        os.close(descriptor)
    elif sys.platform != "win32":
        os.sync()
