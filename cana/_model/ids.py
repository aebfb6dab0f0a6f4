"""The ids of a caller's graph as text, so that they survive the files of a sweep."""

import ast
from collections.abc import Hashable, Iterable
from contextlib import suppress

import numpy as np

from cana._model.errors import InputError

PYTHON_IDS = "python_ids"  # the graph attribute that lists them, in the order of the nodes


def ids_as_text(ids: Iterable[Hashable]) -> list[str]:
    """Each as a Python literal. An id that has none, such as an object, becomes its `str`."""
    return [_literal(one) for one in ids]


def ids_from_text(texts: Iterable[str]) -> tuple[Hashable, ...]:
    """It runs no code, so the texts may come from anyone."""
    try:
        ids = tuple(map(ast.literal_eval, texts))
        if len(set(ids)) == len(ids):
            return ids
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        pass
    raise InputError(f"{PYTHON_IDS!r} must list distinct Python literals. Correct it or remove it.")


def _literal(node: Hashable) -> str:
    text = repr(_without_numpy(node))
    with suppress(ValueError, SyntaxError):
        if ast.literal_eval(text) == node:
            return text
    return repr(str(node))


def _without_numpy(node: object) -> object:
    if isinstance(node, tuple):
        return tuple(map(_without_numpy, node))
    return node.item() if isinstance(node, np.generic) else node
