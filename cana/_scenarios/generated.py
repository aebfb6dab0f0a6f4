"""Trials whose substrate or workload comes from a user's function, called with a seeded stream."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import networkx as nx

from cana._model.errors import InputError, InputWarning
from cana._model.graphs import rows_by_name, workload_from_graphs
from cana._model.trial import Schedule, Trial
from cana._scenarios import notes
from cana._scenarios.graphs import substrate_graph
from cana._scenarios.inputs import FileInputs, InputReader, as_file
from cana._scenarios.scenario import Scenario
from cana._scenarios.streams import NO_RATE, SUBSTRATE, WORKLOAD, streams_of
from cana._scenarios.substrate import draw_substrate, host_names_of
from cana._scenarios.topology import Topology
from cana._scenarios.trace import Trace, on_arrival, replayed_trial, trace_of
from cana._scenarios.trial import generate_trial
from cana._scenarios.windows import trial_part


class Generators(NamedTuple):
    """The user's functions with their settings bound. None leaves it to a file or the scenario."""

    substrate: Callable[..., nx.Graph] | None = None  # of (rng)
    workload: Callable[..., tuple[list[nx.Graph], Sequence[str]]] | None = None  # with resources


class TrialGenerator:
    """Makes one trial. `reader` collects the notes and warnings on it."""

    def __init__(
        self, scenario: Scenario, seed: int, number: int, reader: InputReader | None = None
    ) -> None:
        self._scenario, self._seed, self._number = scenario, seed, number
        self._reader = reader or InputReader()

    def trial(
        self, generators: Generators, given: FileInputs, rate: float | None, trials: int = 0
    ) -> Trial:
        """With `trials`, first check that a file's requests give so many at this rate."""
        scenario, seed, number = self._scenario, self._seed, self._number
        topology, trace = given.topology, None
        if generators.substrate:
            topology = self._topology(generators.substrate)
        if generators.workload:
            assert rate is not None
            trace = self._trace(generators.workload, topology, rate)
        elif given.requests:
            try:
                trace = trace_of(*given.requests, scenario, topology)
            except InputError as error:
                raise InputError(f"the workload, on a generated substrate: {error}") from error
            if trials and scenario.replay.is_set:
                rates = [rate] if rate else []
                self._reader.check_windows("The workload", trace, scenario, rates, trials)
            trace = trial_part(trace, scenario, seed, rate, number)
        if trace:
            trial = replayed_trial(scenario, seed, number, topology, trace)
            self._report("workload", (), notes.replay_warnings(trial.substrate, trial.workload))
        else:
            assert rate is not None and topology is not None
            # What the generator left to the scenario must not depend on the rate either.
            common = replace(scenario, common_substrate=True)
            trial = generate_trial(common, seed, rate, number, topology)
            self._report("substrate", (), notes.scale_warnings(scenario, topology, trial.substrate))
        if topology:
            self._report("substrate", notes.substrate_notes(scenario, topology, trace))
        # Unlike a replay, it has a rate, from which the algorithm's stream follows.
        return trial._replace(stream=None) if generators.workload else trial

    def _topology(self, generator: Callable[..., nx.Graph]) -> Topology:
        """The graph is read as a file is, so the scenario fills in what it lacks."""
        streams = streams_of(self._seed, NO_RATE, self._number, SUBSTRATE)
        graph = generator(next(streams).spawn(1)[0])  # independent of the scenario's own draws
        reader = InputReader()
        try:
            with as_file("substrate", graph) as file:
                topology = reader.network(self._scenario, file)
        except InputError as error:
            raise InputError(f"generator.substrate returned a bad graph: {error}") from None
        self._report("substrate", _of_a_graph(reader.notes), _of_a_graph(reader.warnings))
        assert topology is not None
        return topology

    def _trace(
        self, generator: Callable[..., Any], topology: Topology | None, rate: float
    ) -> Trace:
        scenario = self._scenario
        names = host_names_of(scenario, topology)
        ids = (topology and topology.python_ids) or names
        offered = ["cpu", *(topology.capacity if topology else ()), *scenario.substrate.resources]
        offered = list(dict.fromkeys(offered))
        streams = streams_of(self._seed, NO_RATE, self._number, SUBSTRATE)  # as in a replay
        substrate = draw_substrate(scenario, topology, offered, streams, fit=False)
        # Only the substrate's part of this trial is read.
        empty = workload_from_graphs([], substrate, names, names.index, offered)[0]
        bare = Trial(substrate, names, tuple(offered), empty, on_arrival(empty))
        graph = substrate_graph(topology.annotate(bare) if topology else bare, ids)
        rng = next(streams_of(self._seed, rate, self._number, WORKLOAD))
        requests, resources = generator(graph, rate, rng)
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", InputWarning)
                workload = workload_from_graphs(
                    requests, substrate, names, rows_by_name(ids, names), resources, graph
                )[0]
        except InputError as error:
            raise InputError(f"generator.workload returned a bad request: {error}") from None
        self._report("workload", (), [str(one.message) for one in caught])
        workload = replace(workload, node_ids=None)  # A sweep's folder numbers them.
        return Trace(tuple(resources), workload, self._schedule(on_arrival(workload)), None)

    def _schedule(self, plain: Schedule) -> Schedule:
        """The horizon is the last arrival, as in `simulate`, and the warm-up is a share of that."""
        scenario = self._scenario
        return plain._replace(
            timetable=float(scenario.timetable),
            order=scenario.order if scenario.timetable else plain.order,
            warm_up_end=plain.start + scenario.warm_up * (plain.horizon - plain.start),
        )

    def _report(self, role: str, facts: Iterable[str], problems: Iterable[str] = ()) -> None:
        self._reader.report(f"The {role} of trial {self._number}", facts, problems)


def _of_a_graph(messages: Iterable[str]) -> Iterator[str]:
    """A reader's messages, without the file's name and the advice on `--use`, which is for files.

    A function sets further attributes on purpose, so they need no warning.
    """
    for text in messages:
        if "attributes are not modelled" not in text:
            yield text.partition(": ")[2].partition(" To choose, ")[0]
