"""No decision depends on the unit of amounts, delays or distances."""

import random

import networkx as nx
import pytest

import cana
from cana._algorithms.registry import SETTINGS
from cana._algorithms.settings import ExactSettings, ScarcitySettings, VineSettings
from tests.oracle import random_case, with_rules

AMOUNTS = ("cpu", "bandwidth")
DELAYS = ("delay", "max_delay", "processing_delay")
DISTANCES = ("x", "y", "radius")


def adds_epsilon(kind):
    """Whether its prices divide by a free amount plus 1e-6, which is an amount."""
    if issubclass(kind, ExactSettings):
        return kind().objective().balance
    return issubclass(kind, (VineSettings, ScarcitySettings))


WITH_EPSILON = [name for name, kind in SETTINGS.items() if adds_epsilon(kind)]
UNIT_FREE = [name for name in SETTINGS if name not in WITH_EPSILON]


def scaled(graph, factor, keys):
    graph = graph.copy()
    chains = graph.graph["chains"] = [dict(chain) for chain in graph.graph.get("chains", ())]
    for values in (*graph.nodes.values(), *graph.edges.values(), *chains):
        values.update({key: values[key] * factor for key in keys if key in values})
    return graph


def decision(case, algorithm, factor, keys, **settings):
    """The status, hosts and flows in another unit, converted back. Weights are converted too."""
    amount, delay = (factor if kind[0] in keys else 1 for kind in (AMOUNTS, DELAYS))
    if algorithm == "cana-cldf":
        settings["gamma"] = 10 * amount / delay
    if algorithm == "scarcity":
        settings |= {"scarcity": 33 * amount, "reserve": 2 * amount}
    result = cana.embed(*(scaled(graph, factor, keys) for graph in case), algorithm, **settings)
    flows = [[(path, flow / amount) for path, flow in own] for own in result.links.values()]
    return result.status, result.nodes, flows


def cases(algorithm, count):
    for seed in range(count):
        case = random_case(seed, nodes=(2, 4))
        if seed % 3 == 2:
            with_rules(case, seed, chains=algorithm != "vne-mip")
        yield case, {"share_hosts": seed % 6 == 5}


def test_only_the_algorithms_with_an_epsilon_are_left_out():
    vine = {f"{rounding}-vine-{links}" for rounding in "dr" for links in ("sp", "mcf")}
    assert set(WITH_EPSILON) == {"cana-clbf", "vne-mip", "scarcity", *vine}


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", UNIT_FREE)
def test_the_unit_of_amounts_changes_no_decision(algorithm):
    for seed, (case, settings) in enumerate(cases(algorithm, 82)):
        expected = decision(case, algorithm, 1, AMOUNTS, **settings)
        for power in (-40, seed // 2 - 10, 50):  # the middle one takes each value from -10 to 30
            assert decision(case, algorithm, 2.0**power, AMOUNTS, **settings) == expected, seed


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", WITH_EPSILON)
def test_nor_for_the_others_once_their_epsilon_is_lost_in_rounding(algorithm):
    for case, settings in cases(algorithm, 40):
        expected = decision(case, algorithm, 2.0**50, AMOUNTS, **settings)
        assert decision(case, algorithm, 2.0**60, AMOUNTS, **settings) == expected


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", SETTINGS)
def test_the_units_of_delay_and_distance_change_no_decision(algorithm):
    for case, settings in cases(algorithm, 30):
        expected = decision(case, algorithm, 1, (), **settings)
        for factor in (2.0**-35, 2.0**30):
            assert decision(case, algorithm, factor, DELAYS + DISTANCES, **settings) == expected


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "cbc"])
@pytest.mark.parametrize(
    ("algorithm", "formulation"),
    [("cana-cf", "path"), ("cana-cf", "flow"), ("cana-cf", "columns"), ("g-mcf", None)],
)
def test_the_pyomo_models_do_not_depend_on_the_unit(algorithm, formulation, solver, request):
    if solver == "cbc":
        request.getfixturevalue("cbc")
    settings = {"solver": solver} | ({"formulation": formulation} if formulation else {})
    for seed in range(6):
        case = random_case(seed, hosts=(5, 6), nodes=(3, 3))
        small, large = (
            decision(case, algorithm, factor, AMOUNTS + DELAYS, **settings)
            for factor in (2.0**-35, 2.0**30)
        )
        assert small == large


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "scenario", "settings"),
    [
        ("cana-cf", "virne", {"horizon": 150}),
        ("cana-cf", "virne", {"horizon": 60, "substrate": {"nodes": 200}}),
        ("g-mcf", "virne", {"horizon": 400}),
    ],
)
def test_the_unit_changes_no_simulation(algorithm, scenario, settings):
    """Dense requests reach the search's heuristics, and a large substrate its regions."""
    substrate, workload = cana.generate(scenario, rate=16, **settings)
    hosts = []
    for factor in (2.0**-10, 1, 2.0**30):
        network, *requests = (scaled(graph, factor, AMOUNTS) for graph in (substrate, *workload))
        run = cana.simulate(network, requests, algorithm, "search")
        hosts.append([result.nodes for result in run.results])
    assert any(hosts[0])
    assert hosts[0] == hosts[1] == hosts[2]


