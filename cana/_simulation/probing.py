"""What a refused request lacks: embed it on a substrate with more room, and compare.

Migration asks this to choose which requests to move, and bid-price control to learn its prices.
"""

import numpy as np

from cana._model.embedding import Algorithm
from cana._model.network import TOLERANCE, Floats, Request, Substrate
from cana._model.objective import Prices
from cana._model.side_constraints import without_delay_bounds
from cana._simulation.ledger import Ledger, free_amounts
from cana._solvers.candidates import candidate_hosts
from cana._solvers.search.driver import search

_SHORTAGE_PRICE = 3.0  # what a probe pays for a resource that is not free, in hops
_HISTORY_PRICE = 0.5  # what it pays for a link, for each earlier probe that lacked it


def probe(
    request: Request,
    rules: Algorithm,
    ledger: Ledger,
    emptied: Ledger,
    times_lacked: Floats,
    budget: int | None = None,
) -> Floats | None:
    """What the request would take of each column, if only the requests in `emptied` were live.

    It prefers what is free in `ledger`. `times_lacked` counts the earlier probes that lacked each
    column. None means that the search found no embedding.
    """
    if rules.ignore_delay:
        request = without_delay_bounds(request)
    prices, substrate = _prices(ledger.substrate, request, times_lacked), emptied.substrate
    candidates = candidate_hosts(substrate, request)
    found = search(
        substrate, request, candidates, prices, rules.max_hops, splittable=False, budget=budget
    )
    if found.embedding is None:
        return None
    lease = ledger.lease_of(request, found.embedding)
    return np.asarray(np.bincount(lease.columns, lease.amounts, len(ledger.used)), np.float64)


def _prices(substrate: Substrate, request: Request, times_lacked: Floats) -> Prices:
    """What is short now costs extra, and more for each earlier probe that lacked it.

    A link's price is for a unit of bandwidth. A host's is scaled by the widest virtual link, so
    that both are measured in hops of that link. Delay is free.
    """
    at_hosts, at_links = np.split(times_lacked, [substrate.free.size])
    at_hosts = at_hosts.reshape(substrate.free.shape).max(axis=1)
    widest = request.bandwidth.max(initial=0.0) or 1.0
    is_short = (request.demand[:, None] > substrate.free * (1 + TOLERANCE)).any(axis=2)
    share_short = np.maximum(0.0, 1 - substrate.free_bandwidth / widest)
    return Prices(
        _SHORTAGE_PRICE * widest * is_short * (1 + at_hosts),
        1 + _SHORTAGE_PRICE * share_short * (1 + at_links) + _HISTORY_PRICE * at_links,
        np.zeros(len(substrate.ends)),
    )


def lack_of(need: Floats, ledger: Ledger) -> Floats:
    """How much of what a probe needs is not free, in each column."""
    return np.maximum(need * (1 - TOLERANCE) - free_amounts(ledger.substrate), 0.0)
