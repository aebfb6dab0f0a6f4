"""A warning, before the first trial, that `auto` would spend hours on proofs."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from cana import InputError
from cana._seam import HIGHS_SECONDS, SAMPLE_BUDGET, PluginLoader, SearchSettings, proof_seconds

from ..settings.study import Study
from ..storage.layout import Cell

_LONG_SECONDS = 3600.0
_MOST_SAMPLED = 3  # sets of inputs, the largest first


def slow_proof_warning(study: Study, cells: Iterable[Cell], workers: int) -> str | None:
    """None unless the hard requests alone would take an hour."""
    by_inputs: defaultdict[int, list[Cell]] = defaultdict(list)
    for cell in cells:
        if _may_be_hard(study, cell):
            by_inputs[id(study.given[cell.algorithm, cell.variant])].append(cell)
    groups = sorted(by_inputs.values(), key=len, reverse=True)[:_MOST_SAMPLED]
    counts = [sum(_requests(study, cell) for cell in group) for group in groups]
    workers = max(1, min(workers, sum(map(len, groups))))
    # Sampling takes time, so it is skipped if even a fallback for every request would be quick.
    if sum(counts) * HIGHS_SECONDS < _LONG_SECONDS * workers:
        return None
    work = sum(
        n * _seconds_per_request(study, group[0]) for n, group in zip(counts, groups, strict=True)
    )
    if work < _LONG_SECONDS * workers:
        return None
    return (
        f"By a sample of its requests, this sweep may take {work / workers / 3600:,.0f} h under "
        "solver=auto, which tries to prove every answer. With solver=search, each request gets an "
        "embedding and its gap in milliseconds."
    )


def _may_be_hard(study: Study, cell: Cell) -> bool:
    """False for small requests with delay bounds, whose optimum the search proves at once."""
    config = study.config_of(cell)
    if config.solver != "auto" or not isinstance(config.algorithm[cell.algorithm], SearchSettings):
        return False
    requests = [one.request for one in config.scenario.request_classes]
    is_bounded = all(one.max_delay is not None or one.chain_delay is not None for one in requests)
    is_users = bool(config.workload) or "workload" in config.generator
    return is_users or not is_bounded or config.scenario.most_nodes > 8


def _requests(study: Study, cell: Cell) -> float:
    given = study.given[cell.algorithm, cell.variant]
    return given.expected_requests(study.config_of(cell).scenario, cell.rate)


def _seconds_per_request(study: Study, cell: Cell) -> float:
    config = study.config_of(cell)
    try:
        with PluginLoader() as loader:
            trial = study.trial_of(cell, loader)
    except InputError:  # A generator fails in this trial alone, which its worker will report.
        return 0.0
    budget = min(config.budget or SAMPLE_BUDGET, SAMPLE_BUDGET)
    search = replace(config, solver="search", budget=budget).make_algorithm(cell.algorithm)
    return proof_seconds(trial, search, config.gap or 0.0) if len(trial.workload) else 0.0
