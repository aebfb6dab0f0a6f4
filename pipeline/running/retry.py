"""What becomes of a trial whose worker or node died."""

from collections import Counter

from ray import exceptions

from ..storage.layout import Cell
from .ordering import LongestFirst
from .worker import Failure

CRASH, MEMORY, NODE = "its worker died", "it ran out of memory", "its node was lost"
# A lost node is rarely the trial's fault, but a trial that takes every node down must end too.
ATTEMPTS = {CRASH: 3, MEMORY: 3, NODE: 10}
# This replaces Ray's own text, which suggests a lack of memory as the first cause of any exit.
_CRASHES = (
    "The process exited, crashed or was killed, and left no traceback. With trial_timeout set, "
    "the message gives its exit code or signal."
)

_NODE_ERRORS = (
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
    exceptions.ObjectLostError,
)


class Retries:
    def __init__(self, queue: LongestFirst) -> None:
        self.alone: list[Cell] = []  # to run at the end, one at a time
        self._queue = queue
        self._losses: Counter[tuple[Cell, str]] = Counter()

    def after_loss(self, cells: list[Cell], error: Exception) -> Failure | None:
        """Handle a task that ended with this error. None if its cells will run again."""
        cell, cause = cells[0], _cause_of(error)
        if len(cells) > 1:  # to find the trial that is to blame, each must run by itself
            self._queue.put_back(cells, unbatched=cause != NODE)
            return None
        if cause is None:
            return Failure.from_error(cell, error)
        self._losses[cell, cause] += 1
        if self._losses[cell, cause] == ATTEMPTS[cause]:
            details = _CRASHES if cause == CRASH else str(error)
            return Failure(cell, f"{cause} in {ATTEMPTS[cause]} attempts", details)
        # Another trial may have used up the memory, so the last attempt runs with no other.
        if self._losses[cell, MEMORY] == ATTEMPTS[MEMORY] - 1:
            self.alone.append(cell)
        else:
            self._queue.put_back(cells, unbatched=True)
        return None


def _cause_of(error: Exception) -> str | None:
    if isinstance(error, exceptions.OutOfMemoryError):
        return MEMORY
    if isinstance(error, _NODE_ERRORS):
        return NODE
    return CRASH if isinstance(error, exceptions.WorkerCrashedError) else None
