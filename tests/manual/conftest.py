import shutil
from contextlib import closing

import pytest

from tests.conftest import require
from tests.systems import needs_posix


@pytest.fixture
def reader(page, tmp_path, monkeypatch):
    """For the page at the path `page`."""
    from tests.manual.reader import Reader

    needs_posix("a POSIX shell")
    for program in ("bash", "make"):
        require(program, shutil.which(program))
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    with closing(Reader(page, tmp_path)) as reader:
        yield reader
