"""Where settings come from. Overrides beat the user's file, which beats conf/."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from itertools import combinations
from os.path import expanduser
from pathlib import Path
from typing import Any

from cana import InputError
from cana._seam import PluginReader, unknown_name

from .axes import Axes, affects, key_of, place_of, split_overrides
from .compose import GROUPS, compose_config, options_of
from .config import SweepConfig, check_config
from .config_file import ConfigFile, read_config_file
from .own import INHERITED, KINDS, Added, name_own, rivals_give_way
from .paths import FILE_KEYS, beside

_COMPOSED = ("scenario", *INHERITED)  # other keys follow these, so Hydra must see them


class Sources:
    """Gives the config of any combination of swept values. Hydra is slow, and runs seldom."""

    def __init__(
        self,
        overrides: Sequence[str],
        flags: Mapping[str, Any],
        file: Path | None,
        own: Sequence[Added],
        multirun: bool,
    ) -> None:
        self.fixed, axes = split_overrides(overrides, multirun)
        given = {*map(key_of, overrides)}
        self._flags = {key: name for key, name in flags.items() if name is not None}
        for key in self._flags.keys() & axes.keys():
            raise InputError(f"{key} is swept, so leave out --{key}.")
        self._given = given = given | self._flags.keys()
        self.file = ConfigFile() if file is None else read_config_file(file, given)
        self.axes = self.file.axes | axes
        self._path, self._own = file, own
        self._reader = PluginReader({(a.kind, a.target): a.function for a in own if a.function})
        self._composed: dict[tuple[str, ...], dict[str, Any]] = {}
        self._check_axes()

    def config(self, settings: Mapping[str, Any], only: str | None = None) -> SweepConfig:
        with self._naming_the_file():
            data = deepcopy(self._data(settings))
            names = [name for name in data["algorithms"] if isinstance(name, str)]
            for key, value in settings.items():
                if key not in _COMPOSED:
                    _put(data, place_of(key, names), deepcopy(value))
            if only is not None:
                data["algorithms"] = [only]
            for key in FILE_KEYS:
                if self._path and key not in self._given:
                    data[key] = beside(self._path, data[key])
                if isinstance(data[key], str):
                    data[key] = expanduser(data[key])  # noqa: PTH111 (Path's may raise)
            if data["workload"] is not None:
                data["rates"] = []
                if not self._sets_trials():
                    data["trials"] = 1  # further ones would mostly repeat the first
            if self._given & {"scenario", *FILE_KEYS} and "also" not in self._given:
                data["also"] = []  # they would all run on the same inputs
            return check_config(data, self._reader, self._folders_of)

    def _folders_of(self, key: str) -> list[Path]:
        """A file is looked for beside the config that names it, and in the working directory."""
        return (
            [self._path.parent, Path.cwd()]
            if self._path and key not in self._given
            else [Path.cwd()]
        )

    def _sets_trials(self) -> bool:
        keys = {*self._given, *self.file.settings, *map(key_of, self.file.choices)}
        return bool(keys & {"trials", "experiment"})

    def axes_of(self, name: str) -> Axes:
        """Those that affect an algorithm."""
        names = self._data({})["algorithms"]
        axes = {k: values for k, values in self.axes.items() if affects(place_of(k, names), name)}
        own = [key for key in INHERITED if key in axes and self._decides_on(key, name)]
        return {key: values for key, values in axes.items() if key not in own}

    def _decides_on(self, key: str, name: str) -> bool:
        """Its own setting beats the top-level one."""
        entries = [self._data({key: on})["algorithm"][name] for on in (False, True)]
        fixed = key in entries[0] and entries[0] == entries[1]
        return fixed or f"algorithm.{name}.{key}" in self.axes

    def _data(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        swept = tuple(f"{key}={settings[key]}" for key in _COMPOSED if key in settings)
        if swept not in self._composed:
            data = compose_config([*self.file.choices, *self.fixed, *swept])
            fixed = {*map(key_of, self.fixed)}
            with rivals_give_way(data, fixed):
                self.file.merge_into(data, fixed)
                data |= deepcopy(self._flags)
                for key in ("algorithms", "metrics", "rates"):
                    if not isinstance(data[key], list):
                        data[key] = [data[key]]
                name_own(data, self._own)
            self._composed[swept] = data
        return self._composed[swept]

    def _check_axes(self) -> None:
        if self.axes and (referring := [text for text in self.fixed if "${" in text]):
            raise InputError(f"{referring[0]}: where settings are swept, write the value itself.")
        for key, values in self.axes.items():
            if key.startswith("scenario.") and any(isinstance(v, dict) for v in values):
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
        for pair in combinations(self.axes.get("scenario", ()), 2):
            first, second = (self._data({"scenario": name})["scenario"] for name in pair)
            if first == second:
                raise InputError(
                    f"the scenarios {' and '.join(pair)} are the same here: "
                    "your settings replace all that sets them apart."
                )

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self._path is None:
                raise
            raise InputError(f"{error}\nCheck {self._path} and the overrides.") from error


def _put(data: dict[str, Any], place: tuple[str, ...], value: Any) -> None:
    for key in place[:-1]:
        data = data.setdefault(key, {})
        if not isinstance(data, dict):
            raise InputError(f"unknown key {'.'.join(place)!r}: {key} is a single setting.")
    data[place[-1]] = value
