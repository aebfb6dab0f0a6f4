"""One function's machine code, in memory and on disk. Only this file uses Numba's private parts.

- The option `_nrt` turns reference counting off.
- A dispatcher asks its `_cache` before it compiles. Numba's own cache would run a stale callee from
  another file, is not safe for several writers, and fails where no folder is writable.
- `_reduce`, `dumps` and `_rebuild` turn compiled code into bytes and back, for the processor that
  `magic_tuple` names.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from cana._model.jit import sources, store

Signature = tuple[Any, ...]  # the Numba types of a call's arguments

# Both set `_nrt`, or a callee would inherit its caller's setting.
JIT_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
KERNEL_OPTIONS = JIT_OPTIONS | {"_nrt": False}

_VERSIONS = (sys.version_info[:3], numba.__version__, llvmlite.__version__, np.__version__)
_SETTINGS = ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")


class NotLoaded(Exception):
    """A dispatcher was called with argument types for which it has no machine code yet."""

    def __init__(self, signature: Signature) -> None:
        self.signature = signature


class MachineCode:
    """A dispatcher that raises `NotLoaded` where it would compile unasked, and its disk cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._digest = sources.digest_at_import(function.__module__)
        self._paths: dict[Signature, Path | None] = {}  # of what `load` is working on
        self.dispatcher = numba.njit(**JIT_OPTIONS)(function)
        self.dispatcher._cache = self

    def path(self, signature: Signature) -> Path | None:
        """A file named after all that decides its content, or None if it cannot be stored."""
        module, folder = self._function.__module__, store.folder_for(self._digest)
        if folder is None or not sources.is_unchanged(module):
            return None
        processor = self.dispatcher.targetctx.codegen().magic_tuple()
        settings = [getattr(numba.config, name) for name in _SETTINGS]
        key = hashlib.sha256(repr((module, signature, processor, _VERSIONS, settings)).encode())
        return folder / f"{self._function.__name__}-{key.hexdigest()[:24]}.code"

    def load(self, signature: Signature, path: Path | None) -> None:
        """Read the code from the file, or else compile it and write the file."""
        self._paths[signature] = path
        try:
            self.dispatcher.compile(signature)
        finally:
            del self._paths[signature]

    def load_overload(self, signature: Signature, context: Any) -> Any:
        """Numba calls this for new argument types, and compiles if it returns None."""
        if signature not in self._paths:
            raise NotLoaded(signature)
        if (content := store.read(self._paths[signature])) is None:
            return None
        context.refresh()
        result = CompileResult._rebuild(context, *pickle.loads(content))
        # Two classes of named tuple can have one name, and so one file.
        return result if result.signature.args == signature else None

    def save_overload(self, signature: Signature, result: Any) -> None:
        """Numba calls this after compiling. Dynamic globals are addresses in this process."""
        if (path := self._paths[signature]) and not result.library.has_dynamic_globals:
            store.write(path, dumps(result._reduce()))
