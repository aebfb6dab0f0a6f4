"""The bounds for unproved requests: never above an optimum and often close to it."""

import math
import random
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from cana._model.jit.interpreter import interpret
from cana._model.objective import Instance, Prices
from cana._solvers.paths.labels import NO_HOP_CAP
from cana._solvers.search.cores import core_bound
from cana._solvers.search.distance_table import DistanceTable, distance_table
from cana._solvers.search.driver import compile_rare_code
from cana._solvers.search.lower_bound import lower_bound
from cana._solvers.search.message_passing import assignment_bound
from cana._solvers.search.spreading import partition_bound
from tests.oracle import OBJECTIVES, optimum, random_case, split_optimum, with_rules
from tests.solvers.test_proofs import dense_case, exact, problem_of

STEPS = 100_000


def instance_of(case, algorithm="cana-cf", share_hosts=False):
    instance = Instance(*problem_of(case, algorithm))
    if not share_hosts:
        return instance
    number = {node: index for index, node in enumerate(case[1])}
    sharing = np.ones((len(number), len(number)), bool)
    for group in case[1].graph.get("apart", ()):
        for u, v in combinations(group, 2):
            sharing[number[u], number[v]] = sharing[number[v], number[u]] = False
    return instance._replace(request=instance.request._replace(sharing=sharing))


def parts_of(instance):
    return instance.substrate[:], instance.request[:], instance.candidates, instance.prices[:]


def table_of(instance, max_hops=None, splittable=False):
    substrate, request, _, prices = parts_of(instance)
    hops = max_hops or NO_HOP_CAP
    return DistanceTable(*distance_table(substrate, request, prices, hops, splittable))


def bound_of(instance, max_hops=None, splittable=False):
    table = table_of(instance, max_hops, splittable)
    return lower_bound(instance, table, splittable, math.inf, STEPS)[0]


def trivial(instance):
    return core_bound(*parts_of(instance), False, 0)


def uniform(graph, cpu, bandwidth):
    nx.set_node_attributes(graph, cpu, "cpu")
    nx.set_edge_attributes(graph, bandwidth, "bandwidth")
    return graph


def pinned_case(seed, **rules):
    """Each node has two hosts to choose from, so that the trivial bound is seldom the optimum."""
    substrate, request = with_rules(random_case(seed, hosts=(5, 6), nodes=(3, 4)), seed, **rules)
    rng = random.Random(seed)
    for host in substrate:
        substrate.nodes[host]["cpu"] += 4
    for node in request:
        request.nodes[node]["hosts"] = rng.sample(list(substrate), 2)
    return substrate, request


