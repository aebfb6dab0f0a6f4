"""Run a `Source` from memory.

Its modules have their own names, as pickles expect, but only while the user's code runs. So two
users' `helpers.py` never meet, and no file of theirs hides a module from the rest of the process.
"""

import linecache
import pickle
import sys
from collections.abc import Callable
from functools import update_wrapper
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from cana._model.errors import InputError, unknown_name
from cana._plugins.failures import describe
from cana._plugins.shipping.files import Watch
from cana._plugins.shipping.source import RESERVED, Module, Source
from cana._plugins.signature import unwrapped


class Namespace(MetaPathFinder, Loader):
    """The modules of one folder, run afresh, so that no state is left from an earlier trial."""

    def __init__(self) -> None:
        self._texts: dict[str, Module] = {}
        self._loaded: dict[str, ModuleType] = {}
        self._watch: Watch | None = None

    def load(self, source: Source, watch: Watch) -> Callable[..., Any]:
        """The function, which enters this namespace at each call."""
        renamed = {_own_name(name): module for name, module in source.modules.items()}
        self._texts = source.spares | self._texts | renamed
        main = _Main()
        function = self._call(watch, main, _function_of, source, main)

        def entering(*arguments: Any, **keywords: Any) -> Any:
            return self._call(watch, main, function, *arguments, **keywords)

        update_wrapper(entering, function, updated=())
        vars(entering)["splittable"] = any(
            getattr(one, "splittable", False) for one in (function, unwrapped(function))
        )
        return entering

    def _call(
        self, watch: Watch, main: ModuleType, call: Callable[..., Any], /, *given: Any, **named: Any
    ) -> Any:
        modules, names = sys.modules, self._texts.keys()
        hidden = {name: modules.pop(name) for name in (*(names & modules.keys()), "__main__")}
        modules.update(self._loaded, __main__=main)
        sys.meta_path.insert(0, self)
        self._watch = watch
        try:
            return watch.during(call, given, named)
        finally:
            sys.meta_path.remove(self)
            self._loaded = {name: modules.pop(name) for name in names & modules.keys()}
            modules.update(hidden)

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (module := self._texts.get(fullname)) is None:
            return None
        spec = ModuleSpec(fullname, self, origin=module.file)
        spec.has_location = True
        if module.is_package:  # where Python finds its compiled extensions
            spec.submodule_search_locations = [str(Path(module.file).parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        file, text, _ = self._texts[module.__name__]
        if self._watch:
            self._watch.imported(module.__name__, file, text)
        linecache.cache[file] = (len(text), None, decode_source(text).splitlines(True), file)
        exec(compile(text, file, "exec", dont_inherit=True), vars(module))


class _Main(ModuleType):
    """Stands for `__main__`, where a pickle looks for a class that a script or notebook defined."""

    def __init__(self) -> None:
        super().__init__("__main__")
        vars(self).update(vars(sys.modules["__main__"]))
        self._cana_names: Callable[[], dict[str, Any]] = dict

    def __getattribute__(self, name: str) -> Any:
        if not name.startswith("_") and name in (names := self._cana_names()):
            return names[name]
        return super().__getattribute__(name)


def _own_name(module: str) -> str:
    """The function's own file may be called `random.py`."""
    return f"_own_{module}" if module.partition(".")[0] in RESERVED else module


def _function_of(source: Source, main: _Main) -> Any:
    if source.pickled:
        try:
            function, classes = pickle.loads(source.pickled)
        except Exception as error:
            raise InputError(f"cannot load {source.function}: {describe(error)}") from error
        main._cana_names = lambda: classes
        return function
    file = source.modules[source.module].file
    name = _own_name(source.module)
    main._cana_names = lambda: vars(sys.modules[name]) if name in sys.modules else {}
    try:
        names = vars(import_module(name))
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {file}: {describe(error)}") from error
    if not callable(names.get(source.function)):
        functions = [name for name, value in names.items() if callable(value)]
        raise InputError(f"{file}: {unknown_name('function', source.function, functions)}")
    return names[source.function]
