"""The colour, marker and dashes of each curve. Markers are unique, so greyscale print works."""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from cana._seam import PALETTE

from .storage.layout import Series

Dashes = tuple[float, ...]  # lengths of ink and gap in turn, in line widths
SOLID: Dashes = ()
DASHED: Dashes = (4, 1.6)
DOTTED: Dashes = (1, 1.4)
DASH_DOT: Dashes = (5, 1.4, 1, 1.4)
DASHES = (SOLID, DASHED, DOTTED, DASH_DOT)

# MLflow draws an algorithm in its colour on a dark page too, where black and indigo vanish.
COLOURS = tuple((PALETTE | {"black": "#8A8A1E", "indigo": "#8A5CD6", "grey": "#737373"}).values())
BLUE, VERMILION, GREEN, PINK, ORANGE, OLIVE, SKY, VIOLET, GREY = COLOURS
SHAPES = ("o", "s", "^", "D", "v", "X", "<", "p", "P", ">", "*", "d")


class Style(NamedTuple):
    colour: str
    shape: str
    hollow: bool = False
    dashes: Dashes = SOLID


# A heuristic's node stage sets its colour and shape. Its -mcf form has a hollow marker.
_NODE_STAGES = {
    "g": (VERMILION, "^"),
    "nr": (ORANGE, "v"),
    "d-vine": (GREEN, "P"),
    "r-vine": (PINK, ">"),
}
BUILT_IN = {
    "cana-cf": Style(BLUE, "o"),
    "cana-ldf": Style(SKY, "s"),
    "cana-clbf": Style(OLIVE, "D"),
    "cana-cldf": Style(VIOLET, "*"),
    "cana-bid": Style(GREEN, "o", True),
    "vne-mip": Style(GREY, "D", True, DASH_DOT),
    "scarcity": Style(GREY, "X"),
    "grc-sp": Style(GREY, "<", False, DASHED),
    "rw-bfs": Style(ORANGE, "p", False, DASH_DOT),
    "pl": Style(SKY, "d", False, DASH_DOT),
    "mcts": Style(GREEN, "H", False, DASH_DOT),
    "pso": Style(VERMILION, "h", True, DASH_DOT),
    "ga": Style(PINK, "s", True, DASH_DOT),
    "sa": Style(VIOLET, "8", True, DASH_DOT),
    "ga-bid": Style(PINK, "X", True, DASHED),
    **{f"{stage}-sp": Style(*style, False, DASHED) for stage, style in _NODE_STAGES.items()},
    **{f"{stage}-mcf": Style(*style, True, DOTTED) for stage, style in _NODE_STAGES.items()},
}


def bound_style(number: int) -> Style:
    """Of a sweep's hindsight bounds. No algorithm has these markers, which are only strokes."""
    return Style(
        PALETTE["black"], "x+12|"[number % 5], dashes=(DOTTED, DASH_DOT, DASHED)[number % 3]
    )


def styles_of(series: Sequence[Series]) -> list[Style]:
    """A built-in algorithm's first variant has the same style in every sweep."""
    names = [one.algorithm for one in series]
    taken = [BUILT_IN[name] for name in dict.fromkeys(names) if name in BUILT_IN]
    varied = sum(count > 1 for count in Counter(names).values())
    last: dict[str, Style] = {}
    styles = []
    for name in names:
        if name in BUILT_IN and name not in last:
            style = BUILT_IN[name]
        else:
            style = _least_used_style(taken, last.get(name), recolour=varied == 1)
            taken.append(style)
        last[name] = style
        styles.append(style)
    return styles


def _least_used_style(taken: Sequence[Style], sibling: Style | None, recolour: bool) -> Style:
    """Choose the least used colour and marker. `sibling` is the algorithm's previous variant.

    Without `recolour`, the sibling's colour is kept, so that colour still tells the algorithm.
    """
    colours = Counter(style.colour for style in taken)
    markers = Counter((style.shape, style.hollow) for style in taken)
    shapes = Counter(style.shape for style in taken)
    colour = min(COLOURS, key=colours.__getitem__)
    choices = [(shape, hollow) for hollow, shape in product((False, True), SHAPES)]
    choices.sort(key=lambda marker: shapes[marker[0]])
    dashes = DASH_DOT
    if sibling:
        dashes = DASHES[(DASHES.index(sibling.dashes) + 1) % len(DASHES)]
        if not recolour:
            colour = sibling.colour
            choices.insert(0, (sibling.shape, not sibling.hollow))
    return Style(colour, *min(choices, key=markers.__getitem__), dashes)
