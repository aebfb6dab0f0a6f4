import pytest


@pytest.fixture(params=["highs", "cbc"])
def solver(request):
    if request.param == "cbc":
        request.getfixturevalue("cbc")
    return request.param
