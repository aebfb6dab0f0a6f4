"""Settle what headings alone cannot: a table's kind, and its columns of requests and ids."""

import re
from collections import Counter

from cana._formats.readers.tables.columns import (
    ENDS,
    KINDS,
    LISTS,
    RESOURCES,
    TIMES,
    Column,
    column_of,
    columns_of,
)
from cana._formats.readers.tables.rows import Table
from cana._formats.rules.vocabulary import how_to_use, role_of, words_of
from cana._formats.syntax.source import Role
from cana._formats.syntax.text import quoted
from cana._model.aliases import plain
from cana._model.errors import InputError

WORKLOAD_COLUMNS = (*TIMES, "max_delay", "radius", "hosts", "functions", *LISTS)


def settle_kinds(tables: list[Table]) -> None:
    """Some headings fit two kinds of table. The other tables then show which is meant."""
    for table in tables:
        others = {one.kind: one for one in tables if one is not table}
        nodes = [one for one in tables if one is not table and one.kind in ("node", "chain")]
        if table.kind == "chain" and table.has(*ENDS):
            (at, *_) = table.places("functions")
            shared = (column.heading for one in nodes for column in one.columns if not column.name)
            if table.columns[at].heading in shared and "link" not in others:
                _reread(table, "link")  # `chain` names the request, and lists no functions
        elif table.kind == "link" and table.has("arrival") and not table.has("bandwidth"):
            if "link" in others:
                _reread(table, "request")
        elif table.kind == "chain" and "link" in others and "node" not in others:
            _reread(table, "node")
        elif table.kind == "node" and any(one.has("request") for one in nodes):
            has_demands = table.has("request") and table.has(*RESOURCES)
            if table.has(*TIMES) and not has_demands:
                _reread(table, "request")
    if all(table.kind == "request" for table in tables):
        _take_as_nodes(tables)


def settle_keys(tables: list[Table], role: Role | None, notes: list[str]) -> None:
    tables.sort(key=lambda table: KINDS.index(table.kind))
    _drop_mere_groups(tables, role)
    if role != "substrate" and "request" not in tables[0].use:
        _find_shared_key(tables, notes)
    keys = {c for t in tables if t.kind != "request" for at in t.places("request") for c in t[at]}
    for table in tables:
        if table.kind in ("request", "chain"):
            _choose_request(table, keys - {""} if table.kind == "request" else set())
    ends = {cell for t in tables if t.kind == "link" for at in t.places(*ENDS) for cell in t[at]}
    for table in tables:
        if table.kind == "node":
            _choose_id(table, ends, notes)
    if not any(table.has("arrival") for table in tables):
        _find_arrival(tables[0], role)
    if not any(table.has("request") for table in tables):
        _settle_times(tables, role, notes)
    for table in tables:
        if table.kind == "chain" and not table.has("request"):
            _number_rows(table, "request")
        _check_roles(table)


def _reread(table: Table, kind: str) -> None:
    columns = columns_of([column.heading for column in table.columns], kind, table.use)
    units = (old.unit or new.unit for old, new in zip(table.columns, columns, strict=True))
    table.columns = [one._replace(unit=unit) for one, unit in zip(columns, units, strict=True)]
    table.kind = kind


def _assign(table: Table, at: int, role: str | None) -> None:
    table.columns[at] = Column(table.columns[at].heading, role)


def _number_rows(table: Table, role: str) -> None:
    table.columns.insert(0, Column("", role))
    for number, row in enumerate(table.rows):
        row.cells.insert(0, str(number))


def _take_as_nodes(tables: list[Table]) -> None:
    """With no other table, a row that has a demand is a virtual machine."""
    for table in tables:
        _reread(table, "node")
        if any(c.is_number and c.name not in TIMES for c in table.columns):
            return
        _reread(table, "request")
    raise InputError(
        f"{table.where()}: found a table of requests ({table.headings()}), but none of their "
        f"nodes. Give the folder that holds all tables, or name the demand. "
        + how_to_use("cpu", table.unused_heading(-1))
    )


def _drop_mere_groups(tables: list[Table], role: Role | None) -> None:
    """A column such as `group` or `slice` names requests only where the tables bear that out."""
    parts = [table for table in tables if table.kind in ("node", "link")]
    in_all = all(table.has("request") for table in parts)
    is_workload = role == "workload" or (
        not role and ((in_all and len(parts) > 1) or any(t.has(*WORKLOAD_COLUMNS) for t in tables))
    )
    for table in () if is_workload and in_all else parts:
        for at in table.places("request"):
            is_named = re.search("req|vnr", plain(table.columns[at].heading))
            if not (
                is_named or "request" in table.use or (role == "workload" and table.has(*TIMES))
            ):
                _assign(table, at, None)


