"""The rules that all formats share, on small node-link files."""

import json
import math

import networkx as nx
import pytest

import cana
from cana._formats.reading import read_file

pytestmark = pytest.mark.filterwarnings("ignore::cana.InputWarning")


@pytest.fixture
def network(tmp_path):
    """Node i is on line i + 2, and the links follow after one more line."""

    def write(nodes, links=(), directed=False, **graph):
        nodes = ",\n".join(json.dumps({"id": name, **node}) for name, node in nodes.items())
        links = ",\n".join(json.dumps({"source": u, "target": v, **link}) for u, v, link in links)
        head = json.dumps({"directed": directed, "graph": graph})[:-1]
        path = tmp_path / "net.json"
        path.write_text(f'{head}, "nodes": [\n{nodes}\n], "edges": [\n{links}]}}')
        return path

    return write


def hosts(names, **attributes):
    return {name: {"cpu": 1, **attributes} for name in names}


def link(ends, bandwidth=1, **attributes):
    return *ends, {"bandwidth": bandwidth, **attributes}


def said(messages, words):
    return any(words in remark for remark in messages)


def test_a_capacity_missing_from_some_is_the_median_of_the_others(network):
    nodes = {"a": {"cpu": 1}, "b": {"cpu": 3}, "c": {"cpu": 50}, "d": {}}
    graph = cana.read_substrate(network(nodes, [link("ab", 10), link("bc", 20), link("cd", None)]))
    assert (graph.nodes["d"]["cpu"], graph.edges["c", "d"]["bandwidth"]) == (3, 15)
    assert graph.graph["drawn"] == ["position"]
    assert said(graph.graph["notes"], "cpu of 1 node with 3")


def test_what_all_lack_is_drawn_the_same_each_time(network):
    path = network({n: {} for n in range(50)}, [(n, n + 1, {}) for n in range(49)])
    graph = cana.read_substrate(path)
    assert nx.utils.graphs_equal(graph, cana.read_substrate(path))
    assert graph.graph["drawn"] == ["cpu", "bandwidth", "position"]
    for drawn in (nx.get_node_attributes(graph, "cpu"), nx.get_edge_attributes(graph, "bandwidth")):
        assert len(set(drawn.values())) > 10 and set(drawn.values()) <= set(range(50, 101))
    assert all(0 <= node[axis] <= 100 for node in graph.nodes.values() for axis in "xy")


def test_parallel_links_add_up_and_loops_go(network):
    links = [link("ab", 3, delay=2), link("ba", 4, delay=5), link("aa", 9)]
    graph = cana.read_substrate(network(hosts("abc"), links))
    assert list(graph.edges(data=True)) == [("a", "b", {"bandwidth": 7, "delay": 5})]
    for words in ("1 parallel link", "1 self-loop", "2 disconnected parts"):
        assert said(graph.graph["notes"], words)


def test_opposite_links_keep_the_smaller_capacity_and_the_larger_demand(network):
    links = [link("ab", 3, max_delay=4), link("ba", 8, max_delay=2), link("bc", 5)]
    path = network(hosts("abc"), links, directed=True)
    with pytest.warns(cana.InputWarning, match="1 one-way link"):
        [request] = cana.read_workload(path)
    assert request.edges["a", "b"] == {"bandwidth": 8, "max_delay": 2}
    assert cana.read_substrate(path).edges["a", "b"]["bandwidth"] == 3


def test_a_missing_position_lies_between_its_neighbours_or_among_the_others(network):
    nodes = hosts("a", x=0, y=0) | hosts("b", x=10, y=4) | hosts("jk")
    graph = cana.read_substrate(network(nodes, [link("aj"), link("jb")]))
    assert graph.nodes["j"] == {"cpu": 1, "x": 5, "y": 2}
    assert graph.nodes["b"] == nodes["b"]
    assert 0 < graph.nodes["k"]["x"] < 10 and 0 < graph.nodes["k"]["y"] < 4


def test_distance_delays_follow_the_great_circle_across_the_date_line(network):
    nodes = hosts("a", lon=179, lat=0) | hosts("b", lon=-177, lat=0) | hosts("j")
    path = network(nodes, [link("aj", delay=7), link("jb")])
    assert cana.read_substrate(path).edges["a", "j"]["delay"] == 7
    with pytest.warns(cana.InputWarning, match="Estimated the delay of 2 links"):
        graph = cana.read_substrate(path, delays="distance")
    for values in graph.edges.values():
        assert values["distance"] == pytest.approx(222.39, abs=0.01)  # two degrees of the equator
        assert values["delay"] == values["distance"] / 200
    assert "longitude" not in graph.nodes["j"]


