"""One trial from start to end. `cana.simulate` and a sweep's workers both run this."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from cana._model.embedding import Algorithm, Outcome
from cana._model.network import Request, Substrate
from cana._model.trial import Trial, Workload
from cana._plugins.metrics import Metric
from cana._plugins.own import Guest, is_own, on_site, stand_in
from cana._plugins.views import Site, site_of
from cana._scenarios.streams import NO_RATE
from cana._scenarios.trial import algorithm_rng
from cana._simulation import Records, counts_of, metrics_of, simulate
from cana._simulation.clock import without_imports, young_garbage_only
from cana._simulation.gauges import Averages
from cana._simulation.warm_up import PLAIN, Uses, warm_once


def load(algorithm: Algorithm, uses: Uses = PLAIN) -> None:
    """Compile and import what it needs, so that no request is charged for that."""
    warm_once(stand_in(algorithm), uses)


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
    load(algorithm, Uses(trial.workload.has_chains, migration > 0))
    rate, number = trial.stream or stream
    site = site_of(trial.substrate, trial.host_names, trial.resources)
    if is_own(algorithm):
        guest_of = partial(guest_in, trial.workload, node_names)
        algorithm = on_site(algorithm, site, guest_of, timed=True)
    else:
        algorithm = algorithm._replace(run=partial(_timed_fairly, algorithm))
    averages = averages_of(metrics, site, trial)
    rng = algorithm_rng(seed, rate or NO_RATE, number)
    with young_garbage_only():
        records = simulate(trial, algorithm, rng, averages, migration)
    return records, figures_of(trial, records, averages)


def averages_of(metrics: Sequence[Metric], site: Site, trial: Trial) -> Averages | None:
    gauges = {one.name: partial(one.read, site) for one in metrics}
    return Averages(gauges, trial.schedule) if gauges else None


def figures_of(trial: Trial, records: Records, averages: Averages | None) -> dict[str, Any]:
    own = averages.means() if averages else {}
    return {**metrics_of(trial, records), **own, **counts_of(records)}


def guest_in(workload: Workload, node_names: Sequence[Any] | None, index: int) -> Guest:
    first, end = workload.node_start[index : index + 2].tolist()
    names = range(end - first) if node_names is None else node_names[first:end]
    times = workload.arrival.item(index), workload.lifetime.item(index)
    return Guest(names, *times, workload.side_constraints_of(index))


def _timed_fairly(
    algorithm: Algorithm,
    substrate: Substrate,
    request: Request,
    rng: np.random.Generator,
    _: object = None,
) -> Outcome:
    """Pyomo is loaded only if a request is handed over to it, and then off the clock."""
    if not algorithm.randomised:
        return without_imports(algorithm.run, substrate, request, rng)
    state = rng.bit_generator.state

    def run() -> Outcome:
        rng.bit_generator.state = state  # a second call draws the same numbers
        return algorithm.run(substrate, request, rng)

    return without_imports(run)