@pytest.mark.parametrize("share_hosts", [False, True])
@pytest.mark.parametrize("algorithm", OBJECTIVES)
def test_no_bound_exceeds_the_optimum_under_any_rules(algorithm, share_hosts):
    lifted = 0
    for seed in range(120):
        rules = {"apart": seed % 4 == 0, "chains": seed % 3 == 0, "switches": seed % 5 == 0}
        case, max_hops = pinned_case(seed, **rules), (None, 2)[seed // 3 % 2]
        best = optimum(algorithm, *case, max_hops, share_hosts)
        if best is not None:
            instance = instance_of(case, algorithm, share_hosts)
            bound = bound_of(instance, max_hops)
            assert bound <= best * (1 + 1e-12), seed
            lifted += bound > trivial(instance) * 1.001
    assert lifted > 5


@pytest.mark.parametrize("share_hosts", [False, True])
def test_no_bound_exceeds_the_optimum_of_splittable_links(share_hosts):
    feasible = 0
    for seed in range(25):
        case = pinned_case(seed)
        if (best := split_optimum(*case, share_hosts)) is not None:
            instance = instance_of(case, "vne-mip", share_hosts)
            assert bound_of(instance, splittable=True) <= best * (1 + 1e-9), seed
            feasible += 1
    assert feasible > 5


@pytest.mark.slow
@pytest.mark.parametrize("share_hosts", [False, True])
def test_no_bound_exceeds_the_optimum_at_prices_of_any_scale(share_hosts):
    lifted = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        instance = instance_of(dense_case(seed, (9, 20)), share_hosts=share_hosts)
        unit, outlier = 10.0 ** rng.integers(-30, 30), 10.0 ** rng.choice([0, 6, 18])
        levels = unit * np.array([0, 0.1, 0.7, 0.7, 1, 1, 1, 3, outlier])[seed % 2 :]
        prices = Prices(*(rng.choice(levels, part.shape) for part in instance.prices))
        candidates = instance.candidates & (rng.random(instance.candidates.shape) < 0.6)
        instance = instance._replace(prices=prices, candidates=candidates)
        bound, best = bound_of(instance), exact(instance)
        assert bound <= best * (1 + 1e-12), seed
        lifted += best < math.inf and bound > trivial(instance) * 1.001
    assert lifted > 30


def test_the_partition_bound_never_exceeds_the_least_cut():
    """On a complete substrate of equal hosts, the links cost just the weight of the cut."""
    bounds, cuts = [], []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        substrate = uniform(nx.complete_graph(4), 12, 1000)
        request = nx.gnm_random_graph(7, int(rng.integers(5, 14)), seed)
        nx.set_node_attributes(substrate, 12, "gpu")
        demand, weights = rng.integers(0, 7, (7, 2)), rng.integers(0, 9, len(request.edges))
        for node in request:
            request.nodes[node].update(cpu=demand[node, 0], gpu=demand[node, 1])
        nx.set_edge_attributes(request, dict(zip(request.edges, weights, strict=True)), "bandwidth")
        at = np.indices((4,) * 7).reshape(7, -1).T
        fits = np.all([((at == host) @ demand <= 12).all(axis=1) for host in substrate], axis=0)
        first, second = np.array(request.edges).T
        cuts.append(((at[fits][:, first] != at[fits][:, second]) @ weights).min())
        instance = instance_of((substrate, request), share_hosts=True)
        bounds.append(partition_bound(*parts_of(instance), math.inf, STEPS))
        assert bounds[-1] <= cuts[-1], seed
    assert sum(bounds) > 0.7 * sum(cuts)


@pytest.mark.parametrize(("switch", "hops"), [(False, 1), (True, 2)])
def test_a_ring_of_shared_nodes_is_cut_once_for_each_host(switch, hops):
    substrate = uniform(nx.star_graph(30) if switch else nx.complete_graph(30), 5, 100)
    substrate.nodes[0]["hosting"] = not switch
    instance = instance_of((substrate, uniform(nx.cycle_graph(40), 1, 3)), share_hosts=True)
    least = 8 * 3 * hops
    assert 0.9 * least < lower_bound(instance, None, False, math.inf, STEPS)[0] - 40 <= least


def test_message_passing_knows_that_nodes_compete_for_hosts():
    """All three nodes of a path want host 0, and the ends, which have no link, cannot share it."""
    instance = instance_of((uniform(nx.complete_graph(4), 1, 9), uniform(nx.path_graph(3), 1, 9)))
    host = np.tile([1.0, 2.0, 4.0, 8.0], (3, 1))
    instance = instance._replace(prices=instance.prices._replace(host=host))
    assert trivial(instance) == 18 + 3
    assert 18 + 6.9 < bound_of(instance) <= 18 + 7


def located_case(seed, hosts, nodes, radius):
    substrate = nx.waxman_graph(hosts, 0.6, 0.2, seed=seed)
    request = nx.waxman_graph(nodes, 0.6, 0.5, seed=seed + 100)
    for graph, amount in ((substrate, 100), (request, 1)):
        for _, node in uniform(graph, amount, amount).nodes(data=True):
            node["x"], node["y"] = node.pop("pos")
    nx.set_node_attributes(request, radius, "radius")
    return substrate, request


def test_message_passing_closes_most_of_the_gap_where_nodes_have_radii():
    closed = whole = 0
    for seed in range(8):
        instance = instance_of(located_case(seed, 40, 12, 0.22))
        if (best := exact(instance)) < math.inf:
            bound = bound_of(instance)
            assert bound <= best
            closed, whole = closed + bound - trivial(instance), whole + best - trivial(instance)
    assert closed > 0.8 * whole > 0


def calls_of(seed):
    """Each compiled bound with its arguments, up to `enough` and `steps`."""
    case = located_case(seed, 40, 14, 0.25)
    alone = instance_of(case, "cana-clbf")
    nx.set_node_attributes(case[1], 30, "cpu")
    shared = instance_of(case, "cana-clbf", share_hosts=True)
    yield assignment_bound, (*parts_of(alone), table_of(alone)[:])
    yield partition_bound, parts_of(shared)


def bound_in(result):
    """Message passing returns a placement too."""
    return result[0] if isinstance(result, tuple) else result


def test_more_steps_never_lower_a_bound_and_enough_ends_the_work():
    for function, arguments in calls_of(0):
        bounds = [bound_in(function(*arguments, math.inf, 4**power)) for power in range(10)]
        assert bounds == sorted(bounds) and bounds[0] < bounds[-1] < math.inf
        assert (
            0.5 * bounds[-1] <= bound_in(function(*arguments, 0.5 * bounds[-1], STEPS)) < bounds[-1]
        )


def test_plain_python_gives_the_same_bounds():
    for function, arguments in calls_of(1):
        compiled = bound_in(function(*arguments, math.inf, 1000))
        assert (
            0
            < compiled
            == bound_in(interpret(function.py_func, (*arguments, math.inf, 1000), math.inf))
        )


@pytest.mark.slow
def test_the_warm_up_compiles_the_signatures_that_requests_use():
    instance = instance_of(dense_case(0, (15, 60)), share_hosts=True)
    compile_rare_code(instance.substrate, instance.request, for_large=False, for_sharing=True)
    bound_of(instance, max_hops=2)
    for function in (assignment_bound, partition_bound):
        assert len(function.code.dispatcher.signatures) == 1
