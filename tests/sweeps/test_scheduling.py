from pathlib import Path

import pyarrow as pa
import pyarrow.dataset as ds
import pytest

from pipeline.running.estimate import Durations
from pipeline.running.progress import duration
from pipeline.settings.plan import grid_of, load_plan
from pipeline.storage.layout import Cell, requests_path
from pipeline.storage.tables import csv_bytes

CELLS = grid_of(load_plan(["algorithms=[cana-cf,g-sp]", "rates=[8,2]", "trials=2"]))


def test_the_time_left_follows_each_algorithm_and_rate():
    estimate = Durations(CELLS)
    assert estimate.seconds_left(workers=2) is None
    estimate.record(Cell("cana-cf", "default", 8, 0), 80.0)
    estimate.record(Cell("g-sp", "default", 8, 0), 8.0)
    assert estimate.seconds_left(workers=2) == (80 + 20 + 20 + 8 + 2 + 2) / 2
    estimate.record(Cell("cana-cf", "default", 8, 1), None)
    assert estimate.seconds_left(workers=2) == (20 + 20 + 8 + 2 + 2) / 2


def test_durations():
    assert list(map(duration, (0.1, 59.6, 3725))) == ["1 s", "1 min 0 s", "1 h 2 min"]


@pytest.mark.parametrize("rate", [2.0, 0.5, 1e-7])
def test_partitions_are_named_as_arrow_names_them(rate, tmp_path):
    cell = Cell("<b>=1+1 & 50%_é/~", "default", rate, 3)
    table = pa.Table.from_pylist([cell._asdict()])
    keys = ["algorithm", "rate", "trial"]
    ds.write_dataset(table, tmp_path, format="ipc", partitioning=keys, partitioning_flavor="hive")
    [written] = tmp_path.glob("*/*/*")
    assert requests_path(cell).parent == Path("requests", written.relative_to(tmp_path))


def test_a_name_stays_text_in_csv():
    table = pa.table({"name": ["=1+1", "a,b"], "mean": [-1.5, None]})
    assert csv_bytes(table) == b'name,mean\n\'=1+1,-1.5\n"a,b",\n'
