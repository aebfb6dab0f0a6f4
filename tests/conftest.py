"""What all tests share: machine code, and the programs that pip does not install."""

import gc
import os
import shutil
import signal
from unittest.mock import patch

import pytest

from cana._model.jit.policy import stop_interpreting

stop_interpreting()  # or what a test runs would depend on the cache
# A shell's background job ignores Ctrl-C, and the sweeps that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
# With so many libraries loaded, the default of 700 spends a fifth of the time on collections.
gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def draft_figures():
    """Embedding fonts and drawing at 300 dpi are half of a report's time.

    Commands in other processes still do both. Yields the real settings, for tests of them.
    """
    from pipeline.report.figures import _RC_PARAMS

    real = dict(_RC_PARAMS)
    with patch.dict(_RC_PARAMS, {"pdf.fonttype": 3, "savefig.dpi": 72}):
        yield real


def pytest_itemcollected(item):
    # The tests of one folder run in one process, since they compile the same functions. Those of
    # sweeps are too many for that, and only share their file's fixtures.
    is_large = item.path.parent.name in ("sweeps", "manual", "tests")
    item.add_marker(pytest.mark.xdist_group(item.path.stem if is_large else item.path.parent.name))
    # vne-mip needs a search of its own, which takes half a minute to compile.
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    if "vne-mip" in (parameters.get("algorithm"), parameters.get("name")):
        item.add_marker("slow")


def require(program, path):
    """Skip where a program is absent. CI installs them all, so there its absence is a failure."""
    if path is None:
        if os.environ.get("CANA_REQUIRE_TOOLS"):
            pytest.fail(f"{program} is not installed, and CANA_REQUIRE_TOOLS is set", pytrace=False)
        pytest.skip(f"{program} is not installed")
    return path


@pytest.fixture(scope="session")
def cbc():
    """The path of the CBC solver."""
    from cana._solvers.models.milp import cbc_executable

    return require("CBC", cbc_executable())


@pytest.fixture(scope="session")
def chromium():
    """The path of a Chromium browser, for Playwright's `executable_path`."""
    paths = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    return require("Chromium", next(filter(None, paths), None))
