"""Load YAML as people save and type it, within limits on size, nesting and aliases."""

import re
from pathlib import Path
from typing import Any

import yaml

from cana._formats.syntax import limits
from cana._formats.syntax.json_tree import plain_copy
from cana._formats.syntax.text import quoted, read_text
from cana._model.errors import InputError

_INDENT = re.compile(r"^[ \t]++(?=[^\s#])", re.MULTILINE)
_TAG = "tag:yaml.org,2002:"


def load_yaml(file: Path, warnings: list[str]) -> Any:
    """Load plain data. Aliases become copies, so that sweeping one key cannot change another."""
    text, notes = read_text(file, limits.MAX_CONFIG_BYTES)
    warnings += notes
    text = _with_plain_spaces(text, file)
    try:
        _check_size(text, file)
        documents = [data for data in _documents(text, file, warnings) if data is not None]
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        cause = error.problem
        if error.context and error.context_mark:
            cause = f"{cause} ({error.context} from line {error.context_mark.line + 1})"
        line = mark.line + 1 if mark else 1
        raise InputError(f"{file}, line {line}: not valid YAML: {cause}.") from error
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{file}, line {line}: a control character.") from error
    if len(documents) > 1:
        raise InputError(f"{file} holds several documents. Remove the `---` between them.")
    return plain_copy(documents[0]) if documents else None


def _with_plain_spaces(text: str, file: Path) -> str:
    """Replace tabs, which YAML forbids, and the no-break spaces of text pasted from the web."""
    text = text.replace("\xa0", " ").replace("\u200b", "")
    if "\t" not in text:
        return text
    indents = list(_INDENT.finditer(text))
    tabbed = next((indent for indent in indents if "\t" in indent[0]), None)
    if tabbed and any("\t" not in indent[0] for indent in indents):
        line = text.count("\n", 0, tabbed.start()) + 1
        raise InputError(
            f"{file}, line {line}: indented with a tab, but other lines with spaces, so its depth "
            "is ambiguous. Use spaces throughout."
        )
    return text.replace("\t", "  ")


def _check_size(text: str, file: Path) -> None:
    """Count on the parser's events, before anything is built or any alias expanded."""
    anchored: dict[str | None, tuple[int, int]] = {}  # by anchor: its value count and depth
    open_: list[tuple[str | None, int]] = []  # an anchor, and the count at its start
    deepest = [0]  # the deepest level reached within each open collection
    values = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        where = f"{file}, line {event.start_mark.line + 1 if event.start_mark else 1}"
        if isinstance(event, yaml.CollectionStartEvent):
            open_.append((event.anchor, values))
            deepest.append(len(open_))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, start), level = open_.pop(), deepest.pop()
            anchored[anchor] = values - start, level - len(open_)
            deepest[-1] = max(deepest[-1], level)
        elif isinstance(event, yaml.ScalarEvent):
            weight = 1 + len(event.value) // 100  # so that aliases cannot multiply a long text
            anchored[event.anchor] = weight, 0
            values += weight
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in open_):
                raise InputError(f"{where}: an alias that contains itself.")
            count, levels = anchored.get(event.anchor, (0, 0))
            deepest[-1] = max(deepest[-1], len(open_) + levels)
            values += count
        limits.check_depth(deepest[-1], where)
        limits.check_count(values, limits.MAX_CONFIG_VALUES, "values, aliases expanded", where)


def _documents(text: str, file: Path, warnings: list[str]) -> list[Any]:
    loader, documents = _Loader(text), []
    loader.file, loader.warnings = file, warnings
    while loader.check_node():
        if (node := loader.get_node()) is not None:
            _check_keys(node, file)
            documents.append(loader.construct_document(node))
    return documents


def _check_keys(node: yaml.Node, file: Path) -> None:
    """PyYAML would keep the last of two equal keys, and say nothing."""
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _check_keys(item, file)
    elif isinstance(node, yaml.MappingNode):
        lines: dict[str, int] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in lines:
                    raise InputError(
                        f"{file}, line {line}: {quoted(key.value)} is already set in line "
                        f"{lines[key.value]}. Keep one."
                    )
                lines[key.value] = line
                limits.check_depth(key.value.count("."), f"{file}, line {line}")
            _check_keys(value, file)


class _Loader(yaml.SafeLoader):
    """Reads 1e4 as a number, as an override does, 010 as ten, and dates and 1:30 as text."""

    file: Path
    warnings: list[str]

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        if not isinstance(node, yaml.ScalarNode):
            return super().construct_object(node, deep)
        kind, word = node.tag.removeprefix(_TAG), node.value
        where = f"{self.file}, line {node.start_mark.line + 1}"
        if kind == "timestamp" or (kind in ("int", "float") and ":" in word):
            return word
        if kind == "str" and node.style is None and re.fullmatch("[“„‘].*[”“’]", word):
            return word[1:-1]
        if kind == "float" and re.fullmatch(r"[1-9]\d{0,2}\.\d00", word):
            self.warnings.append(
                f"{where}: {word} is {float(word):g} in YAML. "
                f"For thousands, write {word.replace('.', '')}."
            )
        try:
            if kind == "int" and re.fullmatch(r"[-+]?0[\d_]+", word):
                return int(word.replace("_", ""))
            return super().construct_object(node, deep)
        except (ValueError, LookupError) as error:
            raise InputError(f"{where}: {quoted(word)} is not a valid {kind}.") from error


_Loader.add_implicit_resolver(
    f"{_TAG}float", re.compile(r"[-+]?\d+(\.\d*)?[eE][-+]?\d+$"), list("-+0123456789")
)
