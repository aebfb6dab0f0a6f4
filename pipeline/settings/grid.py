"""The grid of a sweep: series, rate and trial."""

from itertools import product

from pipeline.settings.plan import Plan
from pipeline.storage.layout import Cell


def grid_of(plan: Plan) -> list[Cell]:
    """Every cell, in the order of the results."""
    axes = product(plan.series, plan.config.grid_rates, range(plan.config.trials))
    return [Cell(series.algorithm, series.variant, rate, trial) for series, rate, trial in axes]
