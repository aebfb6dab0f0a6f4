"""Numba decorators with a quick first answer, and a disk cache that any processes can share.

Each returns a wrapper for Python to call, whose `py_func` is the original function. Compiled
callers get the original, through Numba's `overload`. Unlike `njit`, that compiles no further
version for each constant argument.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

from cana._model.jit.machine_code import JIT_OPTIONS, KERNEL_OPTIONS, MachineCode, NotLoaded
from cana._model.jit.policy import Missing, first_call

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """Compile a function that Python calls, or that allocates arrays.

    Python must pass its arguments by position.
    """
    code = MachineCode(function)

    def entry(*arguments: Any) -> Any:
        try:
            return code.dispatcher(*arguments)
        except NotLoaded as error:
            signature = error.signature
        return first_call(Missing(entry, signature, code.path(signature)), arguments)

    cast(Any, entry).code = code
    return _register(entry, function, JIT_OPTIONS)


def kernel(function: Function) -> Function:
    """Compile an inner function that neither allocates nor returns arrays.

    It skips reference counting, which otherwise costs more than the work of a small function that
    takes a tuple of arrays. Only compiled code can call it.
    """
    return _register(_refusing(function), function, KERNEL_OPTIONS)


def inlined(function: Function) -> Function:
    """A `kernel` that is copied into each caller.

    A call passes every array of a tuple on its own, which can cost more than a short function does.
    """
    return _register(_refusing(function), function, KERNEL_OPTIONS | {"forceinline": True})


def _refusing(function: Callable[..., Any]) -> Callable[..., Any]:
    def refuse(*_: Any) -> Any:
        raise TypeError(f"only compiled code can call the kernel {function.__name__}")

    return refuse


def _register(wrapper: Any, function: Function, options: dict[str, Any]) -> Function:
    if cast(Any, numba.config).DISABLE_JIT:
        return function
    wraps(function)(wrapper)
    wrapper.py_func = function
    overload(wrapper, jit_options=options, strict=False)(lambda *_, **__: function)
    return cast(Function, wrapper)
