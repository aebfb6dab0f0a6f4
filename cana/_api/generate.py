"""`cana.generate`: the networkx graphs that a sweep's trial gets."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, get_args

import networkx as nx

from cana._api.arguments import check_whole
from cana._model.errors import InputError, unknown_name, warn
from cana._model.interrupts import interruptible
from cana._scenarios.distributions import Distribution, is_distribution
from cana._scenarios.graphs import request_graphs, substrate_graph
from cana._scenarios.inputs import FileInputs, InputReader, as_file
from cana._scenarios.scenario import SCENARIOS, Scenario
from cana._scenarios.trace import SCHEDULE
from cana._scenarios.trial import check_rate


@interruptible
def generate(
    scenario: str = "medium", rate: float = 5, trial: int = 0, seed: int = 0, **settings: Any
) -> tuple[nx.Graph, list[nx.Graph]]:
    """A substrate and its requests, in order of arrival. Hosts have text ids, as in a sweep.

    The requests carry the scenario's timetable, order and warm-up, so `simulate` gives the
    figures of that trial in a sweep with the same horizon. The default here is the scenario's,
    50,000 on `medium`. A sweep's default is 20,000: pass `horizon=20_000` to match it.

    Args:
        scenario: `medium`, `small`, `literal`, `virne`, `sfc`, `datacenter` or `slices`.
        rate: Arrivals in 100 time units.
        trial: Which trial of that rate and seed, from 0.
        **settings: The scenario's, such as `horizon=2000` or `request={"shape": "ring"}`.
            `substrate` takes settings likewise, or a network to use: a graph, a file or a topohub
            name. Beside a network, give settings by dotted name: `**{"substrate.delay": 2}`.
    """
    check_whole("trial", trial)
    check_whole("seed", seed)
    chosen, given, notes = open_scenario(scenario, rate, settings, None, seed)
    drawn = given.trial(chosen, int(seed), float(rate), int(trial))
    substrate = substrate_graph(drawn, drawn.host_names)
    substrate.graph["notes"] = notes
    workload = list(request_graphs(drawn, drawn.host_names, (float(rate), int(trial))))
    for request in workload:
        request.graph[SCHEDULE]["seed"] = int(seed)
    return substrate, workload


def open_scenario(
    name: str, rate: float, settings: Mapping[str, Any], workload: Any, seed: int
) -> tuple[Scenario, FileInputs, list[str]]:
    """The scenario with `generate`'s settings, what its files hold, and the notes on them."""
    if not isinstance(name, str) or name not in SCENARIOS:
        raise unknown_name("scenario", name, SCENARIOS)
    settings = dict(settings)
    network = (
        None if isinstance(settings.get("substrate"), Mapping) else settings.pop("substrate", None)
    )
    chosen, reader = _with_settings(SCENARIOS[name], settings.items(), "scenario"), InputReader()
    check_rate(chosen, rate)
    with as_file("substrate", network) as hosts, as_file("workload", workload) as requests:
        given = reader.given(chosen, hosts, requests, seed, 1)
    for warning in reader.warnings:
        warn(warning)
    return chosen, given, list(reader.notes)


def _with_settings(group: Any, settings: Iterable[tuple[str, Any]], place: str) -> Any:
    """A copy of a dataclass with changes at any depth.

    Each dataclass is built once, from all its changes, since it checks its values together.
    """
    names = {field.name.removesuffix("_"): field.name for field in fields(group)}  # for `class_`
    known = list(names)
    changes: dict[str, Any] = {}
    within: dict[str, list[tuple[str, Any]]] = {}  # the settings of each part that is a group
    for dotted, value in settings:
        key, _, rest = str(dotted).partition(".")
        if key not in known:
            raise _unknown(group, key, place, known)
        old, value = getattr(group, names[key]), {rest: value} if rest else value
        is_group = is_dataclass(old) or key in ("resources", "classes")
        if is_group and not isinstance(value, Mapping):
            raise InputError(f"{place}.{key} must be a dictionary, not {value!r}.")
        if isinstance(value, Mapping) and not is_group and key not in _drawn(type(group)):
            raise InputError(f"{place}.{key} must be a single setting, not {value!r}.")
        if isinstance(old, bool) and not isinstance(value, bool):
            raise InputError(f"{place}.{key} must be True or False, not {value!r}.")
        if is_dataclass(old):
            within.setdefault(key, []).extend(value.items())
        else:
            changes[names[key]] = _merged(changes.get(names[key], old), value, whole=not rest)
    for key, inner in within.items():
        changes[key] = _with_settings(getattr(group, key), inner, f"{place}.{key}")
    return replace(group, **changes)


def _merged(old: Any, new: Any, *, whole: bool) -> Any:
    """A dictionary adds to the old one. A distribution that is given `whole` replaces it."""
    if not isinstance(new, Mapping):
        return new
    merged = dict(old) if isinstance(old, Mapping) and not (whole and is_distribution(new)) else {}
    for dotted, value in new.items():
        key, _, rest = str(dotted).partition(".")
        merged[key] = _merged(merged.get(key), {rest: value} if rest else value, whole=not rest)
    return merged


def _drawn(group: type) -> list[str]:
    """The settings that take a distribution."""
    return [field.name for field in fields(group) if Distribution in get_args(field.type)]


def _unknown(group: Any, key: str, place: str, known: list[str]) -> InputError:
    owners = [
        name for name in known if is_dataclass(part := getattr(group, name)) and key in vars(part)
    ]
    if owners:
        ways = " or ".join(f"{owner}={{{key!r}: ...}}" for owner in owners)
        return InputError(f"unknown {place} setting {key!r}. Did you mean {ways}?")
    return unknown_name(f"{place} setting", key, known)
