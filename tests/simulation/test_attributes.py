"""Users' own attributes in their algorithms and metrics, and metrics of a whole run."""

import pickle
from enum import StrEnum

import networkx as nx
import numpy as np
import pytest

import cana
from cana import stages
from tests.algorithms.test_contract import graph
from tests.simulation.test_history import request


class Tier(StrEnum):
    EDGE = "edge"


def annotated():
    substrate = graph(nx.path_graph(["a", (0, 1), 7]), 9, 9)
    substrate.graph.update(owner="<b>us</b>", plan=[1, 2])
    substrate.nodes["a"].update(price=np.float64(2.5), tier=Tier.EDGE, green=np.True_)
    substrate.edges["a", (0, 1)]["fibres"] = 3
    late, early = request(5, 1, (99, 1)), request(0, 10)
    early.graph.update(tenant="x", cost=4, **{"class": "gold"})
    early.nodes[1]["role"], early.edges[0, 1]["kind"] = "db", "sync"
    return substrate, [late, nx.relabel_nodes(early, {0: "web", 1: "db"})]


@pytest.mark.parametrize("how", ["embed", "simulate"])
def test_an_algorithm_reads_every_number_text_and_boolean(how):
    seen = []

    def watch(substrate, wanted, rng):
        if "web" in wanted.nodes:
            seen.extend([substrate.attrs, substrate.node_attrs("a"), substrate.node_attrs(7)])
            seen.extend([substrate.link_attrs((0, 1), "a"), wanted.attrs])
            seen.extend([wanted.node_attrs("db"), wanted.link_attrs("db", "web")])
            assert substrate.to_networkx().nodes["a"]["price"] == 2.5
        return stages.cheapest(substrate, wanted)

    substrate, workload = annotated()
    getattr(cana, how)(substrate, workload if how == "simulate" else workload[1], watch)
    assert seen == [
        *({"owner": "<b>us</b>"}, {"price": 2.5, "tier": "edge", "green": True}, {}),
        *({"fibres": 3}, {"tenant": "x", "cost": 4, "class": "gold"}),
        *({"role": "db"}, {"kind": "sync"}),
    ]
    assert [type(seen[1][key]) for key in ("price", "tier", "green")] == [float, str, bool]
    with pytest.raises(TypeError):
        seen[0]["owner"] = "them"


def test_the_table_has_a_column_for_each_attribute_and_the_reason():
    run = cana.simulate(*annotated(), "cana-cf")
    table = run.to_pandas()
    assert (table["attrs.cost"][1], table.cost[1], table["class"][1]) == (4, 7, "gold")
    assert table.tenant.isna().tolist() == table.reason.notna().tolist() == [True, False]
    assert table.reason[0] == run.results[0].reason


def test_a_pickled_run_makes_its_graphs_anew():
    substrate, workload = annotated()
    substrate.graph["plan"] = lambda: None
    run = cana.simulate(substrate, workload)
    assert run.substrate is substrate and run.workload == workload
    again = pickle.loads(pickle.dumps(run))
    assert again.substrate.nodes["a"]["tier"] == "edge" and again.results == run.results
    assert [one.graph["arrival"] for one in again.workload] == [5, 0]
    assert again.workload[1].edges["web", "db"] == workload[1].edges["web", "db"]


@cana.run_metric
def profit(run, price=1.0):
    paid = [
        run.substrate.nodes[h].get("price", price) for r in run.results for h in r.nodes.values()
    ]
    return run.metrics["revenue"] - sum(paid)


@cana.run_metric
def sizes(run):
    return {"most nodes": max(map(len, run.workload)), 50: np.nan}


def test_a_run_metric_gives_a_number_or_one_for_each_key():
    metrics = {
        "profit": profit,
        "sizes": sizes,
        "value": lambda view: view.node_attrs("a")["price"],
    }
    run = cana.simulate(*annotated(), "cana-cf", metrics=metrics)
    hosts = run.results[1].nodes.values()
    assert run.metrics["profit"] == 7 - (3.5 if "a" in hosts else 2)
    assert (run.metrics["sizes_most nodes"], run.metrics["sizes_50"]) == (2, None)
    assert "sizes" not in run.metrics and run.metrics["value"] == 2.5


@pytest.mark.parametrize(
    ("name", "function", "message"),
    [
        ("m", lambda run: 1 / 0, r"metric 'm' failed: ZeroDivisionError.*line \d+"),
        ("m", lambda run: [1], "must return a finite number"),
        ("m", lambda run: {"a": "b"}, "for the key 'a' it returned 'b'"),
        ("m", lambda run: {"a": 1, "A": 2}, "'m_A' is taken"),
        ("link", lambda run: {"delay": 1}, "'link_delay' is taken"),
    ],
)
def test_a_failing_run_metric_is_named(name, function, message):
    with pytest.raises(cana.AlgorithmError, match=message):
        cana.simulate(*annotated(), metrics={name: cana.run_metric(function)})
