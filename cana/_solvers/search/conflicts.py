"""Conflict-based search for the cheapest unsplit routing of a placement.

The method comes from multi-agent path finding (Sharon et al., 2015). Each virtual link starts on
its own cheapest path. A conflict is a substrate link that those paths overload. We pick one virtual
link on it and branch: either it avoids the substrate link, or it reserves its bandwidth there,
which leaves less for the others. The two branches are disjoint, and we search them depth first.

A chain that exceeds its delay bound is a conflict too. One of its virtual links either takes a
faster path, or reserves the delay that it has now.
"""

from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import TOLERANCE, Floats, Ints
from cana._solvers.paths.labels import (
    NONE,
    PathFinder,
    Records,
    cheapest_path,
    copy_path,
    delay_of,
    must_stop,
)
from cana._solvers.paths.routes import Routes
from cana._solvers.search.coupling import Coupling
from cana._solvers.search.problem import Links

_BRANCH = np.dtype(
    [
        ("virtual", "i8"),
        ("link", "i8"),  # NONE if the branch is on delay
        ("delay", "f8"),  # of the virtual link's path when the branch was made
        ("reserves", "?"),  # false in the first branch (avoid), true in the second (reserve)
        ("old_cost", "f8"),
    ]
)


class Router(NamedTuple):
    """The current path of each virtual link, and the stack of branches taken."""

    routed: Ints  # (virtual links, 2): the hosts that `path` joins; NONE while an end is unplaced
    path: Ints  # (virtual links, hosts), in the format of `Routes.path`
    cost: Floats
    branches: Records
    old_path: Ints  # for each branch, the path that it replaced
    scratch: Floats  # (2, substrate links)


@jit
def new_router(links: Links, hosts: int, store_size: int) -> Router:
    virtuals = len(links.ends)
    depth = store_size * 8 * (virtuals + 4)
    router = Router(
        np.empty((virtuals, 2), np.int64),
        np.zeros((virtuals, hosts), np.int64),
        np.zeros(virtuals),
        np.empty(depth, _BRANCH),
        np.empty((depth, hosts), np.int64),
        np.empty((2, len(links.free_bandwidth))),
    )
    for virtual in range(virtuals):
        router.routed[virtual, 0] = router.routed[virtual, 1] = NONE
    return router


@kernel
def route_alone(finder: PathFinder, links: Links, router: Router, hosts: Ints) -> float:
    """Give each virtual link with placed ends its cheapest path, and return their total cost."""
    total = 0.0
    for virtual in range(len(links.ends)):
        source, target = hosts[links.ends[virtual, 0]], hosts[links.ends[virtual, 1]]
        routed, path = router.routed[virtual], router.path[virtual]
        if source == NONE or target == NONE:
            routed[0], routed[1], path[0], router.cost[virtual] = NONE, NONE, 0, 0.0
        elif routed[0] != source or routed[1] != target:
            routed[0], routed[1] = source, target
            router.cost[virtual] = cheapest_path(
                finder, links.weight[virtual], links.max_delay[virtual], source, target, path
            )
        total += router.cost[virtual]
    return total


@kernel
def overloaded_link(links: Links, router: Router) -> int:
    """The substrate link that the current paths overload most, or NONE."""
    load, worst, excess = router.scratch[0], NONE, 0.0
    for virtual in range(len(links.ends)):
        for hop in range(1, router.path[virtual, 0] + 1):
            load[router.path[virtual, hop]] = 0.0
    for virtual in range(len(links.ends)):
        for hop in range(1, router.path[virtual, 0] + 1):
            link = router.path[virtual, hop]
            load[link] += links.bandwidth[virtual]
            free = links.free_bandwidth[link]
            if load[link] - free > excess and load[link] > free * (1 + TOLERANCE):
                worst, excess = link, load[link] - free
    return worst


@kernel
def _late_chain(finder: PathFinder, router: Router, coupling: Coupling | None) -> int:
    """A chain whose current paths take too long, or NONE."""
    if coupling is None:
        return NONE
    for chain in range(len(coupling.slack)):
        total = 0.0
        for virtual in range(len(router.cost)):
            total += coupling.uses[chain, virtual] * delay_of(finder, router.path[virtual])
        if total > coupling.slack[chain] * (1 + TOLERANCE):
            return chain
    return NONE


@kernel
def has_conflict(
    finder: PathFinder, links: Links, router: Router, coupling: Coupling | None
) -> bool:
    return overloaded_link(links, router) != NONE or _late_chain(finder, router, coupling) != NONE


@kernel
def keep_paths(links: Links, router: Router, routes: Routes) -> None:
    """Copy the router's current paths to `routes`."""
    for row in range(len(routes.link)):
        routes.link[row] = NONE
    for virtual in range(len(links.ends)):
        routes.link[virtual], routes.flow[virtual] = virtual, links.bandwidth[virtual]
        copy_path(router.path[virtual], routes.path[virtual])


