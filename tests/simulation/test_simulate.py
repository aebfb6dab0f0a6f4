"""`cana.generate` and `cana.simulate`, as a user calls them."""

import math
import pickle
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import cana
from cana import stages
from examples.energy import energy
from tests.sweeps.running import TIMES

SAMPLES = Path(__file__).parents[1] / "formats/samples"
QUIET = ["ray=off", "tracking=off", "report=off"]


def by_name(substrate, request, rng):
    """Its answers depend on the ids and the random numbers that it is given."""
    order = sorted(substrate.nodes)
    prices = {host: 1 + order.index(host) + rng.random() for host in order}
    return stages.cheapest(substrate, request, prices)


def used(substrate):
    return 1 - substrate.free_array.sum() / substrate.capacity_array.sum()


def line():
    substrate = nx.path_graph(["a", (0, 1), 7])
    nx.set_node_attributes(substrate, 10, "cpu")
    nx.set_edge_attributes(substrate, 10, "bandwidth")
    return substrate


def request(arrival, lifetime, cpu=6, **more):
    graph = nx.Graph(arrival=arrival, lifetime=lifetime)
    graph.add_node("only", cpu=cpu, hosts=["a"], **more)
    return graph


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "overrides"),
    [
        ({}, []),
        (
            {"order": "largest-first", "request": {"shape": "ring", "restricted": 0.3}},
            ["order=largest-first", "request.shape=ring", "request.restricted=0.3"],
        ),
        (
            {"substrate": "sndlib/abilene", "substrate.resources.gpu": (2, 9), "timetable": 0}
            | {"request": {"resources": {"gpu": [0, 1]}}},
            ["substrate.resources.gpu=[2,9]", "timetable=0", "request.resources.gpu=[0,1]"],
        ),
    ],
)
def test_simulate_gives_the_sweeps_own_figures(settings, overrides, tmp_path):
    algorithms = ["cana-cf", "r-vine-mcf", by_name]
    words = [*QUIET, "scenario=small", *(f"scenario.{w}" for w in ["horizon=900", *overrides])]
    network = settings.get("substrate")
    sweep = cana.run_sweep(
        algorithms, [6.5], 2, words, tmp_path, metrics=[energy], seed=3, substrate=network
    )
    graphs = cana.generate("small", rate=6.5, trial=1, seed=3, horizon=900, **settings)
    rows = sweep.trials.query("trial == 1").to_dict("records")
    for algorithm, row in zip(algorithms, rows, strict=True):
        run = cana.simulate(*graphs, algorithm, metrics=[energy])
        assert run.metrics.keys() == row.keys() - {"algorithm", "variant", "rate", "trial"}
        assert 0 < row["acceptance_ratio"] < 1 or algorithm != "r-vine-mcf"
        assert all(row[key] == value for key, value in run.metrics.items() if key not in TIMES)
        stored = sweep.requests(algorithm=row["algorithm"], trial=1)
        assert [result.status for result in run.results] == list(stored.status)


def test_a_change_to_generated_graphs_counts():
    substrate, workload = cana.generate("small", horizon=500)
    assert cana.simulate(substrate, workload).results[0].accepted
    workload[0].nodes[0]["cpu"] = 1000
    assert "has 1000 free CPU" in cana.simulate(substrate, workload).results[0].reason


def test_any_list_is_embedded_on_arrival_and_answered_in_its_own_order():
    workload = [request(20, math.inf), request(0, 10), request(5, 1), request(10, 5)]
    run = cana.simulate(line(), iter(workload), "g-sp")
    assert [result.nodes for result in run.results] == [{"only": "a"}] * 2 + [{}, {"only": "a"}]
    assert run.results[2].reason == "no allowed host for only has 6 free CPU"
    table = run.to_pandas()
    assert list(table.time) == [20, 0, 5, 10] and list(table.accepted) == [1, 1, 0, 1]
    assert "g-sp accepted 3 of 4 requests" in repr(run) and "0.75" in run._repr_html_()
    assert pickle.loads(pickle.dumps(run)).results == run.results
    assert cana.simulate(line(), []).metrics["acceptance_ratio"] is None


def test_a_metric_is_averaged_over_time_where_it_is_defined():
    def load(substrate):
        return substrate.capacity("a") - substrate.free("a")

    metrics = {"load": load, "if_any": lambda s: load(s) or math.nan, "never": lambda _: None}
    run = cana.simulate(line(), [request(2, 4), request(4, 4, 2), request(10, 1)], metrics=metrics)
    assert run.metrics["load"] == pytest.approx((6 * 4 + 2 * 4) / 10)
    assert run.metrics["if_any"] == pytest.approx((6 * 4 + 2 * 4) / 6)
    assert run.metrics["never"] is None
    watts = partial(energy, idle=1, peak=11)
    run = cana.simulate(line(), [request(0, 5), request(10, 1)], metrics=[watts])
    assert run.metrics["energy"] == pytest.approx((1 + 10 * 0.6) / 2)


@pytest.mark.parametrize("rate", [0.2, 9])
def test_the_average_agrees_with_the_built_in_utilization(rate):
    run = cana.simulate(*cana.generate("small", rate, horizon=3000), "nr-sp", metrics=[used])
    assert run.metrics["used"] == pytest.approx(run.metrics["node_utilization"], rel=1e-12)


