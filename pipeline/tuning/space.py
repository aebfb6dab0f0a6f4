"""The settings to search, from overrides in Hydra's grammar such as `gamma=interval(1,100)`."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cana import InputError
from cana._seam import unknown_name

from ..settings.axes import INPUT_KEYS, affects, check_axis, format_value, swept_values
from ..settings.compose import parse_override
from ..settings.layers import Layers

FORMS = (
    "interval(0.1,2), int(interval(1,50)), tag(log,interval(0.01,100)), range(10,50,10) "
    "or choice(a,b)"
)
MOST_CANDIDATES = 1_000  # an interval has at least so many values after rounding
_FUNCTIONS = ("interval", "int", "float", "tag", "range", "choice")
_SHARED_KEYS = ("solver", "budget", "gap", "migration")  # one value holds for all algorithms


class Range(NamedTuple):
    """The values that one setting may take."""

    text: str  # as it was typed
    values: Sequence[Any]  # all of them, or an interval's two ends
    is_interval: bool
    is_ordered: bool  # neighbouring values are likely to give similar results
    log: bool

    @property
    def size(self) -> int:
        """How many different values it can give, at least."""
        if not self.is_interval:
            return len(self.values)
        low, high = self.values
        return int(high - low) + 1 if isinstance(low, int) else MOST_CANDIDATES


Space = dict[str, Range]  # by the setting's full key


def split_ranges(overrides: Sequence[str]) -> tuple[list[str], Space]:
    """The overrides that give one value, and the ranges by the key that was typed."""
    fixed, ranges = [], {}
    for text in overrides:
        key, _, value = text.lstrip("+").partition("=")
        try:
            override = parse_override(text)
        except InputError as error:
            if not (called := re.findall(r"(\w+)\(", value)):
                raise
            unknown = [unknown_name("range", n, _FUNCTIONS) for n in called if n not in _FUNCTIONS]
            cause = unknown[0] if unknown else "cannot read this range."
            raise InputError(f"{text}: {cause} Write one as {FORMS}.") from error
        if not override.is_sweep_override() or key in ("rates", "algorithms"):
            fixed.append(text)
            continue
        if key in ranges:
            raise InputError(f"{key} has two ranges. Give it one.")
        sweep: Any = override.value()
        tags = set(getattr(sweep, "tags", ()))
        for tag in tags - {"log"}:
            raise InputError(f"{text}: {unknown_name('tag', tag, ['log'])}")
        if is_interval := override.is_interval_sweep():
            values = _ends(text, sweep.start, sweep.end, log=bool(tags))
        elif tags:
            raise InputError(f"{text}: only an interval has a log scale: tag(log,interval(1,100)).")
        else:
            values = swept_values(override)
        ranges[key] = Range(value, values, is_interval, not override.is_choice_sweep(), bool(tags))
    if not ranges:
        raise InputError(f"there is nothing to search. Give 'KEY=RANGE', with a range as {FORMS}.")
    return fixed, ranges


def _ends(text: str, low: float, high: float, *, log: bool) -> list[float]:
    if not math.isfinite(high - low) or math.isclose(low, high):
        raise InputError(f"{text}: an interval needs two different, finite ends.")
    if low > high:
        raise InputError(f"{text}: the low end is first. Did you mean {_interval(high, low)}?")
    if log and low <= 0:
        raise InputError(f"{text}: a log scale needs a low end above 0.")
    return [low, high]


def _interval(low: float, high: float) -> str:
    return f"interval({format_value(low)},{format_value(high)})"


def spaces_of(ranges: Space, names: Sequence[str], layers: Layers) -> dict[str, Space]:
    """Each algorithm's ranges, with every end and choice checked as a sweep would check it."""
    spaces: dict[str, Space] = {name: {} for name in names}
    for typed, one in ranges.items():
        keys = _full_keys(typed, names)
        for name, key in keys.items():
            if key in spaces[name]:
                raise InputError(f"{key} has two ranges. Give it one.")
            check_axis(key, one.values)
            if error := _first_error(layers, name, key, one.values):
                ends = one.values if one.is_interval else []
                whole = [int(end) for end in ends if end == int(end)]
                if len(whole) == 2 and not _first_error(layers, name, key, whole):
                    error += f" Did you mean {_whole(one)}?"
                elif len(keys) > 1:
                    error += f" To search it for one algorithm, write ALGORITHM.{typed}."
                raise InputError(f"{typed}={one.text}: {error}")
            spaces[name][key] = one
    # Sorted, so that the order of the arguments has no effect on the search.
    return {name: dict(sorted(space.items())) for name, space in spaces.items()}


def _whole(one: Range) -> str:
    text = f"int({_interval(*one.values)})"
    return f"tag(log,{text})" if one.log else text


def _full_keys(typed: str, names: Sequence[str]) -> Mapping[str, str]:
    """By algorithm. A bare key is a setting of each, and `NAME.KEY` is a setting of one."""
    short = typed.removeprefix("algorithm.")
    for name in sorted(names, key=len, reverse=True):
        if short.startswith(f"{name}."):
            return {name: f"algorithm.{short}"}
    if typed.partition(".")[0] in (*INPUT_KEYS, "trials"):
        raise InputError(f"{typed} cannot be searched: all candidates must meet the same trials.")
    if "." in typed:
        raise InputError(f"{typed}: {unknown_name('algorithm', short.rpartition('.')[0], names)}")
    if typed in _SHARED_KEYS and any(affects((typed,), name) for name in names):
        if len(names) > 1:
            raise InputError(f"{typed} holds for all algorithms, so search it for one at a time.")
        return {names[0]: typed}
    return {name: f"algorithm.{name}.{typed}" for name in names}


def _first_error(layers: Layers, name: str, key: str, values: Sequence[Any]) -> str:
    try:
        for value in values if len(values) <= 100 else (values[0], values[-1]):
            layers.config({key: value}, only=name)
    except InputError as error:
        return f"{str(error).rstrip('.')}.".replace("?.", "?")
    return ""
