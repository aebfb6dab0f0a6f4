"""An adjacency matrix, as NumPy, pandas or a spreadsheet saves it, with or without labels."""

import re
from itertools import islice, takewhile
from typing import NamedTuple

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.readers.weights import assign_weight
from cana._formats.rules.attributes import identifier
from cana._formats.syntax import counting, limits
from cana._formats.syntax.delimited import Line, is_number, lines_of
from cana._formats.syntax.source import Role, Source
from cana._formats.syntax.text import decimal_mark, is_ambiguous, is_grouped, parse_number, quoted
from cana._model.errors import InputError

_NO_LINK = ("", "-", "nan", "inf", "false", "n/a")
_ZERO = re.compile(r"[-+]?(?:0+[.,]?0*|\.0+)(?:e[-+]?\d+)?", re.IGNORECASE)


class _Matrix(NamedTuple):
    rows: list[str]  # their labels
    columns: list[str]
    lines: list[Line]  # without the labels


def recognises(source: Source) -> bool:
    return not source.is_dir and _find_matrix(source) is not None


def read(source: Source, _role: Role | None) -> Parsed:
    matrix, file = _find_matrix(source), str(source.path)
    assert matrix is not None
    network = RawNetwork(file)
    mark = decimal_mark(cell for line in matrix.lines for cell in line.cells)
    for label, (number, cells, _) in zip(matrix.rows, matrix.lines, strict=True):
        node = RawNode(identifier(label), {}, f"line {number}")
        network.nodes.append(node)
        if any(cells[len(matrix.columns) :]):
            raise InputError(f"{file}, {node.place}: the matrix has {len(matrix.columns)} columns.")
        for other, cell in zip(matrix.columns, cells, strict=False):
            if _is_zero(cell):
                continue
            where = f"{file}, {node.place}, column {quoted(other)}"
            # The other entries show whether 1.200 has decimals or thousands.
            word = cell + mark if mark and mark not in cell and is_ambiguous(cell) else cell
            weight = 1.0 if cell.lower() == "true" else parse_number(word, where, mark == ",")
            if other == label:
                node.attributes["diagonal"] = weight
            else:
                link = RawLink(node.id, identifier(other), {"weight": weight}, node.place)
                network.links.append(link)
    network.directed = network.has_opposite_links()  # otherwise only one triangle is filled in
    parsed = Parsed("adjacency matrix", unassigned=network)
    if all(link.attributes["weight"] == 1 for link in network.links):
        parsed.ignored = frozenset({"weight"})
        parsed.notes.append("The matrix holds only 0 and 1, so it gives no amounts.")
    else:
        assign_weight(source, parsed)
    return parsed


def _is_zero(cell: str) -> bool:
    return cell.lower() in _NO_LINK or _ZERO.fullmatch(cell) is not None


def _is_entry(cell: str) -> bool:
    return is_number(cell) or is_grouped(cell) or cell.lower() in (*_NO_LINK, "true")


def _find_matrix(source: Source) -> _Matrix | None:
    for titles in range(4):  # try skipping up to three title lines
        found = lines_of(source.text, str(source.path), titles)
        if (head := next(found, None)) is None:
            break
        _check_links(source, head)
        lines = [head, *islice(found, len(head.cells) + 3)]  # a matrix cannot be longer
        if matrix := _labelled(lines) or (
            _unlabelled(lines) if _has_only_titles(source, head) else None
        ):
            return matrix
        _refuse_mismatched_labels(lines, str(source.path))
    return None


def _has_only_titles(source: Source, head: Line) -> bool:
    """Whether each line above is one cell of text. A table's header has several."""
    lines = lines_of(source.text, str(source.path))
    above = takewhile(lambda line: line.number < head.number, lines)
    texts = (line.delimiter.join(line.cells).strip(head.delimiter) for line in above)
    return not any(head.delimiter in text or is_number(text) for text in texts)


