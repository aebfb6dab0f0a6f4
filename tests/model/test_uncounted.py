"""An amount that both graphs have is counted, or else the user is told."""

import warnings

import networkx as nx
import pytest

import cana


def graphs(host, node):
    substrate, request = nx.Graph(), nx.Graph(arrival=0, lifetime=1)
    substrate.add_node("h", cpu=10, **host)
    request.add_node("a", cpu=1, **node)
    return substrate, request


def embeds(substrate, request, **named):
    return cana.embed(substrate, request, "g-sp", **named).accepted


def simulates(substrate, request, **named):
    return cana.simulate(substrate, [request], "g-sp", **named).metrics["acceptance_ratio"] == 1


@pytest.mark.parametrize("accepts", [embeds, simulates])
@pytest.mark.parametrize("named", [{}, {"resources": ["cpu"]}])
def test_the_warning_says_how_to_make_it_count(accepts, named):
    pair = graphs({"ram": 4}, {"ram": 8})
    with pytest.warns(cana.InputWarning, match=r"resources=\('cpu', 'ram'\)") as caught:
        assert accepts(*pair, **named)
    assert [one.filename for one in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        assert not accepts(*pair, resources=("cpu", "ram"))
        pair[1].graph["resources"] = ("cpu", "ram")
        assert not accepts(*pair)


def test_cpu_can_be_the_one_that_is_left_out():
    with pytest.warns(cana.InputWarning, match="both have 'cpu'"):
        embeds(*graphs({"gpu": 1}, {"gpu": 1}), resources=["gpu"])


def test_the_environment_warns_too():
    from cana.gym import EmbedEnv

    substrate, request = graphs({"ram": 4}, {"ram": 8})
    with pytest.warns(cana.InputWarning, match="'ram'"):
        EmbedEnv(substrate=substrate, workload=[request])


@pytest.mark.parametrize("name", ["ram", "fpga"])
@pytest.mark.parametrize("listed", [{}, {"resources": ("cpu",)}])
def test_a_sweep_counts_it_or_warns(tmp_path, capsys, name, listed):
    substrate, request = graphs({name: 4}, {name: 8})
    request.graph.update(listed)
    sweep = cana.run_sweep(
        ["g-sp"],
        trials=1,
        overrides=["ray=off", "tracking=off", "report=off"],
        out=tmp_path / "out",
        substrate=substrate,
        workload=[request],
    )
    lines = capsys.readouterr().out.splitlines()
    warned = any(line.startswith("Warning") and name in line for line in lines)
    counted = name == "ram" and not listed
    assert (sweep.trials.acceptance_ratio[0], warned) == ((0, False) if counted else (1, True))


@pytest.mark.parametrize(
    ("host", "node"),
    [
        ({"ram": 4}, {}),
        ({}, {"ram": 8}),
        ({"ram": "large"}, {"ram": 8}),
        ({"secure": True, "os": "linux"}, {"secure": True, "os": "linux"}),
        ({"x": 0, "y": 0, "radius": 1}, {"x": 0, "y": 0, "radius": 1}),
        (
            {"id": 1, "label": 1, "Latitude": 5, "lon": 5},
            {"id": 1, "label": 1, "Latitude": 5, "lon": 5},
        ),
        ({"hosting": 1, "processing_delay": 1}, {"hosting": 1, "processing_delay": 1}),
    ],
)
def test_other_attributes_give_no_warning(host, node):
    with warnings.catch_warnings(action="error"):
        assert embeds(*graphs(host, node))
