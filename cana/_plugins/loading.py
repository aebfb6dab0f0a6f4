"""Run a `Source` from memory.

Its modules live in a private package, so two users' `helpers.py` never meet, and no file of
theirs hides a module from the rest of the process.
"""

import builtins
import linecache
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any, cast

from cana._model.errors import InputError, unknown_name
from cana._plugins.failures import describe
from cana._plugins.source import Source


def load_function(source: Source) -> Callable[..., Any]:
    """Runs the modules afresh, so that no state is left from an earlier trial."""
    importer = _Importer(source)
    sys.meta_path[:] = [
        importer,
        *(f for f in sys.meta_path if not (isinstance(f, _Importer) and f.root == importer.root)),
    ]
    for name in [name for name in sys.modules if name.partition(".")[0] == importer.root]:
        del sys.modules[name]
    file = source.modules[source.module].file
    try:
        names = vars(import_module(f"{importer.root}.{source.module}"))
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {file}: {describe(error)}") from error
    if not callable(names.get(source.function)):
        functions = [name for name, value in names.items() if callable(value)]
        raise InputError(f"{file}: {unknown_name('function', source.function, functions)}")
    return cast(Callable[..., Any], names[source.function])


class _Importer(MetaPathFinder, Loader):
    def __init__(self, source: Source) -> None:
        self.root = f"_cana_own_{source.digest()[:16]}"
        self._modules = {f"{self.root}.{name}": module for name, module in source.modules.items()}

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname == self.root:
            return ModuleSpec(fullname, self, is_package=True)
        if (module := self._modules.get(fullname)) is None:
            return None
        spec = ModuleSpec(fullname, self, origin=module.file)
        spec.has_location = True
        if module.is_package:  # where Python finds its compiled extensions
            spec.submodule_search_locations = [str(Path(module.file).parent)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ == self.root:
            return
        file, text, _ = self._modules[module.__name__]
        linecache.cache[file] = (len(text), None, decode_source(text).splitlines(True), file)
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        exec(compile(text, file, "exec", dont_inherit=True), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """Sends an absolute import of a sibling into the private package."""
        top = f"{self.root}.{name.partition('.')[0]}"
        if level or top not in self._modules or name.partition(".")[0] in _NEVER_SIBLINGS:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.root}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[top]


_NEVER_SIBLINGS = {"cana", *sys.stdlib_module_names}
