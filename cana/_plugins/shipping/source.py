"""A user's code: the text of its file and of those beside it, or a pickle from a notebook."""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from cana._model.errors import InputError
from cana._plugins.failures import describe, is_cana, is_installed

IN_MEMORY = "<python>"  # stands for the file of a function that came from a notebook or script
RESERVED = {"cana", "__main__", *sys.stdlib_module_names}  # no neighbour takes their place

_MOST_SPARES, _MOST_SPARE_BYTES = 200, 4 * 2**20


class Module(NamedTuple):
    file: str  # for tracebacks; a worker need not have it
    text: bytes
    is_package: bool


@dataclass(frozen=True)
class Source:
    """Enough to load the function on a machine that has none of the files."""

    module: str
    function: str
    modules: dict[str, Module]  # what its `import` statements find
    folder: Path
    spares: dict[str, Module]  # the others there, which a pickle or `importlib` may ask for
    pickled: bytes = b""  # the function itself, if it has no file
    pickled_digest: str = ""

    def digest(self) -> str:
        """Changes with the code, but not with the folder that holds it."""
        digest = hashlib.sha256(f"{self.module}:{self.function}{self.pickled_digest}".encode())
        for name, module in sorted(self.modules.items()):
            digest.update(f"\0{name}\0{len(module.text)}\0".encode() + module.text)
        return digest.hexdigest()


def split_target(target: str) -> tuple[str, str]:
    """The file or module, and the function."""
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
    return _with_neighbours(folder, module, function, modules)


def source_in_memory(function: str, imports: Iterable[str], pickled: bytes, digest: str) -> Source:
    """`imports` may name modules in the working directory, or elsewhere on the user's path."""
    modules: dict[str, Module] = {}
    for name in imports:
        with suppress(InputError, ImportError, ValueError):  # the function may never get there
            folder = _folder_of(name)
            if not is_installed(folder) and _is_local(folder, name.partition(".")[0]):
                found = {part: _find(folder, part) for part in _with_parents(name)}
                own = {part: module for part, module in found.items() if module}
                modules |= _with_imports(folder, own, None)
    folder = Path.cwd()
    return Source(IN_MEMORY, function, modules, folder, _spares(folder, modules), pickled, digest)


def _with_neighbours(
    folder: Path, module: str, function: str, modules: dict[str, Module]
) -> Source:
    # The neighbours of an installed package are libraries, which every worker has.
    only = module.partition(".")[0] if is_installed(folder) else None
    modules = _with_imports(folder, modules, only)
    return Source(module, function, modules, folder, {} if only else _spares(folder, modules))


def _with_imports(folder: Path, modules: dict[str, Module], only: str | None) -> dict[str, Module]:
    waiting = list(modules)
    while waiting:
        importer = waiting.pop()
        for name in _imports(importer, modules[importer]):
            top = name.partition(".")[0]
            wanted = name not in modules and only in (None, top) and _is_local(folder, top)
            if wanted and (found := _find(folder, name)):
                modules[name] = found
                waiting.append(name)
    return modules


def _spares(folder: Path, taken: Mapping[str, Module]) -> dict[str, Module]:
    """Nearest first, within limits. None hides a library, as an imported neighbour may."""
    spares: dict[str, Module] = {}
    waiting, room = [(folder, "")], _MOST_SPARE_BYTES
    for place, package in waiting:
        for path in _entries(place):
            name = package + path.name.removesuffix(".py")
            is_package = path.suffix != ".py"
            if not name.rpartition(".")[2].isidentifier() or len(spares) == _MOST_SPARES:
                continue
            with suppress(OSError, InputError, ImportError, ValueError):
                file = path / "__init__.py" if is_package else path
                is_ours = name in taken or package or _is_only_here(folder, name)
                if is_ours and (name in taken or (file.is_file() and file.stat().st_size <= room)):
                    waiting += [(path, f"{name}.")] if is_package else []
                    if name not in taken:
                        spares[name] = _read(file)
                        room -= len(spares[name].text)
    return spares


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


def _is_only_here(folder: Path, top: str) -> bool:
    if not _is_local(folder, top):
        return False
    spec = find_spec(top)
    origin = spec and spec.origin
    return (
        not origin
        or is_cana(origin)
        or Path(origin).is_relative_to(folder / top)
        or (Path(origin) == folder / f"{top}.py")
    )


def _folder_of(module: str) -> Path:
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
    if top in RESERVED or is_cana(folder / top):
        return False
    if (folder / f"{top}.py").is_file() or (folder / top / "__init__.py").is_file():
        return True
    if not (folder / top).is_dir():
        return False
    spec = find_spec(top)  # as in Python, a bare folder gives way to an installed package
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
