"""Hop-limited Bellman-Ford: the cost of reaching each host, for callers that need no paths.

Where all links have the same delay, a delay bound only limits the number of hops. A few rounds of
Bellman-Ford then give exactly the costs of the label search in `labels.py`, several times faster.
"""

import numpy as np

from cana._model.jit import kernel
from cana._model.network import TOLERANCE, Floats
from cana._solvers.paths.labels import NONE, PathFinder, Records, extend_labels, read_costs

_MAX_ROUNDS = 16  # if the delay bound allows this many hops, the label search is used instead


@kernel
def costs_from_origins(finder: PathFinder, weight: Floats, max_delay: float, costs: Floats) -> None:
    """Fill `costs` with the least cost to each host from an origin other than itself.

    The origins are those given to `add_origin`. The labels are not valid afterwards.
    """
    if not max_delay < _MAX_ROUNDS * finder.hop_delay:
        extend_labels(finder, weight, max_delay, NONE)
        read_costs(finder, costs)
        return
    # Each host keeps its best cost and the best from another origin, since a path may not end at
    # its own origin. `newest` is borrowed to list the hosts whose costs changed.
    now, before, changed = finder.arrivals[0], finder.arrivals[1], finder.newest
    for host in range(len(costs)):
        now[host]["best"] = now[host]["second"] = np.inf
        before[host]["best"] = before[host]["second"] = np.inf
        now[host]["origin"] = NONE
    for index in range(finder.meter[0]["labels"]):
        label = finder.labels[index]
        now[label["host"]]["best"], now[label["host"]]["origin"] = label["cost"], label["host"]
    delay = 0.0
    for _ in range(min(finder.max_hops, len(costs))):
        count = 0
        for host in range(len(costs)):
            new, old = now[host], before[host]
            changed[count] = host
            count += (new["best"] < old["best"]) | (new["second"] < old["second"])
            old["best"], old["second"], old["origin"] = new["best"], new["second"], new["origin"]
        finder.meter[0]["steps"] += count
        delay += finder.hop_delay
        if count == 0 or delay > max_delay * (1 + TOLERANCE):
            break
        for index in range(count):
            _relax(finder, weight, changed[index], before, now)
    for host in range(len(costs)):
        costs[host] = now[host]["second"] if now[host]["origin"] == host else now[host]["best"]


@kernel
def _relax(finder: PathFinder, weight: Floats, host: int, before: Records, now: Records) -> None:
    """Relax the arcs that leave `host`. `min` and `max` avoid unpredictable branches."""
    best, second, origin = before[host]["best"], before[host]["second"], before[host]["origin"]
    for arc in range(finder.first_arc[host], finder.first_arc[host + 1]):
        link_cost, there = weight[finder.arc_link[arc]], now[finder.arc_head[arc]]
        cost, known, known_origin = best + link_cost, there["best"], there["origin"]
        runner_up = max(cost, known) if origin != known_origin else np.inf
        there["second"] = min(min(there["second"], second + link_cost), runner_up)
        there["origin"] = origin if cost < known else known_origin
        there["best"] = min(cost, known)
