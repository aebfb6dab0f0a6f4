"""All that decides a series' results, in a form that can be stored and compared."""

import hashlib
import json
import re
import sys
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from cana._seam import TARGET, FileInputs, Source, module_digest, short_name

from ..settings.axes import INPUT_KEYS
from ..settings.config import SweepConfig
from ..settings.nested import flatten
from ..settings.own import FILE_KEYS, KINDS, LIST_KEYS

# These decide which trials run, and how, but not what a trial gives.
_GRID_KEYS = (*LIST_KEYS, "rates", "trials")
_OPERATIONAL_KEYS = ("workers", "trial_timeout", "ray", "tracking", "report")

PYTHON = "{}.{}".format(*sys.version_info)
_UNMARKED_PYTHON = "3.11"  # Folders from before the mark all had this one.
_MARKED_DIGEST = re.compile(r"[0-9a-f]{16}(?: on Python (.+))?")


class Fingerprint(NamedTuple):
    settings: dict[str, Any]  # by dotted key
    inputs: dict[str, str]  # a digest of the content of each, by the key that names it
    source: dict[str, str]  # a digest of each module of a user's algorithm

    def of_inputs(self) -> "Fingerprint":
        """The part that decides the substrates and workloads."""
        settings, inputs = (
            {key: value for key, value in part.items() if key.partition(".")[0] in INPUT_KEYS}
            for part in (self.settings, self.inputs)
        )
        return Fingerprint(settings, inputs, {})

    def digest(self, code: Mapping[str, str]) -> str:
        """Together with the digests of cana's own files."""
        return _digest(json.dumps([self, code], sort_keys=True).encode())


def fingerprint_of(
    config: SweepConfig, given: FileInputs, digests: dict[int, str] | None = None
) -> Fingerprint:
    """`config` is that of one series. Files may move, so they count by name and content.

    Series may share `digests`, which has each input's by its `id`, since a large trace's is slow.
    """
    data = config.as_data()
    for key in (*_GRID_KEYS, *_OPERATIONAL_KEYS):
        data.pop(key, None)
    if not data["gap"]:  # Folders from before this key have none.
        del data["gap"]
    for key in FILE_KEYS:
        data[key] = data[key] and short_name(data[key])
    source, contents = {}, {}
    for (kind, owner), plugin in config.plugins().items():
        code = plugin.source
        data[kind][owner][TARGET] = f"{code.module}:{code.function}"
        for key, one in plugin.data.items():
            data[kind][owner][key], contents[f"{kind}.{owner}.{key}"] = one.origin.name, one.digest
        if kind == "algorithm":
            source = {key: module_digest(module.text) for key, module in code.modules.items()}
            source |= {code.module: _marked(code.pickled_digest, code)} if code.pickled else {}
        else:  # It applies to every series, as an input does.
            contents[f"{kind}.{owner}.{TARGET}"] = _marked(code.digest(), code)
    data = {key: value for key, value in data.items() if value or key not in KINDS}
    settings = json.loads(json.dumps(dict(flatten(data)), default=repr))
    parts = zip(FILE_KEYS, (given.topology, given.trace or given.requests), strict=True)
    inputs, digests = {}, {} if digests is None else digests
    for key, part in parts:
        if part is not None:
            inputs[key] = digests[id(part)] = digests.get(id(part)) or _content_digest(part)
    return Fingerprint(settings, inputs | contents, source)


def _marked(digest: str, code: Source) -> str:
    """A pickled function is hashed as bytecode, so its digest holds for one version of Python."""
    is_marked = code.pickled and PYTHON != _UNMARKED_PYTHON
    return f"{digest[:16]} on Python {PYTHON}" if is_marked else digest[:16]


def by_cause(differences: Mapping[str, tuple[Any, Any]]) -> dict[str, tuple[Any, Any]]:
    """Where two digests are of different Pythons, that is the difference, and not the code."""
    found = {}
    for name, values in differences.items():
        old, new = (_MARKED_DIGEST.fullmatch(str(value)) for value in values)
        if old and new and old[1] != new[1]:
            name = "the Python version, since a function given in memory is compared as bytecode"
            values = old[1] or _UNMARKED_PYTHON, new[1] or _UNMARKED_PYTHON
        found[name] = values
    return found


def _content_digest(content: object) -> str:
    """Of the parsed content, so that the same network in another format is the same input."""
    return _digest(json.dumps(content, default=_as_json).encode())


def _as_json(part: object) -> object:
    if isinstance(part, np.ndarray):
        return [part.shape, _digest(np.ascontiguousarray(part, "<f8").data)]
    if isinstance(part, nx.Graph):
        return [part.graph, list(part.nodes(data=True)), list(part.edges(data=True))]
    return vars(part) if is_dataclass(part) else repr(part)


def _digest(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
