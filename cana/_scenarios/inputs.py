"""Read the substrate and the workload that a scenario takes from files."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from reprlib import repr as brief
from tempfile import TemporaryDirectory
from typing import Any, Literal, NamedTuple

import networkx as nx

from cana._formats.readers import exported
from cana._formats.reading import Contents, read_file, require_used
from cana._formats.syntax.source import Role, Source
from cana._formats.writing import EXPORT_FILES, json_safe, substrate_json, workload_json
from cana._model.errors import InputError
from cana._model.ids import PYTHON_IDS, ids_as_text
from cana._model.trial import Trial, Workload
from cana._scenarios import notes
from cana._scenarios.arrivals import operational_horizon
from cana._scenarios.failures import draw_failures
from cana._scenarios.fat_tree import fat_tree
from cana._scenarios.scenario import DISTANCE, Scenario
from cana._scenarios.streams import NO_RATE, SUBSTRATE, streams_of
from cana._scenarios.substrate import draw_substrate
from cana._scenarios.topology import Topology, topology_of
from cana._scenarios.trace import Trace, replayed_trial, trace_of
from cana._scenarios.trial import generate_trial, resources_of
from cana._scenarios.windows import check_grid, expected_size, trial_part, window_notes

# A reader's notes that start thus describe its defaults. The scenario replaces those defaults.
_NOTES_ON_DEFAULTS = ("The file gives no ", "Drew the ", "No link has a delay")
_LARGE_BYTES = 2**16  # A smaller file is read as graphs in less time than Arrow takes to load.


class Sample(NamedTuple):
    """What the trials that were generated before a sweep tell of the others."""

    hosts: int
    has_chains: bool
    requests_per_rate: float


class FileInputs(NamedTuple):
    """The inputs that come from files. The rest of a trial is drawn, or a user generates it."""

    topology: Topology | None
    trace: Trace | None
    # Requests and their resources, in place of `trace` if each trial generates its own hosts.
    requests: tuple[Sequence[nx.Graph], tuple[str, ...]] | None = None
    sample: Sample | None = None  # if there are generators

    def hosts(self, scenario: Scenario) -> int:
        if self.sample:
            return self.sample.hosts
        return len(self.topology.ids) if self.topology else scenario.substrate.nodes

    def expected_requests(self, scenario: Scenario, rate: float | None) -> float:
        if self.sample:
            return self.sample.requests_per_rate * (rate or 1.0)
        if self.trace:
            return expected_size(self.trace, scenario, rate)
        return (rate or 0.0) * operational_horizon(scenario) / scenario.rate_period

    def has_chains(self, scenario: Scenario) -> bool:
        if self.sample:
            return self.sample.has_chains
        if self.trace:
            return self.trace.workload.has_chains
        return any(one.request.chain_delay is not None for one in scenario.request_classes)

    def same_in_every_trial(self, scenario: Scenario) -> bool:
        """Whether nothing is left to chance: no request, capacity, delay or failure."""
        if not (self.topology and self.trace) or scenario.replay.trials_differ:
            return False
        settings, failures = scenario.substrate, scenario.failures
        ranges = {**settings.resources, "cpu": settings.cpu, "bandwidth": settings.bandwidth}
        names = notes.drawn_capacities(scenario, self.topology, self.trace.resources)
        drawn = [settings.delay, *(ranges[name] for name in names)]
        varies = any(
            isinstance(one, Mapping) or (isinstance(one, tuple | list) and one[0] != one[1])
            for one in drawn
        )
        return not varies and failures.link_mttf is None and failures.host_mttf is None

    def trial(self, scenario: Scenario, seed: int, rate: float | None, number: int) -> Trial:
        if self.trace:
            part = trial_part(self.trace, scenario, seed, rate, number)
            return replayed_trial(scenario, seed, number, self.topology, part)
        assert rate is not None
        return generate_trial(scenario, seed, rate, number, self.topology)


def short_name(name: str) -> str:
    """A file's name without its folders. A topohub name stays whole."""
    exists = os.path.exists(name)  # noqa: PTH110 (Path's raises for a name that is too long)
    return Path(name).resolve().name if exists else name


