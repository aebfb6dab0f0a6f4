"""One trial from start to end. `cana.simulate` and a sweep's workers both run this."""

from collections.abc import Collection, Sequence
from functools import partial

from cana._algorithms.unit_prices import with_unit_prices
from cana._api.run import Graphs, Run
from cana._model.embedding import Algorithm
from cana._model.trial import Trial
from cana._plugins.metrics import Metric
from cana._plugins.own import is_own, stand_in, with_ids
from cana._plugins.views import request_info_of, substrate_info_of
from cana._scenarios.streams import NO_RATE
from cana._scenarios.trial import algorithm_rng
from cana._simulation import Records, counts_of, metrics_of, simulate
from cana._simulation.clock import young_garbage_only
from cana._simulation.states import time_averages
from cana._simulation.warm_up import COMMON_PARTS, CompiledParts, warm_once

Values = dict[str, float | None]


def load(algorithm: Algorithm, parts: CompiledParts = COMMON_PARTS) -> None:
    """Compile and import what it needs, so that no request is charged for that."""
    warm_once(stand_in(algorithm), parts)


def run_trial(
    trial: Trial,
    algorithm: Algorithm,
    seed: int,
    stream: tuple[float | None, int],
    metrics: Sequence[Metric] = (),
    migration: int = 0,
    graphs: Graphs | None = None,
) -> tuple[Records, Run]:
    """What became of each request, and the run, whose `metrics` are its row in `trials.parquet`.

    `stream` is the rate and the trial's number, unless the trial brings its own. `graphs` are the
    caller's, if the trial was made from them.
    """
    load(algorithm, CompiledParts(trial.workload.has_chains, migration > 0))
    rate, number = trial.stream or stream
    if is_own(algorithm):
        request_info = partial(request_info_of, trial.workload)
        algorithm = with_ids(algorithm, substrate_info_of(trial), request_info, timed=True)
    else:
        hosts, ends = trial.host_names, trial.substrate.ends
        algorithm = with_unit_prices(algorithm, trial.attributes, hosts, ends)
        algorithm = algorithm._replace(stateless=True)
    rng = algorithm_rng(seed, rate or NO_RATE, number)
    with young_garbage_only():
        records = simulate(trial, algorithm, rng, migration)
    return records, measured_run(records, algorithm, metrics, graphs)


def measured_run(
    records: Records, rules: Algorithm, metrics: Sequence[Metric], graphs: Graphs | None = None
) -> Run:
    """A run with the built-in metrics, the user's `metrics`, and the counts of statuses."""
    return _measure(records, rules, metrics, graphs, {}, ())[0]


def own_values(
    records: Records,
    rules: Algorithm,
    metrics: Sequence[Metric],
    known: Values,
    taken: Collection[str],
) -> Values:
    """The user's `metrics` alone, for a trial that has the names `taken` already.

    `known` has the metrics of the state that were measured earlier, which those of a run may read.
    """
    return _measure(records, rules, metrics, None, known, taken)[1]


def _measure(
    records: Records,
    rules: Algorithm,
    metrics: Sequence[Metric],
    graphs: Graphs | None,
    known: Values,
    taken: Collection[str],
) -> tuple[Run, Values]:
    own, counts = {}, counts_of(records)
    if of_state := [one for one in metrics if not one.is_of_run]:
        info = substrate_info_of(records.trial)
        own = time_averages(records, {one.name: partial(one.of_state, info) for one in of_state})
    values = metrics_of(records) | known | own
    run = Run(rules, values | counts, records, graphs)
    for one in metrics:
        if one.is_of_run:
            values.pop(one.name, None)  # it takes the place of a built-in metric of its name
            found = one.of_run(run, {*taken, *values, *counts, *(other.name for other in metrics)})
            values, own = values | found, own | found
    run.metrics = values | counts
    return run, own
