"""Migration: a policy around another, which moves a few live requests to admit a refused one.

This is reactive reconfiguration. A probe embeds the refused request as if the substrate were empty,
at higher prices for resources that are occupied now. The live requests in its way are lifted, which
means released for the moment. The request is then embedded, and after it the lifted ones.

A column is one resource of one host, or the bandwidth of one link, as in `ledger.py`.
The probe only chooses which requests to move. Every embedding comes from the inner policy.
"""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from cana._model.embedding import Embedding, Offer, Outcome, Status
from cana._model.network import TOLERANCE, Floats, Mask, Request, Substrate
from cana._model.objective import Prices
from cana._model.side_constraints import without_delay_bounds
from cana._model.trial import Workload
from cana._model.validator import as_arrays
from cana._simulation.clock import cpu_seconds
from cana._simulation.ledger import Lease, Ledger, free_amounts
from cana._simulation.policy import Decision, Move, Policy
from cana._simulation.simulation import Simulation
from cana._solvers.candidates import candidate_hosts
from cana._solvers.search.driver import search

_MAX_PROBES = 20
_MAX_CALLS = 40  # of the inner policy; no probe starts after this many
_SHORTAGE_PRICE = 3.0  # what a probe pays for a resource that is not free, in hops
_HISTORY_PRICE = 0.5  # what it pays for a link, for each earlier probe that lacked it
_HEAVY = 2.5  # a request is heavy above this multiple of the earlier requests' mean
_MIN_SAMPLE = 30  # no request is heavy until this many have arrived


def with_migration(inner: Policy, simulation: Simulation, max_moves: int) -> Policy:
    is_worthwhile = worth_migrating_for(simulation.trial.workload)

    def decide(ledger: Ledger, pending: Iterable[Offer]) -> Iterator[Decision]:
        for decision in inner(ledger, pending):
            offer, outcome = decision.offer, decision.outcome
            # A malformed answer is passed on, for the validator to report.
            is_refused = isinstance(outcome, Outcome) and outcome.embedding is None
            if is_refused and offer.is_new and is_worthwhile[offer.row]:
                before = cpu_seconds()
                better = _Attempt(inner, simulation, ledger, offer, max_moves).run()
                seconds = decision.seconds + cpu_seconds() - before
                decision = (better or decision)._replace(seconds=seconds)
            yield decision

    return decide


def worth_migrating_for(workload: Workload) -> Mask:
    """False where demand times lifetime is far above the mean of the earlier requests.

    Such a heavy request would keep out more than one later one.
    """
    with np.errstate(invalid="ignore", over="ignore"):  # a lifetime may be infinite
        weight = workload.revenue() * workload.lifetime  # revenue is the summed demand
        n_earlier, earlier_weight = np.arange(len(workload)), weight.cumsum() - weight
        is_heavy = weight * n_earlier > _HEAVY * earlier_weight  # without dividing by 0
    return np.asarray(~is_heavy | (n_earlier < _MIN_SAMPLE))


