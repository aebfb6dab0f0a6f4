"""One trial from start to end. `cana.simulate` and a sweep's workers both run this."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from cana._model.embedding import Algorithm, Offer, Outcome
from cana._model.network import Request, Substrate
from cana._model.trial import Trial, Workload
from cana._plugins.metrics import Metric
from cana._plugins.own import RequestInfo, is_own, stand_in, with_ids
from cana._plugins.views import SubstrateInfo, substrate_info_of
from cana._scenarios.streams import NO_RATE
from cana._scenarios.trial import algorithm_rng
from cana._simulation import Records, counts_of, metrics_of, simulate
from cana._simulation.clock import without_imports, young_garbage_only
from cana._simulation.states import time_averages
from cana._simulation.warm_up import COMMON_PARTS, CompiledParts, warm_once


def load(algorithm: Algorithm, parts: CompiledParts = COMMON_PARTS) -> None:
    """Compile and import what it needs, so that no request is charged for that."""
    warm_once(stand_in(algorithm), parts)


def run_trial(
    trial: Trial,
    algorithm: Algorithm,
    seed: int,
    stream: tuple[float | None, int],
    metrics: Sequence[Metric] = (),
    node_names: Sequence[Any] | None = None,
    migration: int = 0,
) -> tuple[Records, dict[str, Any]]:
    """What became of each request, and the figures of the trial's row in `trials.parquet`.

    `stream` is the rate and the trial's number, unless the trial brings its own. Without
    `node_names`, a user's function sees the nodes of each request numbered from 0.
    """
    load(algorithm, CompiledParts(trial.workload.has_chains, migration > 0))
    rate, number = trial.stream or stream
    if is_own(algorithm):
        request_info = partial(request_info_of, trial.workload, node_names)
        algorithm = with_ids(algorithm, _substrate_info(trial), request_info, timed=True)
    else:
        algorithm = algorithm._replace(run=partial(_timed_fairly, algorithm))
    rng = algorithm_rng(seed, rate or NO_RATE, number)
    with young_garbage_only():
        records = simulate(trial, algorithm, rng, migration)
    return records, figures_of(records, metrics)


def figures_of(records: Records, metrics: Sequence[Metric]) -> dict[str, Any]:
    """The built-in metrics, the user's `metrics`, and the counts of statuses."""
    own = {}
    if metrics:
        info = _substrate_info(records.trial)
        own = time_averages(records, {one.name: partial(one.read, info) for one in metrics})
    return {**metrics_of(records), **own, **counts_of(records)}


def request_info_of(workload: Workload, node_names: Sequence[Any] | None, row: int) -> RequestInfo:
    first, end = workload.node_start[row : row + 2].tolist()
    names = range(end - first) if node_names is None else node_names[first:end]
    return RequestInfo(names, workload.arrival.item(row), workload.side_constraints_of(row))


def _substrate_info(trial: Trial) -> SubstrateInfo:
    info = substrate_info_of(trial.substrate, trial.host_ids or trial.host_names, trial.resources)
    if trial.host_ids:
        info.ids.also_known_as(trial.host_names)
    return info


def _timed_fairly(
    algorithm: Algorithm,
    substrate: Substrate,
    request: Request,
    rng: np.random.Generator,
    offer: Offer | None = None,
) -> Outcome:
    """Pyomo is loaded only if a request is handed over to it, and that is not timed."""
    if not algorithm.randomised:
        return without_imports(algorithm.run, substrate, request, rng, offer)
    state = rng.bit_generator.state

    def run() -> Outcome:
        rng.bit_generator.state = state  # a second call draws the same numbers
        return algorithm.run(substrate, request, rng, offer)

    return without_imports(run)
