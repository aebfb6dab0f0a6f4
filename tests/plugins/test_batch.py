"""Algorithms that decide all pending requests together."""

import pickle
import time
from functools import partial
from pathlib import Path
from runpy import run_path

import networkx as nx
import pytest

import cana
from cana import stages
from pipeline.cli import main
from tests.sweeps.running import SMALL, sweep_here

ROOT = Path(__file__).parents[2]
together = run_path(str(ROOT / "examples/together.py"))["together"]


def hosts(*cpus):
    graph = nx.path_graph("abcd"[: len(cpus)])
    nx.set_node_attributes(graph, dict(zip(graph, cpus, strict=True)), "cpu")
    nx.set_edge_attributes(graph, 10, "bandwidth")
    return graph


def single(cpu, allowed=None, arrival=0, lifetime=10, **attributes):
    graph = nx.Graph(arrival=arrival, lifetime=lifetime, **attributes)
    graph.add_node("x", cpu=cpu, **({"hosts": list(allowed)} if allowed else {}))
    return graph


def on(host):
    return {"x": host}, {}


def accepted(run):
    return (run.to_pandas().status == "feasible").tolist()


@cana.batch
def last_first(substrate, requests, rng):
    answers = []
    for request in reversed(requests):
        answers.append(stages.cheapest(substrate, request))
        substrate = substrate.after(request, answers[-1])
    return answers[::-1]


@cana.batch
def first_fit(substrate, requests, rng, rank=0):
    """For requests of one node that do not compete with each other."""
    for request in requests:
        (node,) = request.nodes
        fitting = request.candidates(node)
        yield ({node: fitting[rank]}, {}) if fitting else None


def test_the_example_accepts_what_one_at_a_time_cannot():
    workload = [single(10), single(6), single(4)]
    assert accepted(cana.simulate(hosts(10, 0), workload, together, orders=1)) == [1, 0, 0]
    run = cana.simulate(hosts(10, 0), workload, together)
    assert accepted(pickle.loads(pickle.dumps(run))) == [0, 1, 1]


def test_embed_is_a_batch_of_one():
    assert cana.embed(hosts(1, 5), single(5), partial(together, orders=2)).nodes == {"x": "b"}
    with pytest.raises(
        cana.AlgorithmError, match="request 'r': it answered only 0 of a batch of 1"
    ):
        cana.embed(hosts(1, 5), single(5, name="r"), cana.batch(lambda *_: []))
    with pytest.raises(cana.AlgorithmError, match="ZeroDivisionError") as caught:
        cana.embed(hosts(1, 5), single(5), cana.batch(lambda *_: 1 / 0))
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_a_callable_with_its_own_batch_attribute_gets_single_requests():
    class Model:
        batch = 32

        def __call__(self, substrate, request, rng):
            return stages.cheapest(substrate, request)

    assert cana.embed(hosts(1, 5), single(5), Model()).nodes == {"x": "b"}


def test_after_takes_an_answer_from_a_new_view():
    request = nx.Graph([("x", "y", {"bandwidth": 4})])
    nx.set_node_attributes(request, 3, "cpu")

    def look(substrate, request, rng):
        answer = {"x": "a", "y": "c"}, {("x", "y"): ["a", "b", "c"]}
        assert request.candidates("x") == ("a", "b", "c")
        left = substrate.after(request, answer).after(request, None)
        assert left.free_array.ravel().tolist() == [2, 5, 3]
        assert left.bandwidth_array.tolist() == [6, 6]
        assert (left.capacity("a"), substrate.free("a"), substrate.bandwidth("a", "b")) == (
            5,
            5,
            10,
        )
        assert request.on(left).candidates("x") == ("b", "c")
        assert request.candidates("x") == ("a", "b", "c")
        with pytest.raises(ValueError, match="needs 3 on host 'a', which has 2 free"):
            left.after(request, answer)
        return answer

    assert cana.embed(hosts(5, 5, 6), request, look).nodes == {"x": "a", "y": "c"}


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda *_: [on("a"), None, on("a")], "request 2: it breaks the rule 'capacity'"),
        (lambda *_: [None, on("z"), None], "request 1: it breaks the rule 'unknown-host'"),
        (lambda *_: [None, None], "request 2: it answered only 2 of a batch of 3"),
        (lambda *_: [None] * 4, "request 0, 1 or 2 of a batch of 3: it returned more answers"),
        (lambda *_: None, "request 0, 1 or 2 of a batch of 3: it returned None"),
        (lambda *_: (1 / 0 for _ in "a"), r"0, 1 or 2 of a batch of 3: ZeroDiv.*test_batch.py"),
        (lambda s, rs, _: rs[1].demand("y"), "request 1: KeyError"),
        (lambda s, rs, _: s.after(rs[2].on(s), on("b")), "request 2: .* the rule 'capacity'"),
    ],
)
def test_an_error_names_the_request(answer, message):
    with pytest.raises(cana.AlgorithmError, match=message):
        cana.simulate(hosts(10, 1), [single(6)] * 3, cana.batch(answer))


