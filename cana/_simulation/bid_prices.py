"""Bid-price control (Talluri and van Ryzin, 1998), with prices that are learned during the trial.

Each resource has a price for one unit over one unit of time. A request is admitted only if it is
worth more than its embedding costs at those prices over its lifetime.

The prices estimate Kelly's implied costs (1988): the worth that later requests lose when one more
unit is in use. Whenever a request finds no room, the resources are charged its surplus, which is
its worth less its price: mostly by how full they are, and partly by what a probe shows it lacked.
If blocking grows like the load to the power E, one more unit costs E times the rate of those
charges over the load.

So the prices regulate themselves. Without blocking they are 0. Where they are too high, the blocked
requests have no surplus, and the prices fall.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from cana._model.embedding import Offer, Outcome, Status
from cana._model.network import Floats
from cana._simulation.clock import cpu_seconds
from cana._simulation.ledger import Ledger, free_amounts
from cana._simulation.policy import Decision, Policy
from cana._simulation.probing import lack_of, probe
from cana._simulation.simulation import Simulation

# docs/bid-prices.md says how these were chosen.
_ELASTICITY = 6.0  # the power E above
_MEMORY = 1_000  # requests; older observations fade by a factor of e
_SPREAD = 0.8  # of a charge goes to all resources by how full they are, the rest to those lacking
_LEAST_LOAD = 0.1  # of the capacity; added to the load, so that an idle resource is not dear
_STEERING_LOSS = 0.04  # at this share of all worth lost, the learned prices double the search's
_MOST_STEERING = 4.0  # they add at most this much to its price of 1, on average
_CONGESTION = 0.5  # and this share more on a resource that is full
_LONGEST_STAY = 3.0  # a lifetime counts for at most this multiple of the time observed so far
_PROBE_BUDGET = 5_000  # steps

_UNPROFITABLE = Outcome(Status.REJECTED, reason="it would displace more than it is worth")


class BidPrices:
    """Two policies around others, which share the prices. They see nothing of later requests."""

    def __init__(self, simulation: Simulation, goal: str, use_lifetime: bool) -> None:
        workload = simulation.trial.workload
        self._simulation, self._use_lifetime = simulation, use_lifetime
        self._worth = workload.worth(goal)
        capacity = free_amounts(simulation.trial.substrate)
        self._per_capacity = np.divide(1, capacity, np.zeros(len(capacity)), where=capacity > 0)
        self._capacity = capacity
        # Fading sums over the new requests: of each column's charges for a unit, and of the time.
        self._charges, self._window = np.zeros(len(capacity)), 0.0
        self._lost = self._offered = 0.0  # likewise of the surplus lost, and of all worth
        self._first = self._last = workload.arrival.item(0) if len(workload) else 0.0
        self._seen: set[int] = set()
        self._waiting: dict[int, tuple[int, Floats, float]] = {}  # when, the charges, the surplus
        self._patience = workload.patience()
        self._time_live, self._n_accepted = 0.0, 0

    def pricing(self, inner: Policy) -> Policy:
        """Hands the inner policy each offer with the prices at which to search."""

        def decide(ledger: Ledger, pending: Iterable[Offer]) -> Iterator[Decision]:
            priced = (offer._replace(prices=self._search_prices(ledger)) for offer in pending)
            return inner(ledger, priced)

        return decide

    def admission(self, inner: Policy) -> Policy:
        """Refuses what is not worth its price, and learns from what the inner policy refuses."""

        def decide(ledger: Ledger, pending: Iterable[Offer]) -> Iterator[Decision]:
            before = cpu_seconds()
            for decision in inner(ledger, pending):
                if decision.offer.is_new:  # one that was accepted earlier is always kept
                    decision = self._review(decision, ledger)
                yield decision._replace(seconds=cpu_seconds() - before)
                before = cpu_seconds()

        return decide

    def _review(self, decision: Decision, ledger: Ledger) -> Decision:
        offer, embedding = decision.offer, decision.outcome.embedding
        is_first_offer = offer.row not in self._seen
        if is_first_offer:
            self._observe(offer, ledger)
        if embedding is None:
            if is_first_offer:
                self._charge(offer, ledger)
            return decision
        lease = ledger.lease_of(offer.request, embedding)
        price = self._stay(offer, ledger) * (self._prices()[lease.columns] * lease.amounts).sum()
        if price > self._worth[offer.row]:
            return Decision(offer, _UNPROFITABLE)
        self._n_accepted += 1
        if offer.row in self._waiting:  # it was not lost after all
            count, charges, surplus = self._waiting.pop(offer.row)
            fade = (1 - 1 / _MEMORY) ** (len(self._seen) - count)
            self._charges = np.maximum(self._charges - fade * charges, 0.0)
            self._lost = max(self._lost - fade * surplus, 0.0)
        return decision

    def _observe(self, offer: Offer, ledger: Ledger) -> None:
        self._seen.add(offer.row)
        fade, gap = 1 - 1 / _MEMORY, offer.time - self._last
        self._charges *= fade
        self._lost, self._offered = fade * self._lost, fade * self._offered + self._worth[offer.row]
        self._window = fade * self._window + gap
        self._last, self._time_live = offer.time, self._time_live + gap * len(ledger.leases)

    def _charge(self, offer: Offer, ledger: Ledger) -> None:
        rules, none = self._simulation.rules, np.zeros(len(self._capacity))
        need = probe(offer.request, rules, ledger, ledger.emptied(), none, _PROBE_BUDGET)
        if need is None:  # more room would not have helped
            return
        surplus = self._worth[offer.row] - self._stay(offer, ledger) * (self._prices() * need).sum()
        if surplus <= 0:
            return
        lack, fullness = (
            lack_of(need, ledger) * self._per_capacity,
            ledger.used * self._per_capacity,
        )
        shares = (1 - _SPREAD) * _shares(lack) + _SPREAD * _shares(fullness)
        load = ledger.used + _LEAST_LOAD * self._capacity
        charges = np.divide(surplus * shares, load, np.zeros(len(load)), where=load > 0)
        self._charges, self._lost = self._charges + charges, self._lost + surplus
        if self._patience[offer.row]:
            self._waiting[offer.row] = len(self._seen), charges, surplus

    def _prices(self) -> Floats:
        """For one unit of each column over one unit of time."""
        return self._charges * (_ELASTICITY / self._window if self._window else 0.0)

    def _search_prices(self, ledger: Ledger) -> Floats:
        """Where little is lost, the few charges are noise, and short paths matter more."""
        lost = self._lost / self._offered if self._offered else 0.0
        mean = min((lost / _STEERING_LOSS) ** 2, _MOST_STEERING)
        learned = _shares(self._charges) * (len(self._capacity) * mean)
        fullness = ledger.used * self._per_capacity
        return np.asarray(1 + learned * (1 + _CONGESTION * fullness**2))

    def _stay(self, offer: Offer, ledger: Ledger) -> float:
        """The request's lifetime, or else an estimate of the mean from those that have ended."""
        stay, n_ended = offer.lifetime, self._n_accepted - len(ledger.leases)
        if not self._use_lifetime:
            stay = self._time_live / max(n_ended, 1)
        return min(stay, _LONGEST_STAY * (offer.time - self._first))


def _shares(weights: Floats) -> Floats:
    return weights / total if (total := weights.sum()) > 0 else weights