def _check_links(source: Source, head: Line) -> None:
    """Count the cells that have a digit other than 0, before any is parsed."""
    size = len(head.cells)
    if size * size > limits.MAX_LINKS and size > limits.MAX_COLUMNS:  # so this is no table
        entries = re.finditer(rf"[1-9][^\s{re.escape(head.delimiter)}]*+", source.text)
        others = 3 * size  # the labels and the diagonal
        links = counting.count_past(entries, limits.MAX_LINKS + others) - others
        limits.check_count(links, limits.MAX_LINKS, "links", str(source.path))


def _labelled(lines: list[Line]) -> _Matrix | None:
    """A matrix with labels on both sides: its first column repeats its first row."""
    head, *body = lines
    while len(head.cells) > 1 and not head.cells[-1]:  # a separator ends each line
        head = head._replace(cells=head.cells[:-1])
    labels, columns = [line.cells[0] for line in body], head.cells[-len(body) :]
    fits = len(body) > 1 and len(head.cells) - len(body) in (0, 1) and all(labels)
    if not fits or len(set(labels)) < len(labels) or set(labels) != set(columns):
        return None
    has_corner = len(head.cells) > len(body)
    if (has_corner and is_number(head.cells[0])) or max(len(x.cells) for x in body) <= len(body):
        return None
    rest = [line._replace(cells=line.cells[1:]) for line in body]
    is_plain = has_corner and not head.cells[0]
    numeric = all(_is_entry(cell) for line in rest for cell in line.cells)
    return _Matrix(labels, columns, rest) if numeric or (is_plain and len(body) > 2) else None


def _refuse_mismatched_labels(lines: list[Line], file: str) -> None:
    """Refuse a matrix whose labels differ, or columns `a` and `b` would be read as link ends."""
    head, *body = lines
    columns = {cell.casefold(): at for at, cell in enumerate(head.cells) if cell}
    rows = [line for line in body if line.cells[0].casefold() in columns]
    places = [columns[line.cells[0].casefold()] for line in rows]
    has_names = not head.cells[0] or not any(map(is_number, columns))
    if len(set(places)) < max(2, len(columns) / 2) or 0 in places or not has_names:
        return
    if all(_is_entry(cell) for line in rows for at in places for cell in line.cells[at : at + 1]):
        labels = {line.cells[0] for line in body}
        odd = sorted(labels.symmetric_difference(head.cells[1:])) or [body[-1].cells[0]]
        raise InputError(
            f"{file}, line {head.number}: this looks like an adjacency matrix, but "
            f"{quoted(odd[0])} does not head one row and one column. Leave only the matrix."
        )


def _unlabelled(lines: list[Line]) -> _Matrix | None:
    """A matrix with labels on at most one side. Its diagonal or symmetry tells it from a list."""
    if all(len(line.cells) > 1 and not line.cells[-1] for line in lines):
        # A separator may end each line.
        shorter = [line._replace(cells=line.cells[:-1]) for line in lines]
        if any(line.cells[-1] for line in shorter) and (matrix := _unlabelled(shorter)):
            return matrix
    size, head = len(lines[0].cells), lines[0].cells
    if size < 2 or any(len(line.cells) != size for line in lines):
        return None
    if len(lines) == size:
        labels = [str(place) for place in range(size)]
    elif len(lines) == size + 1 and len(set(head)) == size:
        labels, lines = head, lines[1:]
    elif len(lines) == size - 1 > 1:
        labels = [line.cells[0] for line in lines]
        lines = [line._replace(cells=line.cells[1:]) for line in lines]
    else:
        return None
    cells, places = [line.cells for line in lines], range(len(lines))
    if len(set(labels)) < len(labels) or not all(_is_entry(c) for row in cells for c in row):
        return None
    zero_diagonal = all(_is_zero(cells[at][at]) for at in places)
    symmetric = all(cells[u][v] == cells[v][u] for u in places for v in range(u))
    triangular = all(_is_zero(cells[u][v]) for u in places for v in range(u))
    is_undirected = zero_diagonal and (symmetric or triangular)
    is_matrix = is_undirected or (size > 3 and (zero_diagonal or symmetric))
    is_square = size == len(lines) and labels is not head
    return _Matrix(labels, labels, lines) if is_matrix or (is_square and size > 5) else None
