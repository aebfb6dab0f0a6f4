from contextlib import chdir

import pytest

from tests.hosts.network import private_network, why_no_hosts
from tests.hosts.study import OWN_TRIALS, SWEEP, write_study
from tests.sweeps.running import results_without_times, sweep_here


@pytest.fixture
def network(request):
    if reason := why_no_hosts():
        # If these tests were asked for by name, a skip would look like a pass.
        if any(map(request.node.get_closest_marker, ("cluster", "slurm"))):
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)
    with private_network() as network:
        yield network


@pytest.fixture(scope="session")
def one_process(tmp_path_factory):
    """The results of the sweep without Ray. It also fills the cache that hosts are seeded from."""
    write_study(folder := tmp_path_factory.mktemp("alone"))
    with chdir(folder):
        run = sweep_here(*SWEEP, "--out", "out")
    assert run.code == 0, run
    results = results_without_times(folder / "out")
    assert len({row["revenue"] for row in results["trials.parquet"]}) >= OWN_TRIALS
    return results