def test_a_files_event_order_holds_unless_a_selection_voids_it():
    substrate = line()
    first, second = request(0, 5), request(5, 5)
    first.graph["departs_after"] = second.graph["departs_after"] = 1
    assert not cana.simulate(substrate, [first, second]).results[1].accepted
    later = request(7, 1)
    assert cana.simulate(substrate, [first, later]).results[1].accepted
    folder = SAMPLES / "virne-set"
    run = cana.simulate(cana.read_substrate(folder), cana.read_workload(folder)[1:])
    assert run.metrics["n_requests"] == 2


def test_an_algorithm_sees_times_capacities_and_arrays_that_it_cannot_change():
    seen = []

    def watch(substrate, request, rng):
        host, link = substrate.nodes[3], substrate.links[2]
        assert substrate.free_array[3, 0] == substrate.free(host) <= substrate.capacity(host)
        assert substrate.capacity(host) == graph.nodes[host]["cpu"]
        assert substrate.link_capacity(*link) == graph.edges[link]["bandwidth"]
        assert substrate.bandwidth_array[2] == substrate.bandwidth(*link)
        assert tuple(substrate.nodes[end] for end in substrate.ends_array[2]) == link
        assert request.candidate_array[0].sum() == len(request.candidates(0))
        for view in (substrate, request):
            for name in [name for name in dir(view) if name.endswith("_array")]:
                with pytest.raises(ValueError, match="read-only"):
                    getattr(view, name)[...] = 0
        seen.append((request.arrival, request.lifetime, substrate.time))
        return stages.cheapest(substrate, request)

    graph, workload = cana.generate("small", horizon=600)
    run = cana.simulate(graph, workload, watch)
    columns = run.to_pandas()[["arrival", "lifetime", "time"]]
    assert sorted(seen) == list(columns.itertuples(index=False))
    assert run.metrics["cost"] == cana.simulate(graph, workload, "cana-cf").metrics["cost"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"workload": request(0, 1)}, "must be a list of graphs, not Graph"),
        ({"workload": "file.json"}, "read_workload"),
        ({"workload": [request(0, 1), None]}, "request 1 must be a networkx Graph"),
        ({"workload": [request(9, 1), request(0, 1, -1)]}, "request 1: request node 'only': 'cpu'"),
        ({"workload": [request(0, "long")]}, "request 0: 'lifetime' must be a number"),
        ({"workload": [nx.Graph(arrival_time=1)]}, "no 'arrival', but it has 'arrival_time'"),
        ({"metrics": [lambda _: 1]}, "Give the names in a dictionary"),
        ({"metrics": {"Cost": used}}, "'Cost' is taken"),
        ({"metrics": {"a": used, "a_ci_low": used}}, "'a_ci_low' is taken"),
        ({"metrics": {"../x": used}}, "cannot be named"),
        ({"metrics": ["energy"]}, "must be a function"),
        ({"metrics": [by_name]}, "needs a value for its setting 'request'"),
        ({"seed": -1}, "seed must be"),
        ({"algorithm": "cana-clfb"}, "Did you mean 'cana-clbf'"),
    ],
)
def test_simulate_names_bad_input(arguments, message):
    with pytest.raises(cana.InputError, match=message):
        cana.simulate(**{"substrate": line(), "workload": [request(0, 1)]} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"metrics": {"m": lambda _: 1 / 0}}, r"metric 'm' failed at time 0: Zero.*line \d+"),
        ({"metrics": {"m": lambda view: view.free_array}}, "must return a finite number"),
        ({"algorithm": lambda *_: 1 / 0}, "failed on request 1:"),
    ],
)
def test_a_users_failure_is_named(arguments, message):
    with pytest.raises(cana.AlgorithmError, match=message):
        cana.simulate(line(), [request(3, 1), request(0, 1)], **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "medum"}, "Did you mean 'medium'"),
        ({"horizn": 1}, "Did you mean 'horizon'"),
        ({"shape": "ring"}, r"Did you mean request=\{'shape'"),
        ({"request": {"nodes": 3}}, "scenario.request.nodes must be"),
        ({"request": 3}, "scenario.request must be a dictionary"),
        ({"horizon.x": 3}, "scenario.horizon must be a single setting"),
        ({"substrate": 40}, "must be a graph"),
        ({"substrate": nx.Graph([(1, 2, {"bandwidth": -1})])}, "^the substrate.*bandwidth"),
        ({"rate": "5"}, "a rate must be"),
        ({"trial": 0.5}, "trial must be"),
    ],
)
def test_generate_names_bad_input(arguments, message):
    with pytest.raises(cana.InputError, match=message):
        cana.generate(**arguments)


def test_a_result_shows_and_draws_itself_with_its_ids_as_text(tmp_path):
    wanted = nx.Graph()
    wanted.add_nodes_from(["<b>", "$x^{$"], cpu=np.int64(6))
    wanted.add_edge("<b>", "$x^{$", bandwidth=1)
    result = cana.embed(line(), wanted)
    assert "&lt;b&gt; - $x^{$" in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)).draw()._repr_png_().startswith(b"\x89PNG")
    result.draw(tmp_path / "one.svg", title="mine")
    assert "mine, optimal" in (tmp_path / "one.svg").read_text()
