"""Digests of the source files that can change a result, which are found by following imports."""

import ast
from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

from cana._seam import tree_digest

ROOT = Path(__file__).parents[2]  # holds both packages

# The modules to start from, as patterns.
SHARED_CODE = "pipeline.running.worker"  # It runs every trial.
PLUGIN_CODE = "cana*"  # A user's function may call any part of the library.

# These only pass names on, so we follow just the name that is imported from them.
_FACADES = ("cana", "cana._seam", "pipeline")
# The fingerprint has a digest of what the file readers return, so their code may change.
_READERS = ("cana._formats.reading", "cana._formats.readers")


def code_digests(start: str) -> dict[str, str]:
    """By path, a digest of the `start` modules and of all that they import, directly or not."""
    files = dict(_modules())
    # These name modules or things in them. The loop appends what each one imports.
    names = [module for module in files if fnmatchcase(module, start)]
    assert names, f"no module matches {start}"
    digests, followed = {}, set()
    for name in names:
        parts = name.split(".")
        for length in range(1, len(parts) + 1):  # An import also runs the packages above it.
            module = ".".join(parts[:length])
            wanted = parts[length] if module in _FACADES and module != name else None
            if module in files and (module, wanted) not in followed:
                followed.add((module, wanted))
                path = files[module].relative_to(ROOT)
                digest, imports = _parse(files[module].read_bytes(), ".".join(path.parent.parts))
                digests[path.as_posix()] = digest
                for alias, target in imports:
                    if wanted in (None, alias) and not target.startswith(_READERS):
                        names.append(target)
    return dict(sorted(digests.items()))


def _modules() -> Iterator[tuple[str, Path]]:
    for package in ("cana", "pipeline"):
        for file in (ROOT / package).rglob("*.py"):
            if file.stem.isidentifier():  # An editor's lock or backup file is not a module.
                name = ".".join(file.relative_to(ROOT).with_suffix("").parts)
                yield name.removesuffix(".__init__"), file


@cache
def _parse(source: bytes, package: str) -> tuple[str, list[tuple[str, str]]]:
    """A module's digest, and its imports as (local name, full name), even those in functions."""
    imports = []

    def visit(node: ast.AST) -> None:
        if isinstance(node, ast.Import | ast.ImportFrom):
            imports.extend(_imported(node, package))

    return tree_digest(ast.parse(source), visit), imports


def _imported(node: ast.Import | ast.ImportFrom, package: str) -> list[tuple[str, str]]:
    prefix = ""
    if isinstance(node, ast.ImportFrom):
        if node.module == "pipeline":  # `cana` names its sweep functions for type checkers only.
            return []
        prefix = resolve_name("." * node.level + (node.module or ""), package) + "."
    return [(alias.asname or alias.name, prefix + alias.name) for alias in node.names]
