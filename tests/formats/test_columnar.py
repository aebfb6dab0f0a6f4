"""The columnar path gives what the general reader gives, or leaves the file to it."""

import gzip
import random
from dataclasses import replace

import pytest

from cana import InputError
from cana._formats.columnar import read_columnar
from cana._formats.syntax import limits
from cana._scenarios import inputs
from cana._scenarios.scenario import SCENARIOS
from pipeline.cli import main
from pipeline.resuming.fingerprint import _content_digest

ROWS = 300  # Most of them lie outside the sample that the general reader checks.
RARE = 101  # such a row
MEDIUM = SCENARIOS["medium"]
SCENARIO = replace(MEDIUM, substrate=replace(MEDIUM.substrate, resources={"memory": (50, 100)}))


def date(seconds, form="2024-03-{:02}T{:02}:{:02}:{:02}"):
    return form.format(1 + seconds // 86400, seconds // 3600 % 24, seconds // 60 % 60, seconds % 60)


def rare(cell, usual):
    return lambda row, *_: cell if row == RARE else usual


# Each column is a function of the row, its group and the group's arrival.
PLAIN = {
    "vm_id": lambda row, group, time: f"vm{row}",
    "deployment_id": lambda row, group, time: f"d{group}",
    "created": lambda row, group, time: time,
    "deleted": lambda row, group, time: time + 1 + group,
    "cores": lambda row, group, time: 1 + row % 7,
    "memory": lambda row, group, time: row / 4,
}
UNGROUPED = {"deployment_id": None}
TAKEN = {
    "groups": {},
    "no groups": UNGROUPED,
    "no ids": {"vm_id": None},
    "neither": {**UNGROUPED, "vm_id": None},
    "ids within a group": {"vm_id": lambda row, group, time: row if row % 50 == 49 else row % 3},
    "in order": {"created": lambda row, group, time: group, "deleted": lambda *_: 1000},
    "one row out of order": {**UNGROUPED, "created": lambda row, *_: row * (row != RARE) / 100},
    "a negative start": {"created": lambda row, group, time: time / 10 - 70},
    "Unix time": {"created": lambda r, g, time: 1.7e9 + time, "deleted": lambda *_: 1.8e9},
    "units": {"deleted": None, "duration (h)": lambda r, group, t: group / 10, "memory": None}
    | {"memory_mb": lambda row, *_: 100 * row},
    "no ends": {"deleted": None},
    "some never end": {"deleted": lambda row, group, time: time + 5 if group % 9 else ""},
    "dates": {"created": lambda r, g, time: date(time), "deleted": lambda r, g, t: date(t + g)},
    "zones": {
        "created": lambda r, g, time: date(time, "2024-03-{:02} {:02}:{:02}:{:02}.123456+01:00"),
        "deleted": lambda r, group, time: date(time + 90_000) + "Z" if group % 5 else "NULL",
    },
    "a point before three digits": {"cores": rare("1.234", 2)},
    "and no other point": {"cores": rare("1.234", 2), "memory": None},
    "further columns": {
        "owner": lambda row, *_: f"Zoë team {row % 11}",
        "priority": rare("", 3),
        "load": lambda row, *_: row / 7 if row % 2 else row,
        "spot": lambda row, *_: ["true", "FALSE", "n/a"][row % 3],
        "note": rare("late", ""),
        "unused": lambda *_: "",
        "zone": rare("east", 4),
    },
    "a rare number among texts": {"size": rare(">24", "small")},
    "quotation marks": {"owner": lambda row, *_: f'"a, {row}"'},
}
LEFT = {
    "a unit in a cell": {"memory": rare("512 MB", 1)},
    "a word for a number": {"cores": rare("many", 1)},
    "an empty demand": {"memory": rare("", 1)},
    "a negative demand": {"cores": rare(-2, 1)},
    "a huge demand": {"cores": rare("1e999", 1)},
    "an end before the start": {**UNGROUPED, "deleted": rare(-5, 10**6)},
    "times that differ in a group": {"deleted": rare(10**7, 10**6)},
    "an id twice": {"vm_id": lambda row, *_: row - (row == RARE)},
    "an id in two spellings": {"vm_id": lambda row, *_: f"{row - 1}.0" if row == RARE else row},
    "similar names": {"deployment_id": lambda row, group, time: f"{'dD'[row == RARE]}{group}"},
    "an empty group": {"deployment_id": lambda row, group, time: "" if row == RARE else group},
    "a comment": {"vm_id": lambda row, *_: "# " * (row == RARE) + str(row)},
    "a blank line": {"vm_id": lambda row, *_: "\n" * (row == RARE) + str(row)},
    "a cell too many": {"memory": rare("1,5", 1)},
    "spaces around a text": {"owner": rare(" b ", "a")},
    "a code among numbers": {"zone": rare("1 000", 4)},
    "no such day": {**UNGROUPED, "created": rare("2024-02-30", "2024-02-01"), "deleted": None},
    "a class": {"class": lambda row, group, time: f"c{group % 2}"},
    "a column that may be the group": {**UNGROUPED, "batch": lambda row, group, time: group},
    "hosts": {"hosts": lambda *_: 1},
}


def text_of(changes):
    columns = {name: cell for name, cell in (PLAIN | changes).items() if cell}
    times = random.Random(0).choices(range(0, 3000, 10), k=ROWS)
    # Most groups have three rows, and a few have one more that lies apart.
    groups = [row // 6 if row % 50 == 49 else row // 3 for row in range(ROWS)]
    rows = [
        [cell(row, group, times[group]) for cell in columns.values()]
        for row, group in enumerate(groups)
    ]
    return "".join(",".join(map(str, row)) + "\n" for row in (columns, *rows))


def opened(path, use):
    """A sweep's digest of every array and attribute, which resuming compares, and its messages."""
    reader = inputs.InputReader(use)
    try:
        trace = reader.given(SCENARIO, None, str(path), 0, 1).trace
        reader.finish()
    except InputError as error:
        return str(error)
    arrays = {
        key: (one.dtype, one.flags.c_contiguous)
        for key, one in vars(trace.workload).items()
        if hasattr(one, "dtype")
    }
    return _content_digest(trace), arrays, list(reader.notes), list(reader.warnings)


@pytest.fixture
def compare(tmp_path, monkeypatch):
    def both_ways(data, name="trace.csv", **use):
        """Whether the columnar path took the file."""
        (path := tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        monkeypatch.setattr(inputs, "_LARGE_BYTES", 2**30)
        general = opened(path, use)
        monkeypatch.setattr(inputs, "_LARGE_BYTES", 0)
        assert opened(path, use) == general
        return read_columnar(path, use) is not None

    return both_ways


@pytest.mark.parametrize("case", TAKEN)
def test_a_plain_trace_reads_as_the_general_reader_reads_it(compare, case):
    assert compare(text_of(TAKEN[case]))


@pytest.mark.slow
@pytest.mark.parametrize("case", LEFT)
def test_one_odd_cell_leaves_the_file_to_the_general_reader(compare, case):
    assert not compare(text_of(LEFT[case]))


def test_compression_delimiters_and_line_ends_do_not_matter(compare):
    text = text_of({})
    assert compare(gzip.compress(text.encode()), "trace.csv.gz")
    assert compare(text.replace(",", "\t").rstrip(), "trace.tsv")
    assert compare("\ufeff" + text.replace(",", ";").replace("\n", "\r\n") + "\r\n")


def test_chosen_columns_count_and_a_wrong_choice_is_refused(compare, tmp_path):
    text = text_of({"cores": None, "weight": PLAIN["cores"]})
    assert compare(text, cpu="weight")
    assert compare(text, cpu="weight", request="vm_id")
    error = opened(tmp_path / "trace.csv", {"cpu": "weight", "gpu": "cards"})
    assert "gpu=cards: unknown node attribute 'cards'" in error


def test_a_table_of_links_beside_it_is_not_dropped(compare, tmp_path):
    (tmp_path / "links.csv").write_text("deployment_id,source,target,bandwidth\nd0,vm0,vm1,5\n")
    assert not compare(text_of({}), "nodes.csv")


def test_only_a_plain_trace_may_pass_the_limits_on_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_NODES", 200)
    monkeypatch.setattr(limits, "MAX_REQUESTS", 200)
    (path := tmp_path / "trace.csv").write_text(text_of(UNGROUPED))
    assert len(read_columnar(path, {})[1]) == ROWS
    path.write_text(text_of(LEFT["a word for a number"]))
    with pytest.raises(InputError, match=rf"more than 200 rows.*line {RARE + 2}.*'many'"):
        read_columnar(path, {})


@pytest.mark.parametrize("case", ["further columns", "some never end"])
def test_inspect_prints_the_same(tmp_path, monkeypatch, capsys, case):
    (path := tmp_path / "trace.csv").write_text(text_of(TAKEN[case]))
    printed = []
    for size in (2**30, 0):
        monkeypatch.setattr(inputs, "_LARGE_BYTES", size)
        assert main(["inspect", str(path)]) == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]
