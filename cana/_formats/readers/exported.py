"""The folder that `cana export` writes: a substrate and a workload, each in node-link JSON."""

from cana._formats.raw import Parsed
from cana._formats.readers import json_layouts
from cana._formats.syntax.source import Role, Source
from cana._formats.writing import EXPORT_FILES


def recognises(source: Source) -> bool:
    return source.is_dir and all(map(source.child, EXPORT_FILES.values()))


def read(source: Source, role: Role | None) -> Parsed:
    if role:
        file = source.child(EXPORT_FILES[role])
        assert file is not None
        parsed = json_layouts.read(file, role)
        parsed.notes[:0] = file.notes
        return parsed
    network, parsed = read(source, "substrate"), read(source, "workload")
    parsed.substrate = network.substrate or network.unassigned
    if parsed.unassigned:
        parsed.requests, parsed.unassigned = [parsed.unassigned], None
    parsed.notes[:0], parsed.warnings[:0] = network.notes, network.warnings
    return parsed
