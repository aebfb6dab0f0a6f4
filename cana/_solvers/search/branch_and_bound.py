"""Depth-first branch and bound over placements: the exact part of the search.

Each level of the tree places one virtual node (`placement.py`). The bounds ignore that virtual
links compete for bandwidth, so that constraint is checked lazily. A placement first gets the
cheapest path of each link. Only if those paths conflict is the joint routing problem solved, by
`conflicts.py` or, for splittable links, by `splitting.py`.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import kernel
from cana._model.network import Floats, Ints
from cana._solvers.paths.labels import PathFinder, must_stop
from cana._solvers.paths.routes import Routes
from cana._solvers.search.bound import Bound, RequestGraph
from cana._solvers.search.conflicts import (
    Router,
    has_conflict,
    keep_paths,
    resolve_conflicts,
    route_alone,
)
from cana._solvers.search.coupling import Coupling, is_chain_late
from cana._solvers.search.distances import Distances
from cana._solvers.search.placement import (
    SearchTree,
    assign,
    bound_at,
    next_bound,
    reset_tree,
    select_node,
    unassign,
)
from cana._solvers.search.problem import OPTIMALITY_GAP, Links, Split
from cana._solvers.search.splitting import split_flows


class Incumbent(NamedTuple):
    """The best embedding so far."""

    cost: Floats  # one value; infinite until there is one
    hosts: Ints
    routes: Routes
    gap: float  # only an embedding that is cheaper by this share is looked for


@kernel
def branch_and_bound(
    finder: PathFinder,
    links: Links,
    graph: RequestGraph,
    bound: Bound,
    distances: Distances,
    tree: SearchTree,
    router: Router,
    best: Incumbent,
    split: Split,
    coupling: Coupling | None,
) -> float:
    """Improve `best`. Return a lower bound on the unexplored placements, or infinity if none."""
    nodes, depth, had_conflict = len(tree.hosts), 0, False
    cutoff = _cutoff(best)
    reset_tree(tree, bound)
    open_bound = bound_at(tree, 0, coupling)
    if open_bound >= cutoff:
        return np.inf
    select_node(tree, graph, 0, cutoff - tree.levels[0]["lower"], coupling)
    while not must_stop(finder.meter):
        lower = next_bound(tree, depth)
        if lower >= cutoff:  # options are sorted, so all the others at this depth fail too
            if depth == 0:
                return np.inf
            depth -= 1
            unassign(tree, depth)
            continue
        if depth == 0:
            open_bound = max(open_bound, lower)
        finder.meter[0]["steps"] += nodes - depth
        assign(finder, links, graph, bound, distances, tree, depth, cutoff - lower, coupling)
        is_late = is_chain_late(finder, coupling, tree.hosts)
        lower = np.inf if is_late else bound_at(tree, depth + 1, coupling)
        complete = depth + 1 == nodes
        # Conflicts are rare, so partial placements are routed only after the first conflict.
        if lower < cutoff and (complete or had_conflict):
            independent = route_alone(finder, links, router, tree.hosts)
            # `rest` is all of the cost but the routed links; a lower bound if nodes are unplaced.
            rest = _host_costs(bound, tree) if complete else lower - independent
            joint, limit = independent, cutoff - rest
            if not independent < limit:
                joint = np.inf
            elif has_conflict(finder, links, router, coupling):
                had_conflict = True
                if split is not None:
                    joint = split_flows(finder, links, router, limit, best.routes, complete)
                else:
                    joint = resolve_conflicts(
                        finder, links, router, limit, best.routes, complete, coupling
                    )
            elif complete:
                keep_paths(links, router, best.routes)
            if joint == np.inf:
                lower = np.inf
            elif complete:
                best.cost[0] = rest + joint
                cutoff = _cutoff(best)
                for node in range(nodes):
                    best.hosts[node] = tree.hosts[node]
        if lower < cutoff and not complete:
            depth += 1
            select_node(tree, graph, depth, cutoff - tree.levels[depth]["lower"], coupling)
        else:
            unassign(tree, depth)
    return open_bound


@kernel
def _cutoff(best: Incumbent) -> float:
    """The cost that a placement must stay below to improve on `best`. Costs are never negative."""
    if best.cost[0] == np.inf:
        return np.inf
    return best.cost[0] * (1 - max(best.gap, OPTIMALITY_GAP)) if best.cost[0] > 0 else -np.inf


@kernel
def _host_costs(bound: Bound, tree: SearchTree) -> float:
    total = 0.0
    for node in range(len(tree.hosts)):
        total += bound.price[node, tree.hosts[node]]
    return total
