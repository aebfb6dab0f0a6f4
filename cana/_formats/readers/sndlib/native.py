"""SNDlib's native text format: sections of bracketed records."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from cana._formats.raw import Parsed, RawNetwork
from cana._formats.readers.sndlib.instance import Instance
from cana._formats.syntax import counting, limits
from cana._formats.syntax.source import Source
from cana._formats.syntax.text import parse_number, quoted
from cana._model.errors import InputError

_START = re.compile(r"(?:\s++|#[^\n]*+)*+(?:\?\s*+SNDlib|(?:META|NODES)\s*+\()", re.IGNORECASE)
_KIND = re.compile(r"type\s*+:\s*+(\w+)", re.IGNORECASE)
_ROWS = counting.section_rows(
    r"NODES\s*+\(", r"LINKS\s*+\(", r"\)|(?:DEMANDS|ADMISSIBLE_PATHS)\s*+\("
)
_TOKEN = re.compile(r"[()]|[^\s()]+")
_LINK = "id ( source target ) capacity cost routing_cost setup_cost ( modules )"


class _Row(NamedTuple):
    words: list[str]
    line: int

    @property
    def shape(self) -> str:
        """Such as "w(ww)", with a w for each word that is not a bracket."""
        return "".join(word if word in "()" else "w" for word in self.words)


def recognises(source: Source) -> bool:
    return _START.match(source.text) is not None


def read(source: Source) -> Parsed:
    file = str(source.path)
    counting.check_sections(source.text, _ROWS, file)
    instance = Instance(RawNetwork(file))
    for section, row in _records(source.text, file):
        if section == "META":
            key, _, value = " ".join(row.words).partition("=")
            if key.strip().lower() == "unit":
                instance.unit = value.strip()
        elif section == "NODES":
            _add_node(instance, row)
        elif section == "LINKS":
            _add_link(instance, row)
        elif section == "DEMANDS":
            instance.unmodelled["demands"] += 1
            limited = row.shape == "w(ww)www" and row.words[-1].upper() != "UNLIMITED"
            instance.unmodelled["limits on path length"] += limited
        elif section == "ADMISSIBLE_PATHS":
            instance.unmodelled["admissible paths"] += len(re.findall(r"\(w++\)", row.shape))
        else:
            instance.unmodelled[f"records in the section {quoted(section)}"] += 1
    return instance.parsed("SNDlib native")


def _rows(text: str, file: str) -> Iterator[_Row]:
    for line, content in enumerate(text.split("\n"), 1):
        if not content.lstrip().startswith("?"):
            if words := _TOKEN.findall(content.partition("#")[0]):
                yield _Row(words, line)
        elif (kind := _KIND.search(content)) and kind[1].lower() != "network":
            found = quoted(kind[1])
            raise InputError(f"{file}, line {line}: an SNDlib file of type {found}, not a network.")


def _records(text: str, file: str) -> Iterator[tuple[str, _Row]]:
    """Each line within a section, with that section's name."""
    section, start, depth = "", 0, 0
    for row in _rows(text, file):
        words, line = row
        if not depth:
            if not row.shape.startswith("w("):
                raise InputError(f"{file}, line {line}: expected a section, such as 'NODES ('.")
            section, start, depth, words = words[0].upper(), line, 1, words[2:]
        if section == "META" and "=" in "".join(words):  # free text, whose brackets need not pair
            yield section, _Row(words, line)
            continue
        for word in words:
            if not depth:
                raise InputError(f"{file}, line {line}: {quoted(word)} follows the section's end.")
            depth += (word == "(") - (word == ")")
            if depth > limits.MAX_DEPTH:
                limits.check_depth(depth, f"{file}, line {line}")
        if words := words if depth else words[:-1]:
            yield section, _Row(words, line)
    if depth:
        raise InputError(f"{file}, line {start}: the section {quoted(section)} is never closed.")


def _add_node(instance: Instance, row: _Row) -> None:
    where = f"{instance.network.file}, line {row.line}"
    if row.shape not in ("w", "w()", "w(ww)"):
        raise InputError(f"{where}: expected a node, as 'id ( longitude latitude )'.")
    position = [parse_number(word.rstrip(","), where) for word in row.words[2:-1]]
    instance.add_node(row.words[0], position, row.line)


def _add_link(instance: Instance, row: _Row) -> None:
    where = f"{instance.network.file}, line {row.line}"
    if not re.fullmatch(r"w\(ww\)wwww(?:\((?:ww)*+\))?", row.shape):
        raise InputError(f"{where}: expected a link, as '{_LINK}'.")
    capacity, *costs = (parse_number(word, where) for word in row.words[5:9])
    modules = [parse_number(word, where) for word in row.words[10:-1]]
    instance.add_link(row.words[2], row.words[3], capacity, costs, row.line)
    instance.unmodelled["capacity modules"] += len(modules) // 2
