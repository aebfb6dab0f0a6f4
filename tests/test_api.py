import copy
import dataclasses
import pickle
import subprocess
import sys
import tomllib
from pathlib import Path

import networkx as nx
import pytest

import cana
from cana._api import arguments
from cana._model.embedding import Algorithm, Outcome, make_embedding

ROOT = Path(__file__).parents[1]


@pytest.fixture
def graphs():
    substrate, request = nx.Graph(), nx.Graph()
    substrate.add_nodes_from([("a", {"cpu": 50}), ((0, 1), {"cpu": 1}), (7, {"cpu": 20})])
    nx.add_path(substrate, ["a", (0, 1), 7], bandwidth=10)
    request.add_nodes_from([("web", {"cpu": 10}), ("db", {"cpu": 30})])
    request.add_edge("web", "db", bandwidth=4, max_delay=2)
    return substrate, request


def answer_with(monkeypatch, run, **rules):
    monkeypatch.setattr(arguments, "make_algorithm", lambda *_: Algorithm("mine", run, **rules))


@pytest.mark.parametrize("solver", ["auto", "search", "highs", "cbc"])
def test_the_result_uses_the_callers_ids(graphs, solver, request):
    if solver == "cbc":
        request.getfixturevalue("cbc")
    before = copy.deepcopy(graphs)
    result = cana.embed(*graphs, "cana-cf", solver)
    nodes, links = {"web": 7, "db": "a"}, {("web", "db"): [([7, (0, 1), "a"], 4)]}
    assert result == cana.Result(cana.Status.OPTIMAL, nodes, links, 48, 48, 0)
    assert result.accepted
    assert all(map(nx.utils.graphs_equal, graphs, before))


def test_a_result_is_printable_frozen_and_picklable(graphs):
    result = cana.embed(*graphs, "cana-cf", beta=2)
    assert str(result).splitlines() == [
        "optimal, objective 56",
        "  node web on 7",
        "  node db on a",
        "  link web - db on 7 - (0, 1) - a (bandwidth 4)",
    ]
    assert pickle.loads(pickle.dumps(result)) == result
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.objective = 0


def test_a_refusal_has_a_reason_and_nothing_else(graphs):
    result = cana.embed(*graphs, max_hops=1)
    assert (result.accepted, result.nodes, result.links) == (False, {}, {})
    assert (result.objective, result.gap) == (None, None)
    assert result.reason
    assert str(result) == f"infeasible: {result.reason}"


def test_further_resources_bind_only_when_listed(graphs):
    nx.set_node_attributes(graphs[0], 1, "gpu")
    nx.set_node_attributes(graphs[1], 2, "gpu")
    assert cana.embed(*graphs).accepted
    assert cana.embed(*graphs, resources=("cpu", "gpu")).status == "infeasible"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"algorithm": "cana-clfb"}, "cana-clbf"),
        ({"solver": "hihgs"}, "highs"),
        ({"alhpa": 2}, "alpha"),
        ({"budget": -1}, "budget"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"resources": ("gpu",)}, "node 'a' has no 'gpu'"),
    ],
)
def test_bad_keywords_are_input_errors(graphs, keywords, message):
    with pytest.raises(cana.InputError, match=message):
        cana.embed(*graphs, **keywords)


def test_an_unproved_answer_shows_its_gap(graphs, monkeypatch):
    embedding = make_embedding([2, 0], [(0, [2, 1, 0], 4.0)])
    answer_with(monkeypatch, lambda *_: Outcome(cana.Status.FEASIBLE, embedding, 48.0, 36.0))
    assert str(cana.embed(*graphs)).startswith("feasible, objective 48, bound 36, gap 25.00%")


def test_an_invalid_embedding_never_reaches_the_caller(graphs, monkeypatch):
    embedding = make_embedding([0, 2], [(0, [0, 1, 2], 4.0)])
    answer_with(monkeypatch, lambda *_: Outcome(cana.Status.FEASIBLE, embedding))
    with pytest.raises(cana.AlgorithmError, match="db"):
        cana.embed(*graphs)


def test_the_seed_decides_what_a_randomised_algorithm_draws(graphs, monkeypatch):
    def run(substrate, request, generator, _moment):
        return Outcome(cana.Status.REJECTED, reason=str(generator.random()))

    answer_with(monkeypatch, run, randomised=True)
    first, again, other = (cana.embed(*graphs, seed=seed).reason for seed in (0, 0, 1))
    assert first == again != other


def test_import_is_light():
    heavy = {"networkx", "numba", "numpy", "pyomo"}
    code = f"import sys, cana; cana.InputError; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b""


def test_every_public_name_loads():
    assert all(getattr(cana, name) for name in cana.__all__)
    assert not hasattr(cana, "embedd")


def test_the_version_is_that_of_the_distribution():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert cana.__version__ == project["version"]


@pytest.mark.parametrize(
    ("role", "part", "key", "alias"),
    [
        (0, "edges", "delay", "latency"),
        (0, "edges", "delay", "Latency (ms)"),
        (0, "edges", "delay", "delay_ms"),
        (1, "edges", "max_delay", "max_latency"),
        (1, "edges", "max_delay", "delay"),
        (1, "nodes", "hosts", "allowed_hosts"),
        (1, "nodes", "radius", "max_distance"),
    ],
)
def test_an_alias_of_a_missing_attribute_gets_a_warning(graphs, role, part, key, alias):
    row = next(iter(getattr(graphs[role], part).values()))
    row |= {key: None, alias: 5}
    with pytest.warns(cana.InputWarning, match=f"has no '{key}', but it has") as caught:
        cana.embed(*graphs)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_an_alias_is_harmless_beside_its_attribute_and_named_in_place_of_a_required_one(graphs):
    graphs[0].edges["a", (0, 1)].update(delay=1, latency=5)
    assert cana.embed(*graphs).accepted
    graphs[0].nodes[7]["CPUs"] = graphs[0].nodes[7].pop("cpu")
    with pytest.raises(cana.InputError, match="node 7 has no 'cpu', but it has 'CPUs'"):
        cana.embed(*graphs)
