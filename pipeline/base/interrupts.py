"""Keep a signal from being lost in code that turns its exception into another, or swallows it.

Compiled code does the first: a `KeyboardInterrupt` leaves it as a `SystemError`.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FrameType


@contextmanager
def keeping_interrupts() -> Iterator[Callable[[], None]]:
    """Note what the handlers of SIGINT and SIGTERM raise, and raise it in place of a later error.

    Yields a function that raises it too, to be called after code that catches errors.
    """
    raised: list[BaseException] = []

    def handle(handler: Callable[..., object], number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as interrupt:
            raised.append(interrupt)
            raise

    def raise_if_interrupted() -> None:
        if raised:
            raise raised[0] from None

    with ExitStack() as handlers:
        if threading.current_thread() is threading.main_thread():  # no other gets signals
            for number in (signal.SIGINT, signal.SIGTERM):
                if callable(handler := signal.getsignal(number)):
                    handlers.callback(signal.signal, number, handler)
                    signal.signal(number, partial(handle, handler))
        try:
            yield raise_if_interrupted
        except Exception:
            raise_if_interrupted()
            raise
