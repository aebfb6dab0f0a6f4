"""A line for each link and no header, as networkx, NumPy and Rocketfuel write it."""

import re
from collections.abc import Hashable
from itertools import islice
from typing import Any

from cana._formats.raw import Parsed, RawLink, RawNetwork
from cana._formats.readers.tables.rows import find_header
from cana._formats.readers.weights import assign_weight
from cana._formats.rules import side_constraints
from cana._formats.rules.attributes import identifier
from cana._formats.rules.further import typed
from cana._formats.syntax import counting, limits
from cana._formats.syntax.delimited import Line, is_number, lines_of
from cana._formats.syntax.source import Role, Source
from cana._formats.syntax.text import quoted
from cana._model.errors import InputError

_SAMPLE_LINES = 2_000
_WHOLE = re.compile(r"\d{1,9}(?:\.0*|\.\d+e\+0\d)?")
_NUMPY = re.compile(r"\b(?:np|numpy)\.(?:float|u?int)\d+\(([^()]*)\)")


def recognises(source: Source) -> bool:
    """Guess from a sample: rows of equal width, whose first two columns look like node ids."""
    lines = list(islice(lines_of(source.text, str(source.path)), _SAMPLE_LINES))
    if not lines or len(lines[0].cells) < 2:
        return False
    if lines[0].cells[-1].startswith("{") and len(lines[0].cells) == 3:
        return True
    if _has_rows_of_nodes(source.text, lines):
        return False
    body = lines[1:] if _starts_with_counts(lines) else lines
    if len(body) == _SAMPLE_LINES - 1 < len(lines):  # ViNEYard files also start with two counts
        links = int(lines[0].cells[1])
        limits.check_count(links, limits.MAX_LINKS, "links", str(source.path))
        if counting.count_rows(source.text, 1 + links) != 1 + links:
            return False
    rows = [line.cells for line in body]
    if any(len(row) < 2 for row in rows) or not all(map(is_number, rows[0][2:])):
        return False
    if any(len(row) != len(rows[0]) for row in rows[: 2 if len(rows[0]) <= 3 else None]):
        return False  # counts, then nodes, then links: see embed_text
    tails, heads = ({row[side] for row in rows} for side in (0, 1))
    # a table, unless that header is really a link like `a b`
    if header := find_header(source.text):
        first, others = rows[0][:2], {cell for row in rows[1:] for cell in row[:2]}
        is_comment = header[0] < lines[0].number - 1
        short = all(len(cell) == 1 for cell in first) or header[0] >= lines[0].number
        if is_comment or not short or (header[0] < lines[0].number and others.isdisjoint(first)):
            return False
    if all(map(is_number, heads)) and not all(_WHOLE.fullmatch(one) for one in tails | heads):
        return False  # the second column holds amounts, not ids
    shares_nodes = len(tails) < len(rows) or not tails.isdisjoint(heads)
    is_spaced = lines[0].delimiter in " \t"
    return shares_nodes or (is_spaced and (len(heads) < len(rows) or is_number(rows[0][-1])))


def read(source: Source, _role: Role | None) -> Parsed:
    file = str(source.path)
    _check_counts(source.text, file)
    lines = list(lines_of(source.text, file))
    network = RawNetwork(file)
    parsed = Parsed("edge list", unassigned=network)
    if _starts_with_counts(lines):
        cause = "took it for the counts of nodes and links, not for a link"
        parsed.warnings.append(f"{file}, line {lines[0].number}: {cause}.")
        size, lines = int(lines[0].cells[0]), lines[1:]
    else:
        size, lines = 0, _without_header(lines, file, parsed)
    for line in lines:
        attributes, place = _attributes(line, lines[0], file), f"line {line.number}"
        tail, head = map(_id, line.cells[:2])
        network.links.append(RawLink(tail, head, attributes, place))
    network.take_nodes_from_links()
    nodes = [node.id for node in network.nodes]
    if size > len(nodes):
        parsed.warnings.append(f"Left out {size - len(nodes)} announced node(s) without a link.")
    network.directed = network.has_opposite_links()
    is_rocketfuel = any(",+" in str(node) for node in nodes)
    weights = {line.cells[2] for line in lines if len(line.cells) == 3}
    # In CAIDA's AS relationships, the third column is a type (-1 or 0), not an amount.
    if weights and not any(weight.startswith("-") for weight in weights) and weights != {"0"}:
        assign_weight(source, parsed, "delay" if is_rocketfuel else "bandwidth")
    parsed.format = "Rocketfuel" if is_rocketfuel else parsed.format
    return parsed


