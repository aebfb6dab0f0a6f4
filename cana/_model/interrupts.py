"""Ctrl-C that lands in compiled code.

Python runs a signal's handler only when that code returns, while Numba is converting its result.
The handler's exception then comes out as the cause of a `SystemError`.
"""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def interruptible(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Let `KeyboardInterrupt`, or a handler's `SystemExit`, leave the function as what it is."""

    @wraps(function)
    def wrapped(*given: Arguments.args, **named: Arguments.kwargs) -> Returned:
        try:
            return function(*given, **named)
        except Exception as error:
            if (interrupt := _interrupt_behind(error)) is None:
                raise
        raise interrupt

    return wrapped


def _interrupt_behind(error: BaseException) -> BaseException | None:
    seen = set()  # causes can form a cycle, as after `raise error from error`
    while (cause := error.__cause__) is not None and id(cause) not in seen:
        if isinstance(error, SystemError) and not isinstance(cause, Exception):
            return cause
        seen.add(id(cause))
        error = cause
    return None
