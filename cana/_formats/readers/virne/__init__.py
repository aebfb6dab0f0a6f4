"""A Virne data set: p_net.gml, v_nets/*.gml and events.yaml."""

import re
from functools import partial
from pathlib import Path

from cana._formats.raw import Parsed, RawNetwork
from cana._formats.readers import gml
from cana._formats.readers.virne.events import in_event_order
from cana._formats.syntax.source import Role, Source
from cana._model.errors import InputError

_SUBSTRATE, _REQUESTS, _EVENTS = "p_net.gml", "v_nets", "events.yaml"


def recognises(source: Source) -> bool:
    return source.is_dir and any(one.name in (_SUBSTRATE, _REQUESTS) for one in source.children())


def read(source: Source, role: Role | None) -> Parsed:
    parsed = Parsed("Virne data set", has_metadata=True)
    if (file := source.child(_SUBSTRATE)) and role != "workload":
        parsed.substrate = _network(file, parsed)
    if (folder := source.child(_REQUESTS)) and role != "substrate":
        _read_requests(folder, source.child(_EVENTS), parsed)
    if unread := source.unread(filter(None, map(source.child, (_SUBSTRATE, _REQUESTS, _EVENTS)))):
        parsed.notes.append(f"Not read: {unread}.")
    return parsed


def _network(source: Source, parsed: Parsed) -> RawNetwork:
    one = gml.read(source, None)
    parsed.notes += source.notes + one.notes
    parsed.resources = tuple(dict.fromkeys([*parsed.resources, *one.resources]))
    parsed.use |= one.use
    assert one.unassigned is not None
    return one.unassigned


def _read_requests(folder: Source, events: Source | None, parsed: Parsed) -> None:
    files = [one for one in folder.children() if one.name.endswith(".gml") and not one.is_dir]
    requests: dict[int, RawNetwork] = {}
    for file in files:
        request = _network(file, parsed)
        numbers = [request.attributes.pop(k) for k in list(request.attributes) if k.lower() == "id"]
        if len(numbers) != 1 or not re.fullmatch(r"[0-9]{1,18}", str(numbers[0])):
            raise InputError(f"{file.path}, line 1: the graph needs one id, a whole number.")
        request.attributes |= {"id": int(numbers[0]), "name": Path(file.name).stem}
        if (twin := requests.setdefault(int(numbers[0]), request)) is not request:
            raise InputError(f"{request.file}: it has the same id as {twin.file}.")
    parsed.requests = [requests[number] for number in sorted(requests)]
    if requests and events:
        parsed.order_requests = partial(in_event_order, text=events.text, file=str(events.path))
        parsed.notes += [*events.notes, "Arrivals and departures keep the order of events.yaml."]
    elif requests:
        parsed.notes.append("There is no events.yaml, so at equal times departures come first.")