def test_the_requests_share_the_time():
    @cana.batch
    def slow(substrate, requests, rng):
        end = time.process_time() + 0.02
        while time.process_time() < end:
            pass
        yield from [None] * len(requests)

    seconds = cana.simulate(hosts(1, 1), [single(1)] * 4, slow).to_pandas().embed_seconds
    assert seconds.nunique() == 1 and seconds.sum() >= 0.02


def test_marks_combine_with_each_other_and_with_partial():
    def split(substrate, requests, rng, share):
        paths = [(["a", "b"], share), (["a", "c", "b"], 12 - share)]
        return [({"x": "a", "y": "b"}, {("x", "y"): paths})]

    substrate, request = hosts(5, 5, 5), nx.Graph([("x", "y", {"bandwidth": 12})])
    substrate.add_edge("a", "c", bandwidth=10)
    nx.set_node_attributes(request, 1, "cpu")
    with pytest.raises(cana.AlgorithmError, match="rule 'split'"):
        cana.embed(substrate, request, cana.batch(partial(split, share=5)))
    result = cana.embed(substrate, request, partial(cana.batch(cana.splittable(split)), share=5))
    assert len(result.links["x", "y"]) == 2


def test_a_queue_is_one_batch():
    workload = [single(10), *(single(10, arrival=at, patience=12) for at in (1, 2))]
    assert accepted(cana.simulate(hosts(10, 0), workload, last_first)) == [1, 0, 1]


def test_migration_leaves_the_planned_embeddings_alone():
    """Moving the first request to b would admit the second, but b is planned for the third."""
    workload = [single(6, "ab"), single(10, "a", arrival=1), single(10, "b", arrival=1)]
    assert accepted(cana.simulate(hosts(10, 10), workload, first_fit, migration=1)) == [1, 0, 1]


BUSY = [
    "scenario.request.patience=150",
    "scenario.request.changes=[{after:50,scale:1.5}]",
    "scenario.failures.host_mttf=2000",
    "migration=2",
]


@pytest.mark.slow
@pytest.mark.parametrize("words", [[], ["migration=2"], BUSY])
def test_a_sweep_from_a_file_verifies(tmp_path, words):
    chosen = [f"algorithms=[{ROOT}/examples/together.py:together]", "algorithm.together.orders=2"]
    run = sweep_here(*SMALL, *chosen, "rates=[12]", "trials=1", *words, "--out", tmp_path / "out")
    assert run.code == 0, run
    assert main(["verify", str(tmp_path / "out")]) == 0


def test_a_sweep_from_python_verifies_a_migration_after_the_rest_of_its_batch(tmp_path):
    """The second request gets in only once the first has moved, and so after the third."""
    workload = [single(6, "ab"), single(10, "a", arrival=1), single(4, "b", arrival=1)]
    words = ["ray=off", "tracking=off", "report=off", "migration=1"]
    sweep = cana.run_sweep(
        [partial(first_fit, rank=0)],
        trials=1,
        overrides=words,
        out=tmp_path / "out",
        substrate=hosts(10, 10),
        workload=workload,
    )
    assert sweep.trials[["acceptance_ratio", "n_migrated"]].to_numpy().tolist() == [[1, 1]]
    assert main(["verify", str(sweep.path)]) == 0