def _find_shared_key(tables: list[Table], notes: list[str]) -> None:
    """Under any heading, the only further column that all tables share names the requests."""
    if len(tables) < 2 or any(t.has("request") for t in tables if t.kind != "request"):
        return
    repeats = any(_repeats(t, at) for t in tables if t.kind == "node" for at in t.places("id"))
    if not repeats and all(table.kind != "request" for table in tables):
        return
    free = []
    for table in tables:
        places = table.places(None, "request", *["id"] * (len(_possible_ids(table)) > 1))
        free.append({plain(table.columns[at].heading): at for at in places})
    if len(shared := set(free[0]).intersection(*free) - {"", "unnamed:_0"}) == 1:
        (heading,) = shared
        for table, own in zip(tables, free, strict=True):
            _assign(table, own[heading], "request")
        notes.append(f"Read {quoted(heading)} as the request, since every table has it.")


def _choose_request(table: Table, keys: set[str]) -> None:
    """Here, each request has one row. Its column is the one that the other tables refer to."""
    if len(named := table.places("request")) == 1:
        return
    fits = [at for at in named or table.places(None) if keys and keys == set(table[at])]
    if fits := [at for at in fits if not table.columns[at].may_be_index] or fits or named:
        best = max(fits, key=lambda at: len(set(table[at])))
        for at in {*named, best}:
            _assign(table, at, "request" if at == best else None)


def _possible_ids(table: Table) -> list[int]:
    roles = {at: role_of(table.columns[at].heading, "node") for at in table.places(None)}
    return table.places("id") + [at for at, role in roles.items() if role and role.name == "id"]


def _repeats(table: Table, at: int) -> bool:
    return len(set(table[at])) < len(table.rows)


def _choose_id(table: Table, ends: set[str], notes: list[str]) -> None:
    """The id is the column that the links refer to, or else the one that tells most rows apart."""
    named = table.places("id")
    if len(named) == 1 and ("id" in table.use or (ends and ends <= set(table[named[0]]))):
        return
    others = table.places(None)
    if named:  # pandas' index is the id too, if the links refer to it and not to the names
        others = _possible_ids(table) + [at for at in others if table.columns[at].may_be_index]
    fits = [at for at in others if ends and ends <= set(table[at])] or named
    if not ends:
        fits = _possible_ids(table)
    if not fits and not ends:
        return _number_rows(table, "id")
    if not fits:
        raise InputError(
            f"{table.where()}: none of {table.headings()} holds the ids that the links refer to. "
            + how_to_use("id", table.unused_heading())
        )
    requests = [table[at] for at in table.places("request")]
    best = max(fits, key=lambda at: len(set(zip(table[at], *requests, strict=True))))
    for at in named:
        _assign(
            table,
            at,
            "label" if table.columns[best].may_be_index and not table.has("label") else None,
        )
    _assign(table, best, "id")
    if named != [best] and not table.columns[best].may_be_index:
        notes.append(f"Read {quoted(table.columns[best].heading)} as the nodes' id.")


def _find_arrival(table: Table, role: Role | None) -> None:
    """A bare `time` is the arrival, but only in a workload."""
    if role == "workload" or table.has("request", *TIMES):
        for at in table.places(None):
            column = column_of(table.columns[at].heading, "request", table.use)
            if column.name == "arrival":
                table.columns[at] = column


def _settle_times(tables: list[Table], role: Role | None, notes: list[str]) -> None:
    """No column names the requests. Rows with differing times cannot be one request."""
    for table in tables:
        places = table.places(*TIMES)
        if table.kind not in ("node", "link") or all(len({*table[a], ""}) < 3 for a in places):
            continue
        if len(tables) == 1 and table.kind == "node":
            if "request" not in table.use:
                _refuse_possible_group(table)
            _number_rows(table, "request")
            for row, name in zip(table.rows, table[table.places("id")[0]], strict=True):
                row.cells[0] = name
            notes.append("No column names the requests, and the times differ: each row is one.")
        elif role != "workload":  # such as the day on which a host was built
            for at in places:
                _assign(table, at, None)


def _refuse_possible_group(table: Table) -> None:
    times = list(zip(*(table[at] for at in table.places(*TIMES)), strict=True))
    (ids, *_) = table.places("id")
    for at in (*table.places(None), ids):
        names = table[at]
        has_one_time = len(set(zip(names, times, strict=True))) == len(set(names))
        if _repeats(table, at) and (has_one_time or at == ids):
            heading = table.columns[at].heading if has_one_time else table.unused_heading()
            raise InputError(
                f"{table.where()}: no column names the requests, so each row would be one, but "
                f"rows share their {quoted(table.columns[at].heading)}. Name the column of "
                f"requests, or of ids if each row is one. {how_to_use('request', heading)}"
            )


def _check_roles(table: Table) -> None:
    for name, count in Counter(c.name for c in table.columns if not c.is_deferred).items():
        if name and count > 1:
            first, second, *_ = (table.columns[at].heading for at in table.places(name))
            raise InputError(
                f"{table.where()}: {quoted(first)} and {quoted(second)} both mean {name}. "
                + how_to_use(name, first)
            )
    is_unnamed = table.kind == "node" and not all(
        table.columns[at].heading for at in table.places("id")
    )
    for column in table.columns if is_unnamed and table.has("request") else ():
        words = set(words_of(column.heading))
        if not column.name and words and words <= {"number", "node", "function", "replicas"}:
            raise InputError(
                f"{table.where()}: {quoted(column.heading)} seems to count a request's nodes. "
                "Give each node a row, or remove the column if each row is one node."
            )
