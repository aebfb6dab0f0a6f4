"""Operations on nested dictionaries, which is what a config is before it is checked."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import deepcopy
from typing import Any

from cana import InputError
from cana._seam import is_distribution

Tree = dict[Any, Any]


def section(tree: Tree, *path: str) -> Tree:
    """The dictionary at that path, or an empty one if something else is there."""
    for key in path:
        tree = child if isinstance(child := tree.get(key), dict) else {}
    return tree


def put(tree: Tree, path: Sequence[str], value: Any) -> None:
    for key in path[:-1]:
        tree = tree.setdefault(key, {})
        if not isinstance(tree, dict):
            raise InputError(f"unknown key {'.'.join(path)!r}: {key} is a single setting.")
    tree[path[-1]] = deepcopy(value)


def merge(tree: Tree, other: Tree, protected: Collection[str] = (), prefix: str = "") -> None:
    """Copy `other` into `tree`, except at the dotted keys in `protected`."""
    for key, value in other.items():
        if f"{prefix}{key}" in protected and is_distribution(tree.get(key)):
            continue  # The parameters of one distribution mean nothing to another.
        if isinstance(value, dict) and isinstance(tree.get(key), dict):
            merge(tree[key], value, protected, f"{prefix}{key}.")
        elif f"{prefix}{key}" not in protected:
            tree[str(key)] = deepcopy(value)


def intersect(tree: Tree, other: Tree) -> None:
    """Remove from `tree` each value that is different in `other`."""
    for key, value in list(tree.items()):
        if isinstance(value, dict) and isinstance(other.get(key), dict):
            intersect(value, other[key])
        elif value != other.get(key):
            del tree[key]


def flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value with its dotted key. An empty dictionary counts as a value."""
    for key, value in tree.items():
        if isinstance(value, Mapping) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
