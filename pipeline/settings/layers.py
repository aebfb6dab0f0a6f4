"""Merge the layers of settings: overrides replace the user's file, which replaces conf/."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from itertools import combinations
from os.path import expanduser
from pathlib import Path
from typing import Any

from cana import InputError
from cana._seam import PluginReader, is_distribution, unknown_name

from .axes import Axes, affects, key_of, key_path, split_overrides
from .compose import GROUPS, compose_config, options_of, parameters_set_by, scenario_values
from .config import SweepConfig, check_config
from .config_file import ConfigFile, read_config_file
from .nested import merge, put, section
from .own import (
    FILE_KEYS,
    INHERITED,
    KINDS,
    LIST_KEYS,
    UserFunction,
    add_entries,
    choose_generators,
    without_baseline_defaults,
)
from .paths import exists

# Other settings depend on these, so Hydra must compose again for each of their swept values.
_COMPOSED = ("scenario", *INHERITED)


class Layers:
    """Gives the config of any combination of swept values.

    Hydra is slow, so its result is cached, and most swept values are written into a copy of that.
    """

    def __init__(
        self,
        overrides: Sequence[str],
        flags: Mapping[str, Any],
        file: Path | None,
        own: Sequence[UserFunction],
        multirun: bool,
        reader: PluginReader | None = None,
    ) -> None:
        self.fixed, axes = split_overrides(overrides, multirun)
        self._flags = {key: value for key, value in flags.items() if value is not None}
        for key in self._flags.keys() & axes.keys():
            raise InputError(f"{key} is swept, so leave out --{key}.")
        self._overridden = {*map(key_of, overrides), *self._flags}
        self.file = ConfigFile() if file is None else read_config_file(file, self._overridden)
        self.axes = self.file.axes | axes
        self._path, self._own = file, own
        functions = {(one.kind, one.target): one.function for one in own if one.function}
        self._reader = reader or PluginReader(functions)
        self._cache: dict[tuple[str, ...], dict[str, Any]] = {}
        self._check_axes()

    def config(self, swept: Mapping[str, Any], only: str | None = None) -> SweepConfig:
        """The checked config at these swept values, for all algorithms or `only` one."""
        try:
            data = deepcopy(self._merged(swept))
            names = [name for name in data["algorithms"] if isinstance(name, str)]
            for key, value in swept.items():
                if key not in _COMPOSED:
                    put(data, key_path(key, names), value)
            if only is not None:
                data["algorithms"] = [only]
            self._apply_inputs(data)
            return check_config(data, self._reader, self._folders_of)
        except InputError as error:
            if self._path is None:
                raise
            raise InputError(f"{error}\nCheck {self._path} and the overrides.") from error

    def has_default_horizon(self) -> bool:
        """Whether the user chose neither an experiment nor a horizon."""
        chosen = {*self._overridden, *self.axes, *map(key_of, self.file.choices)}
        in_file = "horizon" in section(self.file.settings, "scenario")
        return not (in_file or chosen & {"experiment", "scenario.horizon"})

    def axes_of(self, name: str) -> Axes:
        """The axes that affect an algorithm."""
        names = self._merged({})["algorithms"]
        return {
            key: values
            for key, values in self.axes.items()
            if affects(key_path(key, names), name)
            and not (key in INHERITED and self._has_own_value(name, key))
        }

    def _has_own_value(self, name: str, key: str) -> bool:
        """Whether an algorithm sets an inherited key itself, and so ignores the top-level one."""
        off, on = (self._merged({key: value})["algorithm"][name] for value in (False, True))
        return (key in off and off == on) or f"algorithm.{name}.{key}" in self.axes

    def _merged(self, swept: Mapping[str, Any]) -> dict[str, Any]:
        composed = tuple(f"{key}={swept[key]}" for key in _COMPOSED if key in swept)
        if composed not in self._cache:
            data = compose_config([*self.file.choices, *self.fixed, *composed])
            fixed = {*map(key_of, self.fixed)}
            for text in self.fixed:
                fixed.update(dict(scenario_values(text)), parameters_set_by(text))
            with without_baseline_defaults(data, fixed):
                merge(data, self.file.settings, protected=fixed)
                data |= deepcopy(self._flags)
                for key in (*LIST_KEYS, "rates"):
                    if not isinstance(data[key], list):
                        data[key] = [data[key]]
                add_entries(data, self._own)
            self._cache[composed] = data
        return self._cache[composed]

    def _apply_inputs(self, data: dict[str, Any]) -> None:
        """Find the input files, and change the defaults that do not suit the chosen inputs."""
        choose_generators(data, self._overridden)
        if "workload" in section(data, "generator"):
            set_by_user = {*self._overridden, *self.axes}
            set_by_user |= {f"scenario.{key}" for key in section(self.file.settings, "scenario")}
            for key in ("timetable", "warm_up"):
                if f"scenario.{key}" not in set_by_user:
                    put(data, ("scenario", key), 0.0)
        for key in FILE_KEYS:
            if isinstance(name := data[key], str) and name:
                if self._path and key not in self._overridden and exists(self._path.parent / name):
                    name = str(self._path.parent / name)
                data[key] = expanduser(name)  # noqa: PTH111 (Path's raises for an unknown user)
        if data["workload"] is not None:
            methods, lengths = (self._replay_values(data, key) for key in ("by", "length"))
            if not any(methods):
                data["rates"] = []
            chosen = {*self._overridden, *self.file.settings, *map(key_of, self.file.choices)}
            if not (chosen & {"trials", "experiment"} or any(lengths) or "thinning" in methods):
                data["trials"] = 1  # Further trials would replay the same requests.
        if self._overridden & {"scenario", *FILE_KEYS} and "also" not in self._overridden:
            data["also"] = []  # The further experiments would all run on the same inputs.

    def _replay_values(self, data: dict[str, Any], key: str) -> list[Any]:
        """In all variants, since they share the rates and the number of trials."""
        own = section(data, "scenario", "replay").get(key)
        return self.axes.get(f"scenario.replay.{key}", [own])

    def _folders_of(self, key: str) -> list[Path]:
        """Where a key's file is looked for: beside the config file that names it, and then here."""
        if self._path and key not in self._overridden:
            return [self._path.parent, Path.cwd()]
        return [Path.cwd()]

    def _check_axes(self) -> None:
        if self.axes and (referring := [text for text in self.fixed if "${" in text]):
            raise InputError(f"{referring[0]}: where settings are swept, write the value itself.")
        for key, values in self.axes.items():
            if key.startswith("scenario.") and any(
                isinstance(value, dict) and not is_distribution(value) for value in values
            ):
                raise InputError(f"{key}: sweep the settings of a group one by one.")
            if key.startswith(KINDS) and key.count(".") == 1:
                raise InputError(f"{key}: sweep its settings as {key}.KEY.")
            for value in values if key in GROUPS else ():
                if value not in options_of(key):
                    raise unknown_name(key, value, options_of(key))
        for key in INHERITED:
            if not all(isinstance(value, bool) for value in self.axes.get(key, ())):
                raise InputError(f"{key} is true or false, not {self.axes[key]}.")
        if None in self.axes.get("workload", ()):
            raise InputError("workload: a sweep has either rates or workloads. Leave out null.")
        if None in self.axes.get("scenario.replay.by", ()):
            raise InputError("scenario.replay.by: null gives a sweep no rates, so leave it out.")
        for pair in combinations(self.axes.get("scenario", ()), 2):
            first, second = (self._merged({"scenario": name})["scenario"] for name in pair)
            if first == second:
                raise InputError(
                    f"the scenarios {' and '.join(pair)} are the same here: "
                    "your settings replace all that sets them apart."
                )
