"""Say where a user's code failed."""

import traceback
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = (_PACKAGE, Path(traceback.__file__).parent)


def describe(error: BaseException) -> str:
    """The exception, and the last line of the user's own code that it passed through."""
    text = f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename:
        return f"SyntaxError: {error.msg} ({error.filename}, line {error.lineno})"
    frames = [
        (frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    outside = [frame for frame in frames if not _is_ours(frame[0])]
    # If all of them are installed packages, the first is the user's.
    places = [frame for frame in outside if not is_installed(frame[0])] or outside[:1]
    return f"{text} ({places[-1][0]}, line {places[-1][1]})" if places else text


def is_installed(file: str | Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


def is_cana(file: str | Path) -> bool:
    """Whether it is one of the project's own sources."""
    return any(Path(file).is_relative_to(_PACKAGE.with_name(top)) for top in ("cana", "pipeline"))


def _is_ours(file: str) -> bool:
    ours, python = (Path(file).is_relative_to(folder) for folder in _LIBRARIES)
    return ours or (python and not is_installed(file)) or file.startswith(("<frozen", "<class"))
