"""A trial's log, arranged with one row for each request."""

from collections import Counter, defaultdict
from copy import copy

import numpy as np

from cana._model.embedding import Embedding, Outcome
from cana._model.network import Floats, Ints, Mask
from cana._model.trial import Trial, sums_by_request
from cana._model.validator import DELAY_RULES, violations
from cana._simulation.log import STATUSES, Cause, Log

_STATUS_NAMES = np.array([status.value for status in STATUSES], np.str_)


class Records:
    """The columns are in order of arrival, and include the warm-up.

    They describe the decision that accepted or refused each request. Later moves are in the log.
    """

    def __init__(self, trial: Trial, log: Log, migration: int = 0) -> None:
        workload = trial.workload
        self.trial, self.log = trial, log
        # If not, the order of all events follows from the first decisions and the trial.
        self.needs_history = bool(migration) or trial.has_later_events
        # The requests that count in the metrics: those that arrived after the warm-up.
        self.measured: Mask = workload.arrival >= trial.schedule.warm_up_end

        decisions = log.steps_of(Cause.ACCEPTED, Cause.REFUSED)
        self.step = decisions[np.argsort(log["row"][decisions])]  # of each request's decision
        assert len(self.step) == len(workload), "a policy must decide each request once"

        self.accepted: Mask = log.has_cause(Cause.ACCEPTED)[self.step]
        self.status = _STATUS_NAMES[log["status"][self.step]]
        self.start: Floats = log["time"][self.step]  # when it was embedded or finally refused
        self.objective: Floats = log["objective"][self.step]  # NaN where absent, like the bound
        self.bound: Floats = log["bound"][self.step]
        self.fallback: Mask = log["fallback"][self.step]

        # These four are 0 for a refused request.
        self.link_load: Floats = log["link_load"][self.step]  # bandwidth times hops
        self.delay: Floats = log["delay"][self.step]  # summed over the virtual links
        self.revenue = np.where(self.accepted, workload.revenue(), 0.0)
        node_load = sums_by_request(workload.demand.sum(axis=1), workload.node_start)
        self.cost = np.where(self.accepted, node_load + self.link_load, 0.0)

        self.seconds = self._total("seconds")  # CPU time in the algorithm
        self.delay_violations = self._late_links()

    def __len__(self) -> int:
        return len(self.step)

    def measuring(self, requests: Mask) -> "Records":
        """The same records, in which only these requests count."""
        narrowed = copy(self)
        narrowed.measured = self.measured & requests
        return narrowed

    def outcome(self, row: int) -> Outcome:
        return self.log.outcome(self.step.item(row))

    def embedding(self, row: int) -> Embedding | None:
        return self.outcome(row).embedding

    def count_late_links_again(self) -> None:
        """Count a late link once for each embedding, as folders of format versions 1 and 2 do."""
        self.delay_violations = self._total("late").astype(np.int64)

    def _late_links(self) -> Ints:
        """How many of each request's links and chains were late in any of its embeddings."""
        log, substrate, workload = self.log, self.trial.substrate, self.trial.workload
        counts: Ints = log["late"][self.step].astype(np.int64)
        steps = np.flatnonzero(log["late"])
        moved = log["row"][np.setdiff1d(steps, self.step)]
        late: dict[int, Counter[object]] = defaultdict(Counter)
        for step, _, row, _ in log.entries(steps[np.isin(log["row"][steps], moved)]):
            embedding = log.embeddings.at(step)
            found = violations(substrate, workload.request(row), embedding, splittable=True)
            late[row] |= Counter((one.nodes, one.limit) for one in found if one.rule in DELAY_RULES)
            counts[row] = late[row].total()
        return counts

    def _total(self, column: str) -> Floats:
        """The sum over all entries of each request."""
        steps = np.flatnonzero(self.log[column])
        sums = np.bincount(self.log["row"][steps], self.log[column][steps], len(self))
        return sums.astype(np.float64)
