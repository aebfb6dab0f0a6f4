"""Open a substrate or a workload in any format."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Self, get_args

import networkx as nx

from cana._formats.raw import Parsed
from cana._formats.readers import FORMATS, topohub, unsupported
from cana._formats.rules.attributes import AttributeIndex, interpret
from cana._formats.rules.names import checked_use
from cana._formats.rules.records import Messages
from cana._formats.rules.requests import requests_of
from cana._formats.rules.substrate import Delays, substrate_of
from cana._formats.rules.vocabulary import NOTHING, kinds_of
from cana._formats.syntax.source import Role, Source
from cana._model.errors import InputError, unknown_name, warn
from cana._model.further import VERBATIM, verbatim_of


@dataclass(frozen=True)
class Contents:
    format: str
    substrate: nx.Graph | None
    requests: list[nx.Graph]  # in order of arrival
    resources: tuple[str, ...]
    notes: list[str]  # what was converted, merged or filled
    warnings: list[str]  # what the file asks for and cana does not model
    attributes: AttributeIndex

    def for_user(self) -> Self:
        """Put an export's verbatim attributes among the others. A sweep leaves them apart."""
        for graph in filter(None, (self.substrate, *self.requests)):
            links = (link for _, _, link in graph.edges(data=True))
            for row in (graph.graph, *graph.nodes.values(), *links):
                if VERBATIM in row:
                    row.update({**verbatim_of(row), **row})
                    del row[VERBATIM]
        return self


def read_substrate(
    path: str | os.PathLike[str], *, delays: Delays = "file", **use: str
) -> nx.Graph:
    """Read a file, a folder or a topohub name, such as "sndlib/germany50", as a substrate.

    What the file lacks is filled by a seeded rule, and `graph.graph["notes"]` says how. A
    constraint that cana does not model gives an `InputWarning`. With `delays="distance"`, a
    link's delay is its geographic length at 200 km a ms. Further keywords say which of the file's
    attributes is which amount, as in `cpu="IPT"`.
    """
    return _with_warnings(read_file(path, "substrate", delays=delays, use=use), path, use).substrate


def read_workload(path: str | os.PathLike[str], **use: str) -> list[nx.Graph]:
    """Read a file or a folder as a list of requests, in order of arrival.

    Each has the graph attributes `arrival` and `lifetime`, which is infinite if it never leaves.
    A constraint that cana does not model gives an `InputWarning`. Keywords are as for
    `read_substrate`.
    """
    return _with_warnings(read_file(path, "workload", use=use), path, use).requests


def read_file(
    path_or_name: str | os.PathLike[str],
    role: Role | None = None,
    *,
    delays: Delays = "file",
    use: Mapping[str, str] = {},
) -> Contents:
    """Read the substrate, the workload, or with no `role` whatever the file holds.

    `use` maps amounts to the file's attributes, as in {"cpu": "IPT"}. An attribute that this file
    lacks may be in another, so the caller checks afterwards with `require_used`.
    """
    if delays not in get_args(Delays):
        raise unknown_name("delays", delays, get_args(Delays))
    if not isinstance(path_or_name, str | os.PathLike) or not (name := os.fspath(path_or_name)):
        raise InputError(f"expected a path or a topohub name, not {path_or_name!r}.")
    use = checked_use(use)
    parsed = _parse(name, role, use)
    attributes = interpret(parsed, role, use)
    _check_role(name, parsed, role)
    resources = tuple(parsed.resources)
    messages = Messages(
        list(parsed.notes), list(parsed.warnings), attributes.hint, attributes.question
    )
    substrate = None
    if parsed.substrate and role != "workload":
        substrate = substrate_of(parsed.substrate, resources, delays, messages)
    requests = [] if role == "substrate" else requests_of(parsed.requests, resources, messages)
    notes, warnings = (list(dict.fromkeys(messages.notes)), list(dict.fromkeys(messages.warnings)))
    if substrate is not None:
        substrate.graph.update(notes=list(notes), warnings=list(warnings))
    return Contents(parsed.format, substrate, requests, resources, notes, warnings, attributes)


def require_used(use: Mapping[str, str], files: Mapping[str, Contents]) -> None:
    """Raise unless each attribute that `use` names occurs in one of the files."""
    for name, key in checked_use(use).items():
        indexes = [contents.attributes for contents in files.values()]
        if key != NOTHING and not any(one.has(name, key) or name in one.use.met for one in indexes):
            kind = (kinds := kinds_of(name))[0]
            keys = {
                k for one in indexes for of in kinds for k in (*one.keys[of], *one.use.seen[of])
            }
            # The search for a table's separator also tries whole lines as names.
            keys = {one for one in keys if not re.search(r"[,;|\t]", one)}
            error = unknown_name(f"{kind} attribute", key, sorted(keys)) if keys else None
            cause = error or f"no {kind} has any attribute."
            raise InputError(f"{', '.join(files) or 'no file is given'}: {name}={key}: {cause}")


def _parse(name: str, role: Role | None, use: Mapping[str, str]) -> Parsed:
    try:
        path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's raises for an unknown user)
        if _exists(path):
            return _parse_source(Source(path, use).opened(), role)
    except OSError as error:
        raise InputError(f"{error.filename or name}: {error.strerror or error}.") from None
    if name in topohub.catalogue():
        return topohub.read(name)
    raise topohub.not_found(name)


def _exists(path: Path) -> bool:
    """Since Python 3.14, `Path.exists` also takes a forbidden or overlong path as absent."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return False
    return True


def _parse_source(source: Source, role: Role | None) -> Parsed:
    if all(
        (source.path / name).is_file()
        for name in ("manifest.json", "config.yaml", "trials.parquet")
    ):
        raise InputError(
            f"{source.path}: this is a sweep's folder. `cana export` writes one of its trials in a "
            "form that opens here."
        )
    unsupported.refuse(source)
    for name in FORMATS:
        reader = import_module(f"cana._formats.readers.{name}")
        if reader.recognises(source):
            parsed: Parsed = reader.read(source, role)
            parsed.notes[:0] = source.notes
            return parsed
    raise _unknown_format(source)


def _unknown_format(source: Source) -> InputError:
    if source.is_dir:
        names = ", ".join(one.name for one in source.children()[:5])
        return InputError(
            f"{source.path}: this folder is not a Virne data set or an export, and has no tables "
            "and no file for each request (text, GML, GraphML, GEXF, JSON). Name one file, "
            f"unpacked if it is in an archive. It holds {names or 'nothing'}."
        )
    text = source.text.lstrip()
    if not text:
        return InputError(f"{source.path}: the file is empty.")
    line = source.text.count("\n", 0, len(source.text) - len(text)) + 1
    start = text[:40].partition("\n")[0]
    return InputError(
        f"{source.path}, line {line}: unknown format, starting with {start!r}. "
        f"cana reads {'; '.join(FORMATS.values())}."
    )


def _check_role(name: str, parsed: Parsed, role: Role | None) -> None:
    if not parsed.substrate and not parsed.requests:
        raise InputError(f"{name}: found no substrate and no request ({parsed.format}).")
    if role == "substrate" and not parsed.substrate:
        raise InputError(f"{name}: found requests, but no substrate ({parsed.format}).")
    if role == "workload" and not parsed.requests:
        raise InputError(f"{name}: found a substrate, but no request ({parsed.format}).")


def _with_warnings(
    contents: Contents, path: str | os.PathLike[str], use: Mapping[str, str]
) -> Contents:
    require_used(use, {os.fspath(path): contents})
    for warning in contents.warnings:
        warn(f"{os.fspath(path)}: {warning}")
    return contents.for_user()
