"""Import a user's modules from the text in a `Source`, without reading the disk.

The modules keep their own names, which pickles need. But they are in `sys.modules` only while the
user's code runs, so two folders may each have a `helpers.py`, and a user's `networkx.py` does not
shadow the library for cana.
"""

import linecache
import pickle
import sys
from collections.abc import Callable, Iterator
from functools import update_wrapper
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import decode_source
from pathlib import Path
from types import GeneratorType, ModuleType
from typing import Any

from cana._model.errors import InputError, unknown_name
from cana._plugins.shipping.file_access import FileTracker
from cana._plugins.shipping.source import RESERVED, Module, Source
from cana._plugins.signature import MARKS, is_marked
from cana._plugins.tracebacks import describe


class MemoryImporter(MetaPathFinder, Loader):
    """Imports the modules of one folder. Each trial has a new one, so no state carries over."""

    def __init__(self) -> None:
        self._available: dict[str, Module] = {}
        self._loaded: dict[str, ModuleType] = {}
        self._running: tuple[Source, FileTracker]

    def load(self, source: Source, tracker: FileTracker) -> Callable[..., Any]:
        """The source's function, wrapped so that its modules are importable during each call."""
        renamed = {_safe_name(name): module for name, module in source.modules.items()}
        self._available = source.other_modules | self._available | renamed
        main = _MainModule()

        def call(function: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
            modules, names = sys.modules, self._available.keys()
            hidden = {name: modules.pop(name) for name in (*(names & modules.keys()), "__main__")}
            modules.update(self._loaded, __main__=main)
            sys.meta_path.insert(0, self)
            self._running = source, tracker
            try:
                return tracker.call(function, arguments, keywords)
            finally:
                sys.meta_path.remove(self)
                self._loaded = {name: modules.pop(name) for name in names & modules.keys()}
                modules.update(hidden)

        function = call(_unpickle if source.pickled else _import, (source, main), {})

        def wrapper(*arguments: Any, **keywords: Any) -> Any:
            result = call(function, arguments, keywords)
            return resumed(result) if isinstance(result, GeneratorType) else result

        def resumed(items: Iterator[Any]) -> Iterator[Any]:
            """A function that yields runs only as its items are taken, so each step is a call."""
            end = object()
            while (item := call(next, (items, end), {})) is not end:
                yield item

        update_wrapper(wrapper, function, updated=())
        vars(wrapper).update({mark: is_marked(function, mark) for mark in MARKS})
        return wrapper

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (module := self._available.get(fullname)) is None:
            return None
        spec = ModuleSpec(fullname, self, origin=module.file)
        spec.has_location = True
        if module.is_package:  # Python looks there for the package's compiled extensions.
            spec.submodule_search_locations = [str(Path(module.file).parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        file, text, _ = self._available[module.__name__]
        source, tracker = self._running
        if module.__name__ not in map(_safe_name, source.modules):  # Its digest covers those.
            tracker.record_import(file, text)
        # Tracebacks can then quote the file on a machine that does not have it.
        linecache.cache[file] = (len(text), None, decode_source(text).splitlines(True), file)
        exec(compile(text, file, "exec", dont_inherit=True), vars(module))


class _MainModule(ModuleType):
    """Replaces `__main__`, where `pickle` looks for the classes of a script or notebook."""

    def __init__(self) -> None:
        super().__init__("__main__")
        vars(self).update(vars(sys.modules["__main__"]))
        self._users_names: Callable[[], dict[str, Any]] = dict

    def __getattribute__(self, name: str) -> Any:
        if not name.startswith("_") and name in (names := self._users_names()):
            return names[name]
        return super().__getattribute__(name)


def _safe_name(module: str) -> str:
    """A user's file may be called `random.py`, and must not replace the standard module."""
    return f"_own_{module}" if module.partition(".")[0] in RESERVED else module


def _unpickle(source: Source, main: _MainModule) -> Any:
    try:
        function, classes = pickle.loads(source.pickled)
    except Exception as error:
        raise InputError(f"cannot load {source.function}: {describe(error)}") from error
    main._users_names = lambda: classes
    return function


def _import(source: Source, main: _MainModule) -> Any:
    file, name = source.modules[source.module].file, _safe_name(source.module)
    # This is set before the import, because the module may load a pickle as it runs.
    main._users_names = lambda: vars(sys.modules[name]) if name in sys.modules else {}
    try:
        names = vars(import_module(name))
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {file}: {describe(error)}") from error
    if not callable(names.get(source.function)):
        functions = [name for name, value in names.items() if callable(value)]
        raise InputError(f"{file}: {unknown_name('function', source.function, functions)}")
    return names[source.function]
