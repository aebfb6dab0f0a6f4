"""Notes on how a given network or workload is used, and warnings where they do not match."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cana._model.network import Floats, Substrate
from cana._model.trial import Workload
from cana._scenarios.distributions import Quantity
from cana._scenarios.scenario import DISTANCE, Scenario
from cana._scenarios.topology import Topology
from cana._scenarios.trace import Trace
from cana._scenarios.trial import hosts_within, resources_of

# Limits on median capacity / mean demand, which is 7 in the paper, and on delay bound / delay.
_TOO_TIGHT, _TOO_LOOSE = 1.0, 100.0
_NODES_SAMPLED = 200


def drawn_capacities(scenario: Scenario, topology: Topology, resources: Sequence[str]) -> list[str]:
    """The capacities that each trial draws."""
    settings = scenario.substrate
    redrawn = ("cpu", *settings.resources) if settings.redraw else ()
    names = [name for name in resources if name in redrawn or name not in topology.capacity]
    return [*names, "bandwidth"] if settings.redraw or topology.bandwidth is None else names


def substrate_notes(scenario: Scenario, topology: Topology, trace: Trace | None) -> Iterator[str]:
    settings = scenario.substrate
    resources = trace.resources if trace else resources_of(scenario)
    drawn = drawn_capacities(scenario, topology, resources)
    yield f"It has {len(topology.ids):,} nodes and {len(topology.ends):,} links."
    if kept := [name for name in (*resources, "bandwidth") if name not in drawn]:
        yield f"It keeps its own {_listed(kept)}."
    if drawn:
        yield f"Its {_listed(drawn)} will be drawn from the scenario for each trial."
    if idle := [name for name in topology.capacity if name not in resources]:
        yield f"No request demands {_listed(idle)}, which the trials leave out."
    if isinstance(settings.delay, tuple | list | Mapping):
        yield "Its link delays will be drawn from the scenario for each trial."
    elif settings.delay == DISTANCE and not topology.measured:
        yield f"It is not geographic, so a link's delay is its length / {settings.speed:g}."
    elif settings.delay != DISTANCE:
        own = topology.delay is not None
        yield "It keeps its own delays." if own else f"Every link has delay {settings.delay:g}."
    if topology.hosting is not None:
        yield f"{(~topology.hosting).sum():,} of its nodes are switches, which host nothing."
    if topology.failures:
        yield f"It lists {len(topology.failures):,} failure(s)."
    if not trace:
        yield "Its positions are fitted to the scenario's plane, keeping their proportions."


def replay_note(trace: Trace) -> str:
    count, schedule = len(trace.workload), trace.schedule
    start = f"{count:,} request{' is' if count == 1 else 's are'} replayed"
    if trace.exported_from:
        return (
            f"{start} by the file's schedule: timetable {schedule.timetable:g}, {schedule.order}, "
            f"warm-up to {schedule.warm_up_end:g}, horizon {schedule.horizon:g}."
        )
    order = "" if trace.workload.departs_after is None else ", in the file's event order"
    since = f"the first arrival, at {schedule.start:.15g}," if schedule.start else "time 0"
    horizon = f"{schedule.horizon:.15g}" if schedule.start else f"{schedule.horizon:g}"
    return (
        f"{start} on arrival{order}, with no warm-up and nothing rescaled. "
        f"Utilization is averaged from {since} to {horizon}."
    )


def scale_warnings(scenario: Scenario, topology: Topology, substrate: Substrate) -> Iterator[str]:
    """Warn if the generated requests and the file's network are on different scales."""
    resources = resources_of(scenario)
    drawn = drawn_capacities(scenario, topology, resources)
    capacities = dict(zip(resources, substrate.free.T, strict=True))
    for _, request, _ in scenario.request_classes:
        keys = {"cpu": "cpu", "bandwidth": "bandwidth"}
        keys |= {name: f"resources.{name}" for name in request.resources}
        for name, capacity in (capacities | {"bandwidth": substrate.free_bandwidth}).items():
            if name in drawn or name not in keys:
                continue
            demand = request.quantity(keys[name])
            typical = _median(capacity[capacity > 0])  # few hosts may have a GPU
            if effect := _mismatch(typical, demand.quantile(0.5)):
                yield (
                    f"Its median {name} is {typical:g}, on another scale than the demands of "
                    f"{_span(demand)}, so {effect}. Set {request.name_of(keys[name])}, or "
                    "scenario.substrate.redraw=true."
                )
        if request.max_delay and topology.delay is not None:
            bound, typical = request.quantity("max_delay"), _median(substrate.delay)
            if effect := _mismatch(bound.quantile(0.5), typical):
                yield (
                    f"Its median link delay is {typical:.3g}, on another scale than the delay "
                    f"bounds of {_span(bound)}, so {effect}. Set {request.name_of('max_delay')}."
                )


def _span(quantity: Quantity) -> str:
    if isinstance(quantity.given, Mapping):
        return f"about {quantity.quantile(0.5):.3g}"
    return "{:.15g} to {:.15g}".format(*quantity.given)


def replay_warnings(substrate: Substrate, workload: Workload) -> Iterator[str]:
    """Warn if a replayed workload seems to have been made for another substrate."""
    nodes = range(0, len(workload.radius), len(workload.radius) // _NODES_SAMPLED + 1)
    near = [hosts_within(substrate, workload.position[n], workload.radius[n]) for n in nodes]
    if (stranded := near.count([])) > len(near) / 2:
        yield (
            f"{stranded} of {len(near)} sampled virtual nodes have no host within their radius. "
            "Positions are never rescaled: check that the workload was made for this substrate."
        )
    bounded = np.isfinite(workload.max_delay).any()
    if bounded and (bound := _median(workload.max_delay)) < (delay := _median(substrate.delay)):
        yield (
            f"Its median delay bound is {bound:.3g}, below the median link delay of {delay:.3g}, "
            "so few requests will fit. With ignore_delay=true, heuristics may break the bounds."
        )


def _mismatch(supply: float, demand: float) -> str | None:
    if supply < _TOO_TIGHT * demand:
        return "few requests will fit"
    return "it will hardly bind" if supply > _TOO_LOOSE * demand > 0 else None


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else 0.0


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
