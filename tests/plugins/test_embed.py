"""Users' functions under `cana.embed`."""

import copy
from functools import partial

import networkx as nx
import pytest

import cana
from cana import stages

HOSTS = {"web": 7, "db": "a"}
LINK, DIRECT, DETOUR = ("web", "db"), [7, "a"], [7, (0, 1), "a"]


@pytest.fixture
def graphs():
    substrate, request = nx.Graph(), nx.Graph(name="shop")
    for x, (host, cpu) in enumerate({"a": 50, (0, 1): 1, 7: 20}.items()):
        substrate.add_node(host, cpu=cpu, x=x, y=0)
    nx.add_cycle(substrate, ["a", (0, 1), 7], bandwidth=10, delay=1)
    request.add_node("web", cpu=10, hosts=[(0, 1), 7])
    request.add_node("db", cpu=30, x=0, y=0, radius=1)
    request.add_edge("web", "db", bandwidth=4, max_delay=2)
    return substrate, request


def answering(answer):
    def mine(substrate, request, rng):
        return answer

    return mine


def test_the_views_speak_in_the_callers_ids(graphs):
    def look(substrate, request, rng):
        assert (substrate.nodes, request.links) == (("a", (0, 1), 7), (LINK,))
        assert (request.candidates("web"), request.candidates("db")) == ((7,), ("a",))
        assert (substrate.free(7), request.demand("db", "cpu")) == (20, 30)
        assert (substrate.bandwidth(7, "a"), request.max_delay("db", "web")) == (10, 2)
        assert (substrate.position(7), request.position("web")) == ((2, 0), None)
        assert set(substrate.neighbours("a")) == {(0, 1), 7}
        for view, graph in zip((substrate, request), graphs, strict=True):
            assert (view.to_networkx().nodes, view.to_networkx().adj) == (graph.nodes, graph.adj)
            view.to_networkx().clear()
            with pytest.raises(AttributeError):
                view.nodes = ()

    before = copy.deepcopy(graphs)
    assert cana.embed(*graphs, look).status == "rejected"
    assert all(map(nx.utils.graphs_equal, graphs, before))


@pytest.mark.parametrize(
    "paths", [{LINK: DETOUR}, {LINK: [(DETOUR, 4)]}, {LINK[::-1]: tuple(DETOUR[::-1])}]
)
def test_each_form_of_a_path(graphs, paths):
    result = cana.embed(*graphs, answering((HOSTS, paths)))
    assert result == cana.Result("feasible", HOSTS, {LINK: [(DETOUR, 4)]})


@pytest.mark.parametrize(
    ("answer", "rule"),
    [
        (True, "malformed"),
        (HOSTS, "malformed"),
        (({"web": 7}, {}), "malformed"),
        ((HOSTS, {("web", "x"): DIRECT}), "malformed"),
        ((HOSTS, {LINK: "a"}), "malformed"),
        ((HOSTS, {LINK: [(DIRECT, "4")]}), "malformed"),
        (({"web": "7", "db": "a"}, {}), "unknown-host"),
        (({"web": [7], "db": "a"}, {}), "unknown-host"),
        (({"web": (0, 1), "db": "a"}, {}), "capacity"),
        ((HOSTS, {}), "no-path"),
        ((HOSTS, {LINK: []}), "no-path"),
        ((HOSTS, {LINK: DIRECT[::-1]}), "path-ends"),
        ((HOSTS, {LINK: [(DIRECT, 3)]}), "flow"),
        ((HOSTS, {LINK: [(DIRECT, 3), (DETOUR, 1)]}), "split"),
    ],
)
def test_an_invalid_answer_names_the_algorithm_request_and_rule(graphs, answer, rule):
    with pytest.raises(cana.AlgorithmError, match=f"'mine' .* request 'shop': .* rule '{rule}'"):
        cana.embed(*graphs, answering(answer))


def test_an_exception_names_the_users_line(graphs):
    def mine(substrate, request, rng):
        return stages.shortest_paths(substrate, request, {"web": 7, "db": 7})

    graphs[1].name = ""
    with pytest.raises(cana.AlgorithmError) as caught:
        cana.embed(*graphs, mine)
    assert "'mine' failed on request with nodes ['web', 'db']" in str(caught.value)
    assert "'shared-host'" in str(caught.value)
    assert f"{__file__}, line {mine.__code__.co_firstlineno + 1}" in str(caught.value)


def test_the_rules_follow_the_settings(graphs):
    split = cana.splittable(answering((HOSTS, {LINK: [(DIRECT, 3), (DETOUR, 1)]})))
    assert cana.embed(*graphs, partial(split)).accepted
    with pytest.raises(cana.AlgorithmError, match="'hops'"):
        cana.embed(*graphs, split, max_hops=1)
    graphs[1].edges[LINK]["max_delay"] = 1
    with pytest.raises(cana.AlgorithmError, match="'delay'"):
        cana.embed(*graphs, split)
    result = cana.embed(*graphs, split, ignore_delay=True)
    assert result.delay_violations == 1 and "ignore_delay is on" in str(result)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "needs a value for its setting 'depth'"),
        ({"dept": 1}, "Did you mean 'depth'"),
        ({"depth": "x"}, "depth must be of type int"),
        ({"depth": 1, "max_hops": 0}, "max_hops must be"),
        ({"depth": 1, "solver": "hihgs"}, "highs"),
    ],
)
def test_settings_are_checked_against_the_signature(graphs, settings, message):
    def mine(substrate, request, rng, depth: int):
        raise AssertionError

    with pytest.raises(cana.InputError, match=message):
        cana.embed(*graphs, mine, **settings)


def test_a_function_of_other_arguments_is_refused(graphs):
    with pytest.raises(cana.InputError, match="substrate, request, rng"):
        cana.embed(*graphs, lambda substrate, request: None)
