"""Count a text's records before it is parsed, so that refusing it costs little time and memory.

These counts only scan the text, and stop at the limit. They may miss records that are written in an
unusual way, so the parsed records are counted again.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice
from operator import attrgetter

from cana._formats.syntax import limits

_ROW = r"^[ \t,;]*+(?![#%]|//|```)"  # the start of a line that is no comment
_FILLED_ROW = re.compile(rf"{_ROW}.++\n?", re.MULTILINE)
_BATCH = 2**16


def limit_of(things: str) -> int:
    known = {"nodes": limits.MAX_NODES, "links": limits.MAX_LINKS, "requests": limits.MAX_REQUESTS}
    return known[things]


def is_small(text: str) -> bool:
    """Whether it has too few characters to pass any limit on records."""
    return len(text) <= min(limits.MAX_NODES, limits.MAX_LINKS, limits.MAX_REQUESTS)


def count_past(items: Iterable[object], limit: int) -> int:
    """The number of items, or `limit + 1` if there are more."""
    return sum(map(len, zip(islice(items, limit + 1))))  # faster than a generator expression


def count_rows(text: str, limit: int) -> int:
    """The lines that are neither empty nor comments, up to `limit + 1`."""
    return count_past(_FILLED_ROW.finditer(text), limit)


def check_records(text: str, record: re.Pattern[str], file: str) -> None:
    """`record` matches a record's start, in a group named `nodes`, `links` or `requests`."""
    counts: Counter[str] = Counter()
    for things, run in _runs(text, record):
        if things == "requests":  # nodes and links are limited for each network
            counts["nodes"] = counts["links"] = 0
        counts[things] += count_past(run, limit := limit_of(things))
        limits.check_count(counts[things], limit, things, file)


def section_rows(nodes: str, links: str, others: str) -> re.Pattern[str]:
    """The pattern for `check_sections`, from those of the sections' headings."""
    headings = f"(?P<nodes>{nodes})|(?P<links>{links})|(?P<others>{others})"
    return re.compile(rf"^[ \t]*+(?:{headings}|[^\s#]).*+\n?", re.IGNORECASE | re.MULTILINE)


def check_sections(text: str, rows: re.Pattern[str], file: str) -> None:
    """For formats that have a line for each record, below a heading."""
    section = "others"
    for heading, run in _runs(text, rows):
        if heading:
            section = heading
        elif section != "others":
            limit = limit_of(section)
            limits.check_count(count_past(run, limit), limit, section, file)


def check_distinct(
    text: str, delimiter: str, columns: Sequence[int], things: str, file: str, titles: int
) -> None:
    """For nodes or requests that are named only in some columns of the links' rows."""
    limit, mark = limit_of(things), re.escape(delimiter)
    if (text.count("\n") + 1) * len(columns) <= limit:
        return
    cell = rf'"[^"\n]*+"|[^{mark}\n#{{]*+'
    cells = (f"({cell})" if at in columns else f"(?:{cell})" for at in range(max(columns) + 1))
    row = re.compile(r"^ *+(?=[^\s#%/`])" + f"{mark} *+".join(cells) + r".*+\n?", re.MULTILINE)
    start = 0
    for _ in range(titles):
        start = text.find("\n", start) + 1
    rows, names = map(re.Match.groups, row.finditer(text, start)), set[str]()
    while batch := set(chain.from_iterable(islice(rows, _BATCH))):
        names.update(name.strip('" \t') for name in batch - names)
        limits.check_count(len(names) - ("" in names), limit, things, file)


def _runs(text: str, pattern: re.Pattern[str]) -> Iterator[tuple[str, Iterator[object]]]:
    """Successive matches, grouped by the name of the group that matched."""
    return groupby(() if is_small(text) else pattern.finditer(text), attrgetter("lastgroup"))
