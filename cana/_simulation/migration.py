"""Migration: a policy around another, which moves a few live requests to admit a refused one.

This is reactive reconfiguration. A probe embeds the refused request as if the substrate were empty,
at higher prices for resources that are occupied now. The live requests in its way are lifted, which
means released for the moment. The request is then embedded, and after it the lifted ones.

A column is one resource of one host, or the bandwidth of one link, as in `ledger.py`.
The probe only chooses which requests to move. Every embedding comes from the inner policy.
No step looks through all live requests, and no threshold depends on the unit of the amounts.
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import chain, compress, islice

import numpy as np

from cana._model.embedding import Embedding, Offer, Outcome, Status
from cana._model.network import Floats, Ints, Mask, Request
from cana._model.trial import Workload
from cana._model.validator import as_arrays
from cana._simulation.clock import cpu_seconds
from cana._simulation.ledger import Ledger
from cana._simulation.policy import Decision, Move, Policy
from cana._simulation.probing import lack_of, probe
from cana._simulation.simulation import Simulation

_MAX_PROBES = 20
_MAX_CALLS = 40  # of the inner policy; no probe starts after this many
_MAX_HOLDERS = 32  # only this many of a column's newest leases are considered for lifting
_HEAVY = 2.5  # a request is heavy above this multiple of the earlier requests' mean
_MIN_SAMPLE = 30  # no request is heavy until this many have arrived


def with_migration(inner: Policy, simulation: Simulation, max_moves: int) -> Policy:
    is_worthwhile, bidding = (
        worth_migrating_for(simulation.trial.workload),
        simulation.rules.bidding,
    )
    if bidding:  # its own admission rule decides, and may have to be blind to lifetimes
        is_worthwhile[:] = True

    def decide(ledger: Ledger, pending: Iterable[Offer]) -> Iterator[Decision]:
        for decision in inner(ledger, pending):
            offer = decision.offer
            if decision.is_refusal and offer.is_new and is_worthwhile[offer.row]:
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
        self._pinned: list[int] = []  # these found no new place, and are not lifted again
        self._emptied = ledger.emptied()  # holds only the pinned requests
        self._times_lacked = np.zeros(len(ledger.used))  # by earlier probes, for each column
        self._calls = 0

    def run(self) -> Decision | None:
        tried: set[frozenset[int]] = {frozenset()}  # lifting nothing has failed already
        for _ in range(_MAX_PROBES):
            if self._calls >= _MAX_CALLS or len(self._pinned) == len(self._ledger.leases):
                break
            need = self._probe(self._offer.request, self._ledger, self._emptied)
            if need is None:
                break
            lack = lack_of(need, self._ledger)
            self._times_lacked += lack > 0
            lifted = self._cover(lack, [])
            if lifted is None:
                continue
            if frozenset(lifted) in tried:  # so enlarge it
                lifted = self._with_competitors(lifted, need)
            if frozenset(lifted) not in tried:
                tried.add(frozenset(lifted))
                if decision := self._try_lifting(lifted):
                    return decision
            elif not lack.any():
                break  # no price has risen, so the next probe would be the same
        return None

    def _probe(self, request: Request, ledger: Ledger, emptied: Ledger) -> Floats | None:
        return probe(request, self._simulation.rules, ledger, emptied, self._times_lacked)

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
                self._pinned.append(row)
                self._emptied.take(row, leases[row])
                return None
            moves.append((row, embedding))
        # With the moves, the inner policy's claim of optimality and its objective no longer hold.
        outcome = Outcome(Status.FEASIBLE, outcome.embedding, fallback=outcome.fallback)
        return Decision(self._offer, outcome, moves=moves)

    def _in_the_way(self, request: Request, ledger: Ledger, lifted: list[int]) -> list[int] | None:
        """Further requests to lift, for a lifted one that has found no place."""
        n_others = len(self._ledger.leases) - len(self._pinned) - len(lifted)
        if len(lifted) == self._max_moves or not n_others:
            return None
        emptied = self._emptied.copy()
        for row in (self._offer.row, *lifted):
            if row in ledger.leases:  # it has its new place, and stays there
                emptied.take(row, ledger.leases[row])
        need = self._probe(request, ledger, emptied)
        return None if need is None else self._cover(lack_of(need, ledger), lifted)

    def _cover(self, lack: Floats, lifted: list[int]) -> list[int] | None:
        """Requests to lift beside `lifted`, which together hold all that is lacking."""
        columns = np.flatnonzero(lack)
        rows, held = self._movable_holders(columns, lifted)
        size = np.array([self._ledger.leases[row].size for row in rows])
        chosen = _greedy_cover(lack[columns], held, size, self._max_moves - len(lifted))
        return None if chosen is None else [rows[index] for index in chosen]

    def _with_competitors(self, lifted: list[int], need: Floats) -> list[int]:
        """A heuristic may need more room than the probe, so lift also those that overlap it most.

        If too few overlap it, the oldest leases make up the number.
        """
        spare = min(self._max_moves, len(self._ledger.leases)) - len(lifted)
        if not spare:
            return lifted
        columns = np.flatnonzero(need)
        rows, held = self._movable_holders(columns, lifted)
        overlap = (held * need[columns]).sum(axis=1)
        competitors = [rows[index] for index in np.argsort(-overlap, kind="stable")[:spare]]
        excluded = {*self._pinned, *lifted, *competitors}
        others = (row for row in self._ledger.leases if row not in excluded)
        return [*lifted, *islice(chain(competitors, others), spare)]

    def _movable_holders(self, columns: Ints, lifted: Collection[int]) -> tuple[list[int], Floats]:
        """As `Ledger.holders`, for those that hold more than 0 and may still be lifted."""
        rows, held = self._ledger.holders(columns, _MAX_HOLDERS)
        excluded = {*self._pinned, *lifted}
        is_kept = held.any(axis=1) & np.array([row not in excluded for row in rows], np.bool_)
        return list(compress(rows, is_kept.tolist())), held[is_kept]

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


def _without(ledger: Ledger, rows: Iterable[int]) -> Ledger:
    twin = ledger.copy()
    for row in rows:
        twin.release(row)
    return twin


def _greedy_cover(lack: Floats, held: Floats, size: Floats, most: int) -> list[int] | None:
    """At most `most` rows of `held` that together cover `lack`: a greedy set cover.

    It prefers small requests, which find a new place more easily. Squaring the gain keeps that
    preference mild.
    """
    left, chosen = lack, list[int]()
    while left.any():
        gain = (np.minimum(held, left) / lack).sum(axis=1)
        gain[chosen] = 0.0
        if len(chosen) == most - 1:  # the last one must cover all the rest
            gain *= (held >= left).all(axis=1)
        if not gain.any():
            return None
        best = int(np.argmax(gain * gain / size))
        chosen.append(best)
        left = np.maximum(left - held[best], 0.0)
    return chosen
