"""Every page of the manual runs from top to bottom. reader.py has the rules."""

import pytest

from tests.manual.pages import PAGES


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(path, id=name, marks=() if name == "README" else pytest.mark.long)
        for name, path in PAGES.items()
    ],
)
def test_page(page, reader):
    reader.run()
