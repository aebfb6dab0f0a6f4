"""When a function's first call loads it, runs it as plain Python, or compiles it."""

import gc
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from threading import RLock
from time import monotonic, process_time, thread_time
from typing import Any, NamedTuple

from cana._model.jit import store
from cana._model.jit.interpreter import GaveUp, callees, interpret

# A few small answers need no compiler, but a loop or a hard case does.
MOST_CALLS = 16
MOST_SECONDS = 1.0

_NOTICE = "cana: compiling for this machine, which can take a minute."
# After the first notice, only a long compilation gets another, and not just after the last.
_LARGE = 10_000  # bytes of bytecode, which take several seconds
_NOTICE_SECONDS = 10.0
_one_thread = RLock()


class Missing(NamedTuple):
    """Machine code that this process lacks. It can be pickled, for another process to compile."""

    entry: Any  # a function marked `jit`
    signature: tuple[Any, ...]
    path: Path | None  # None if there is no cache

    def size(self) -> int:
        """Its bytecode with all its callees', as a guide to how long it takes to compile."""
        functions = [self.entry.py_func]
        for function in functions:
            functions.extend(set(callees(function).values()).difference(functions))
        return sum(len(function.__code__.co_code) for function in functions)

    def is_stored(self) -> bool:
        return store.read(self.path) is not None

    def compile(self, *, wait: bool = True) -> None:
        """Load it, or compile and store it. Without `wait`, skip it if another process is at it."""
        path = self.entry.code.path(self.signature)  # this process may have other sources
        with _preparing(), store.claim(path, store.PATIENCE if wait else 0.0) as is_free:
            if is_free or wait:
                self.entry.code.load(self.signature, path)


@dataclass
class State:
    seconds_left: float = MOST_SECONDS  # for plain Python
    interpreted: Counter[Missing] = field(default_factory=Counter)  # the calls of each
    postponed: list[Missing] | None = None
    announced: float | None = None  # when the user was last told of a wait
    listener: Callable[[bool], object] = lambda _begins: None
    preparing: float = 0.0  # CPU seconds spent compiling and loading


state = State()


def on_compiling(listener: Callable[[bool], object]) -> None:
    """The listener gets True when compiling or loading begins, and False when it ends."""
    state.listener = listener


def stop_interpreting() -> None:
    """From now on run only machine code, so that times mean something."""
    state.seconds_left = 0.0


@contextmanager
def postponing() -> Iterator[list[Missing]]:
    """Compile nothing in this block: interpret it, however slowly, and list what is missing.

    The caller must tell the user about the wait.
    """
    state.postponed, state.announced = [], monotonic()
    try:
        yield state.postponed
    finally:
        state.postponed = None


def first_call(missing: Missing, arguments: tuple[Any, ...]) -> Any:
    """Answer a call for which this process has no machine code."""
    if missing.is_stored():
        with _preparing():
            missing.entry.code.load(missing.signature, missing.path)
    else:
        with suppress(GaveUp):
            return _interpret(missing, arguments)
        stop_interpreting()
        # Compile all that was interpreted so far as well, so that the user waits only once.
        earlier, state.interpreted = state.interpreted, Counter()
        pieces = list(dict.fromkeys([*earlier, missing]))
        _announce(sum(piece.size() for piece in pieces))
        for piece in pieces:
            piece.compile()
    return missing.entry(*arguments)


def _interpret(missing: Missing, arguments: tuple[Any, ...]) -> Any:
    if state.postponed is not None:
        if missing not in state.postponed:
            state.postponed.append(missing)
        return interpret(missing.entry.py_func, arguments, math.inf)
    # Only the largest function's calls count, since one answer calls the small ones often.
    largest = max(list(state.interpreted), key=Missing.size, default=missing)
    if state.seconds_left <= 0 or state.interpreted[largest] >= MOST_CALLS:
        raise GaveUp
    state.interpreted[missing] += 1
    start = thread_time()
    try:
        return interpret(missing.entry.py_func, arguments, state.seconds_left)
    finally:
        state.seconds_left -= thread_time() - start


def _announce(size: int) -> None:
    last, now = state.announced, monotonic()
    if sys.stderr and (last is None or (size >= _LARGE and now - last >= _NOTICE_SECONDS)):
        state.announced = now
        with suppress(OSError, ValueError):
            print(_NOTICE, file=sys.stderr)


@contextmanager
def _preparing() -> Iterator[None]:
    """Count the block's time, and pause the garbage collector, which slows the compiler."""
    with _one_thread:
        start, collecting = process_time(), gc.isenabled()
        gc.disable()
        state.listener(True)
        try:
            yield
        finally:
            if collecting:
                gc.collect(1)  # the block's garbage, or the next request would pay for it
                gc.enable()
            state.preparing += process_time() - start
            state.listener(False)
