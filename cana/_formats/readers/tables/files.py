"""The files that hold one network's tables: a folder's, or a file and its siblings."""

import re
from contextlib import suppress
from pathlib import Path

from cana._formats.raw import Parsed
from cana._formats.readers import matrix
from cana._formats.readers.tables.columns import TIMES
from cana._formats.readers.tables.rows import Table, first_table, no_header, read_tables
from cana._formats.syntax.source import Source
from cana._model.errors import InputError

SUFFIXES = (".csv", ".tsv", ".xlsx")
_KINDS = {"node": "nodes?|vertices", "link": "links?|edges?", "request": "requests?"}
_PART = re.compile(f"{_KINDS['node']}|{_KINDS['link']}", re.IGNORECASE)
_MAX_LISTED = 10


def table_files(files: list[Source]) -> list[Source]:
    def may_be_table(file: Source) -> bool:
        if (suffix := Path(file.name).suffix.lower()) == ".txt":
            return bool(_PART.search(_stem(file)) or _head(file))
        return suffix in SUFFIXES

    return [one for one in files if not one.is_dir and may_be_table(one)]


def gather_tables(source: Source, parsed: Parsed) -> tuple[list[Table], list[Source]]:
    """The tables, and the matrices beside them."""
    if source.is_dir:
        return _read_folder(source, parsed)
    tables = read_tables(source, parsed.notes)
    for kind in ("node", "link"):
        if all(table.kind != kind for table in tables):
            tables += _read_sibling(source, kind, parsed)
    if any(t.has("request") for t in tables) and not any(t.has("arrival") for t in tables):
        tables += _read_sibling(source, "request", parsed) or _read_times(source, parsed)
    return tables, []


def _stem(file: Source) -> str:
    return Path(file.name).stem


def _head(file: Source) -> Table | None:
    with suppress(InputError):  # any file may lie in a folder
        return first_table(file.opened())
    return None


def _read_file(file: Source, parsed: Parsed) -> tuple[list[Table], list[Source]]:
    if (file := file.opened()).is_dir:
        return _read_folder(file, parsed)
    parsed.notes += file.notes
    return ([], [file]) if matrix.recognises(file) else (read_tables(file, parsed.notes), [])


def _read_folder(folder: Source, parsed: Parsed) -> tuple[list[Table], list[Source]]:
    """A table is known by its columns. File names only choose between two of one kind."""
    children = folder.data_files()
    files = table_files(children)
    heads = {one: _head(one) for one in files}
    named = {
        one: head
        for one, head in heads.items()
        if head and re.search(_KINDS.get(head.kind, head.kind), _stem(one), re.IGNORECASE)
    }
    has_both = {"node", "link"} <= {head.kind for head in named.values()}
    kept: list[Source] = []
    unknown: list[Source] = []
    for one, head in heads.items():
        if head:
            is_spare = one not in named and any(_covers(other, head) for other in named.values())
            kept += [one] * (not is_spare)
        elif _PART.search(_stem(one)) or (
            not has_both and (one.opened().is_dir or matrix.recognises(one))
        ):
            kept.append(one)  # if it is no matrix or workbook, an error says what it lacks
        else:
            unknown.append(one)
    parts = [_read_file(one, parsed) for one in kept or files]
    tables = [table for found, _ in parts for table in found]
    if not any(table.has("arrival") for table in tables) and "arrival" not in folder.use:
        _refuse_possible_times(unknown, tables)
    advice = "A table needs headings that name nodes, links or requests." * bool(unknown)
    _warn_unread([one for one in children if one not in (kept or files)], parsed, advice)
    return tables, [one for _, found in parts for one in found]


def _refuse_possible_times(files: list[Source], tables: list[Table]) -> None:
    """A workload has no times, and an unknown table has a row for each of its requests."""
    keys = {cell for table in tables for at in table.places("request") for cell in table[at]}
    for file in files if keys else ():
        if keys - {""} <= set(re.findall(r'^"?([^,;\t"\n]*)', file.opened().text, re.MULTILINE)):
            raise InputError(f"{no_header(file)} If it has no times, give --use arrival=none.")


def _covers(table: Table, other: Table) -> bool:
    """Whether both are of one kind and for one purpose, and `other` has no further times."""
    alike = table.kind == other.kind and table.has("request") == other.has("request")
    if alike and table.kind == "request":
        return table.has("arrival") and other.has("arrival") and _times(other) <= _times(table)
    return alike and _times(other) <= _times(table)


def _times(table: Table) -> set[str]:
    return set(filter(table.has, TIMES))


def _warn_unread(files: list[Source], parsed: Parsed, advice: str = "") -> None:
    if files:
        more = f" and {len(files) - _MAX_LISTED:,} more" * (len(files) > _MAX_LISTED)
        names = ", ".join(one.path.name for one in files[:_MAX_LISTED])
        parsed.warnings.append(f"Not read: {names}{more}. {advice}".rstrip())


def _read_sibling(file: Source, kind: str, parsed: Parsed) -> list[Table]:
    """Read the missing table from a file named alike: office_links.csv for office_nodes.csv."""
    stem = _stem(file)
    patterns = [
        f"{re.escape(stem[: word.start()])}(?:{_KINDS[kind]}){re.escape(stem[word.end() :])}"
        for word in _PART.finditer(stem)
    ]
    if not patterns:
        return []
    pattern = re.compile("|".join(patterns), re.IGNORECASE)
    found = table_files([one for one in file.siblings() if pattern.fullmatch(_stem(one))])
    found = [one for one in found if one.path.suffix == file.path.suffix] or found
    require_one(file.path.parent, kind, [one.path.name for one in found])
    if not found:
        return []
    if not (tables := [table for table in _read_file(found[0], parsed)[0] if table.kind == kind]):
        raise InputError(
            f"{found[0].path} goes with {file.path.name}, but has no {kind} table. If it is a "
            "matrix, give the folder that holds both."
        )
    parsed.notes.append(f"The {kind}s come from {found[0].path.name}.")
    return tables


def _read_times(file: Source, parsed: Parsed) -> list[Table]:
    """Read the only table of times beside the folder's only nodes, whatever its name."""
    if not _PART.search(_stem(file)):
        return []
    heads = {one: _head(one) for one in table_files(file.siblings())}
    kinds = [h.kind for h in (_head(file), *heads.values()) if h and h.has("request")]
    found = [one for one, h in heads.items() if h and h.kind == "request" and h.has(*TIMES)]
    if len(found) != 1 or len(set(kinds)) < len(kinds):
        _warn_unread(found, parsed, "If it has this workload's times, give them a folder together.")
        return []
    parsed.notes.append(f"The requests come from {found[0].path.name}.")
    return _read_file(found[0], parsed)[0]


def require_one(folder: Path, kind: str, names: list[str]) -> None:
    if len(names) > 1:
        raise InputError(
            f"{folder} has several {kind} tables: {', '.join(names[:5])}. "
            "Give the file that you mean, or keep each network in a folder of its own."
        )
