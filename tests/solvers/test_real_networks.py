"""Several resources, allowed hosts and delays from distance, in every algorithm and solver."""

import math
import random

import pytest

import cana
from cana._algorithms.registry import SETTINGS
from tests.algorithms.test_contract import assert_valid, embed
from tests.oracle import OBJECTIVES, RESOURCES, optimum, random_case, split_optimum
from tests.solvers.test_search import assert_reaches


def real_case(seed, hosts=(4, 6)):
    substrate, request = random_case(seed, hosts, nodes=(2, 3))
    rng = random.Random(seed)
    for host in substrate.nodes.values():
        host["gpu"] = rng.choice([0, 1, 2, 2, 8])
    for u, v, link in substrate.edges(data=True):
        link["delay"] = 3 * math.dist(
            *((substrate.nodes[h]["x"], substrate.nodes[h]["y"]) for h in (u, v))
        )
    for node in request.nodes.values():
        node["gpu"] = rng.choice([0, 0, 1, 2])
        if rng.random() < 0.4:
            node["hosts"] = rng.sample(list(substrate), 3)
    return substrate, request


@pytest.mark.parametrize("algorithm", [*OBJECTIVES, "vne-mip"])
def test_search_pyomo_and_enumeration_agree(algorithm):
    statuses = set()
    for seed in range(40):
        case = real_case(seed, (4, 5) if algorithm == "vne-mip" else (4, 6))
        best = split_optimum(*case) if algorithm == "vne-mip" else optimum(algorithm, *case)
        result = cana.embed(*case, algorithm, "search", resources=RESOURCES)
        assert_reaches(result, best)
        statuses.add(result.status)
        if seed < 10:
            reference = cana.embed(*case, algorithm, "highs", resources=RESOURCES)
            assert reference.status == result.status
            assert (reference.objective or 0) == pytest.approx(best or 0, rel=1e-6)
    assert statuses == {"optimal", "infeasible"}


@pytest.mark.parametrize("algorithm", SETTINGS)
def test_every_algorithm_obeys_them(algorithm):
    cases = [real_case(seed) for seed in range(40)]
    results = [embed(*case, algorithm, resources=RESOURCES) for case in cases]
    accepted = [
        (case, result) for case, result in zip(cases, results, strict=True) if result.accepted
    ]
    assert len(accepted) > 5
    for case, result in accepted:
        assert_valid(*case, result, algorithm)
