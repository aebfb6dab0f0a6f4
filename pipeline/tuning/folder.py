"""A search's folder: `search.json` says what is searched, and `trials.jsonl` has each result."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

from cana import InputError

from ..resuming.fingerprint import by_cause
from ..resuming.folder import new_folder
from ..resuming.matching import DIFFERENCES_SHOWN
from ..resuming.undeclared import changed_files, record_file_use
from ..running.worker import Result
from ..settings.plan import Plan
from ..storage.layout import Cell, write_atomically
from ..storage.stored import LOCK, lock_folder

RECORD, JOURNAL = "search.json", "trials.jsonl"
_AS_GOOD_AS_EMPTY = {LOCK, f".{RECORD}.draft", "lost+found"}


class Outcome(NamedTuple):
    """Of one candidate on one trial. With neither member, the metric is undefined there."""

    value: float | None
    error: str | None = None


class SearchFolder:
    def __init__(self, path: Path, identity: dict[str, Any], plan: Plan) -> None:
        """`identity` is all that decides the results. Raises if the stored ones had another."""
        self.path = path
        self.outcomes: dict[tuple[int, Cell], Outcome] = {}  # by seed and cell
        self._record: dict[str, Any] = {"id": uuid4().hex, "identity": identity, "undeclared": {}}
        journal = path / JOURNAL
        content = journal.read_bytes() if journal.exists() else b""
        for line in content.splitlines():
            with suppress(ValueError, LookupError, TypeError):  # A damaged line's trial runs again.
                row = json.loads(line)
                cell = Cell(*(row[key] for key in Cell._fields))
                self.outcomes[row["seed"], cell] = Outcome(row["value"], row["error"])
        if any(one.value is not None for one in self.outcomes.values()):
            self._resume(plan)
            if not content.endswith(b"\n"):  # A kill may cut a line short.
                write_atomically(journal, content + b"\n")
        else:  # Nothing has worked so far, so anything may change.
            self.outcomes.clear()
            journal.unlink(missing_ok=True)
            self._write_record()

    @property
    def id(self) -> str:
        return str(self._record["id"])

    def check_files(self, result: Result) -> list[str]:
        """Record the undeclared files that a trial read. Returns the warnings about them."""
        before = json.dumps(self._record["undeclared"])
        warnings = list(record_file_use(self._record["undeclared"], result.file_use))
        if json.dumps(self._record["undeclared"]) != before:
            self._write_record()
        return warnings

    def add(self, seed: int, cell: Cell, outcome: Outcome) -> None:
        with (self.path / JOURNAL).open("a", encoding="utf-8", newline="") as file:
            file.write(json.dumps({"seed": seed, **cell._asdict(), **outcome._asdict()}) + "\n")
        self.outcomes[seed, cell] = outcome

    def _write_record(self) -> None:
        write_atomically(self.path / RECORD, f"{json.dumps(self._record, indent=2)}\n".encode())

    def _resume(self, plan: Plan) -> None:
        try:
            stored = json.loads((self.path / RECORD).read_bytes())
            stored = {key: stored[key] for key in self._record}
            old, new = dict(stored["identity"]), self._record["identity"]
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"{self.path / RECORD} is damaged. Give --out a new folder."
            ) from error
        pairs = by_cause({key: (old.get(key), new.get(key)) for key in old | new})
        lines = [
            f"  {key}: was {json.dumps(before)}, now {json.dumps(now)}"
            for key, (before, now) in (pairs | changed_files(stored["undeclared"], plan)).items()
            if json.dumps(before) != json.dumps(now)
        ]
        if lines:
            differences = "\n".join(lines[:DIFFERENCES_SHOWN])
            raise InputError(
                f"{self.path} holds a different search:\n{differences}\n"
                "Nothing was changed. Undo the difference, or give --out a new folder."
            )
        self._record = stored


@contextmanager
def claim(out: Path | None) -> Iterator[Path]:
    """Lock a folder that is new, empty or a search's."""
    try:
        path = out or new_folder()
        path.mkdir(parents=True, exist_ok=True)
        names = {entry.name for entry in path.iterdir()}
    except OSError as error:
        raise InputError(f"cannot use {error.filename} for output: {error.strerror}.") from error
    if RECORD not in names and names - _AS_GOOD_AS_EMPTY:
        raise InputError(f"{path} is not empty, and has no {RECORD}. Give --out a new folder.")
    with lock_folder(path):
        yield path
