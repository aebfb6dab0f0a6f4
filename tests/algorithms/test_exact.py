import networkx as nx
import pytest

import cana


def line(*cpus):
    substrate = nx.Graph()
    nx.add_path(substrate, range(len(cpus)), bandwidth=10, delay=1.5)
    for host, cpu in enumerate(cpus):
        substrate.nodes[host].update(cpu=cpu, x=host, y=0)
    return substrate


def pair(**link):
    request = nx.Graph([("a", "b", {"bandwidth": 4, **link})])
    nx.set_node_attributes(request, {"a": 2, "b": 5}, "cpu")
    return request


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize(
    ("algorithm", "settings", "expected"),
    [
        ("cana-cf", {"alpha": 2, "beta": 3}, 2 * 7 + 3 * 4 * 2),
        ("cana-ldf", {"alpha": 2}, 2 * 3),
        ("cana-clbf", {"alpha": 2, "beta": 3}, 2 * (2 / 4 + 5 / 10) + 3 * 2 * 4 / 10),
        ("cana-cldf", {}, 7 + 4 * 2 + 10 * 3),
        ("cana-cldf", {"gamma": 0.5}, 7 + 4 * 2 + 0.5 * 3),
    ],
)
def test_objectives_follow_their_equations(algorithm, settings, expected, solver):
    result = cana.embed(line(4, 0, 10), pair(), algorithm, solver, **settings)
    assert result.nodes == {"a": 0, "b": 2}
    assert result.objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("max_delay", "status"), [(3, "optimal"), (3 - 1e-7, "infeasible")])
def test_the_delay_bound_is_inclusive(max_delay, status):
    assert cana.embed(line(4, 0, 10), pair(max_delay=max_delay)).status == status


def test_exclusive_candidates_claim_no_proof():
    request = pair()
    request.nodes["a"].update(x=0.5, y=0, radius=0.5)
    request.nodes["b"].update(x=0.5, y=0, radius=1.5)
    assert cana.embed(line(9, 9), request).status == "optimal"
    assert cana.embed(line(9, 9), request, exclusive_candidates=True).status == "rejected"
    result = cana.embed(line(9, 9, 9), request, exclusive_candidates=True)
    assert (result.status, result.nodes, result.bound) == ("feasible", {"a": 1, "b": 2}, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithm": "cana_clbf"}, "Did you mean 'cana-clbf'"),
        ({"solver": "high"}, "Did you mean 'highs'"),
        ({"alhpa": 1}, "Did you mean 'alpha'"),
        ({"gamma": 1}, "unknown cana-clbf setting 'gamma'"),
        ({"alpha": -1}, "alpha must be a finite number"),
        ({"alpha": float("nan")}, "alpha must be a finite number"),
        ({"alpha": [1]}, "alpha must be a single value"),
        ({"max_hops": 0}, "max_hops must be a whole number"),
        ({"budget": 1.5}, "budget must be a whole number"),
        ({"exclusive_candidates": "no"}, "must be true or false"),
        ({"formulation": "paths"}, "Did you mean 'path'"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(cana.InputError, match=message):
        cana.embed(line(4, 0, 10), pair(), **arguments)
