"""Live requests whose demands grow or shrink."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cana._model.embedding import Embedding, Outcome, Status
from cana._model.network import Floats
from cana._model.validator import DELAY_RULES, violations
from cana._simulation.ledger import Lease
from cana._simulation.log import Cause
from cana._simulation.policy import Decision
from cana._simulation.simulation import Event, Simulation


@dataclass(slots=True)
class Resize(Event):
    """It stays in place if that fits, or else is embedded again, or else goes on as it was."""

    row: int
    scale: float
    _old_scale: float = field(init=False)
    _old_lease: Lease = field(init=False)

    def handle(self, simulation: Simulation) -> Sequence[int]:
        row, ledger = self.row, simulation.ledger
        if row not in ledger.leases:  # it has left, or was dropped
            return ()
        # The release is logged only once the request has a new place, since it may be undone.
        self._old_scale, self._old_lease = simulation.scale.get(row, 1.0), ledger.leases[row]
        ledger.release(row)
        simulation.scale[row] = self.scale
        offer = simulation.offer(row)
        in_place = _with_bandwidths(simulation.embeddings[row], offer.request.bandwidth)
        faults = violations(ledger.substrate, offer.request, in_place, splittable=True)
        if any(fault.rule not in DELAY_RULES for fault in faults):  # its delays have not changed
            return [row]
        self._commit(simulation, Decision(offer, Outcome(Status.FEASIBLE, in_place)))
        if self.scale < self._old_scale:
            simulation.on_freed()
        return ()

    def settle(self, simulation: Simulation, decision: Decision) -> None:
        if self._commit(simulation, decision):
            simulation.on_freed()  # in its old place
        else:
            simulation.scale[self.row] = self._old_scale
            simulation.ledger.take(self.row, self._old_lease)

    def _commit(self, simulation: Simulation, decision: Decision) -> bool:
        if not decision.is_refusal:
            simulation.log.event(simulation.now, self.row, Cause.LIFTED)
        return simulation.commit(decision, Cause.RESIZED, Cause.RESIZE_REFUSED)


def _with_bandwidths(embedding: Embedding, bandwidth: Floats) -> Embedding:
    """The same hosts and paths. Each path keeps its share of its virtual link's bandwidth."""
    link, flow = embedding.path_link, embedding.path_flow
    total = np.bincount(link, flow, len(bandwidth))[link]
    share = np.divide(flow, total, out=np.zeros(len(flow)), where=total > 0)
    return embedding._replace(path_flow=share * bandwidth[link])
