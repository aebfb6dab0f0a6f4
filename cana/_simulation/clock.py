"""CPU time, which unlike wall time does not depend on how busy the machine is."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import process_time
from typing import Any, TypeVar

from cana._model.jit.policy import state

Answer = TypeVar("Answer")

_excluded = 0.0  # CPU seconds that `cpu_seconds` leaves out

if sys.platform == "win32":  # Windows does not report the time of child processes

    def cpu_seconds() -> float:
        return process_time() - _excluded - state.preparing
else:
    from resource import RUSAGE_CHILDREN, getrusage

    def cpu_seconds() -> float:
        """The CPU time of this process and of its finished children, such as CBC.

        It leaves out compiling, and loading what is compiled.
        """
        children = getrusage(RUSAGE_CHILDREN)
        return process_time() + children.ru_utime + children.ru_stime - _excluded - state.preparing


@contextmanager
def off_the_clock() -> Iterator[None]:
    """`cpu_seconds` does not count this block."""
    start = cpu_seconds()
    try:
        yield
    finally:
        turn_back(start)


@contextmanager
def young_garbage_only() -> Iterator[None]:
    """Hide all existing objects from the garbage collector for this block.

    A full collection walks every loaded library, and some request would be timed for those 0.1 s.
    """
    # If the caller has frozen its objects, `unfreeze` would undo that. Python 3.12 itself freezes
    # a few hundred.
    if gc.get_freeze_count() > 1_000:
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def without_imports(call: Callable[..., Answer], *arguments: Any) -> Answer:
    """Time a call as if its modules were loaded: if it imports any, only a second call counts.

    The search rarely hands a request to Pyomo, which takes seconds to import. This way that request
    is not timed for the import. The call must change nothing, and draw no random numbers.
    """
    modules, start = len(sys.modules), cpu_seconds()
    answer = call(*arguments)
    if len(sys.modules) == modules:
        return answer
    turn_back(start)
    return call(*arguments)


def turn_back(reading: float) -> None:
    """Make `cpu_seconds` show this earlier reading again."""
    global _excluded
    _excluded += cpu_seconds() - reading
