"""Run compiled functions as the plain Python that they are, while that is quicker than compiling.

The answer must be the same to the last bit. So compiled code keeps to arithmetic, `sqrt` and the
scalar functions of `math`, and avoids NumPy's sums and powers, which round in their own way.
"""

import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import cache, partial
from time import thread_time
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

_deadline: ContextVar[float] = ContextVar("deadline")
# Python has a `hypot` of its own. NumPy's, like Numba's, is the C library's.
_MATH = SimpleNamespace(**vars(math) | {"hypot": np.hypot})


class GaveUp(Exception):
    """Plain Python gave no answer. The arguments are as they were, for compiled code to use."""


def callees(function: FunctionType) -> dict[str, FunctionType]:
    """The originals of the `jit` and `kernel` functions that it calls, by name."""
    used = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    return {name: vars(one)["py_func"] for name, one in used.items() if hasattr(one, "py_func")}


def interpret(function: FunctionType, arguments: tuple[Any, ...], seconds: float) -> Any:
    restorers = list(_restorers(arguments))
    _deadline.set(thread_time() + seconds)
    try:
        with np.errstate(all="ignore"):
            return _with_python_numbers(_plain(function)(*arguments))
    except IndexError:
        raise  # compiled code checks no bounds, and would use memory that is not the array's
    except Exception as error:  # Python also raises where compiled code goes on, as for 1.0 / 0.0
        for restore in restorers:
            restore()
        raise GaveUp from error


def _restorers(value: Any) -> Iterator[Callable[[], None]]:
    if isinstance(value, np.ndarray):
        if value.flags.writeable:
            yield partial(np.copyto, value, value.copy())
    elif isinstance(value, np.random.Generator):
        yield partial(setattr, value.bit_generator, "state", value.bit_generator.state)
    elif isinstance(value, tuple):
        for part in value:
            yield from _restorers(part)
    elif not isinstance(value, int | float | np.number | np.bool_ | None):
        raise GaveUp  # it may have a state that we cannot put back


def _with_python_numbers(value: Any) -> Any:
    """Compiled code returns Python's numbers, not NumPy's."""
    if isinstance(value, tuple | list):
        return getattr(value, "_make", type(value))(map(_with_python_numbers, value))
    return value.item() if isinstance(value, np.generic) else value


@cache
def _plain(function: FunctionType) -> FunctionType:
    """The same code, among globals in which every callee is plain Python too."""
    scope = function.__globals__ | {"range": _range}
    scope |= {name: _plain(callee) for name, callee in callees(function).items()}
    if scope.get("math") is math:
        scope["math"] = _MATH
    return FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)


def _range(*bounds: int) -> range:
    """`range` with a check of the deadline, since all long work starts loops often."""
    if thread_time() > _deadline.get():
        raise TimeoutError
    return range(*bounds)
