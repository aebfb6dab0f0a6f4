"""What all tasks of a sweep share: its plan, and its input files, read once by the driver."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

import pyarrow as pa

from cana import InputError
from cana._seam import (
    LARGE,
    Algorithm,
    CompiledParts,
    FileInputs,
    Generators,
    InputReader,
    PluginLoader,
    Sample,
    SearchSettings,
    Trial,
    TrialGenerator,
    check_rules,
    own_generator,
    unit_prices,
)

from ..storage.layout import Cell
from ..storage.tables import input_tables
from .config import SweepConfig
from .plan import Plan

# The settings that break the rules of `hindsight`.
_FAILURES = ("link_mttf", "host_mttf", "listed")
_TERMS = ("patience", "changes")


class Study(NamedTuple):
    plan: Plan
    given: dict[tuple[str, str], FileInputs]  # the input files, by algorithm and variant
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def config_of(self, cell: Cell) -> SweepConfig:
        return self.plan.configs[cell.algorithm, cell.variant]

    def code_of(self, name: str, variant: str) -> tuple[Algorithm, CompiledParts]:
        """A series' algorithm and the features that it uses, which decide what is compiled."""
        config, given = self.plan.configs[name, variant], self.given[name, variant]
        searches = isinstance(config.algorithm[name], SearchSettings)
        hosts = given.hosts(config.scenario)
        gaps, large = searches and config.solver == "search", searches and hosts > LARGE
        parts = CompiledParts(given.has_chains(config.scenario), config.migration > 0, gaps, large)
        return config.make_algorithm(name), parts

    def trial_of(self, cell: Cell, loader: PluginLoader) -> Trial:
        config, given = self.config_of(cell), self.given[cell.algorithm, cell.variant]
        if config.generator:
            maker = TrialGenerator(config.scenario, config.seed, cell.trial)
            return maker.trial(_generators(config, loader), given, cell.rate)
        return given.trial(config.scenario, config.seed, cell.rate, cell.trial)


def study_of(plan: Plan) -> Study:
    """Read the input files, and refuse what would make every trial fail."""
    reader, given = InputReader(plan.config.use), {}
    by_inputs: dict[str, FileInputs] = {}
    for series in plan.series:
        key = series.algorithm, series.variant
        if series.inputs not in by_inputs:
            by_inputs[series.inputs] = _inputs(plan.configs[key], reader)
        given[key], config = by_inputs[series.inputs], plan.configs[key]
        algorithm = config.make_algorithm(series.algorithm)
        algorithm.check_support(chains=given[key].has_chains(config.scenario))
    reader.finish()
    study = Study(plan, given, tuple(reader.notes), tuple(reader.warnings))
    for series in plan.series:
        if any(series.price_attributes):
            _check_prices(
                study, Cell(series.algorithm, series.variant, plan.config.grid_rates[0], 0)
            )
    if plan.config.bounded_goal:
        for series in {one.inputs: one for one in plan.series}.values():
            _check_hindsight(study, Cell(*series[:2], plan.config.grid_rates[-1], 0))
    return study


def _check_hindsight(study: Study, cell: Cell) -> None:
    """The settings are checked too, since one trial may happen to have no failure or rare class."""
    config = study.config_of(cell)
    scenario = config.scenario
    used = [f"scenario.failures.{key}" for key in _FAILURES if getattr(scenario.failures, key)]
    if not (config.workload or "workload" in config.generator):
        for one in scenario.request_classes:
            used += [one.request.name_of(key) for key in _TERMS if getattr(one.request, key)]
    if used:
        raise InputError(
            f"hindsight assumes that no request waits, changes its size, moves or is dropped, but "
            f"{used[0]} is set. Leave out one of the two."
        )
    with PluginLoader() as loader:
        check_rules(study.trial_of(cell, loader))


def _check_prices(study: Study, cell: Cell) -> None:
    with PluginLoader() as loader:
        trial = study.trial_of(cell, loader)
    algorithm = study.config_of(cell).make_algorithm(cell.algorithm)
    unit_prices(algorithm, trial.attributes, trial.host_names, trial.substrate.ends)


def values_digest(tables: Iterable[pa.Table]) -> str:
    """Of the values alone, which unlike a file's bytes do not depend on the version of Arrow."""
    return hashlib.sha256(ascii([table.to_pydict() for table in tables]).encode()).hexdigest()


def not_repeatable(generator: str) -> InputError:
    return InputError(
        f"{generator} gave two different results for one seed, so algorithms would not face the "
        "same trials. Draw every random number from its argument `rng`: pass seed=rng to networkx "
        "and random_state=rng to SciPy. Sort any set of texts, whose order differs between "
        "processes."
    )


def _inputs(config: SweepConfig, reader: InputReader) -> FileInputs:
    scenario, substrate, workload = config.scenario, config.substrate, config.workload
    if not config.generator:
        return reader.given(scenario, substrate, workload, config.seed, config.trials, config.rates)
    topology = None if "substrate" in config.generator else reader.network(scenario, substrate)
    given = FileInputs(topology, None, reader.requests(workload) if workload else None)
    return given._replace(sample=_sample(config, given, reader))


def _sample(config: SweepConfig, given: FileInputs, reader: InputReader) -> Sample:
    """Generate trial 0 at the lowest and the highest rate, so that errors show before the sweep."""

    def generate(rate: float | None) -> Trial:
        with PluginLoader() as loader:
            maker = TrialGenerator(config.scenario, config.seed, 0, reader)
            return maker.trial(_generators(config, loader), given, rate, config.trials)

    lowest, highest = config.grid_rates[0], config.grid_rates[-1]
    first = generate(lowest)
    # Each algorithm's worker generates the trial anew, and only one copy of it is stored.
    tables, again = input_tables(first), input_tables(generate(lowest))
    for name, table in tables.items():
        if values_digest([table]) != values_digest([again[name]]):
            is_workload = name == "requests" and "workload" in config.generator
            role = "workload" if is_workload or "substrate" not in config.generator else "substrate"
            raise not_repeatable(f"generator.{role}")
    last = first if highest == lowest else generate(highest)
    has_chains = first.workload.has_chains or last.workload.has_chains
    return Sample(len(last.host_names), has_chains, len(last.workload) / (highest or 1.0))


def _generators(config: SweepConfig, loader: PluginLoader) -> Generators:
    return Generators(
        **{
            role: own_generator(role, *loader.load("generator", role, plugin))
            for role, plugin in config.generator.items()
        }
    )
