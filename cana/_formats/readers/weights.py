"""Decide which amount the unnamed weight in an edge list or a matrix is."""

import re

from cana._formats.raw import Parsed
from cana._formats.syntax.source import Source


def assign_weight(source: Source, parsed: Parsed, default: str = "bandwidth") -> None:
    """Go by the file's name. If that says nothing, assume `default`, with a warning."""
    name = source.name.lower()
    if re.search("latenc|delay", name):
        parsed.use["delay"] = "weight"
    elif re.search("bandwidth|capacit", name):
        parsed.use["bandwidth"] = "weight"
    elif not re.search(r"weights\.intra|cost|dist", name):
        parsed.guessed_use[default] = "weight"
