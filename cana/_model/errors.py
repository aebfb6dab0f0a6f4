"""The errors that users see."""

import inspect
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A graph, file or setting that cannot be used. The message names the place and the cause."""

    __module__ = "cana"


class AlgorithmError(RuntimeError):
    """An algorithm raised, or returned an embedding that breaks a rule."""

    __module__ = "cana"


class InputWarning(UserWarning):
    """An input asks for something that cana does not model, or that it had to estimate."""

    __module__ = "cana"


class InvalidAnswer(Exception):
    """An algorithm returned something that is no embedding."""


class Raised(Exception):
    """A user's function raised. The cause is its exception."""


def algorithm_error(name: str, request: object, error: Exception) -> AlgorithmError:
    """The error to show for an exception from an algorithm."""
    if isinstance(error, InvalidAnswer):
        return AlgorithmError(
            f"algorithm {name!r} gave an invalid answer to request {request}: {error}"
        )
    cause = str(error) if isinstance(error, Raised) else f"{type(error).__name__}: {error}"
    return AlgorithmError(f"algorithm {name!r} failed on request {request}: {cause}")


def warn(message: str) -> None:
    """An `InputWarning` that points at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "cana":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """An error that offers the nearest valid name, and lists them all if they are few."""
    names = list(valid)
    message = f"unknown {kind} {name!r}."
    if (nearest := _nearest(str(name), names)) is not None:
        message += f" Did you mean {nearest!r}?"
    if 0 < len(names) <= 20:
        message += f" Choose from: {', '.join(names)}."
    return InputError(message)


def _nearest(word: str, names: list[str]) -> str | None:
    """Names one typing error away come first, since difflib counts a swap as two errors."""
    word, originals = word.lower(), {name.lower(): name for name in names}
    typos = [name for name in originals if _one_edit_apart(word, name)]
    typos = [name for name in typos if sorted(name) == sorted(word)] or typos
    found = get_close_matches(word, typos or originals, n=1, cutoff=0.5)
    return originals[found[0]] if found else None


def _one_edit_apart(first: str, second: str) -> bool:
    """Whether the Damerau-Levenshtein distance is at most 1."""
    a, b = first, second
    while a and a[:1] == b[:1]:
        a, b = a[1:], b[1:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a[:2][::-1] + a[2:] == b