class _Attempt:
    """The search for moves that admit one request. It works on copies of the ledger."""

    def __init__(
        self, inner: Policy, simulation: Simulation, ledger: Ledger, offer: Offer, max_moves: int
    ) -> None:
        self._inner, self._simulation, self._ledger = inner, simulation, ledger
        self._offer, self._max_moves = offer, max_moves
        self._movable = dict(ledger.leases)  # one that finds no new place is not lifted again
        self._times_lacked = np.zeros(len(ledger.used))  # by earlier probes, for each column
        self._calls = 0

    def run(self) -> Decision | None:
        tried: set[frozenset[int]] = {frozenset()}  # lifting nothing has failed already
        for _ in range(_MAX_PROBES):
            if self._calls >= _MAX_CALLS or not self._movable:
                break
            need = self._probe(self._offer.request, self._ledger, self._movable)
            if need is None:
                break
            lack = _lack(need, self._ledger)
            self._times_lacked += lack > 0
            lifted = _greedy_cover(lack, self._movable, self._max_moves)
            if lifted is None:
                continue
            if frozenset(lifted) in tried:  # so enlarge it
                lifted = _with_competitors(lifted, need, self._movable, self._max_moves)
            if frozenset(lifted) not in tried:
                tried.add(frozenset(lifted))
                if decision := self._try_lifting(lifted):
                    return decision
            elif not lack.any():
                break  # no price has risen, so the next probe would be the same
        return None

    def _probe(self, request: Request, ledger: Ledger, movable: Collection[int]) -> Floats | None:
        """What the request would take of each column, if the movable requests were gone."""
        rules = self._simulation.rules
        if rules.ignore_delay:
            request = without_delay_bounds(request)
        emptied = _without(ledger, movable).substrate
        prices, candidates = (
            self._prices(ledger.substrate, request),
            candidate_hosts(emptied, request),
        )
        found = search(emptied, request, candidates, prices, rules.max_hops, splittable=False)
        if found.embedding is None:
            return None
        return _by_column(ledger.lease_of(request, found.embedding), len(ledger.used))

    def _prices(self, substrate: Substrate, request: Request) -> Prices:
        """What is short now costs extra, and more for each earlier probe that lacked it.

        A link's price is for a unit of bandwidth. A host's is scaled by the widest virtual link,
        so that both are measured in hops of that link. Delay is free.
        """
        at_hosts, at_links = np.split(self._times_lacked, [substrate.free.size])
        at_hosts = at_hosts.reshape(substrate.free.shape).max(axis=1)
        widest = request.bandwidth.max(initial=0.0) or 1.0
        is_short = (request.demand[:, None] > substrate.free + TOLERANCE).any(axis=2)
        share_short = np.maximum(0.0, 1 - substrate.free_bandwidth / widest)
        return Prices(
            _SHORTAGE_PRICE * widest * is_short * (1 + at_hosts),
            1 + _SHORTAGE_PRICE * share_short * (1 + at_links) + _HISTORY_PRICE * at_links,
            np.zeros(len(substrate.ends)),
        )

    def _try_lifting(self, lifted: list[int]) -> Decision | None:
        """Place the new request, and then the lifted ones, those with most link load first."""
        leases, ledger = self._ledger.leases, _without(self._ledger, lifted)
        outcome = self._place(self._offer, ledger)
        if outcome.embedding is None:
            return None
        moves: list[Move] = []
        unplaced = sorted(lifted, key=lambda row: leases[row].link_load)
        while unplaced:
            row = unplaced.pop()
            if ledger.fits(leases[row]):  # its old place is still free, so it need not move
                ledger.take(row, leases[row])
                lifted.remove(row)
                continue
            offer = self._simulation.offer(row)
            embedding = self._place(offer, ledger).embedding
            if embedding is None and (more := self._in_the_way(offer.request, ledger, lifted)):
                ledger = _without(ledger, more)
                lifted, unplaced = lifted + more, unplaced + more
                embedding = self._place(offer, ledger).embedding
            if embedding is None:
                del self._movable[row]
                return None
            moves.append((row, embedding))
        # With the moves, the inner policy's claim of optimality and its objective no longer hold.
        outcome = Outcome(Status.FEASIBLE, outcome.embedding, fallback=outcome.fallback)
        return Decision(self._offer, outcome, moves=moves)

    def _in_the_way(self, request: Request, ledger: Ledger, lifted: list[int]) -> list[int] | None:
        """Further requests to lift, for a lifted one that has found no place."""
        others = {row: lease for row, lease in self._movable.items() if row not in lifted}
        spare = self._max_moves - len(lifted)
        need = self._probe(request, ledger, others) if spare and others else None
        return None if need is None else _greedy_cover(_lack(need, ledger), others, spare)

    def _place(self, offer: Offer, ledger: Ledger) -> Outcome:
        """Ask the inner policy, and commit its validated answer to this copy of the ledger."""
        self._calls += 1
        (decision,) = self._inner(ledger, [offer])
        self._simulation.validate(decision, ledger)
        outcome = decision.outcome
        if outcome.embedding is None:
            return outcome
        # The algorithm may reuse its arrays in its next call.
        embedding = Embedding._make(part.copy() for part in as_arrays(outcome.embedding))
        ledger.take(offer.row, ledger.lease_of(offer.request, embedding))
        return outcome._replace(embedding=embedding)


def _by_column(lease: Lease, columns: int) -> Floats:
    return np.asarray(np.bincount(lease.columns, lease.amounts, columns), np.float64)


def _lack(need: Floats, ledger: Ledger) -> Floats:
    return np.maximum(need - free_amounts(ledger.substrate) - TOLERANCE, 0.0)


def _without(ledger: Ledger, rows: Iterable[int]) -> Ledger:
    twin = ledger.copy()
    for row in rows:
        twin.release(row)
    return twin


def _greedy_cover(lack: Floats, movable: dict[int, Lease], most: int) -> list[int] | None:
    """At most `most` requests that together hold all that is lacking: a greedy set cover.

    It prefers small requests, which find a new place more easily. The square root of their size
    keeps that preference mild.
    """
    columns, rows = np.flatnonzero(lack), list(movable)
    held = np.array([_by_column(lease, len(lack))[columns] for lease in movable.values()])
    size = np.sqrt([TOLERANCE + lease.amounts.sum() for lease in movable.values()])
    left, chosen = lack[columns], list[int]()
    while left.any():
        gain = (np.minimum(held, left) / lack[columns]).sum(axis=1)
        if len(chosen) == most - 1:  # the last one must cover all the rest
            gain *= (held >= left).all(axis=1)
        best = int(np.argmax(gain / size))
        if not gain[best]:
            return None
        chosen.append(rows[best])
        left = np.maximum(left - held[best], 0.0)
        held[best] = 0.0
    return chosen


def _with_competitors(
    lifted: list[int], need: Floats, movable: dict[int, Lease], most: int
) -> list[int]:
    """A heuristic may need more room than the probe, so lift also those that overlap it most."""
    others = [row for row in movable if row not in lifted]
    others.sort(key=lambda row: -movable[row].amounts @ need[movable[row].columns])
    return [*lifted, *others][:most]
