"""What a sweep runs: each algorithm, under each combination of the settings that affect it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import yaml

from cana import InputError
from cana._seam import ExactSettings, Kind, Plugin, PluginReader

from ..storage.layout import Cell, Series
from .axes import (
    MAX_VARIANTS,
    SWEEP,
    Axes,
    format_value,
    inputs_name,
    key_of,
    key_path,
    variant_name,
)
from .changed_code import changed_code
from .config import SweepConfig
from .layers import Layers
from .nested import intersect, section
from .own import INHERITED, KINDS, UserFunction


@dataclass(frozen=True)
class Plan:
    config: SweepConfig  # read only the unswept keys here: the swept ones have their first value
    values: Axes  # of each swept key
    series: list[Series]
    configs: dict[tuple[str, str], SweepConfig]  # by algorithm and variant
    warnings: tuple[str, ...] = ()
    also: Mapping[str, "Plan"] = field(default_factory=dict)  # further experiments, by name
    has_default_horizon: bool = False

    @property
    def axes(self) -> list[str]:
        return list(self.values)

    def plugins(self) -> dict[tuple[Kind, str], Plugin]:
        """The user's own functions. Variants differ in their settings and data, not their code."""
        return {k: one for config in self.configs.values() for k, one in config.plugins().items()}

    def as_data(self) -> dict[str, Any]:
        """What config.yaml holds. As --config, it gives this plan again.

        A setting that differs between variants is left out, since no single value is right.
        """
        data = self.config.as_data()
        for config in self.configs.values():
            other = config.as_data()
            # A variant's config has only its own algorithm, so keep the others as they are.
            other["algorithm"] = data["algorithm"] | other["algorithm"]
            for key in ("scenario", *KINDS):
                intersect(data[key], other[key])
        for key in self.values.keys() - {"scenario"}:
            *parents, leaf = key_path(key, self.config.algorithms)
            section(data, *parents).pop(leaf, None)
        for series in self.series:
            for key in series.settings.keys() & INHERITED:
                data["algorithm"][series.algorithm].pop(key, None)
        return data | {SWEEP: self.values} if self.values else data

    def as_yaml(self) -> str:
        return yaml.safe_dump(self.as_data(), sort_keys=False, allow_unicode=True)


def load_plan(
    overrides: Sequence[str],
    *,
    file: Path | None = None,
    own: Sequence[UserFunction] = (),
    multirun: bool = False,
    reader: PluginReader | None = None,
    **flags: Any,
) -> Plan:
    """`flags` are settings that bypass Hydra. Every variant is checked before anything starts."""
    layers = Layers(overrides, flags, file, own, multirun, reader)
    config = layers.config({key: values[0] for key, values in layers.axes.items()})
    axes = {name: layers.axes_of(name) for name in config.algorithms}
    used = {key: values for one in axes.values() for key, values in one.items()}
    if (size := sum(prod(map(len, one.values())) for one in axes.values())) > MAX_VARIANTS:
        raise InputError(f"the sweep has {size:,} variants, and the limit is {MAX_VARIANTS:,}.")
    # An axis that affects no algorithm is an error, unless it comes from the config file.
    unused = [key for key in layers.axes if key not in used]
    if refused := [key for key in unused if key not in layers.file.axes]:
        raise InputError(_no_effect(refused[0], config))
    if unused:
        config = layers.config({key: values[0] for key, values in used.items()})
    if "gap" in used and "gap" in map(str.casefold, config.metrics):  # Each would be a column.
        raise InputError("gap cannot be swept beside a metric of that name. Rename your metric.")
    series, configs = [], {}
    for name, one in axes.items():
        for values in product(*one.values()):
            settings = dict(zip(one, values, strict=True))
            variant = layers.config(settings, only=name)
            series.append(_series(name, settings, variant))
            configs[name, series[-1].variant] = replace(
                variant, algorithm={name: variant.algorithm[name]}
            )
    warnings = [
        _no_effect(key, config) for key in (*unused, *_for_absent_algorithms(config, layers.fixed))
    ]
    warnings += _unused_by_inputs(config, [*map(key_of, layers.fixed), *used])
    if config.hindsight and not config.bounded_goal:
        warnings.append("hindsight has no effect: your metric takes the name hindsight_bound.")
    warnings += changed_code(file, configs.values()) if file else []
    values_by_key = {key: values for key, values in layers.axes.items() if key in used}
    shared = [text for text in overrides if key_of(text) not in ("experiment", "also")]
    same = {"file": file, "own": own, "multirun": multirun, **flags}
    also = {
        name: load_plan([*shared, f"experiment={format_value(name)}", "also=[]"], **same)
        for name in config.also
    }
    is_default = layers.has_default_horizon()
    return Plan(config, values_by_key, series, configs, tuple(warnings), also, is_default)


def _series(name: str, settings: dict[str, Any], config: SweepConfig) -> Series:
    algorithm, own = config.make_algorithm(name), config.algorithm[name]
    exact = isinstance(own, ExactSettings)
    return Series(
        algorithm=name,
        variant=variant_name(settings, name),
        settings=settings,
        inputs=inputs_name(settings),
        splittable=algorithm.splittable,
        ignore_delay=algorithm.ignore_delay,
        max_hops=algorithm.max_hops,
        share_hosts=algorithm.share_hosts,
        migration=config.migration,
        price_attributes=list(algorithm.price_attributes),
        exact=exact,
        objective=list(own.objective()) if exact else None,
        uses_lifetime=bool(algorithm.bidding and algorithm.bidding.use_lifetime),
    )


def _for_absent_algorithms(config: SweepConfig, overrides: Sequence[str]) -> list[str]:
    """The overrides that configure an algorithm which the sweep does not run."""
    running = tuple(f"algorithm.{name}." for name in config.algorithms)
    settings = [text.lstrip("+") for text in overrides]
    return [s for s in settings if s.startswith("algorithm.") and not s.startswith(running)]


def _unused_by_inputs(config: SweepConfig, keys: Sequence[str]) -> list[str]:
    """With a user's workload, the scenario gives only failures and what the substrate lacks."""
    used = ["scenario.substrate", "scenario.plane", "scenario.failures"]
    if config.workload:
        cause = "a replayed workload keeps its own requests and times"
        used += ["scenario.replay"]
        if config.scenario.replay.is_set:
            used += ["scenario.warm_up", "scenario.rate_period"]
        if config.scenario.replay.by:
            used += ["rates"]
    elif "workload" in config.generator:
        cause = "your generator makes the requests, and a trial ends with their last arrival"
        used += ["rates", "scenario.timetable", "scenario.order", "scenario.warm_up"]
    else:
        return []
    return [
        f"{key} has no effect: {cause}."
        for key in keys
        if key.startswith(("rates", "scenario.")) and not key.startswith(tuple(used))
    ]


def _no_effect(setting: str, config: SweepConfig) -> str:
    cause = f"{setting} has no effect on {', '.join(config.algorithms)}."
    if setting.startswith("algorithm."):
        return f"{cause} Add {setting.split('.')[1]} to algorithms=[...]."
    return cause


def grid_of(plan: Plan) -> list[Cell]:
    """Every cell, in the order of the results."""
    axes = product(plan.series, plan.config.grid_rates, range(plan.config.trials))
    return [Cell(series.algorithm, series.variant, rate, trial) for series, rate, trial in axes]
