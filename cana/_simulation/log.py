"""The log of a trial: every decision and every change of the substrate, in order.

It is all that a simulation produces. The history, the metrics and the stored tables come from it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from struct import Struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cana._model.embedding import Embedding, Embeddings, Outcome, Status
from cana._model.network import Ints, Mask
from cana._simulation.ledger import Lease


class Cause(StrEnum):
    """Why an entry was written. Sweeps store these words, so they never change."""

    ACCEPTED = "accepted"
    DEFERRED = "deferred"  # refused for now; `accepted` or `refused` follows when its wait ends
    REFUSED = "refused"
    LEFT = "left"
    LIFTED = "lifted"  # released for the moment; `moved` or `resized` follows at once
    MOVED = "moved"
    RESIZED = "resized"
    RESIZE_REFUSED = "resize refused"
    FAILED = "failed"  # released because it used what went down; `recovered` or `dropped` follows
    RECOVERED = "recovered"
    DROPPED = "dropped"
    DOWN = "down"  # a host or a link has failed
    UP = "up"  # and has been repaired


PLACEMENTS = (Cause.ACCEPTED, Cause.MOVED, Cause.RESIZED, Cause.RECOVERED)  # it takes resources
RELEASES = (Cause.LEFT, Cause.LIFTED, Cause.FAILED)  # a request gives them up
CHANGES = (*PLACEMENTS, *RELEASES)  # these entries are what users see as the history

CAUSES, STATUSES = tuple(Cause), tuple(Status)  # an entry holds a place in these
_CAUSE_CODE = {cause: code for code, cause in enumerate(CAUSES)}
_STATUS_CODE = {status: code for code, status in enumerate(STATUSES)}

# The columns, with their types as both `struct` and NumPy spell them.
_COLUMNS = {
    "time": "d",
    "row": "i",  # the request's; for `down` and `up`, the number of a host or link in the ledger
    "cause": "B",
    # The algorithm's answer, where the entry is a decision.
    "status": "B",
    "objective": "d",
    "bound": "d",
    "fallback": "?",
    "seconds": "d",
    # The embedding, where the entry is a placement.
    "late": "i",  # how many delay bounds it breaks
    "scale": "d",  # its demands, as a multiple of the request's first ones
    "link_load": "d",
    "delay": "d",
    "n_hosts": "i",
    "n_paths": "i",
}
_DTYPE = np.dtype(list(_COLUMNS.items()))
_pack = Struct("=" + "".join(_COLUMNS.values())).pack
_NO_ANSWER = (0, math.nan, math.nan, False, 0.0)
_NO_EMBEDDING = (0, 0.0, 0.0, 0.0, 0, 0)


class Entry(NamedTuple):
    step: int  # its place in the log
    time: float
    row: int
    cause: Cause


@dataclass(frozen=True, eq=False)
class Log:
    """`log["time"]` is a column, and iterating gives each `Entry`."""

    columns: NDArray[np.void]
    embeddings: Embeddings  # one for each entry; empty unless the entry is a placement
    reasons: list[str | None]  # the algorithm's own words for a refusal

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.columns[column]

    def __iter__(self) -> Iterator[Entry]:
        return self.entries(np.arange(len(self.columns)))

    def entries(self, steps: Ints) -> Iterator[Entry]:
        times, rows, codes = (self[name][steps].tolist() for name in ("time", "row", "cause"))
        return map(Entry, steps.tolist(), times, rows, (CAUSES[code] for code in codes))

    def has_cause(self, *causes: Cause) -> Mask:
        return np.isin(self["cause"], [_CAUSE_CODE[cause] for cause in causes])

    def steps_of(self, *causes: Cause) -> Ints:
        return np.flatnonzero(self.has_cause(*causes))

    def outcome(self, step: int) -> Outcome:
        """The answer of an entry that is a decision."""
        entry = self.columns[step]
        embedding = self.embeddings.at(step) if CAUSES[entry["cause"]] in PLACEMENTS else None
        objective, bound = (
            None if math.isnan(entry[name]) else float(entry[name])
            for name in ("objective", "bound")
        )
        status, fallback = STATUSES[entry["status"]], bool(entry["fallback"])
        return Outcome(status, embedding, objective, bound, self.reasons[step], fallback)


class LogWriter:
    """Appends to byte buffers, which take a fraction of the memory of Python objects.

    They also copy each embedding, so an algorithm may reuse its arrays.
    """

    def __init__(self) -> None:
        self.n_changes = 0
        self._columns = bytearray()
        self._embeddings = [bytearray() for _ in Embedding._fields]
        self._reasons: list[str | None] = []

    def event(self, time: float, row: int, cause: Cause) -> None:
        """An entry in which no algorithm had a say."""
        self._columns += _pack(time, row, _CAUSE_CODE[cause], *_NO_ANSWER, *_NO_EMBEDDING)
        self._reasons.append(None)
        self.n_changes += cause in RELEASES

    def decision(
        self,
        time: float,
        row: int,
        cause: Cause,
        outcome: Outcome,
        seconds: float,
        lease: Lease | None = None,
        late: int = 0,
        scale: float = 1.0,
    ) -> None:
        """`lease` is what the outcome's embedding holds, if it has one."""
        status, embedding, objective, bound, reason, fallback = outcome
        placed = _NO_EMBEDDING
        if embedding and lease:
            sizes = len(embedding.hosts), len(embedding.path_link)
            placed = late, scale, lease.link_load, lease.delay, *sizes
            for buffer, part in zip(self._embeddings, embedding, strict=True):
                buffer += part.tobytes()
            self.n_changes += 1
        objective = math.nan if objective is None else objective
        bound = math.nan if bound is None else bound
        answer = _STATUS_CODE[status], objective, bound, fallback, seconds
        self._columns += _pack(time, row, _CAUSE_CODE[cause], *answer, *placed)
        self._reasons.append(reason)

    def finish(self) -> Log:
        """The log shares the buffers, so nothing can be written after this."""
        columns = np.frombuffer(self._columns, _DTYPE)
        hosts, path_link, path_flow, path_start, path_nodes = self._embeddings
        # Each embedding's offsets restart at 0. No path is empty, so the rises are the lengths.
        rises = np.diff(np.frombuffer(path_start, np.int64))
        embeddings = Embeddings(
            host_start=_offsets(columns["n_hosts"]),
            hosts=np.frombuffer(hosts, np.int64),
            first_path=_offsets(columns["n_paths"]),
            path_link=np.frombuffer(path_link, np.int64),
            path_flow=np.frombuffer(path_flow, np.float64),
            path_start=_offsets(rises[rises > 0]),
            path_nodes=np.frombuffer(path_nodes, np.int64),
        )
        return Log(columns, embeddings, self._reasons)


def _offsets(lengths: NDArray[Any]) -> Ints:
    return np.concatenate(([0], lengths.cumsum(dtype=np.int64)))
