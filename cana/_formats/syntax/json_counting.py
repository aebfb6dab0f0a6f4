"""Count the items of a JSON text's lists before it is parsed, with NumPy, a block at a time.

A block is too short to hold a list that passes a limit. So only the lists that are still open at a
block's end are followed.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cana._formats.syntax import counting, limits
from cana._model.aliases import plain

_IS_MARK = bytes(code in b'"[]{},' for code in range(256))
_STEP = np.array([(code in b"[{") - (code in b"]}") for code in range(256)], np.int8)
_ESCAPES = re.compile(r"\\*+.?", re.DOTALL)
_KEY = re.compile(r'"([^"]*+)"\s*+:\s*+\[\Z')
_KEY_CHARACTERS = 200


@dataclass
class _Open:
    """A list or object whose closing bracket is yet to come."""

    things: str | None  # what it lists, if they have a limit
    is_adjacency: bool  # its items are lists of those things
    count: int


def check_lists(text: str, file: str, things_of: Callable[[str], str | None]) -> None:
    """`things_of` says whether a key lists nodes, links or requests."""
    opened: list[_Open] = []
    for places, marks in () if counting.is_small(text) else _blocks(text):
        steps = _STEP[marks]
        depth = len(opened) + steps.cumsum(dtype=np.int32)
        if depth.min() < 0:
            return  # the parser names the stray bracket
        if depth.max() > limits.MAX_DEPTH:
            line = text.count("\n", 0, places[(depth > limits.MAX_DEPTH).argmax()]) + 1
            limits.check_depth(int(depth.max()), f"{file}, line {line}")
        for level, one in enumerate(opened, 1):
            end = (depth < level).argmax() if depth.min() < level else len(depth)
            _count(one, marks[:end], depth[:end] - level, file)
        del opened[depth.min() :]
        for level in range(len(opened) + 1, depth[-1] + 1):
            start = np.flatnonzero((steps > 0) & (depth == level))[-1]
            key = _key_of(text, places[start], level)
            is_adjacency = key == "adjacency"
            things = None if key is None else things_of(key)
            opened.append(_Open(things, is_adjacency, count=0 if is_adjacency else 1))
            _count(opened[-1], marks[start:], depth[start:] - level, file)


def _count(one: _Open, marks: NDArray[Any], depth: NDArray[Any], file: str) -> None:
    """`depth` is counted from within the list."""
    if one.things:
        mark, level = ("{", 2) if one.is_adjacency else (",", 0)
        one.count += int(np.count_nonzero((marks == ord(mark)) & (depth == level)))
        limits.check_count(one.count, counting.limit_of(one.things), one.things, file)


def _key_of(text: str, place: int, level: int) -> str | None:
    """The key of the list that opens here. The outermost list holds requests."""
    if level == 1 and text[place] == "[":
        return "requests"
    match = _KEY.search(text, max(0, place - _KEY_CHARACTERS), place + 1)
    return (plain(match[1]) or None) if match else None


def _blocks(text: str) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """The places and the codes of the brackets and commas that are outside strings."""
    start, in_string = 0, False
    while start < len(text):
        last = _ESCAPES.match(text, start + min(limits.MAX_NODES, limits.MAX_REQUESTS))
        assert last is not None
        block = text[start : last.end()].encode("ascii", "replace")  # no escape is cut in two
        if b"\\" in block:
            block = block.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        places = np.flatnonzero(np.frombuffer(block.translate(_IS_MARK), np.bool_))
        marks = np.frombuffer(block, np.uint8)[places]
        is_quote = marks == ord('"')
        quoted = np.logical_xor.accumulate(is_quote) ^ in_string
        in_string ^= bool(np.count_nonzero(is_quote) % 2)
        if len(kept := np.flatnonzero(~(quoted | is_quote))):
            yield start + places[kept], marks[kept]
        start = last.end()
