"""What all tests share: machine code, and the programs that pip does not install."""

import gc
import os
import shutil
import signal

import pytest

from cana._model.jit.policy import stop_interpreting

stop_interpreting()  # or what a test runs would depend on the cache
# A shell's background job ignores Ctrl-C, and the sweeps that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """With so many libraries loaded, garbage collection would take a fifth of the time."""
    gc.freeze()
    gc.set_threshold(50_000)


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