def test_projected_positions_are_in_km(network):
    nodes = hosts("a", lon=10, lat=60) | hosts("b", lon=12, lat=60)
    graph = cana.read_substrate(network(nodes, [link("ab")]))
    assert graph.graph["geographic"]
    assert graph.nodes["b"]["x"] - graph.nodes["a"]["x"] == pytest.approx(111.2, abs=0.1)


def test_distance_delays_need_distances(network):
    with pytest.raises(cana.InputError, match="need longitudes and latitudes"):
        cana.read_substrate(network(hosts("ab", x=1, y=2), [link("ab")]), delays="distance")


@pytest.mark.parametrize(
    ("node", "links", "message"),
    [
        ({"cpu": -1}, [], "line 3: node 'b': 'cpu' must be 0 or more"),
        ({"cpu": math.nan}, [], "line 3: node 'b': 'cpu' must be a number, not nan"),
        ({"cpu": math.inf}, [], "line 3: node 'b': 'cpu' must be from 0 to"),
        ({"cpu": True}, [], "line 3: node 'b': 'cpu' must be a number"),
        ({}, [], "line 3: node 'b' has no 'cpu' demand"),
        ({"cpu": 1, "gpu": 2}, [], "line 2: node 'a' has no 'gpu' demand"),
        ({"cpu": 1, "id": "a"}, [], "line 3: node 'a' repeats the id from line 2"),
        ({"cpu": 1, "x": 1}, [], "line 3: node 'b' has 'x' but no 'y'"),
        ({"cpu": 1, "radius": 1}, [], "line 3: node 'b' has a 'radius', but no 'x'"),
        ({"cpu": 1, "hosts": 5}, [], "line 3: node 'b': 'hosts' must be a list"),
        ({"cpu": 1, "lon": 0, "lat": 95}, [], "line 3: node 'b': 'latitude' must be from -90"),
        ({"cpu": 1, "CPUs": 2}, [], "line 3: cpu must be one number"),
        ({"cpu": 1}, [link("az")], "line 5: link ('a', 'z') ends at unknown node 'z'"),
        ({"cpu": 1}, [link("ab", None)], "line 5: link ('a', 'b') has no 'bandwidth' demand"),
        ({"cpu": 1}, [link("ab", max_delay=-2)], "line 5: link ('a', 'b'): 'max_delay' must be 0"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(network, node, links, message):
    path = network(hosts("a") | {"b": node}, links)
    with pytest.raises(cana.InputError) as error:
        cana.read_workload(path)
    assert str(error.value).startswith(f"{path}, {message}")


def test_a_single_request_arrives_at_once_and_stays(network):
    [request] = cana.read_workload(network(hosts("a")))
    assert request.graph == {"resources": ("cpu",), "arrival": 0, "lifetime": math.inf}


def workload(tmp_path, *graphs, edges=()):
    nodes = [{"id": 0, "cpu": 1}, {"id": 1, "cpu": 1}]
    path = tmp_path / "workload.json"
    path.write_text(json.dumps([{"graph": g, "nodes": nodes, "edges": edges} for g in graphs]))
    return path


def test_requests_are_sorted_and_their_notes_summed(tmp_path):
    graphs = [{"name": name, "arrival": time} for name, time in zip("abc", (5, 2, 2), strict=True)]
    twice = [{"source": 0, "target": 1, "bw": 1}] * 2
    contents = read_file(workload(tmp_path, *graphs, edges=twice))
    assert [request.name for request in contents.requests] == ["b", "c", "a"]
    [note] = [note for note in contents.notes if "parallel" in note]
    assert "3 parallel links" in note and "3 of 3 requests" in note


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({}, "has no 'arrival'"),
        ({"arrival": 4, "lifetime": -1}, "'lifetime' must be 0 or more"),
        ({"arrival": 4, "departs_after": 0}, "'departs_after' must be the index"),
        ({"arrival": 1, "departs_after": 1}, "contradicts the arrival times"),
    ],
)
def test_bad_times_are_refused(tmp_path, second, message):
    with pytest.raises(cana.InputError, match=message):
        cana.read_workload(workload(tmp_path, {"arrival": 3}, second))
