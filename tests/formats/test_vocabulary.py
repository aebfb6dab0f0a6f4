"""Roles from names, times as people write them, switches, and the questions in place of guesses."""

import json
import math

import pytest

import cana
from cana._formats.rules.vocabulary import how_to_use, role_of

ROLES = {
    "node": {
        "cpu": "reqCPU cpu_req CPUcap vCPUs num_cpus core_count resources.cpu processingCapacity",
        "id": "SITE_ID vmid node_no",
        "request": "sliceID deployment_id v_net_id",
        "arrival": "createdAt vmcreated start_ts",
        "departure": "deleted stop_time",
        "kind": "nodeType",
        None: "cpu_util avg_cpu cpu_price num_nodes delay_min cost population",
    },
    "link": {
        "bandwidth": "BWcap bw_req LinkFwdCap dataRate bandw B/W Mbps",
        "max_delay": "delay_constraint maxLatencyMs latency_req",
        "delay": "lat_ms delayms",
        "source": "node1 srcId start_node SourceVNode",
        "target": "nodeB dst_vnf",
        None: "link_id delay_min weight rtt",
    },
    "graph": {
        "max_delay": "E2ELatency end_to_end_delay sla_latency",
        "lifetime": "holdingTime duration_min",
        "functions": "vnfs vnfChain network_functions",
        "cpu": "cpu_per_vnf",
        None: "priority num_nodes Creator total_cpu release_time",
    },
}


@pytest.mark.parametrize("kind", ROLES)
def test_a_name_gets_its_role_from_its_words(kind):
    for role, names in ROLES[kind].items():
        for name in names.split():
            assert getattr(role_of(name, kind), "name", None) == role, name


def test_a_hint_is_safe_to_paste_into_a_shell():
    assert "--use 'cpu=a b; $(c)'," in how_to_use("cpu", "a b; $(c)")


def workload(tmp_path, *graphs, link=None):
    nodes = [{"id": 0, "cpu": 1}, {"id": 1, "cpu": 1}]
    links = [{"source": 0, "target": 1, "bandwidth": 1, **(link or {})}]
    file = tmp_path / "requests.json"
    file.write_text(json.dumps([{"graph": one, "nodes": nodes, "links": links} for one in graphs]))
    return file


def times_of(requests):
    return [(one.graph["arrival"], one.graph["lifetime"]) for one in requests]


@pytest.mark.parametrize(
    ("graphs", "times"),
    [
        ([{"start": 2, "end_time": 7}, {"start": 3}], [(2, 5), (3, math.inf)]),
        ([{"arrival": -20, "duration_min": 2}, {"arrival": 5, "ttl": 1}], [(0, 120), (25, 1)]),
        ([{"createdAt": "1970-01-02T01:00+01:00", "deleted": "1970-01-03"}], [(86400, 86400)]),
        ([{"arrival (ms)": 500, "departure (s)": 2}], [(0.5, 1.5)]),
    ],
)
def test_times_become_arrivals_and_lifetimes(graphs, times, tmp_path):
    assert times_of(cana.read_workload(workload(tmp_path, *graphs))) == times


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        ({"arrival": 9, "departure": 4}, "ends at 4, before it arrives at 9"),
        ({"departure": 4}, "needs an arrival"),
        ({"arrival": "01/02/2024"}, "cannot read the date '01/02/2024'"),
        ({"arrival": 1, "busy_time": 4}, "--use lifetime=busy_time.*--use lifetime=none"),
    ],
)
def test_doubtful_times_are_refused_with_their_cause(graph, cause, tmp_path):
    with pytest.raises(cana.InputError, match=cause):
        cana.read_workload(workload(tmp_path, graph))


def test_either_answer_settles_the_question_of_a_lifetime(tmp_path):
    file = workload(tmp_path, {"arrival": 1, "busy_time": 4})
    assert times_of(cana.read_workload(file, lifetime="busy_time")) == [(1, 4)]
    with pytest.warns(cana.InputWarning, match="busy_time"):
        assert times_of(cana.read_workload(file, lifetime="none")) == [(1, math.inf)]


def test_a_bound_of_minus_one_is_none_and_an_unknown_one_gets_the_right_hint(tmp_path):
    file = workload(tmp_path, {"E2ELatency": -1}, link={"delay_constraint (s)": -1})
    (request,) = cana.read_workload(file)
    assert "max_delay" not in request.edges[0, 1] and "max_delay" not in request.graph
    with pytest.warns(cana.InputWarning, match="--use max_delay=dmx"):
        cana.read_workload(workload(tmp_path, {}, link={"dmx": 3}))


def substrate(tmp_path, *nodes):
    links = [{"source": 0, "target": at, "bandwidth": 1} for at in range(1, len(nodes))]
    file = tmp_path / "substrate.json"
    file.write_text(
        json.dumps({"nodes": [{"id": at, **one} for at, one in enumerate(nodes)], "links": links})
    )
    return file


def test_a_node_that_forwards_and_has_no_cpu_is_no_host(tmp_path):
    kinds = {"role": "ToR switch"}, {"role": "router", "cpu": 8}, {"role": "server", "cpu": 4}
    graph = cana.read_substrate(substrate(tmp_path, *kinds))
    assert [hosts for _, hosts in graph.nodes(data="hosting", default=True)] == [False, True, True]
    backbone = cana.read_substrate(substrate(tmp_path, {"type": "router"}, {"type": "router"}))
    assert all(cpu >= 50 for _, cpu in backbone.nodes(data="cpu"))


def test_a_capacity_is_not_drawn_beside_a_column_that_could_be_it(tmp_path):
    file = substrate(tmp_path, {"effective_cores": 3}, {"effective_cores": 5})
    with pytest.raises(cana.InputError, match="--use cpu=effective_cores"):
        cana.read_substrate(file)
    assert dict(cana.read_substrate(file, cpu="effective_cores").nodes(data="cpu")) == {0: 3, 1: 5}
    with pytest.warns(cana.InputWarning, match="not modelled"):
        assert "cpu" in cana.read_substrate(file, cpu="none").graph["drawn"]


def test_spaces_within_headings_are_no_separators(tmp_path):
    file = tmp_path / "links.csv"
    file.write_text("Source Node,Target Node,Bandwidth (Gbps)\nv0,v1,0.5\n")
    assert list(cana.read_substrate(file).edges(data="bandwidth")) == [("v0", "v1", 500)]


def test_a_request_with_an_end_but_no_nodes_is_refused_for_that(tmp_path):
    file = tmp_path / "empty.gml"
    file.write_text("graph [ arrival 1 departure 5 ]")
    with pytest.raises(cana.InputError, match="needs at least one node"):
        cana.read_workload(file)
