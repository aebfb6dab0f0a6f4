"""Hydra composes conf/ and the command line's overrides into plain data."""

import re
from collections.abc import Iterator, Sequence
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from cana import InputError
from cana._seam import is_distribution, unknown_name

# Hydra's config groups: each is a folder of conf/, from which `GROUP=NAME` picks a file.
GROUPS = ("experiment", "reading", "scenario", "solver", "ray", "tracking")

# The key of a distribution's parameter. Its first group is the setting that has the distribution.
_PARAMETER = re.compile(
    r"(scenario\.(substrate|request|classes\.[^.]+(\.request)?)"
    r"\.(resources\.[^.]+|(?!resources\.|request\.)[^.]+)|scenario\.lifetime)\.[^.]+"
)


def config_folder() -> Path:
    """conf/ lies inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def options_of(group: str) -> list[str]:
    return sorted(path.stem for path in (config_folder() / group).glob("*.yaml"))


def compose_config(overrides: Sequence[str]) -> dict[str, Any]:
    """The resolved config. Its keys and values are still unchecked."""
    # Hydra would merge a distribution with the range or the distribution that it replaces.
    checked = [f"++{key}=null" for text in overrides for key in parameters_set_by(text)]
    for text in overrides:
        replaced = [key for key, value in scenario_values(text) if isinstance(value, list | dict)]
        checked += [*(f"++{key}=null" for key in replaced), _for_hydra(text)]
    choices = tuple(text for text in checked if not text.startswith("++"))
    edited = max(file.stat().st_mtime_ns for file in config_folder().rglob("*.yaml"))
    try:
        config = deepcopy(_compose_files(choices, edited))
        # This is what Hydra does with `++KEY=VALUE`, after it has merged the files.
        for override in (parse_override(text) for text in checked if text not in choices):
            OmegaConf.update(config, override.key_or_group, override.value(), force_add=True)
        data = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"cannot apply {' '.join(overrides)!r}: {cause}") from error
    return cast(dict[str, Any], data)


@lru_cache(maxsize=64)
def _compose_files(choices: tuple[str, ...], _edited: int) -> DictConfig:
    """Merge the files that `GROUP=NAME` choose. That is slow, so it is kept until one is edited."""
    # Hydra has one global instance. The caller may be using it, so it is restored afterwards.
    callers = GlobalHydra.instance()
    in_use, callers.hydra = callers.hydra, None
    try:
        with initialize_config_dir(str(config_folder()), version_base="1.3"):
            return compose("sweep", list(choices))
    finally:
        callers.hydra = in_use
        GlobalHydra.set_instance(callers)


def scenario_values(text: str) -> Iterator[tuple[str, Any]]:
    """Each setting of the scenario that an override gives. A distribution is one value."""

    def values(key: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict) and not is_distribution(value):
            for name, inner in value.items():
                yield from values(f"{key}.{name}", inner)
        else:
            yield key, value

    override = parse_override(text)
    if override.key_or_group.startswith("scenario.") and not override.is_sweep_override():
        yield from values(override.key_or_group, override.value())


def parameters_set_by(text: str) -> list[str]:
    """The settings whose distributions an override changes, as `scenario.lifetime.s=2` does."""
    return [found[1] for key, _ in scenario_values(text) if (found := _PARAMETER.fullmatch(key))]


def _for_hydra(text: str) -> str:
    override = parse_override(text)
    key, _, value = text.lstrip("+").partition("=")
    if override.is_delete():
        raise InputError(f"{text}: a setting cannot be removed. Give it a value, or null.")
    if key == "algorithm" and not value.startswith("{"):
        raise InputError(f"{text}: choose algorithms with algorithms=[{value.strip('[]')}].")
    if override.is_sweep_override():
        raise InputError(f"{text}: give one value.")
    if key == "experiment" and value.endswith((".yaml", ".yml")):
        raise InputError(f"{text}: give a file of your own as --config {value}.")
    if key in GROUPS:
        if override.value() not in options_of(key):
            raise unknown_name(key, value, options_of(key))
        return f"{key}={value}"
    if key.partition(".")[0] == "hydra" or "/" in key or "@" in key:
        raise InputError(f"unknown key {key!r}. `cana sweep --help` lists the usual ones.")
    # With `++`, Hydra accepts any key. Our schema then reports a mistyped one, with a suggestion.
    return f"++{key}={value}"


@lru_cache(maxsize=1024)
def parse_override(text: str) -> Override:
    try:
        return OverridesParser.create().parse_overrides([text])[0]
    except HydraException as error:
        raise InputError(
            f"cannot read the override {text!r}. Write KEY=VALUE with no spaces, as in trials=10 "
            "or rates=[2,5,9]. Text with special characters needs quotes that survive the shell, "
            "as in \"tracking.experiment='a, b'\"."
        ) from error
