"""The resource-expanded network in which one splittable virtual link flows.

As in a time-expanded network, a node is a host with the delay and hops used so far, so every walk
meets the bounds. Plain arc flows and path variables are special cases of such a network.
"""

import math
from typing import NamedTuple

from cana._model.network import TOLERANCE
from cana._solvers.paths.corridors import (
    Corridor,
    Path,
    arcs_by_tail,
    candidate_paths,
    pruning_limit,
)

# Past this many variables for one virtual link, its bounds are enforced outside the model.
MAX_TRANSITIONS = 20_000


class State(NamedTuple):
    """A host, with the delay and hops used to reach it. One whose bound cannot bind stays zero."""

    host: int
    delay: float = 0.0
    hops: int = 0


class Transition(NamedTuple):
    """One variable: a single arc, or a whole path."""

    tail: State
    head: State
    arcs: Path


def expanded_network(corridor: Corridor) -> list[Transition]:
    """The transitions. If they would be too many, plain arcs, which do not enforce the bounds."""
    delays = {arc.link: arc.delay for arc in corridor.arcs}
    longest = len({host for arc in corridor.arcs for host in (arc.tail, arc.head)}) - 1
    by_delay = sum(sorted(delays.values(), reverse=True)[:longest]) > corridor.max_delay
    by_hops = longest > corridor.max_hops
    if not (by_delay or by_hops):
        return _plain_arcs(corridor)
    if not by_delay or all(delay.is_integer() for delay in delays.values()):
        transitions = _resource_expanded(corridor, by_delay=by_delay, by_hops=by_hops)
    else:
        transitions = _whole_paths(corridor)
    return _plain_arcs(corridor) if transitions is None else transitions


def may_stop(corridor: Corridor, state: State) -> bool:
    return state.host in corridor.targets and state.delay <= corridor.max_delay * (1 + TOLERANCE)


def _plain_arcs(corridor: Corridor) -> list[Transition]:
    return [Transition(State(arc.tail), State(arc.head), (arc,)) for arc in corridor.arcs]


def _whole_paths(corridor: Corridor) -> list[Transition] | None:
    if (paths := candidate_paths([corridor], MAX_TRANSITIONS)) is None:
        return None
    # `hops=1` gives the paths' ends separate states, so that no path can continue another.
    return [
        Transition(State(path[0].tail), State(path[-1].head, hops=1), path) for path in paths[0]
    ]


def _resource_expanded(
    corridor: Corridor, *, by_delay: bool, by_hops: bool
) -> list[Transition] | None:
    """Only the states that a walk can reach, so that the unit of delay does not matter."""
    leaving = arcs_by_tail(corridor)
    limit = pruning_limit(corridor.max_delay) if by_delay else math.inf
    states = [State(host) for host in corridor.sources]
    seen, transitions = set(states), []
    for tail in states:  # a breadth-first queue, which grows in the loop
        for arc in leaving.get(tail.host, ()):
            head = State(arc.head, tail.delay + by_delay * arc.delay, tail.hops + by_hops)
            if (
                head.delay + corridor.delay_left[arc.head] <= limit
                and head.hops + corridor.hops_left[arc.head] <= corridor.max_hops
            ):
                transitions.append(Transition(tail, head, (arc,)))
                if head not in seen:
                    seen.add(head)
                    states.append(head)
        if len(transitions) > MAX_TRANSITIONS:
            return None
    return transitions
