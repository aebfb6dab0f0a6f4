"""A search from start to end: check it, try the candidates, judge the winners, write the files."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import yaml
from rich.console import Console

from cana import AlgorithmError, InputError
from cana._seam import printable, split_target

from ..base.interrupts import keeping_interrupts
from ..resuming.code import PLUGIN_CODE, SHARED_CODE, code_digests
from ..resuming.fingerprint import fingerprint_of
from ..settings.axes import format_value
from ..settings.config import SweepConfig
from ..settings.layers import Layers
from ..settings.own import from_flag
from ..settings.paths import relative_to
from ..settings.plan import load_plan
from ..settings.study import Study, study_of
from ..storage.layout import GIVEN, write_atomically
from ..storage.tables import csv_bytes
from ..sweeping.display import plural
from ..sweeping.from_python import Arguments
from .evaluation import Candidate, Evaluation, Evaluator
from .folder import SearchFolder, claim
from .log import SearchLog, Tried
from .objective import Objective, objective_of
from .sampler import BATCH, Sampler, quiet_optuna
from .space import MOST_CANDIDATES, Space, spaces_of, split_ranges
from .verdict import Tuning, Verdict, judge, winner_of

# Training adds this to the seed, so that no later sweep meets the trials that chose its settings.
TRAINING_OFFSET = 1_000_000
FILES = BEST, CANDIDATES, SUMMARY = "best.yaml", "candidates.csv", "summary.csv"


@keeping_interrupts()
def run_search(
    arguments: Arguments,
    out: Path | None,
    console: Console,
    resume_hint: Callable[[Path], str],
    *,
    metric: str,
    direction: str | None,
    candidates: int,
    test_trials: int,
) -> Tuning:
    if not 1 <= candidates <= MOST_CANDIDATES:
        raise InputError(f"candidates must be from 1 to {MOST_CANDIDATES:,}, not {candidates}.")
    if test_trials < 2:
        raise InputError(f"an interval needs at least 2 test trials, not {test_trials}.")
    fixed, ranges = split_ranges(arguments.overrides)
    _, file, own, flags, kept = arguments
    if ".py" in metric:  # It names a function, and not a column.
        own = [*own, added := from_flag("metric", metric)]
        metric = added.name or split_target(added.target)[1]
    plan = load_plan(fixed, file=file, own=own, **flags)
    if plan.axes:
        raise InputError(
            f"{file} sweeps {plan.axes[0]}, but a search needs one value. Give it one."
        )
    config, layers = plan.config, Layers(fixed, flags, file, own, multirun=False)
    spaces = spaces_of(ranges, config.algorithms, layers)
    objective, study = objective_of(metric, direction, config), study_of(plan)
    warnings = list(_warnings(study, spaces))
    searched = {
        **objective._asdict(),
        "rates": config.grid_rates,
        "training trials": config.trials,
        **{f"range of {k}": one.text for space in spaces.values() for k, one in space.items()},
    }
    with claim(out) as path, quiet_optuna(), ExitStack() as stack:
        folder = SearchFolder(path, _identity(study, searched), plan)
        console.print(
            f"Searching for the {'highest' if objective.direction == 'max' else 'lowest'} {metric}"
            f": {plural(candidates, 'candidate')} for each algorithm, on "
            f"{plural(config.trials, 'training trial')} at each rate."
        )
        for warning in warnings:
            console.print(f"Warning: {warning}")
        if folder.outcomes:
            console.print(f"Resuming: {plural(len(folder.outcomes), 'trial')} stored already.")
        log = stack.enter_context(closing(SearchLog(config.tracking, folder, searched, console)))
        try:
            with ExitStack() as session:
                evaluator = Evaluator(study, layers, metric, folder, console, session)
                tried: dict[str, list[Evaluation]] = {name: [] for name in spaces}
                for batch in _search(evaluator, config, spaces, objective, candidates):
                    for one in batch:
                        console.print(_line(len(tried[one.candidate.algorithm]), one))
                        tried[one.candidate.algorithm].append(one)
                    log.update(tried)
                console.print(f"Judging on {test_trials:,} other trials at each rate.")
                verdicts = _verdicts(evaluator, tried, objective, config.seed, test_trials)
        except (KeyboardInterrupt, OSError):
            console.print(f"{plural(len(folder.outcomes), 'trial')} kept in {path}")
            console.print(f"To go on:\n  {resume_hint(path)}")
            raise
        tuning = _tuning(path, tried, verdicts, objective)
        best = layers.config({k: v for one in verdicts for k, v in one.winner.settings.items()})
        _write_files(tuning, replace(best, trials=test_trials), kept)
        console.print(f"\n{tuning}\n\nSettings for `cana sweep --config`: {path / BEST}")
        log.finish(tried, verdicts, FILES)
    return tuning


def _warnings(study: Study, spaces: Mapping[str, Space]) -> Iterator[str]:
    """Raises if no trial can be held out."""
    config = study.plan.config
    if any(given.same_in_every_trial(config.scenario) for given in study.given.values()):
        raise InputError(
            "every trial would replay the same substrate and workload, so none can be held out to "
            "judge the winner. Tune on drawn requests, or on --workload FILE.py:FUNCTION."
        )
    if config.scenario.replay.length:
        raise InputError(
            "with scenario.replay.length, the held-out trials would replay the training windows. "
            "Tune on one scenario.replay.window with scenario.replay.by=thinning, and then sweep "
            "on another."
        )
    yield from (*study.plan.warnings, *study.warnings)
    if config.workload:
        yield "the held-out trials replay the same requests, so the verdict is about those alone."
    for name in (name for name, space in spaces.items() if not space):
        yield f"{name} has no range to search, so it keeps its defaults."


def _identity(study: Study, searched: Mapping[str, Any]) -> dict[str, Any]:
    """All that decides the results: what binds a sweep's folder, and what is searched."""
    plan = study.plan
    found = {**searched, "algorithms": sorted(plan.config.algorithms)}
    for key, config in plan.configs.items():
        fingerprint = fingerprint_of(config, study.given[key])
        found |= fingerprint.settings
        found |= {f"the content of {name}": one for name, one in fingerprint.inputs.items()}
        found |= {f"the source of {key[0]}, in {n}": one for n, one in fingerprint.source.items()}
    code = code_digests(SHARED_CODE) | (code_digests(PLUGIN_CODE) if plan.plugins() else {})
    return dict(
        json.loads(json.dumps(found | {f"the code in {n}": one for n, one in code.items()}))
    )


