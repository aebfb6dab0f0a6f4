"""Further attributes on their way through a sweep, its stored inputs and its export."""

import json
import math

import networkx as nx
import pytest

import cana
from cana._api.simulate import trial_from_graphs
from cana._scenarios.graphs import exported_files
from cana._scenarios.inputs import InputReader, as_file
from cana._scenarios.scenario import SCENARIOS
from pipeline.cli import main

NAMES = ["label", "id", "source", "target", "capacity", "latency", "longitude", "distance", "ram"]
NAMES += ["<b>", "=1+1", "attrs.id"]
VALUES = [3, 2.5, True, "<b>", "=1+1", "", "Infinity", math.nan, -math.inf]
OF_GRAPH = ("role", "directed", "duration", "name", "data", "delay_unit", "id")


def annotated(value):
    own, about = dict.fromkeys(NAMES, value), dict.fromkeys(OF_GRAPH, value)
    substrate, request = nx.path_graph(3), nx.path_graph(2)
    substrate.graph.update(about)
    request.graph.update(
        about, arrival=1, lifetime=9, value=4, patience=math.inf, resources=["cpu"]
    )
    request.graph.update({"class": "=gold", "changes": [{"after": 1, "scale": 2}]})
    for graph, delay in ((substrate, "delay"), (request, "max_delay")):
        for number, node in graph.nodes(data=True):
            node.update(own, cpu=9 if graph is substrate else 1, x=number, y=0)
        for _, _, link in graph.edges(data=True):
            link.update(own, bandwidth=9 if graph is substrate else 1, **{delay: 2})
    return substrate, [request]


def sweep_trial(substrate, workload, use={}):  # noqa: B006
    reader, scenario = InputReader(use), SCENARIOS["small"]
    with as_file("substrate", substrate) as hosts, as_file("workload", workload) as requests:
        given = reader.given(scenario, hosts, requests, 0, 1)
    return given.trial(scenario, 0, None, 0), list(reader.warnings)


def attributes(trial):
    """As text, which tells 1 from True, and lets NaN equal NaN."""
    return repr([trial.attributes, trial.workload.attributes])


def refuse(word):
    raise AssertionError(f"{word} is not JSON")


@pytest.mark.filterwarnings("ignore:substrate and request nodes both")
@pytest.mark.parametrize("value", VALUES)
def test_a_sweep_and_its_export_have_the_attributes_of_simulate(value, tmp_path):
    graphs = annotated(value)
    trial, _ = sweep_trial(*graphs)
    assert attributes(trial) == attributes(trial_from_graphs(*graphs))
    files = exported_files(trial, None, 0)
    for name, content in files.items():
        json.loads(content, parse_constant=refuse)
        (tmp_path / name).write_bytes(content)
    replayed, warnings = sweep_trial(None, tmp_path)
    assert exported_files(replayed, None, 0) == files and not warnings
    read = cana.read_substrate(tmp_path), cana.read_workload(tmp_path)
    assert attributes(trial_from_graphs(*read)) == attributes(trial)


def test_a_graphs_aliases_still_count_and_stay_attributes():
    substrate = nx.path_graph(2)
    for name, node in substrate.nodes(data=True):
        node.update(cpu=1, capacity=8, lon=name, lat=0, label=f"host {name}")
    substrate.edges[0, 1].update(bw=5, latency=3)
    trial, _ = sweep_trial(substrate, annotated(1)[1], {"cpu": "capacity"})
    assert trial.host_names == ("host 0", "host 1") and trial.substrate.position[1, 0] > 100
    assert (trial.substrate.free[0, 0], trial.substrate.delay[0]) == (8, 3)
    assert trial.attributes.links == {"bw": [5], "latency": [3]}


@pytest.mark.slow
def test_a_files_uncounted_resource_is_stored_and_exported(tmp_path):
    (hosts := tmp_path / "hosts.csv").write_text(
        "id,cpu,ram,note\na,9,16,=1+1\nb,9,32,<b>\n\nsource,target,bandwidth\na,b,9\n"
    )
    workload, out, export = annotated(math.nan)[1], tmp_path / "out", tmp_path / "export"
    quietly = ["ray=off", "tracking=off"]
    cana.run_sweep(
        ["g-sp"], substrate=hosts, workload=workload, trials=1, out=out, overrides=quietly
    )
    assert main(["export", str(out), str(export)]) == 0
    node = cana.read_substrate(export).nodes["b"]
    assert (node["ram"], node["note"]) == (32, "<b>")
    (request,) = cana.read_workload(export)
    assert math.isnan(request.nodes[0]["id"]) and request.graph["patience"] == math.inf