def read_large_trace(name: str, use: Mapping[str, str]) -> tuple[Contents, Workload] | None:
    """A large and plain table of virtual machines, as arrays and without graphs. Else None."""
    path = os.path.expanduser(name)  # noqa: PTH111 (Path's raises for an unknown user)
    if not os.path.isfile(path) or Path(path).stat().st_size < _LARGE_BYTES:  # noqa: PTH113
        return None
    from cana._formats.columnar import read_columnar

    return read_columnar(Path(path), use)


@contextmanager
def as_file(role: Role, given: Any) -> Iterator[str | None]:
    """The name to read an input by. Graphs become a file, so that the same rules apply to them."""
    if isinstance(given, str | os.PathLike | None):
        yield None if given is None else os.fsdecode(given)
        return
    graphs = list(given) if role == "workload" and isinstance(given, list | tuple) else [given]
    if not all(isinstance(graph, nx.Graph) for graph in graphs):
        wanted = "a graph, a topohub name" if role == "substrate" else "a list of graphs"
        raise InputError(f"{role} must be {wanted} or a path, not {brief(given)}.")
    copies = [json_safe(graph) for graph in graphs]
    if role == "substrate":
        copies[0].graph[PYTHON_IDS] = ids_as_text(given)
    with TemporaryDirectory(prefix="cana-") as folder:
        file = Path(folder, EXPORT_FILES[role])
        file.write_bytes(substrate_json(*copies) if role == "substrate" else workload_json(copies))
        try:
            yield str(file)
        except InputError as error:  # the caller gave graphs, so the message names no file
            place = rf"{re.escape(str(file))}(, line \d+)?"
            raise InputError(re.sub(place, f"the {role}", str(error))) from None


