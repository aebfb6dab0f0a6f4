"""Service chains, data centres, bursts, random delays and failures."""

import networkx as nx
import numpy as np
import pytest

import cana


def test_a_service_is_a_bounded_chain_between_pinned_ends():
    substrate, workload = cana.generate("sfc", horizon=2000, request={"round_trip": 0.5})
    assert (len(substrate), substrate.size()) == (50, 88)
    round_trips = 0
    for request in workload:
        (chain,) = request.graph["chains"]
        assert chain["nodes"] == list(request) and nx.is_path(request, chain["nodes"])
        first, *functions, last = (request.nodes[node] for node in request)
        assert first["cpu"] == last["cpu"] == 0 and len(first["hosts"]) == len(last["hosts"]) == 1
        assert all(0.1 <= one["processing_delay"] <= 0.5 for one in functions)
        round_trips += first["hosts"] == last["hosts"]
    assert 0.3 < round_trips / len(workload) < 0.7


@pytest.mark.slow
@pytest.mark.parametrize("ports", [2, 4, 8])
def test_a_fat_tree_hosts_only_on_its_servers(ports):
    substrate, workload = cana.generate("datacenter", horizon=500, substrate={"fat_tree": ports})
    servers = {host for host, hosting in substrate.nodes(data="hosting", default=True) if hosting}
    assert (len(servers), len(substrate)) == (ports**3 // 4, ports**3 // 4 + 5 * ports**2 // 4)
    assert all(d == (1 if host in servers else ports) for host, d in substrate.degree)
    assert nx.diameter(substrate) == 6
    used = {
        h for result in cana.simulate(substrate, workload).results for h in result.nodes.values()
    }
    assert used and used <= servers


def test_bursts_and_random_delays_change_nothing_else():
    plain, calm = cana.generate("small", horizon=40_000)
    drawn, bursty = cana.generate(
        "small", horizon=40_000, burstiness=3, substrate={"delay": (1, 2.5)}
    )
    for workload, spread in ((calm, 1), (bursty, 3)):
        gaps = np.diff([request.graph["arrival"] for request in workload])
        assert (gaps.mean(), gaps.std() / gaps.mean()) == pytest.approx((20, spread), rel=0.2)
    assert list(plain.edges(data="bandwidth")) == list(drawn.edges(data="bandwidth"))
    delays = [delay for *_, delay in drawn.edges(data="delay")]
    assert 1 <= min(delays) < 1.3 and 2.2 < max(delays) <= 2.5


def test_failures_have_their_mean_times():
    settings = {"link_mttf": 900, "link_mttr": 100, "listed": [{"time": 5, "host": "3"}]}
    substrate, _ = cana.generate("small", rate=0.1, horizon=20_000, failures=settings)
    durations = [one["duration"] for one in substrate.graph["failures"] if "link" in one]
    assert len(durations) == pytest.approx(20 * substrate.size(), rel=0.15)
    assert np.mean(durations) == pytest.approx(100, rel=0.15)
    assert {"time": 5, "host": "3"} in substrate.graph["failures"]
