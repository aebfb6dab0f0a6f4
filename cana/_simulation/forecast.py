"""An estimate of the time that `solver=auto` would spend on proofs, from a sample of requests."""

import numpy as np

from cana._algorithms.exact import fits_highs
from cana._model.embedding import Algorithm, Status
from cana._model.trial import Trial
from cana._solvers.models.milp import is_within_gap

SAMPLE_BUDGET = 2_000_000  # steps of the search for each sampled request
SEARCH_SECONDS, HIGHS_SECONDS = 1.0, 15.0  # the usual cost of a request that it leaves unproved
_SAMPLE_SIZE = 12
_UNPROVED = (Status.FEASIBLE, Status.LIMIT)


def proof_seconds(trial: Trial, search: Algorithm, gap: float) -> float:
    """The mean over evenly spaced requests, each on the empty substrate."""
    rng, seconds = np.random.default_rng(0), 0.0
    rows = np.unique(np.linspace(0, len(trial.workload) - 1, _SAMPLE_SIZE).astype(int)).tolist()
    for row in rows:
        request = trial.workload.request(row, search.share_hosts)
        found = search.run(trial.substrate, request, rng)
        if found.status in _UNPROVED and not is_within_gap(found.objective, found.bound, gap):
            seconds += HIGHS_SECONDS if fits_highs(trial.substrate, request) else SEARCH_SECONDS
    return seconds / len(rows)
