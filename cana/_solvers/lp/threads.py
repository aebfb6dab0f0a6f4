"""Pyomo and HiGHS keep state for the whole process, so only one thread may use them at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock

# Hold it from the import of Pyomo until the model's solution has been read.
SOLVER_LOCK = RLock()


@contextmanager
def own_highs_threads() -> Iterator[None]:
    """HiGHS keeps one pool of threads, and fails a solve that asks for another number.

    We reset the pool before and after our solve, so that a user's highspy may choose its size.
    """
    with SOLVER_LOCK:
        from highspy import Highs

        Highs.resetGlobalScheduler(True)
        try:
            yield
        finally:
            Highs.resetGlobalScheduler(True)
