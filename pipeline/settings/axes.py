"""Swept settings: which keys may be axes, the algorithms they affect, and variants' names."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any
from urllib.parse import quote

from hydra.core.override_parser.types import Override, Transformer

from cana import InputError
from cana._seam import NEWER, SETTINGS, TARGET, SearchSettings

from ..storage.layout import DEFAULT_VARIANT
from .compose import parse_override
from .own import FILE_KEYS, LIST_KEYS, names_function

Axes = dict[str, list[Any]]  # the values of each swept key

SWEEP = "sweep"  # the section of a config file that holds the axes
MAX_VARIANTS = 10_000
_STANDING_AXES = ("algorithms", "rates")  # axes of every sweep
_NOT_SWEPT = (
    *LIST_KEYS,
    "use",
    "trials",
    "workers",
    "ray",
    "tracking",
    "report",
    "experiment",
    "also",
    "trial_timeout",
    "hindsight",
)
INPUT_KEYS = ("seed", "substrate", "workload", "scenario", "generator")
_WITHOUT_SOLVER = ("g-sp", "nr-sp", *NEWER)
_MAX_NAME = 180  # characters after escaping; a file's name may have 255 bytes
_WORD = re.compile(r"(?!(true|false|null)$)[^\W\d][\w./-]*")  # text that needs no quotes


def split_overrides(overrides: Sequence[str], multirun: bool) -> tuple[list[str], Axes]:
    """Separate the overrides that give one value from those that define an axis."""
    fixed, axes, keys = [], {}, [key_of(text) for text in overrides]
    for key, text in zip(keys, overrides, strict=True):
        override = parse_override(text)
        if not override.is_sweep_override() or override.is_delete() or key == "algorithm":
            fixed.append(text)
            continue
        values = swept_values(override)
        if key in _STANDING_AXES:
            as_list = f"{key}=[{','.join(map(format_value, values))}]"
            if not multirun:
                raise InputError(f"{text}: a list takes brackets, as in {as_list}.")
            fixed.append(as_list)
            continue
        check_axis(key, values)
        if not multirun:
            raise InputError(
                f"{text} gives several values. Add -m to sweep over them. "
                "A single value that is a pair takes brackets, as in [2,5]."
            )
        if keys.count(key) > 1:
            raise InputError(f"{key} is given twice. List all its values in one place.")
        axes[key] = values
    return fixed, axes


def key_of(override: str) -> str:
    return override.lstrip("+").partition("=")[0]


def swept_values(override: Override) -> list[Any]:
    text = override.input_line
    if not override.is_sweep_override():
        return [override.value()]
    if not (override.is_choice_sweep() or override.is_range_sweep()):
        raise InputError(f"{text}: a grid needs a list of values, choice(...) or range(...).")
    try:
        values = list(islice(override.sweep_iterator(Transformer.identity), MAX_VARIANTS + 1))
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"{text}: {error}.") from error
    if len(values) > MAX_VARIANTS:
        raise InputError(f"{text} gives more than {MAX_VARIANTS:,} values.")
    if override.is_range_sweep():  # Rounded, or 3 steps of 0.1 would be 0.30000000000000004.
        return [float(f"{v:.14g}") if isinstance(v, float) else v for v in values]
    return [Override._convert_value(value) for value in values]  # This unquotes text.


def check_axis(key: str, values: Sequence[Any]) -> None:
    if key in _STANDING_AXES:
        raise InputError(f"{key} is an axis already: give it a list, outside `sweep`.")
    if key.partition(".")[0] in _NOT_SWEPT:
        raise InputError(
            f"{key} cannot be swept: it holds for the whole sweep. Give it one value. You can "
            "sweep seed, substrate, workload, solver, budget, gap, ignore_delay, share_hosts, "
            "migration, scenario, scenario.KEY, algorithm.NAME.KEY and generator.NAME.KEY."
        )
    if key.endswith(f".{TARGET}"):
        raise InputError(f"{key} cannot be swept. Add each function with its own flag.")
    if key == "generator" or (key in FILE_KEYS and any(map(names_function, values))):
        raise InputError(
            f"{key} cannot be swept over functions. Give one function a setting that chooses, "
            "and sweep that, as in generator.workload.KEY=A,B."
        )
    if not values:
        raise InputError(f"{key} is swept over no values: give at least one.")
    seen = set()
    for value in values:
        try:
            json.dumps(value, allow_nan=False, ensure_ascii=False, sort_keys=True).encode()
        except (TypeError, ValueError):
            raise InputError(
                f"{key}: {value!r} cannot be swept. Use finite numbers, text, true, false, null "
                "or lists of them."
            ) from None
        if (text := format_value(value).casefold()) in seen:  # Some file systems ignore case.
            raise InputError(f"{key} lists {value!r} more than once, if case is ignored.")
        seen.add(text)


def key_path(key: str, algorithms: Sequence[str]) -> tuple[str, ...]:
    """Split a dotted key into its parts. An algorithm's name may itself contain dots."""
    for name in sorted(algorithms, key=len, reverse=True):
        if key.startswith(prefix := f"algorithm.{name}."):
            return ("algorithm", name, *key.removeprefix(prefix).split("."))
    return tuple(key.split("."))


def affects(path: tuple[str, ...], algorithm: str) -> bool:
    """Whether the setting at this `key_path` can change the algorithm's results."""
    exact = issubclass(SETTINGS.get(algorithm, object), SearchSettings)
    match path:
        case ("algorithm", name, *_):
            return name == algorithm
        case ("solver",):
            return algorithm not in _WITHOUT_SOLVER
        case ("budget" | "gap",):
            return exact
        case ("ignore_delay",):
            return not exact
    return True


def inputs_name(settings: Mapping[str, Any]) -> str:
    """The name of a variant's inputs. Variants that share it face the same trials."""
    return variant_name({k: v for k, v in settings.items() if k.partition(".")[0] in INPUT_KEYS})


def variant_name(settings: Mapping[str, Any], algorithm: str = "") -> str:
    """It depends on this variant's settings alone, so that more values can extend a folder."""
    short = [
        key.removeprefix("scenario.").removeprefix(f"algorithm.{algorithm}.") for key in settings
    ]
    pairs = []
    for brief, (key, value) in zip(short, settings.items(), strict=True):
        # Arrow skips a file whose name starts with `_` or a dot.
        usable = short.count(brief) == 1 and brief[:1].isalnum()
        pairs.append(f"{brief if usable else key}={format_value(value)}")
    name = ",".join(sorted(pairs)) or DEFAULT_VARIANT
    if len(quote(name, safe="")) <= _MAX_NAME:
        return name
    digest = hashlib.sha256(name.encode()).hexdigest()[:12]
    name = name[:_MAX_NAME]
    while len(quote(f"{name}~{digest}", safe="")) > _MAX_NAME:
        name = name[:-1]
    return f"{name}~{digest}"


def format_value(value: Any) -> str:
    """Format a value as in an override. 10.0 gives 10, and text is quoted only if necessary."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(format_value, value))}]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, str) and _WORD.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=False, sort_keys=True, separators=(",", ":"))
