"""HiGHS keeps one pool of threads, and fails a solve that asks for another number."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def own_highs_threads() -> Iterator[None]:
    """Reset the pool before and after our solve, so that a user's highspy may choose its size."""
    from highspy import Highs

    Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        Highs.resetGlobalScheduler(True)
