"""Skip a test whose means Windows lacks."""

import sys

import pytest


def needs_posix(what):
    if sys.platform == "win32":
        pytest.skip(f"it needs {what}, which Windows lacks")
