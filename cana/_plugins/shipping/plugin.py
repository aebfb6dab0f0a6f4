"""A user's algorithm or metric with its settings and data, checked and ready to travel."""

import ast
import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from cana._model.embedding import Algorithm
from cana._model.errors import InputError
from cana._plugins.metrics import own_metric
from cana._plugins.own import outline, own_algorithm
from cana._plugins.shipping.data import Data, read_data
from cana._plugins.shipping.files import UNSEEN, Watch, file_digest
from cana._plugins.shipping.loading import Namespace
from cana._plugins.shipping.pickling import pickled_source
from cana._plugins.shipping.source import IN_MEMORY, Source, read_source, split_target
from cana._plugins.signature import Kind, is_data, own_parameters, unwrapped

TARGET = "_target_"


@dataclass(frozen=True)
class Plugin:
    target: str
    source: Source
    values: dict[str, Any]  # its settings; a declared file's path is absolute
    data: dict[str, Data]  # by setting
    named_files: tuple[Path, ...]  # undeclared ones that it may open unseen
    meaning: str  # the first line of its docstring
    outline: Algorithm | None  # an algorithm's rules

    def as_data(self) -> dict[str, Any]:
        """A file's path is absolute, so that the stored config works from any folder."""
        target, source = self.target, self.source
        if not source.pickled and split_target(target)[0].endswith(".py"):
            target = f"{source.modules[source.module].file}:{source.function}"
        return {TARGET: target, **deepcopy(self.values)}

    def provenance(self) -> dict[str, Any]:
        return {
            "target": self.target,
            "sha256": self.source.digest(),
            "modules": sorted(self.source.modules),
            "data": {key: data.digest for key, data in self.data.items()},
            "meaning": self.meaning,
        }

    def digest_of(self, noticed: str) -> str | None:
        """Of a file that a trial noticed, as it is here and now."""
        return file_digest(Path(os.path.normpath(self.source.folder / noticed)))


class PluginReader:
    """Reads each file once, so that all variants of a sweep share one copy."""

    def __init__(self, functions: Mapping[tuple[Kind, str], Callable[..., Any]]) -> None:
        """`functions` are those in memory, by kind and target."""
        self._functions = functions
        self._data = cache(read_data)
        self._from_file = cache(_from_file)
        self._pickled: dict[object, tuple[Source, set[str]]] = {}

    def read(
        self,
        kind: Kind,
        name: str,
        entry: Mapping[str, Any],
        folders_of: Callable[[str], Sequence[Path]],
    ) -> Plugin:
        """A setting's file is looked for in `folders_of` its key, and then beside the code."""
        values = dict(entry)
        target = str(values.pop(TARGET))
        try:
            source, texts, function = self._open(kind, target)
        except InputError as error:
            raise InputError(f"{kind} {name!r}: {error}") from error
        rules = None
        if kind == "algorithm":
            rules = outline(own_algorithm(name, function, "auto", values))
        else:
            own_metric(name, function, values)
        try:
            home = [source.folder] if source else []
            data = self._declared(kind, name, function, values, lambda k: [*folders_of(k), *home])
            if source is None:
                source, texts = self._in_memory(target, function, data.values())
        except InputError as error:
            raise InputError(f"{kind} {name!r}: {error}") from error
        values |= {key: str(one.origin) for key, one in data.items() if key in values}
        settings = [value for key, value in values.items() if key not in data]
        named = tuple(_named_files([*texts, *settings], source.folder))
        meaning = (inspect.getdoc(unwrapped(function)) or "").partition("\n")[0]
        return Plugin(target, source, values, data, named, meaning, rules)

    def _open(self, kind: Kind, target: str) -> tuple[Source | None, set[str], Callable[..., Any]]:
        if not target.startswith(IN_MEMORY):
            return self._from_file(target)
        if (kind, target) not in self._functions:
            raise InputError(
                "it was a function in a notebook or script, and has no file. Call run_sweep there."
            )
        return None, set(), self._functions[kind, target]

    def _in_memory(
        self, target: str, function: Callable[..., Any], data: Iterable[Data]
    ) -> tuple[Source, set[str]]:
        contents = [content for one in data for content in one.files.values()]
        if (key := (id(function), target, *map(id, contents))) not in self._pickled:
            self._pickled[key] = pickled_source(target.partition(":")[2], function, contents)
        return self._pickled[key]

    def _declared(
        self,
        kind: Kind,
        name: str,
        function: Callable[..., Any],
        values: Mapping[str, Any],
        folders_of: Callable[[str], Sequence[Path]],
    ) -> dict[str, Data]:
        data = {}
        for key, parameter in own_parameters(kind, name, function)[0].items():
            value = values.get(key, parameter.default)
            if not (is_data(parameter) and isinstance(value, str | os.PathLike)):
                continue
            whole = os.path.expanduser(value)  # noqa: PTH111 (Path's may raise)
            places = dict.fromkeys(os.path.abspath(f / whole) for f in folders_of(key))  # noqa: PTH100
            if found := next(filter(os.path.exists, places if whole else ()), None):
                data[key] = self._data(Path(found))
            elif key in values:  # a default may stand for no file yet
                raise InputError(
                    f"{key}: there is no file or folder {' or '.join(places)}. A setting that is "
                    "annotated Path is data to read; annotate a place to write as str."
                )
        return data


def _from_file(target: str) -> tuple[Source, set[str], Callable[..., Any]]:
    source = read_source(target)
    texts = {
        node.value
        for module in source.modules.values()
        for node in ast.walk(ast.parse(module.text))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    }
    return source, texts, Namespace().load(source, Watch(source.folder, source.modules))


def _named_files(texts: Iterable[object], folder: Path) -> Iterator[Path]:
    for text in sorted(text for text in texts if isinstance(text, str) and text.endswith(UNSEEN)):
        for base in (folder, Path.cwd()):
            with suppress(OSError, ValueError):
                if (base / text).is_file():
                    yield Path(os.path.normpath(base / text))
