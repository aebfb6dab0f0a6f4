"""Make room for a refused request, by embedding a few live ones again.

A probe finds where the request would fit if the live ones were gone, at prices that keep it on
what is free. Those that hold what it lacks there are lifted. The probe only chooses whom to move:
every embedding is the algorithm's own, and is validated.
"""

from collections.abc import Callable, Iterable

import numpy as np

from cana._model.embedding import Embedding, Outcome, Status
from cana._model.network import TOLERANCE, Floats, Mask, Request, Substrate
from cana._model.objective import Prices
from cana._model.side_constraints import without_delay_bounds
from cana._model.trial import Workload
from cana._model.validator import as_arrays
from cana._simulation.events import Offer, Simulation
from cana._simulation.history import Move
from cana._simulation.ledger import Lease, Ledger
from cana._solvers.candidates import candidate_hosts
from cana._solvers.search.driver import search

Embed = Callable[[Offer], Outcome]
Rescued = tuple[Outcome, list[Move]]

_PROBES = 20
_CALLS = 40  # of the algorithm; no probe starts after them
_SHORTAGE = 3.0  # what a probe pays for a resource that is not free, in hops
_TOLL = 0.5  # and for a link, each time that an earlier probe lacked it
_HEAVY, _KNOWN = 2.5, 30


def worth_a_rescue(workload: Workload) -> Mask:
    """False where demand times lifetime is far above the mean of the earlier requests.

    Such a request would keep out more than one later one.
    """
    with np.errstate(invalid="ignore", over="ignore"):  # a lifetime may be infinite
        weight, earlier = workload.revenue() * workload.lifetime, np.arange(len(workload))
        heavy = weight * earlier > _HEAVY * (weight.cumsum() - weight)
    return np.asarray(~heavy | (earlier < _KNOWN))


def make_room(simulation: Simulation, offer: Offer, embed: Embed, most: int) -> Rescued | None:
    """The request's answer and at most `most` moves that allow it. The simulation is unchanged."""
    return _Rescue(simulation, offer, embed, most).run()


