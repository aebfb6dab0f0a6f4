"""A user's code as data: the text of its modules, or a pickle if it has no file."""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from cana._model.errors import InputError
from cana._plugins.shipping.syntax import module_digest
from cana._plugins.tracebacks import describe, is_cana, is_installed

IN_MEMORY = "<python>"  # replaces the file in the target of a function from a notebook or script
RESERVED = {"cana", "__main__", *sys.stdlib_module_names}  # a user's file never shadows these

_MAX_OTHER_MODULES, _MAX_OTHER_BYTES = 200, 4 * 2**20
# Libraries open these formats in compiled code, where `file_access` cannot see it. So we assume
# that such a file is read if its name appears in the user's code or settings.
_NATIVE_SUFFIXES = (
    *(".onnx", ".safetensors", ".h5", ".hdf5", ".keras", ".tflite", ".pb", ".pt", ".ubj", ".cbm"),
    *(".parquet", ".feather", ".arrow", ".sqlite", ".db", ".nc"),
)


class Module(NamedTuple):
    file: str  # for tracebacks; a worker need not have it
    text: bytes
    is_package: bool


@dataclass(frozen=True)
class Source:
    """Enough to load the function on a machine that has none of the files."""

    module: str
    function: str
    modules: dict[str, Module]  # its own module, and those that `import` statements reach from it
    folder: Path
    other_modules: dict[str, Module]  # the rest of the folder, for `pickle` or `importlib` to find
    native_names: set[str]  # the strings in the code that may name a file in a native format
    pickled: bytes = b""  # the function itself, if it has no file
    pickled_digest: str = ""
    pickled_imports: frozenset[str] = frozenset()  # the modules that the pickle refers to

    def digest(self, *, verbatim: bool = False) -> str:
        """Changes with the code, but not with its folder, nor with comments unless `verbatim`."""
        digest = hashlib.sha256(f"{self.module}:{self.function}{self.pickled_digest}".encode())
        for name, module in sorted(self.modules.items()):
            text = module.text if verbatim else module_digest(module.text).encode()
            digest.update(f"\0{name}\0{len(text)}\0".encode() + text)
        return digest.hexdigest()

    def libraries(self) -> set[str]:
        """The top-level names that it imports, other than its own, cana's and Python's."""
        imported = (name for module in self.modules.items() for name in _imports(*module))
        tops = {name.partition(".")[0] for name in (*imported, *self.pickled_imports)}
        return tops - RESERVED - self.modules.keys() - {""}


def split_target(target: str) -> tuple[str, str]:
    """Split `file.py:function` or `module.function` into its two parts."""
    place, _, function = target.rpartition(":" if ":" in target else ".")
    is_module = all(part.isidentifier() for part in place.split("."))
    forgot_function = ":" not in target and function == "py"
    if forgot_function or not (function.isidentifier() and (is_module or place.endswith(".py"))):
        raise InputError(
            f"{target!r} names no function. Write path/to/file.py:function or module.function."
        )
    return place, function


def read_source(target: str) -> Source:
    """Read the files, and run none of them."""
    place, function = split_target(target)
    if place.endswith(".py"):
        file = Path(place).expanduser().absolute()
        folder, module = file.parent, file.stem.replace(".", "_")
        modules = {module: _read(file)}
    else:
        folder, module, modules = _folder_of(place), place, {}
        for name in _with_parents(module):
            if (found := _find(folder, name)) is None:
                raise InputError(f"there is no module {name!r} in {folder}.")
            modules[name] = found
    # The modules beside an installed package are libraries, which every worker has already.
    package = module.partition(".")[0] if is_installed(folder) else None
    _add_imports(folder, modules, package)
    others = {} if package else _other_modules(folder, modules)
    nodes = (node for one in modules.values() for node in ast.walk(ast.parse(one.text)))
    names = native_names(node.value for node in nodes if isinstance(node, ast.Constant))
    return Source(module, function, modules, folder, others, names)


def source_in_memory(
    function: str,
    imports: Sequence[str],
    libraries: Iterable[str],
    strings: Iterable[str],
    pickled: bytes,
    digest: str,
) -> Source:
    """A pickled function, with the user's modules among those that it `imports` when it runs."""
    modules: dict[str, Module] = {}
    for name in imports:
        with suppress(InputError, ImportError, ValueError):  # That import may never be executed.
            folder = _folder_of(name)
            if not is_installed(folder) and _is_local(folder, name.partition(".")[0]):
                found = {part: one for part in _with_parents(name) if (one := _find(folder, part))}
                _add_imports(folder, found)
                modules |= found
    folder, names = Path.cwd(), native_names(strings)
    others = _other_modules(folder, modules)
    referred = frozenset((*imports, *libraries))
    return Source(IN_MEMORY, function, modules, folder, others, names, pickled, digest, referred)


