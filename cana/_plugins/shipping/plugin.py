"""A user's function with its settings and data, checked and ready to be sent to the workers."""

import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from cana._model.embedding import Algorithm
from cana._model.errors import InputError
from cana._plugins.own import outline, own_algorithm
from cana._plugins.shipping.data import Data, read_data
from cana._plugins.shipping.file_access import FileTracker, file_digest
from cana._plugins.shipping.importer import MemoryImporter
from cana._plugins.shipping.pickling import pickled_source
from cana._plugins.shipping.source import IN_MEMORY, Source, native_names, read_source, split_target
from cana._plugins.signature import (
    Kind,
    is_data,
    is_marked,
    own_parameters,
    split_settings,
    unwrapped,
)

TARGET = "_target_"  # the config key that names a function, as in Hydra


@dataclass(frozen=True)
class Plugin:
    target: str
    source: Source
    values: dict[str, Any]  # its settings; a data file's path is absolute
    data: dict[str, Data]  # the content of its declared data, by setting
    native_files: tuple[Path, ...]  # undeclared files that compiled code may open for it
    meaning: str  # the first line of its docstring
    is_of_run: bool  # it is a metric of a whole run
    outline: Algorithm | None  # of an algorithm: its name and rules, without its code

    def as_data(self) -> dict[str, Any]:
        """Its entry in a config. A file's path is absolute, so that it works from any folder."""
        target, source = self.target, self.source
        if not source.pickled and split_target(target)[0].endswith(".py"):
            target = f"{source.modules[source.module].file}:{source.function}"
        return {TARGET: target, **deepcopy(self.values)}

    def provenance(self) -> dict[str, Any]:
        """Its entry in a manifest."""
        return {
            "target": self.target,
            "sha256": self.source.digest(),
            "modules": sorted(self.source.modules),
            "data": {key: data.digest for key, data in self.data.items()},
            "meaning": self.meaning,
            **({"of_run": True} if self.is_of_run else {}),
        }

    def digest_of(self, file: str) -> str | None:
        """The present digest of a file, given by its path relative to the code's folder."""
        return file_digest(Path(os.path.normpath(self.source.folder / file)))


class PluginReader:
    """Reads each file once, so that all variants of a sweep share one copy."""

    def __init__(self, functions: Mapping[tuple[Kind, str], Callable[..., Any]]) -> None:
        """`functions` are those that were given as Python objects, by kind and target."""
        self._functions = functions
        self._read_data = cache(read_data)
        self._read_file = cache(_read_file)
        self._pickled: dict[tuple[str, ...], Source] = {}

    def read(
        self,
        kind: Kind,
        name: str,
        entry: Mapping[str, Any],
        folders_of: Callable[[str], Sequence[Path]],
    ) -> Plugin:
        """Read the function of a config's entry, and check its settings.

        A data file is looked for in `folders_of` its setting's dotted key, then beside the code.
        """
        values = dict(entry)
        target = str(values.pop(TARGET))
        with _naming(kind, name):
            source, function = self._find(kind, target)
        about = _checked(kind, name, function, values)
        data, beside_code = {}, [source.folder] if source else []
        with _naming(kind, name):
            for key, parameter in own_parameters(kind, name, function)[0].items():
                value = values.get(key, parameter.default)
                if is_data(parameter) and isinstance(value, str | os.PathLike):
                    folders = [*folders_of(f"{kind}.{name}.{key}"), *beside_code]
                    # A default may name a file that does not exist yet.
                    if path := _locate(key, os.fspath(value), folders, required=key in values):
                        data[key] = self._read_data(path)
            source = source or self._pickle(kind, target, data)
        values |= {key: str(one.origin) for key, one in data.items() if key in values}
        native = tuple(_native_files(source, values.values(), data.values()))
        return Plugin(target, source, values, data, native, *about)

    def _find(self, kind: Kind, target: str) -> tuple[Source | None, Callable[..., Any]]:
        """A function in memory has no source yet, because its pickle depends on its data."""
        if not target.startswith(IN_MEMORY):
            return self._read_file(target)
        if (kind, target) not in self._functions:
            raise InputError(
                "it was a function in a notebook or script, and has no file. Call run_sweep there."
            )
        return None, self._functions[kind, target]

    def _pickle(self, kind: Kind, target: str, data: Mapping[str, Data]) -> Source:
        if (key := (kind, target, *(one.digest for one in data.values()))) not in self._pickled:
            contents = [content for one in data.values() for content in one.files.values()]
            function = self._functions[kind, target]
            self._pickled[key] = pickled_source(target.partition(":")[2], function, contents)
        return self._pickled[key]


class KeptReader(PluginReader):
    """Takes each function from the copy that a sweep's folder keeps, and reads no data."""

    def __init__(self, sources: Mapping[tuple[Kind, str], Source]) -> None:
        self._sources = sources
        self._load = cache(lambda owner: _loaded(sources[owner]))

    def read(self, kind: Kind, name: str, entry: Mapping[str, Any], folders_of: object) -> Plugin:
        values = dict(entry)
        target = str(values.pop(TARGET))
        with _naming(kind, name):
            if (kind, name) not in self._sources:
                raise InputError("the folder keeps no copy of its code.")
            function = self._load((kind, name))
        about = _checked(kind, name, function, values)
        return Plugin(target, self._sources[kind, name], values, {}, (), *about)


def _checked(
    kind: Kind, name: str, function: Callable[..., Any], values: dict[str, Any]
) -> tuple[str, bool, Algorithm | None]:
    """The last three fields of its `Plugin`. Raises if the settings do not fit the signature."""
    split_settings(kind, name, function, values)
    rules = outline(own_algorithm(name, function, "auto", values)) if kind == "algorithm" else None
    meaning = (inspect.getdoc(unwrapped(function)) or "").partition("\n")[0]
    return meaning, is_marked(function, "run_metric"), rules


@contextmanager
def _naming(kind: Kind, name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{kind} {name!r}: {error}") from error


def _read_file(target: str) -> tuple[Source, Callable[..., Any]]:
    source = read_source(target)
    return source, _loaded(source)


def _loaded(source: Source) -> Callable[..., Any]:
    return MemoryImporter().load(source, FileTracker(source.folder, {}))


def _locate(key: str, name: str, folders: Sequence[Path], *, required: bool) -> Path | None:
    name = os.path.expanduser(name)  # noqa: PTH111 (Path's raises for an unknown user)
    places = dict.fromkeys(os.path.abspath(folder / name) for folder in folders)  # noqa: PTH100
    if name and (found := next(filter(os.path.exists, places), None)):
        return Path(found)
    if required:
        raise InputError(
            f"{key}: there is no file or folder {' or '.join(places)}. A setting that is "
            "annotated Path is data to read; annotate a place to write as str."
        )
    return None


def _native_files(source: Source, values: Iterable[Any], data: Iterable[Data]) -> Iterator[Path]:
    """The files in a native format that the code or its settings name, but do not declare."""
    declared = [one.origin for one in data]
    for name in sorted(source.native_names | native_names(values)):
        for folder in (source.folder, Path.cwd()):
            file = Path(os.path.normpath(folder / name))
            exists = os.path.isfile(file)  # noqa: PTH113 (Path's raises for a long name)
            if exists and not any(map(file.is_relative_to, declared)):
                yield file