def _check_counts(text: str, file: str) -> None:
    if counting.is_small(text):
        return
    sample = list(islice(lines_of(text, file), _SAMPLE_LINES))
    has_header = _starts_with_counts(sample) or _without_header(sample, file, Parsed("")) != sample
    links = counting.count_rows(text, limits.MAX_LINKS + 1) - has_header
    limits.check_count(links, limits.MAX_LINKS, "links", file)
    titles = sample[0].number if has_header else 0
    counting.check_distinct(text, sample[0].delimiter, (0, 1), "nodes", file, titles)


def _id(cell: str) -> Hashable:
    """NumPy writes 3 as 3.000e+00."""
    if "." in cell and _WHOLE.fullmatch(cell) and float(cell).is_integer():
        return int(float(cell))
    return identifier(cell)


def _starts_with_counts(lines: list[Line]) -> bool:
    """Whether the first line gives the numbers of nodes and of links."""
    head, body = lines[0].cells, lines[1:]
    if len(head) != 2 or not body or not all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in head):
        return False
    ids = {cell for line in body for cell in line.cells[:2]}
    is_all = int(head[1]) == len(body) or int(head[1]) > len(body) == _SAMPLE_LINES - 1
    is_wider = all(len(line.cells) > 2 for line in body)
    return is_all and (len(ids) <= int(head[0]) if is_wider else len(ids) == int(head[0]))


def _has_rows_of_nodes(text: str, lines: list[Line]) -> bool:
    """Whether two counts are followed by so many nodes and then so many links: see embed_text."""
    head, *body = lines
    if len(head.cells) != 2 or not all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in head.cells):
        return False
    nodes, links = map(int, head.cells)
    is_pairs = len(lines) < _SAMPLE_LINES and all(len(line.cells) == 2 for line in body)
    return not is_pairs and counting.count_rows(text, 1 + nodes + links) == 1 + nodes + links


def _without_header(lines: list[Line], file: str, parsed: Parsed) -> list[Line]:
    """Drop the first line if it is a header: two words above rows of numeric ids."""
    head, body = lines[0], lines[1:]
    ids = {cell for line in body for cell in line.cells[:2]}
    if len(head.cells) > 2 or len(body) < 2 or not ids.isdisjoint(head.cells):
        return lines
    if all(map(is_number, head.cells)):
        return lines
    where, text = f"{file}, line {head.number}", quoted(" ".join(head.cells))
    if all(map(is_number, ids)):
        parsed.notes.append(f"{where}: {text} was skipped as a header.")
        return body
    parsed.warnings.append(f"{where}: took {text} for a link. A header is `source target`.")
    return lines


def _attributes(line: Line, first: Line, file: str) -> dict[str, Any]:
    where, rest = f"{file}, line {line.number}", line.cells[2:]
    if len(line.cells) != len(first.cells) or not all(line.cells[:2]):
        raise InputError(
            f"{where}: expected {len(first.cells)} values, as in line {first.number} of this edge "
            "list. A name with a space needs quotation marks."
        )
    if len(rest) == 1 and rest[0].startswith("{"):
        found = side_constraints.parse_list(_NUMPY.sub(r"\1", rest[0]), "attributes", where)[0]
        if not isinstance(found, dict):
            raise InputError(f"{where}: expected attributes, such as {{'bandwidth': 5}}.")
        return _with_text_keys(found)
    if len(rest) == 1:
        return {"weight": typed(rest[0])}
    return {f"column{place}": typed(cell) for place, cell in enumerate(rest, 3)}


def _with_text_keys(values: dict[Any, Any]) -> dict[str, Any]:
    return {str(k): _with_text_keys(v) if isinstance(v, dict) else v for k, v in values.items()}