def native_names(values: Iterable[object]) -> set[str]:
    return {text for text in values if isinstance(text, str) and text.endswith(_NATIVE_SUFFIXES)}


def _add_imports(folder: Path, modules: dict[str, Module], package: str | None = None) -> None:
    """Add all that `modules` import from the folder, directly or not; or only from one package."""
    waiting = list(modules)
    while waiting:
        importer = waiting.pop()
        for name in _imports(importer, modules[importer]):
            top = name.partition(".")[0]
            wanted = name not in modules and package in (None, top) and _is_local(folder, top)
            if wanted and (found := _find(folder, name)):
                modules[name] = found
                waiting.append(name)


def _other_modules(folder: Path, imported: Mapping[str, Module]) -> dict[str, Module]:
    """The folder's remaining modules, in breadth-first order, until a limit is reached."""
    others: dict[str, Module] = {}
    packages, free_bytes = [(folder, "")], _MAX_OTHER_BYTES
    for package, prefix in packages:
        for path in sorted(package.glob("*")):
            stem = path.name.removesuffix(".py")
            name, file = prefix + stem, path if path.suffix == ".py" else path / "__init__.py"
            if name not in imported and stem.isidentifier() and len(others) < _MAX_OTHER_MODULES:
                with suppress(OSError, InputError, ImportError, ValueError):
                    fits = file.is_file() and file.stat().st_size <= free_bytes
                    if fits and (prefix or _shadows_no_library(folder, name)):
                        others[name] = _read(file)
                        free_bytes -= len(others[name].text)
            if file != path and (name in imported or name in others):
                packages.append((path, f"{name}."))
    return others


def _shadows_no_library(folder: Path, top: str) -> bool:
    if not _is_local(folder, top):
        return False
    spec = find_spec(top)
    if not (spec and spec.origin) or is_cana(spec.origin):
        return True
    origin = Path(spec.origin)
    return origin.is_relative_to(folder / top) or origin == folder / f"{top}.py"


def _folder_of(module: str) -> Path:
    """The folder from which it is imported: the working directory, or one on Python's path."""
    top = module.partition(".")[0]
    if _find(Path.cwd(), module):
        return Path.cwd()
    spec = find_spec(top) if top != "__main__" else None
    if spec and spec.submodule_search_locations:
        return Path(next(iter(spec.submodule_search_locations))).parent
    if spec and spec.origin and spec.origin.endswith(".py"):
        return Path(spec.origin).parent
    raise InputError(f"there is no module {module!r} in {Path.cwd()} or on Python's path.")


def _is_local(folder: Path, top: str) -> bool:
    """Whether `import top`, in a script in this folder, means a user's module there."""
    if top in RESERVED or is_cana(folder / top):
        return False
    if (folder / f"{top}.py").is_file() or (folder / top / "__init__.py").is_file():
        return True
    if not (folder / top).is_dir():
        return False
    spec = find_spec(top)  # An installed package wins over a folder without `__init__.py`.
    return spec is None or spec.origin is None


def _find(folder: Path, name: str) -> Module | None:
    path = folder.joinpath(*name.split("."))
    for file in (path / "__init__.py", path.with_suffix(".py")):
        if file.is_file():
            return _read(file)
    return Module(str(path / "__init__.py"), b"", True) if path.is_dir() else None


def _read(file: Path) -> Module:
    try:
        return Module(str(file), file.read_bytes(), file.name == "__init__.py")
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}.") from error


def _imports(name: str, module: Module) -> Iterator[str]:
    """Every module that an import statement may mean, also inside a function."""
    try:
        tree = ast.parse(module.text, module.file)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"cannot load {module.file}: {describe(error)}") from error
    package = name.split(".") if module.is_package else name.split(".")[:-1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _with_parents(alias.name)
        elif isinstance(node, ast.ImportFrom):
            base = package[: max(0, len(package) + 1 - node.level)] if node.level else []
            for alias in node.names:
                yield from _with_parents(".".join(filter(None, [*base, node.module, alias.name])))


def _with_parents(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[:length]) for length in range(1, len(parts) + 1)]