class InputReader:
    """Reads each file once. A sweep's variants share the objects, so pickle sends each once."""

    def __init__(self, use: Mapping[str, str] = {}) -> None:
        self._use = use
        self._files: dict[str, Contents] = {}
        self.notes: dict[str, None] = {}
        self.warnings: dict[str, None] = {}
        self._read = cache(self._read_file)
        self._large_trace = cache(partial(read_large_trace, use=use))
        self._topology = cache(self._new_topology)
        self._traces: dict[object, Trace] = {}

    def given(
        self,
        scenario: Scenario,
        substrate: str | None,
        workload: str | None,
        seed: int,
        trials: int,
        rates: Sequence[float] = (),
    ) -> FileInputs:
        """Read the inputs, and draw a sample trial so that errors show before a sweep starts."""
        name = substrate or (workload if self._holds_substrate(workload) else None)
        name, topology = name or scenario.substrate.network, self.network(scenario, name)
        trace = self._trace(workload, scenario, topology) if workload else None
        if workload and trace:
            self.check_windows(workload, trace, scenario, rates, trials)
        if name and topology:
            self.report(name, notes.substrate_notes(scenario, topology, trace))
        if workload and trace:
            self._check_replay(scenario, workload, FileInputs(topology, trace), seed, trials)
        else:
            streams = streams_of(seed, NO_RATE, 0, SUBSTRATE)
            sample = draw_substrate(scenario, topology, resources_of(scenario), streams, fit=True)
            draw_failures(scenario, topology, sample, (0.0, scenario.horizon), streams)
            if name and topology:
                self.report(name, (), notes.scale_warnings(scenario, topology, sample))
            elif unused := sorted(
                scenario.substrate.resources.keys() - set(resources_of(scenario))
            ):
                self.warnings[
                    f"No request demands {', '.join(unused)}, which the trials leave out. "
                    f"Set scenario.request.resources.{unused[0]}=[LOW,HIGH]."
                ] = None
        return FileInputs(topology, trace)

    def network(self, scenario: Scenario, name: str | None) -> Topology | None:
        """That of a file, or else the scenario's. None stands for a Waxman graph."""
        settings = scenario.substrate
        if name := name or settings.network:
            return self._topology(name, settings.delay == DISTANCE)
        return fat_tree(settings.fat_tree) if settings.fat_tree else None

    def requests(self, name: str) -> tuple[Sequence[nx.Graph], tuple[str, ...]]:
        """A workload's graphs and their resources, which are not yet bound to any hosts."""
        contents = self._read(name, "workload")
        self.report(name, contents.notes, contents.warnings)
        return contents.requests, contents.resources

    def finish(self) -> None:
        """Raise if the user chose an attribute that none of the files has."""
        require_used(self._use, self._files)

    def _read_file(
        self, name: str, role: Role | None, delays: Literal["file", "distance"] = "file"
    ) -> Contents:
        contents = read_file(name, role, delays=delays, use=self._use)
        self._files[f"{name} (its requests)" if role == "workload" else name] = contents
        return contents

    def _holds_substrate(self, workload: str | None) -> bool:
        if workload is None or self._large_trace(workload):
            return False
        if os.path.isdir(workload) and exported.recognises(Source(workload)):  # noqa: PTH112
            return True
        contents = self._read(workload, None)
        return contents.substrate is not None and bool(contents.requests)

    def _new_topology(self, name: str, by_distance: bool) -> Topology:
        contents = self._read(name, "substrate")
        assert contents.substrate is not None
        try:
            topology = topology_of(contents.substrate)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
        if by_distance and topology.measured:
            contents = self._read(name, "substrate", "distance")
            topology = topology_of(contents.substrate)
        kept = [note for note in contents.notes if not note.startswith(_NOTES_ON_DEFAULTS)]
        self.report(name, kept, contents.warnings)
        if by_distance and not (topology.placed or topology.measured):
            self.report(name, (), ["It has no positions, so its delays follow from drawn ones."])
        return topology

    def _trace(self, name: str, scenario: Scenario, topology: Topology | None) -> Trace:
        key = name, topology or scenario.substrate.nodes
        if key not in self._traces:
            if large := self._large_trace(name):
                self._files[f"{name} (its requests)"] = large[0]
            contents = large[0] if large else self._read(name, "workload")
            if not (requests := large[1] if large else contents.requests):
                raise InputError(f"{name} holds no request.")
            try:
                trace = trace_of(requests, contents.resources, scenario, topology)
            except InputError as error:
                raise InputError(f"{name}: {error}") from error
            self.report(name, contents.notes, contents.warnings)
            self._traces[key] = trace
        return self._traces[key]

    def check_windows(
        self, name: str, trace: Trace, scenario: Scenario, rates: Sequence[float], trials: int
    ) -> None:
        """Say what the trials replay, and raise if the trace cannot give them all."""
        if not scenario.replay.is_set:
            self.report(name, [notes.replay_note(trace)])
            return
        try:
            check_grid(trace, scenario, rates, trials)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        self.report(name, window_notes(trace, scenario))

    def _check_replay(
        self, scenario: Scenario, name: str, given: FileInputs, seed: int, trials: int
    ) -> None:
        topology, sample = given.topology, given.trial(scenario, seed, None, 0)
        self.report(name, (), notes.replay_warnings(sample.substrate, sample.workload))
        if topology is None:
            cause = "It holds no substrate, so each trial generates one. Give it with --substrate."
            self.report(name, (), [cause])
        elif trials > 1 and given.same_in_every_trial(scenario):
            same = "All trials have the same inputs: only times and randomised algorithms differ."
            self.report(name, [same])

    def report(self, name: str, facts: Iterable[str], warnings: Iterable[str] = ()) -> None:
        """Keep notes and warnings. They omit the file's folders, since results get published."""
        short = short_name(name)
        for messages, texts in ((self.notes, facts), (self.warnings, warnings)):
            for text in texts:
                shown = text.replace(name, short) if Path(name).parent.name else text
                messages[f"{short}: {shown}"] = None
