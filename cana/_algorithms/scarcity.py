"""Our online algorithm: congestion pricing with admission control, on CAN-A's search.

It refuses a request whose nodes would cost more than it earns, and otherwise embeds it at prices
that rise as a resource runs out. Its settings are amounts, in the substrate's units.
"""

from functools import partial

import numpy as np

from cana._algorithms.exact import Exact
from cana._algorithms.settings import CanaSettings, ScarcitySettings
from cana._model.embedding import Embedder, Outcome, Status
from cana._model.network import Mask, Request, Substrate
from cana._model.objective import EPSILON, Objective, Prices, prices_of
from cana._solvers.candidates import priced_candidates

_PLAIN = Objective(1.0, 1.0, 0.0, balance=False)
_UNPROFITABLE = Outcome(Status.REJECTED, reason="its nodes would cost more than it earns")


def scarcity(settings: ScarcitySettings, solver: str, budget: int | None, gap: float) -> Embedder:
    surcharge = Objective(float(settings.scarcity), float(settings.scarcity), 0.0, balance=True)
    pricing = partial(_prices, surcharge)
    cheapest = Exact(CanaSettings(settings.max_hops), pricing, solver, budget, gap)
    return partial(_embed, cheapest, float(settings.reserve))


def _prices(surcharge: Objective, substrate: Substrate, request: Request) -> tuple[Mask, Prices]:
    """A unit costs 1 + scarcity / free, at each host and link."""
    candidates, plain = priced_candidates(_PLAIN, substrate, request)
    extra = prices_of(surcharge, substrate, request)
    prices = Prices(plain.host + extra.host, plain.bandwidth + extra.bandwidth, plain.delay)
    return candidates, prices


def _embed(
    cheapest: Exact,
    reserve: float,
    substrate: Substrate,
    request: Request,
    rng: np.random.Generator,
    _: object = None,
) -> Outcome:
    # Admission uses the mean host. The chosen hosts' prices would refuse large requests first.
    mean_free = substrate.free.sum(axis=0) / max(1, len(substrate.free))
    demand = request.demand.sum(axis=0)
    if demand @ np.sqrt(reserve / (mean_free + EPSILON)) > demand.sum() + request.bandwidth.sum():
        return _UNPROFITABLE
    outcome = cheapest(substrate, request, rng)
    # The prices only estimate future demand, so the cheapest embedding is not called optimal.
    status = Status.FEASIBLE if outcome.embedding else outcome.status
    return outcome._replace(status=status, objective=None, bound=None)