def exact_fit(rng, size):
    """Three virtual links fill one link, and three nodes one host, to within rounding."""
    parts = [rng.uniform(1, 10) * size for _ in range(3)]
    total = parts[2] + parts[1] + parts[0]
    substrate, request = nx.path_graph(2), nx.star_graph(3)
    nx.set_node_attributes(substrate, total, "cpu")
    substrate.edges[0, 1]["bandwidth"] = total
    request.nodes[0].update(cpu=0, hosts=[0])
    for leaf, part in enumerate(parts, 1):
        request.nodes[leaf].update(cpu=part, hosts=[1])
        request.edges[0, leaf]["bandwidth"] = part
    return substrate, request


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "solver"),
    [*((name, "auto") for name in SETTINGS), ("cana-cf", "highs"), ("vne-mip", "highs")],
)
def test_an_exact_fit_is_accepted_and_a_near_one_refused(algorithm, solver):
    rng = random.Random(0)
    settings = {"share_hosts": True} | ({"reserve": 0} if algorithm == "scarcity" else {})
    for size in (1e-12, 1e7, 1e9, 1e13) * (8 if solver == "auto" else 3):
        substrate, request = exact_fit(rng, size)
        assert cana.embed(substrate, request, algorithm, solver, **settings).accepted
        short = scaled(substrate, 1 - 1e-9, [rng.choice(AMOUNTS)])
        assert not cana.embed(short, request, algorithm, solver, **settings).accepted


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_a_split_link_may_fill_its_paths_exactly(solver):
    rng, substrate, request = random.Random(0), nx.cycle_graph(3), nx.path_graph(2)
    nx.set_node_attributes(substrate, 1, "cpu")
    for node in request:
        request.nodes[node].update(cpu=1, hosts=[node])
    for size in (1e-12, 1e7, 1e9, 1e13) * 4:
        direct, around = rng.uniform(1, 10) * size, rng.uniform(1, 10) * size
        nx.set_edge_attributes(substrate, around, "bandwidth")
        substrate.edges[0, 1]["bandwidth"] = direct
        for excess, status in ((0, "optimal"), (1e-8, "infeasible")):
            request.edges[0, 1]["bandwidth"] = (direct + around) * (1 + excess)
            assert cana.embed(substrate, request, "vne-mip", solver).status == status


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["cana-cf", "g-mcf"])
def test_migration_in_bits_per_second(algorithm):
    for trial in range(3):
        substrate, workload = cana.generate("small", rate=10, trial=trial, horizon=2500, warm_up=0)
        network, *requests = (scaled(g, 1e8 / 3, ["bandwidth"]) for g in (substrate, *workload))
        run = cana.simulate(network, requests, algorithm, migration=3)
        assert {result.accepted for result in run.results} == {True, False}


def test_vine_at_a_million_times_the_amounts():
    """One of this trial's relaxations is beyond HiGHS unless it is scaled."""
    substrate, workload = cana.generate("small", rate=10, trial=4, horizon=10000)
    network, *requests = (scaled(graph, 1e6, AMOUNTS) for graph in (substrate, *workload))
    large, plain = (
        sum(result.accepted for result in cana.simulate(*inputs, "d-vine-mcf").results)
        for inputs in ((network, requests), (substrate, workload))
    )
    assert large == pytest.approx(plain, rel=0.05)
