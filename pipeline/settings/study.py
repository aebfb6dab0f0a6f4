"""What all tasks of a sweep share: its plan, and its input files, read once by the driver."""

from typing import NamedTuple

from cana._seam import (
    LARGE,
    Algorithm,
    CompiledParts,
    FileInputs,
    InputReader,
    SearchSettings,
    Trial,
)

from ..storage.layout import Cell
from .config import SweepConfig
from .plan import Plan


class Study(NamedTuple):
    plan: Plan
    given: dict[tuple[str, str], FileInputs]  # the input files, by algorithm and variant
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def config_of(self, cell: Cell) -> SweepConfig:
        return self.plan.configs[cell.algorithm, cell.variant]

    def code_of(self, name: str, variant: str) -> tuple[Algorithm, CompiledParts]:
        """A series' algorithm and the features that it parts, which decide what is compiled."""
        config, given = self.plan.configs[name, variant], self.given[name, variant]
        searches = isinstance(config.algorithm[name], SearchSettings)
        hosts = len(given.topology.ids) if given.topology else config.scenario.substrate.nodes
        gaps, large = searches and config.solver == "search", searches and hosts > LARGE
        parts = CompiledParts(given.has_chains(config.scenario), config.migration > 0, gaps, large)
        return config.make_algorithm(name), parts

    def trial_of(self, cell: Cell) -> Trial:
        config, given = self.config_of(cell), self.given[cell.algorithm, cell.variant]
        return given.trial(config.scenario, config.seed, cell.rate, cell.trial)


def study_of(plan: Plan) -> Study:
    """Read the input files, and refuse what would make every trial fail."""
    reader, given = InputReader(plan.config.use), {}
    by_inputs: dict[str, FileInputs] = {}
    for series in plan.series:
        key = series.algorithm, series.variant
        if series.inputs not in by_inputs:
            config = plan.configs[key]
            by_inputs[series.inputs] = reader.given(
                config.scenario, config.substrate, config.workload, config.seed, config.trials
            )
        given[key], config = by_inputs[series.inputs], plan.configs[key]
        algorithm = config.make_algorithm(series.algorithm)
        algorithm.check_support(chains=given[key].has_chains(config.scenario))
    reader.finish()
    return Study(plan, given, tuple(reader.notes), tuple(reader.warnings))
