"""Turn a function from a notebook or script, with all that it refers to, into a `Source`.

cloudpickle serialises it. But a pickle's bytes differ from one session to the next, so the digest
that resuming compares is a structural hash of the same objects.
"""

import copyreg
import dis
import hashlib
import io
import marshal
import sys
import typing
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import pairwise
from pathlib import PurePath
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle
import networkx as nx
import numpy as np

from cana._model.errors import InputError
from cana._plugins.shipping.source import RESERVED, Source, source_in_memory
from cana._plugins.tracebacks import is_cana, is_installed

_ATOMS = (type(None), bool, int, float, complex, str, range, type(...), PurePath)
# Python adds these to classes. They say nothing new about the user's code.
_SET_BY_COMPILER = ("__firstlineno__", "__static_attributes__")  # since 3.13
_GENERATED = {
    *("__dict__", "__weakref__", "__slotnames__", "_abc_impl", *_SET_BY_COMPILER),
    *("__annotate_func__", "__annotations_cache__"),  # since 3.14
}
# Where Python lacks these, nothing is an instance of the empty tuple.
_ALIAS: Any = getattr(typing, "TypeAliasType", ())
# Since 3.14, it holds all of the notebook's variables. Only its text is wanted.
_FORWARD_REFERENCE: Any = typing.ForwardRef if sys.version_info >= (3, 14) else ()


def pickled_source(name: str, function: Callable[..., Any], data: Iterable[bytes]) -> Source:
    """`data` are its data files. If a pickle there names a notebook's class, that is sent too."""
    contents = [content for content in data if b"__main__" in content]
    classes = {
        key: value
        for key, value in vars(sys.modules["__main__"]).items()
        if isinstance(value, type) and any(key.encode() in content for content in contents)
    }
    hasher = _Hasher()
    try:
        digest = hasher.digest((function, classes)).hex()
        pickled = _pickle_by_value((function, classes), hasher.modules.values())
    except Exception as error:  # An object's own `__reduce__` may raise anything.
        raise InputError(
            f"it cannot be sent to the workers: {error}{_unpicklable_variable(function)}. Make "
            "that object inside the function, or put the function in a file and give "
            "'file.py:function'."
        ) from error
    imports = sorted(hasher.imports)
    return source_in_memory(name, imports, hasher.libraries, hasher.strings, pickled, digest)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops the file's name, which errors need.
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, _FORWARD_REFERENCE):
            return type(value), (value.__forward_arg__,)
        # A function under `functools.cache` pickles as its name, which a worker cannot look up.
        # So does an alias from a `type` statement.
        if hasattr(type(value), "cache_clear") or isinstance(value, _ALIAS):
            by_value = ("__main__", *cloudpickle.list_registry_pickle_by_value())
            if value.__module__ in by_value and isinstance(value, _ALIAS):
                return _alias, (value.__name__, value.__value__, value.__type_params__)
            if value.__module__ in by_value:
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _alias(name: str, value: object, parameters: tuple[Any, ...]) -> Any:
    return _ALIAS(name, value, type_params=parameters)


def _pickle_by_value(payload: object, modules: Iterable[ModuleType]) -> bytes:
    """Pickle the content of these modules, not their names: a worker may not have their files."""
    known = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in modules if module.__name__ not in known]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(file := io.BytesIO()).dump(payload)
        return file.getvalue()
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _unpicklable_variable(function: Callable[..., Any]) -> str:
    for name, value in _variables(function).items() if isinstance(function, FunctionType) else ():
        try:
            cloudpickle.dumps(value)
        except Exception:
            return f", which it reaches through {name!r}"
    return ""


