"""The search of `cana-bid`. Its prices and admission are in `_simulation/bid_prices.py`."""

from dataclasses import dataclass

import numpy as np

from cana._algorithms.exact import NO_EMBEDDING
from cana._model.embedding import Offer, Outcome, Status
from cana._model.network import Request, Substrate
from cana._model.objective import Prices
from cana._solvers.candidates import candidate_hosts
from cana._solvers.search.driver import search
from cana._solvers.search.portfolio import online_budget

_SECOND_BUDGET = 10  # times the default, where that has neither found nor ruled out an embedding


@dataclass(frozen=True)
class AtOfferedPrices:
    """The cheapest embedding at the offer's prices. Where it has none, every unit costs 1."""

    max_hops: int | None
    budget: int | None
    gap: float

    def __call__(
        self,
        substrate: Substrate,
        request: Request,
        _rng: object = None,
        offer: Offer | None = None,
    ) -> Outcome:
        hosts, links = substrate.free.size, len(substrate.ends)
        units = np.ones(hosts + links) if offer is None or offer.prices is None else offer.prices
        of_hosts = (request.demand[:, None] * units[:hosts].reshape(substrate.free.shape)).sum(
            axis=2
        )
        prices = Prices(of_hosts, units[hosts:], np.zeros(links))
        instance = substrate, request, candidate_hosts(substrate, request), prices
        found = search(*instance, self.max_hops, False, self.budget, self.gap)
        if found.status is Status.LIMIT and self.budget is None:
            steps = _SECOND_BUDGET * online_budget(substrate, request)
            found = search(*instance, self.max_hops, False, steps, self.gap)
        if found.status is Status.INFEASIBLE:
            return NO_EMBEDDING
        # The prices are estimates, so the cheapest embedding is not called optimal.
        status = Status.FEASIBLE if found.embedding else found.status
        return Outcome(status, found.embedding, reason=found.reason)