def _search(
    evaluator: Evaluator,
    config: SweepConfig,
    spaces: Mapping[str, Space],
    objective: Objective,
    budget: int,
) -> Iterator[list[Evaluation]]:
    """The defaults, and then each batch. Scores are told in the order asked, not as they finish."""
    training = config.seed + TRAINING_OFFSET, config.trials
    yield evaluator.evaluate([Candidate(name) for name in spaces], *training, retry=True)
    samplers = {name: Sampler(space, config.seed) for name, space in spaces.items()}
    for done in range(0, budget, BATCH):
        count = min(BATCH, budget - done)
        asked = [Candidate(name, one) for name in spaces for one in samplers[name].ask(count)]
        if not asked:
            return
        batch = evaluator.evaluate(asked, *training, retry=False)
        for name, sampler in samplers.items():
            means = [one.mean for one in batch if one.candidate.algorithm == name]
            sampler.tell([None if mean is None else objective.gain(mean) for mean in means])
        yield batch


def _line(number: int, one: Evaluation) -> str:
    result = f"failed: {one.error}" if one.error else f"{one.mean:.5g}"
    return f"{number:4}  {one.candidate.algorithm} ({one.candidate.variant}): {result}"


def _verdicts(
    evaluator: Evaluator, tried: Tried, objective: Objective, seed: int, trials: int
) -> list[Verdict]:
    if all(one.error for evaluations in tried.values() for one in evaluations):
        raise AlgorithmError(
            f"every candidate failed. The first: {next(iter(tried.values()))[0].error}"
        )
    pairs = [(Candidate(name), winner_of(ones, objective)) for name, ones in tried.items()]
    distinct = {(one.algorithm, one.variant): one for pair in pairs for one in pair}
    results = evaluator.evaluate([*distinct.values()], seed, trials, retry=True)
    found = dict(zip(distinct, results, strict=True))
    return [
        judge(
            found[default.algorithm, default.variant],
            found[best.algorithm, best.variant],
            objective,
        )
        for default, best in pairs
    ]


def _tuning(path: Path, tried: Tried, verdicts: Sequence[Verdict], objective: Objective) -> Tuning:
    rows = [
        {"algorithm": name, "candidate": number, "training": one.mean, "error": one.error}
        for name, evaluations in tried.items()
        for number, one in enumerate(evaluations)
    ]
    settings = [dict(one.candidate.settings) for ones in tried.values() for one in ones]
    # Without the conversion, the defaults' empty row would turn whole numbers into floats.
    table = pd.DataFrame(rows).join(pd.DataFrame(settings, dtype=object).convert_dtypes())
    lines = [f"{objective.metric} on the held-out trials", *map(str, verdicts)]
    if failed := sum(bool(row["error"]) for row in rows):
        lines.append(f"{failed} of {len(rows)} candidates failed. {CANDIDATES} has the errors.")
    best = {one.winner.algorithm: one.winner.short_settings for one in verdicts}
    summary = pd.DataFrame([one.row() for one in verdicts])
    return Tuning(path, best, summary, table, "\n".join(lines))


def _write_files(tuning: Tuning, best: SweepConfig, kept: Sequence[str]) -> None:
    """As in a sweep's config.yaml, paths are relative to the folder."""
    path, data = tuning.path, best.as_data()
    declared = [
        f"{k}.{name}.{key}" for (k, name), one in best.plugins().items() for key in one.data
    ]
    copies = {key: f"{GIVEN}/{Path(data[key]).name}" for key in kept if data[key]}
    for key, name in copies.items():
        write_atomically(path / name, Path(data[key]).read_bytes())
    comment = "".join(f"# {printable(line)}\n" for line in str(tuning).splitlines())
    settings = relative_to(path, data, declared) | copies
    contents = {
        BEST: (comment + yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)).encode(),
        CANDIDATES: _csv(tuning.candidates),
        SUMMARY: _csv(tuning.summary),
    }
    for name, content in contents.items():
        write_atomically(path / name, content)


def _csv(table: pd.DataFrame) -> bytes:
    """Arrow's columns have one type each, so a setting with several kinds of value becomes text."""
    mixed = table.loc[:, table.dtypes == "object"].map(format_value, na_action="ignore")
    return csv_bytes(pa.Table.from_pandas(table.assign(**mixed), preserve_index=False))
