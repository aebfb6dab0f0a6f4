"""The files that hold one network's tables: a folder's, or a file and its siblings."""

import re
from pathlib import Path

from cana._formats.readers import matrix
from cana._formats.readers.tables.rows import Table, find_header, read_tables
from cana._formats.syntax.source import Source
from cana._model.errors import InputError

SUFFIXES = (".csv", ".tsv", ".xlsx")
_KINDS = {"node": "nodes?|vertices", "link": "links?|edges?", "request": "requests?"}
_PART = re.compile(f"{_KINDS['node']}|{_KINDS['link']}", re.IGNORECASE)


def table_files(files: list[Source]) -> list[Source]:
    def may_be_table(name: Path) -> bool:
        suffix = name.suffix.lower()
        return suffix in SUFFIXES or (suffix == ".txt" and _PART.search(name.stem) is not None)

    return [one for one in files if may_be_table(Path(one.name)) and not one.is_dir]


def gather_tables(source: Source, notes: list[str]) -> tuple[list[Table], list[Source]]:
    """The tables, and the matrices beside them."""
    if source.is_dir:
        return _read_folder(source, notes)
    tables = read_tables(source.text, str(source.path), notes, source.use)
    for kind in _KINDS:
        wanted = kind != "request" or _lack_times(tables)
        if wanted and all(table.kind != kind for table in tables):
            tables += _read_sibling(source, kind, notes)
    return tables, []


def _stem(file: Source) -> str:
    return Path(file.name).stem


def _lack_times(tables: list[Table]) -> bool:
    return any(t.has("request") for t in tables) and not any(t.has("arrival") for t in tables)


def _read_file(file: Source, notes: list[str]) -> tuple[list[Table], list[Source]]:
    if (file := file.opened()).is_dir:
        return _read_folder(file, notes)
    notes += file.notes
    if matrix.recognises(file):
        return [], [file]
    return read_tables(file.text, str(file.path), notes, file.use), []


def _read_folder(folder: Source, notes: list[str]) -> tuple[list[Table], list[Source]]:
    files = kept = table_files(folder.children())
    if len(named := [one for one in files if _PART.search(_stem(one))]) > 1:
        kept = named + [one for one in files if re.fullmatch(_KINDS["request"], _stem(one).lower())]
    elif folder.is_workbook:  # other sheets hold remarks
        kept = [
            one for one in files if one in named or find_header(one.text) or matrix.recognises(one)
        ]
    kept = kept or files
    notes += [f"{one.path} was not read." for one in files if one not in kept]
    parts = [_read_file(one, notes) for one in kept]
    tables = [table for found, _ in parts for table in found]
    matrices = [one for _, found in parts for one in found]
    for kind in _KINDS:
        names = {Path(t.file).name for t in tables if t.kind == kind}
        names |= {one.path.name for one in matrices if kind == "link"}
        _require_one(folder.path, kind, sorted(names))
    return tables, matrices


def _read_sibling(file: Source, kind: str, notes: list[str]) -> list[Table]:
    """Read the missing table from a file named alike: office_links.csv for office_nodes.csv."""
    stem = _stem(file)
    patterns = [
        f"{re.escape(stem[: word.start()])}(?:{_KINDS[kind]}){re.escape(stem[word.end() :])}"
        for word in _PART.finditer(stem)
    ]
    if not patterns:
        return []
    pattern = re.compile("|".join(patterns), re.IGNORECASE)
    found = [one for one in table_files(file.siblings()) if pattern.fullmatch(_stem(one))]
    found = [one for one in found if one.path.suffix == file.path.suffix] or found
    _require_one(file.path.parent, kind, [one.path.name for one in found])
    if not found:
        return []
    if not (tables := [table for table in _read_file(found[0], notes)[0] if table.kind == kind]):
        raise InputError(
            f"{found[0].path} goes with {file.path.name}, but has no {kind} table. If it is a "
            "matrix, give the folder that holds both."
        )
    notes.append(f"The {kind}s come from {found[0].path.name}.")
    return tables


def _require_one(folder: Path, kind: str, names: list[str]) -> None:
    if len(names) > 1:
        raise InputError(
            f"{folder} has several {kind} tables: {', '.join(names[:5])}. "
            "Give the file that you mean, or keep each network in a folder of its own."
        )