class _Hasher:
    """Hashes an object and all that it refers to.

    It ignores addresses, file names, line numbers, the order of sets and cached values. A library's
    functions and classes count only by their names.
    """

    def __init__(self) -> None:
        self.modules: dict[str, ModuleType] = {}  # the user's modules that the objects come from
        self.imports: set[str] = set()  # the modules that a worker may have to import
        self.libraries: set[str] = set()  # the installed modules that the objects come from
        self.strings: set[str] = set()
        # By id. Each object is kept alive, so that its id is not reused.
        self._seen: dict[int, tuple[object, bytes]] = {}

    def digest(self, value: Any) -> bytes:
        if isinstance(value, _ATOMS):
            if isinstance(value, str | PurePath):
                self.strings.add(str(value))
            return hashlib.sha256(ascii(value).encode()).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, b"itself"  # A cycle of references ends here.
            whole = hashlib.sha256(type(value).__name__.encode())
            for part in self._parts(value):
                whole.update(part if isinstance(part, bytes) else self.digest(part))
            self._seen[id(value)] = value, whole.digest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[object]:
        if type(value) in (bytes, bytearray):
            return [bytes(value)]
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (set, frozenset):
            return sorted(map(self.digest, value))
        if type(value) in (dict, MappingProxyType):
            return [part for item in value.items() for part in item]
        if isinstance(value, CodeType | FunctionType | type | ModuleType):
            return self._code_parts(value)
        if isinstance(value, _FORWARD_REFERENCE):
            return [value.__forward_arg__]
        if isinstance(value, _ALIAS) and self._is_users(value.__module__):
            return [value.__name__, value.__value__]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property | cached_property):
            return [getattr(value, key, None) for key in ("fget", "fset", "func")]
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return [value.py_func]  # Numba's wrapper pickles with a random id.
        if hasattr(type(value), "detach") and hasattr(type(value), "cpu"):
            return [value.detach().cpu().double().numpy()]  # A tensor pickles with its address.
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, value.tobytes()]
        if isinstance(value, nx.Graph):
            return [value.graph, list(value.nodes(data=True)), list(value.edges(data=True))]
        return self._reduced(value)

    def _code_parts(self, value: Any) -> Iterator[object]:
        if isinstance(value, CodeType):
            steps = list(dis.get_instructions(value))
            self.imports.update(step.argval for step in steps if step.opname == "IMPORT_NAME")
            if sys.version_info >= (3, 13) and "__firstlineno__" in value.co_names:
                # The body of a class, inside a function. It loads its line number as a constant.
                pairs = pairwise(steps)
                yield [(a.opname, a.argval) for a, b in pairs if b.argval not in _SET_BY_COMPILER]
            else:
                yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
            yield value.co_exceptiontable
        elif isinstance(value, ModuleType):
            yield value.__name__
            if self._is_users(value.__name__):
                yield {key: item for key, item in vars(value).items() if not key.startswith("__")}
        elif not self._is_users(value.__module__) and "<" not in value.__qualname__:
            yield from (value.__module__, value.__qualname__)
        elif isinstance(value, type):
            yield from (value.__qualname__, value.__bases__)
            yield {key: item for key, item in vars(value).items() if key not in _GENERATED}
            if sys.version_info >= (3, 14):  # Annotations are evaluated on demand, and may fail.
                with suppress(NameError, AttributeError):
                    yield value.__annotations__
        else:
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
            yield from (_variables(value), vars(value))

    def _is_users(self, name: str | None) -> bool:
        """Whether the module is the user's. If it has a file, it is added to `modules`."""
        module = sys.modules.get(name or "")
        if module is None or name == "__main__":
            return True
        file = getattr(module, "__file__", None) or ""
        if is_installed(file):
            self.libraries.add(module.__name__)
        if not file.endswith(".py") or module.__name__.partition(".")[0] in RESERVED:
            return False
        if is_installed(file) or is_cana(file):
            return False
        self.modules[module.__name__] = module
        return True

    def _reduced(self, value: Any) -> list[object]:
        """The parts from which `pickle` would rebuild the object."""
        reducer = copyreg.dispatch_table.get(type(value))
        try:
            parts: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        except TypeError:  # cloudpickle may still handle it, and raises if it cannot.
            return [type(value).__qualname__]
        if isinstance(parts, str):  # It is pickled by name, so its module must be sent too.
            self.imports.add(getattr(value, "__module__", None) or "builtins")
            return [parts, getattr(value, "__wrapped__", None)]
        make, arguments, state, items = parts[0], parts[1], next(iter(parts[2:]), None), parts[3:5]
        if isinstance(state, dict):
            cached = [
                k for k in state if isinstance(getattr(type(value), str(k), 0), cached_property)
            ]
            state = {key: item for key, item in state.items() if key not in cached}
        return [make, arguments, state, *(list(more) for more in items if more is not None)]


def _variables(function: FunctionType) -> dict[str, Any]:
    """The global and closure variables that the function uses."""
    codes, found = [function.__code__], {}
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                found[step.argval] = function.__globals__[step.argval]
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            found[name] = cell.cell_contents
    return found