class _Rescue:
    def __init__(self, simulation: Simulation, offer: Offer, embed: Embed, most: int) -> None:
        self._simulation, self._offer, self._embed, self._most = simulation, offer, embed, most
        self._movable = dict(simulation.live)  # less those that found no new place
        self._lacked = np.zeros(len(_amounts(offer.substrate)))  # how often, for each column
        self._calls = 0

    def run(self) -> Rescued | None:
        tried: set[frozenset[int]] = {frozenset()}
        for _ in range(_PROBES):
            if self._calls >= _CALLS or not self._movable:
                break
            need = self._probe(self._offer, self._simulation.ledger, self._movable)
            if need is None:
                break
            lack = _lack(need, self._offer.substrate)
            self._lacked += lack > 0
            lifted = _cover(lack, self._movable, self._most)
            if lifted is None:
                continue
            if frozenset(lifted) in tried:
                lifted = _topped_up(lifted, need, self._movable, self._most)
            if frozenset(lifted) not in tried:
                tried.add(frozenset(lifted))
                if rescued := self._try(lifted):
                    return rescued
            elif not lack.any():
                break  # the next probe would be the same
        return None

    def _probe(self, offer: Offer, ledger: Ledger, movable: dict[int, Lease]) -> Floats | None:
        """What the request would take of each column of the ledger."""
        rules, (now, request, _) = self._simulation.rules, offer
        if rules.ignore_delay:
            request = without_delay_bounds(request)
        emptied = _without(ledger, movable.values())
        roomy, prices = emptied.snapshot(), self._prices(now, request)
        found = search(
            roomy, request, candidate_hosts(roomy, request), prices, rules.max_hops, False
        )
        if found.embedding is None:
            return None
        return _spread(emptied.commit(request, found.embedding), len(self._lacked))

    def _prices(self, now: Substrate, request: Request) -> Prices:
        at_hosts, at_links = np.split(self._lacked, [now.free.size])
        widest = request.bandwidth.max(initial=0.0) or 1.0
        is_short = (request.demand[:, None] > now.free + TOLERANCE).any(axis=2)
        share_short = np.maximum(0.0, 1 - now.free_bandwidth / widest)
        return Prices(
            _SHORTAGE * widest * is_short * (1 + at_hosts.reshape(now.free.shape).max(axis=1)),
            1 + _SHORTAGE * share_short * (1 + at_links) + _TOLL * at_links,
            np.zeros(len(now.ends)),
        )

    def _try(self, lifted: list[int]) -> Rescued | None:
        """Place the new request, and then the lifted ones, the largest first."""
        simulation, live = self._simulation, self._simulation.live
        ledger = _without(simulation.ledger, (live[index] for index in lifted))
        outcome = self._place(self._offer._replace(substrate=ledger.snapshot()), ledger)
        if outcome.embedding is None:
            return None
        moves: list[Move] = []
        waiting = sorted(lifted, key=lambda index: live[index].link_load)
        while waiting:
            index = waiting.pop()
            if ledger.retake(live[index]):
                lifted.remove(index)
                continue
            offer = simulation.offer_again(index, ledger)
            place = self._place(offer, ledger).embedding
            if place is None and (more := self._in_the_way(offer, ledger, lifted)):
                ledger = _without(ledger, (live[other] for other in more))
                lifted, waiting = lifted + more, waiting + more
                place = self._place(simulation.offer_again(index, ledger), ledger).embedding
            if place is None:
                del self._movable[index]
                return None
            moves.append((index, place))
        return Outcome(Status.FEASIBLE, outcome.embedding, fallback=outcome.fallback), moves

    def _in_the_way(self, offer: Offer, ledger: Ledger, lifted: list[int]) -> list[int] | None:
        """Of a lifted request that has found no place."""
        others = {index: lease for index, lease in self._movable.items() if index not in lifted}
        spare = self._most - len(lifted)
        need = self._probe(offer, ledger, others) if spare and others else None
        return None if need is None else _cover(_lack(need, offer.substrate), others, spare)

    def _place(self, offer: Offer, ledger: Ledger) -> Outcome:
        self._calls += 1
        outcome = self._embed(offer)
        self._simulation.check(offer.moment.request, offer.request, outcome, ledger)
        if outcome.embedding is None:
            return outcome
        own = Embedding._make(part.copy() for part in as_arrays(outcome.embedding))
        ledger.commit(offer.request, own)
        return outcome._replace(embedding=own)


def _amounts(substrate: Substrate) -> Floats:
    """What is free, in the ledger's columns."""
    return np.concatenate((substrate.free.ravel(), substrate.free_bandwidth))


def _spread(lease: Lease, columns: int) -> Floats:
    return np.asarray(np.bincount(lease.slots, lease.amounts, columns), np.float64)


def _lack(need: Floats, substrate: Substrate) -> Floats:
    return np.maximum(need - _amounts(substrate) - TOLERANCE, 0.0)


def _without(ledger: Ledger, leases: Iterable[Lease]) -> Ledger:
    twin = ledger.copy()
    for lease in leases:
        twin.release(lease)
    return twin


def _cover(lack: Floats, movable: dict[int, Lease], most: int) -> list[int] | None:
    """At most `most` requests that hold all that is lacking. Small ones find a new place best."""
    slots, indices = np.flatnonzero(lack), list(movable)
    held = np.array([_spread(lease, len(lack))[slots] for lease in movable.values()])
    size = np.sqrt([TOLERANCE + lease.amounts.sum() for lease in movable.values()])
    left, chosen = lack[slots], list[int]()
    while left.any():
        gain = (np.minimum(held, left) / lack[slots]).sum(axis=1)
        if len(chosen) == most - 1:
            gain *= (held >= left).all(axis=1)
        best = int(np.argmax(gain / size))
        if not gain[best]:
            return None
        chosen.append(indices[best])
        left = np.maximum(left - held[best], 0.0)
        held[best] = 0.0
    return chosen


def _topped_up(lifted: list[int], need: Floats, movable: dict[int, Lease], most: int) -> list[int]:
    """An algorithm may need more room than the probe: lift also those most in its way."""
    others = [index for index in movable if index not in lifted]
    others.sort(key=lambda index: -movable[index].amounts @ need[movable[index].slots])
    return [*lifted, *others][:most]