@kernel
def resolve_conflicts(
    finder: PathFinder,
    links: Links,
    router: Router,
    limit: float,
    routes: Routes,
    keep: bool,
    coupling: Coupling | None,
) -> float:
    """The least total cost below `limit` at which the paths have no conflict, or infinity.

    With `keep`, the best paths are copied to `routes`. Without it, the caller only asks whether a
    routing exists, so the search stops at the first. In both cases `router` is restored.
    """
    best, depth = np.inf, 0
    while True:
        total = 0.0
        for virtual in range(len(links.ends)):
            total += router.cost[virtual]
        link = overloaded_link(links, router) if total < limit else NONE
        chain = _late_chain(finder, router, coupling) if total < limit and link == NONE else NONE
        conflict = link != NONE or chain != NONE
        if conflict and depth == len(router.branches):
            finder.meter[0]["overflowed"] = True
        if conflict and not must_stop(finder.meter):
            virtual = _widest_user(links, router, depth, link)
            if coupling is not None:  # noqa: SIM102, as Numba can drop only a plain test for None
                if chain != NONE:
                    virtual = _slowest_user(finder, router, depth, coupling, chain)
            if virtual != NONE:
                _avoid(finder, links, router, depth, virtual, link)
                depth += 1
                continue
        if not conflict and total < limit:
            best = total
            limit = total - 1e-12 * total
            if keep:
                keep_paths(links, router, routes)
        done = must_stop(finder.meter) or (best < np.inf and not keep)
        depth = _backtrack(links, router, depth, done)
        if depth == 0:
            return best


@kernel
def _widest_user(links: Links, router: Router, depth: int, link: int) -> int:
    """The virtual link of most bandwidth among those that use `link` without a reservation.

    It is NONE if all have one, which can happen only through rounding.
    """
    virtual = NONE
    for user in range(len(links.ends)):
        wider = virtual == NONE or links.bandwidth[user] > links.bandwidth[virtual]
        if wider and _crosses(router.path[user], link) and not _reserves(router, depth, user, link):
            virtual = user
    return virtual


@kernel
def _slowest_user(
    finder: PathFinder, router: Router, depth: int, coupling: Coupling, chain: int
) -> int:
    """The chain's virtual link whose delay is furthest above its reservation.

    It is NONE if the reservations alone exceed the chain's bound.
    """
    slowest, most, total = NONE, 0.0, 0.0
    for virtual in range(len(router.cost)):
        reserved = 0.0
        for level in range(depth):
            branch = router.branches[level]
            if branch["reserves"] and branch["link"] == NONE and branch["virtual"] == virtual:
                reserved = max(reserved, branch["delay"])
        total += coupling.uses[chain, virtual] * reserved
        excess = coupling.uses[chain, virtual] * (delay_of(finder, router.path[virtual]) - reserved)
        if excess > most:
            slowest, most = virtual, excess
    return NONE if total > coupling.slack[chain] * (1 + TOLERANCE) else slowest


@kernel
def _avoid(
    finder: PathFinder, links: Links, router: Router, depth: int, virtual: int, link: int
) -> None:
    """Push a branch that reroutes `virtual` around `link`, or on a faster path if `link` is NONE.

    The new path obeys all the branches on the stack.
    """
    branch, path = router.branches[depth], router.path[virtual]
    branch["virtual"], branch["link"], branch["reserves"] = virtual, link, False
    branch["old_cost"], branch["delay"] = router.cost[virtual], delay_of(finder, path)
    copy_path(path, router.old_path[depth])

    weight, max_delay = router.scratch[1], links.max_delay[virtual]
    for other in range(len(weight)):
        weight[other] = links.weight[virtual, other]
    for level in range(depth + 1):
        taken = router.branches[level]
        if taken["link"] == NONE:
            if taken["virtual"] == virtual and not taken["reserves"]:
                # Require a strictly faster path, even after the path search adds its tolerance.
                max_delay = min(max_delay, taken["delay"] * (1 - 1e-14) / (1 + TOLERANCE))
        elif taken["reserves"]:
            if not _fits_reserved(links, router, depth, virtual, taken["link"]):
                weight[taken["link"]] = np.inf
        elif taken["virtual"] == virtual:
            weight[taken["link"]] = np.inf
    source, target = router.routed[virtual, 0], router.routed[virtual, 1]
    finder.meter[0]["steps"] += depth + 1
    router.cost[virtual] = cheapest_path(finder, weight, max_delay, source, target, path)


@kernel
def _backtrack(links: Links, router: Router, depth: int, to_root: bool) -> int:
    """Switch the deepest possible branch from avoiding to reserving, and return the new depth.

    With `to_root`, undo all branches instead.
    """
    while depth > 0:
        branch = router.branches[depth - 1]
        if not branch["reserves"]:
            virtual = branch["virtual"]
            router.cost[virtual] = branch["old_cost"]
            copy_path(router.old_path[depth - 1], router.path[virtual])
            link = branch["link"]
            if not to_root and (
                link == NONE or _fits_reserved(links, router, depth - 1, virtual, link)
            ):
                branch["reserves"] = True
                break
        depth -= 1
    return depth


@kernel
def _crosses(path: Ints, link: int) -> bool:
    found = False
    for hop in range(1, path[0] + 1):
        found |= path[hop] == link
    return found


@kernel
def _reserves(router: Router, depth: int, virtual: int, link: int) -> bool:
    for level in range(depth):
        branch = router.branches[level]
        if branch["reserves"] and branch["virtual"] == virtual and branch["link"] == link:
            return True
    return False


@kernel
def _fits_reserved(links: Links, router: Router, depth: int, virtual: int, link: int) -> bool:
    """Whether `virtual` fits on `link` beside the reservations of the others."""
    load = links.bandwidth[virtual]
    for level in range(depth):
        branch = router.branches[level]
        if branch["reserves"] and branch["link"] == link and branch["virtual"] != virtual:
            load += links.bandwidth[branch["virtual"]]
    return bool(load <= links.free_bandwidth[link] * (1 + TOLERANCE))
