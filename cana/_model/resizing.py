"""The changes of size that a request asks for while it is live."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from reprlib import repr as brief
from typing import Any, NamedTuple

from cana._model.errors import InputError

CHANGES = "changes"  # the graph attribute that lists them


class Resizing(NamedTuple):
    after: float  # the time since the request was embedded
    scale: float  # its demands become this multiple of the first ones


def resizings_from(given: Any, lifetime: float = math.inf) -> tuple[Resizing, ...]:
    """From a user's list of dictionaries, in order of time."""
    if given is None:
        return ()
    if isinstance(given, str) or not isinstance(given, Sequence):
        example = '[{"after": 50, "scale": 2}]'
        raise InputError(f"{CHANGES!r} must be a list such as {example}, not {brief(given)}.")
    resizings = sorted(map(_resizing, given))
    if len({one.after for one in resizings}) < len(resizings):
        raise InputError(f"two of its {CHANGES!r} have the same 'after'.")
    if resizings and resizings[-1].after > lifetime:
        raise InputError(
            f"{CHANGES!r} has a change after {resizings[-1].after:g}, but the request ends "
            f"before that: its lifetime is {lifetime:g}."
        )
    return tuple(resizings)


def _resizing(entry: Any) -> Resizing:
    if not isinstance(entry, Mapping) or entry.keys() != set(Resizing._fields):
        raise InputError(f"each of {CHANGES!r} needs 'after' and 'scale', not {brief(entry)}.")
    for key, wanted in (("after", "0 or more"), ("scale", "above 0")):
        number = entry[key]
        is_number = isinstance(number, Real) and not isinstance(number, bool)
        if not (is_number and 0 <= number < math.inf and (number > 0 or key == "after")):
            raise InputError(
                f"{key!r} in {CHANGES!r} must be a finite number, {wanted}, not {brief(number)}."
            )
    return Resizing(float(entry["after"]), float(entry["scale"]))
