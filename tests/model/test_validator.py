import math
from itertools import pairwise

import numpy as np
import pytest

from cana._model.embedding import Algorithm, Embedding, Outcome, Status, make_embedding, routes_of
from cana._model.errors import AlgorithmError
from cana._model.network import ANY_HOST, TOLERANCE, Request, make_substrate
from cana._model.validator import Rule, Violation, admit, violations

# A square with sides of length 10:  0 - 1
#                                    3 - 2
SQUARE = make_substrate(
    [[10, 2]] * 4,
    [(0, 0), (10, 0), (10, 10), (0, 10)],
    [(0, 1), (1, 2), (2, 3), (3, 0)],
    [10] * 4,
    [1] * 4,
)
DIRECT = make_embedding([0, 1], [(0, [0, 1], 4)])
DETOUR = make_embedding([0, 1], [(0, [0, 3, 2, 1], 4)])


def request(ends=((0, 1),), bandwidth=(4,), max_delay=math.inf, radius=math.inf, demand=(5, 1)):
    nodes = np.max(ends) + 1
    return Request(
        np.tile(np.array(demand, float), (nodes, 1)),
        np.zeros((nodes, 2)),
        np.full(nodes, float(radius)),
        ANY_HOST,
        np.array(ends),
        np.array(bandwidth, float),
        np.full(len(ends), float(max_delay)),
    )


def rules(wanted, embedding, substrate=SQUARE, splittable=False, max_hops=None):
    found = violations(substrate, wanted, embedding, splittable=splittable, max_hops=max_hops)
    return [violation.rule for violation in found]


def split(*flows):
    return make_embedding([0, 1], [(0, [0, 1], flows[0]), (0, [0, 3, 2, 1], flows[1])])


@pytest.mark.parametrize(("excess", "broken"), [(0, False), (5e-10, False), (2e-9, True)])
def test_bounds_are_inclusive_to_within_the_tolerance(excess, broken):
    full = make_embedding([0, 1], [(0, [0, 1], 10 + excess)])
    assert rules(request(radius=10 - excess), DIRECT) == [Rule.RADIUS] * broken
    assert rules(request(demand=(10 + excess, 0)), DIRECT) == [Rule.CAPACITY] * 2 * broken
    assert rules(request(max_delay=3 - excess), DETOUR) == [Rule.DELAY] * broken
    assert rules(request(bandwidth=[10 + excess]), full) == [Rule.BANDWIDTH] * broken
    assert rules(request(bandwidth=[4 + excess]), DIRECT) == [Rule.FLOW] * broken


@pytest.mark.parametrize(
    ("hosts", "routes", "expected"),
    [
        ([0, 0], [(0, [0], 4)], [Rule.SHARED_HOST]),
        ([0, 4], [(0, [0, 4], 4)], [Rule.UNKNOWN_HOST] * 2),
        ([0, -3], [(0, [0, 1], 4)], [Rule.UNKNOWN_HOST, Rule.PATH_ENDS]),
        ([0, 1], [], [Rule.NO_PATH]),
        ([0, 1], [(0, [1, 0], 4)], [Rule.PATH_ENDS]),
        ([0, 2], [(0, [0, 2], 4)], [Rule.NO_LINK]),
        ([0, 1], [(0, [0, 3, 0, 1], 4)], [Rule.LOOP]),
        ([0, 1], [(0, [0, 1], math.nan)], [Rule.FLOW]),
        ([0, 1], [(0, [0, 1], 2), (0, [0, 3, 2, 1], 2)], [Rule.SPLIT]),
        ([0, 1], [(0, [], 4)], [Rule.MALFORMED]),
        ([0, 1], [(1, [0, 1], 4)], [Rule.MALFORMED]),
        ([0], [(0, [0, 1], 4)], [Rule.MALFORMED]),
    ],
)
def test_each_fault_is_named(hosts, routes, expected):
    assert rules(request(), make_embedding(hosts, routes)) == expected


def test_virtual_links_and_both_directions_share_bandwidth():
    routes = [(0, [0, 1], 6), (1, [2, 1, 0], 5)]
    wanted = request([(0, 1), (2, 0)], [6, 5])
    found = violations(SQUARE, wanted, make_embedding([0, 1, 2], routes), splittable=False)
    assert found == [Violation(Rule.BANDWIDTH, (), (0, 1), 11, 10)]
    assert found[0].describe("abcd") == (
        "the request needs 11 bandwidth on substrate link ('a', 'b'), which has 10 free"
    )


def test_every_resource_must_fit():
    found = violations(SQUARE, request(demand=(5, 3)), DIRECT, splittable=False)
    assert found[1] == Violation(Rule.CAPACITY, (1,), (1,), 3, 2, resource=1)


def test_allowed_hosts_and_hops():
    allowed = np.array([[1, 1, 1, 1], [1, 0, 1, 1]], bool)
    assert rules(request()._replace(allowed=allowed), DIRECT) == [Rule.ALLOWED_HOST]
    assert rules(request(), DETOUR, max_hops=3) == []
    assert rules(request(), DETOUR, max_hops=2) == [Rule.HOPS]


def test_only_a_radius_needs_positions():
    nowhere = SQUARE._replace(position=np.full((4, 2), np.nan))
    assert rules(request(), DIRECT, nowhere) == []
    assert rules(request(radius=99), DIRECT, nowhere) == [Rule.RADIUS] * 2


def test_zero_bandwidth_needs_a_path_but_may_cross_full_links():
    full, wanted = SQUARE._replace(free_bandwidth=np.zeros(4)), request(bandwidth=[0])
    assert rules(wanted, make_embedding([0, 1], [(0, [0, 1], 0)]), full) == []
    assert rules(wanted, make_embedding([0, 1], []), full) == [Rule.NO_PATH]


def test_split_flows_sum_to_the_demand_and_each_meets_the_bound():
    assert rules(request(bandwidth=[15]), split(9.5, 5.5), splittable=True) == []
    assert rules(request(max_delay=2), split(3.9, 0.1), splittable=True) == [Rule.DELAY]
    for flows in [(1, 2), (5, -1), (-1, 5), (math.nan, 4), (4, math.nan)]:
        assert rules(request(), split(*flows), splittable=True) == [Rule.FLOW]


def test_other_array_types_are_read_but_never_rounded():
    assert rules(request(), Embedding([0, 1], [0], [4], np.int32([0, 2]), (0, 1))) == []
    assert rules(request(), DIRECT._replace(hosts=np.arange(2).repeat(2)[::2])) == []
    for hosts in ([0.0, 1.5], [[0, 1]], None, "01", [0, None], [0, [1]], [0, 2**70]):
        assert rules(request(), DIRECT._replace(hosts=hosts)) == [Rule.MALFORMED]
    for embedding in (None, 3, {}, DIRECT[:4]):
        assert rules(request(), embedding) == [Rule.MALFORMED]


def obeys_the_rules(wanted, embedding):
    """The rules that can bind in the test below, in plain Python."""
    hosts, start = embedding.hosts.tolist(), embedding.path_start.tolist()
    sizes = {len(embedding.path_link), len(embedding.path_flow), len(start) - 1}
    if len(hosts) != 3 or len(set(hosts) & {0, 1, 2, 3}) != 3 or len(sizes) > 1:
        return False
    if start[0] != 0 or start[-1] != len(embedding.path_nodes) or start != sorted(set(start)):
        return False
    carried, load = [0, 0], {frozenset(ends): 0 for ends in SQUARE.ends.tolist()}
    for link, path, flow in routes_of(embedding):
        hops = [frozenset(hop) for hop in pairwise(path)]
        if link not in (0, 1) or not flow >= 0 or len(set(path)) < len(path):
            return False
        if [path[0], path[-1]] != [hosts[end] for end in wanted.ends[link]]:
            return False
        if not set(hops) <= set(load):
            return False
        carried[link] += flow
        load |= {hop: load[hop] + flow for hop in hops}
    return carried == wanted.bandwidth.tolist() and max(load.values()) <= 10


def damaged(embedding, rng):
    parts = [part.copy() for part in embedding]
    for which in rng.integers(5, size=rng.integers(1, 4)):
        part = parts[which]
        extremes = [np.nan, np.inf, -np.inf] if which == 2 else [2**63 - 1, -(2**63), 2**40]
        value, action = [*range(-1, 9), *extremes][rng.integers(13)], rng.integers(6)
        if action == 0 or not len(part):
            parts[which] = np.append(part, np.array([value], part.dtype))
        elif action == 1:
            parts[which] = part[: rng.integers(len(part))]
        else:
            part[rng.integers(len(part))] = value
    return Embedding(*parts)


def test_damaged_embeddings_get_the_verdict_of_plain_python():
    wanted, rng = request([(0, 1), (1, 2)], [6, 4]), np.random.default_rng(0)
    sound = make_embedding([0, 1, 2], [(0, [0, 1], 4), (1, [1, 2], 4), (0, [0, 3, 2, 1], 2)])
    verdicts = set()
    for _ in range(5000):
        embedding = damaged(sound, rng)
        found = violations(SQUARE, wanted, embedding, splittable=True)
        assert (not found) == obeys_the_rules(wanted, embedding), embedding
        assert all(violation.describe("abcd", "xyz") for violation in found)
        verdicts.add(not found)
    assert verdicts == {True, False}


def gate(outcome, wanted=None, **settings):
    algorithm = Algorithm("mine", None, **settings)
    return admit(algorithm, SQUARE, wanted or request(max_delay=2), outcome, 7, "abcd", "xy")


def test_admit_names_the_algorithm_the_request_and_the_rule():
    assert gate(Outcome(Status.OPTIMAL, DIRECT)) == gate(Outcome(Status.LIMIT)) == 0
    with pytest.raises(AlgorithmError, match=r"'mine'.*request 7.*'delay'.*\('x', 'y'\)"):
        gate(Outcome(Status.FEASIBLE, DETOUR))


@pytest.mark.parametrize(
    "outcome", [Outcome(Status.OPTIMAL), Outcome(Status.REJECTED, DIRECT), Outcome("yes"), None]
)
def test_admit_refuses_a_status_that_does_not_match(outcome):
    with pytest.raises(AlgorithmError, match=r"'mine'.*request 7.*status"):
        gate(outcome)


def test_ignore_delay_counts_virtual_links_and_excuses_nothing_else():
    late = Outcome(Status.FEASIBLE, split(2, 2))
    assert gate(late, request(max_delay=0.5), ignore_delay=True, splittable=True) == 1
    with pytest.raises(AlgorithmError, match="'split'"):
        gate(late, request(max_delay=0.5), ignore_delay=True)


@pytest.mark.parametrize("unit", [2.0**-40, 2.0**30, 1e8 / 3])
def test_the_tolerance_follows_the_unit_and_exceeds_the_algorithms(unit):
    amounts = ("free", "position", "free_bandwidth", "delay")
    square = SQUARE._replace(**{name: getattr(SQUARE, name) * unit for name in amounts})
    for excess, broken in [(1.2 * TOLERANCE, False), (1e-9 if unit > 1 else 2e-6, True)]:
        over, under = unit * (1 + excess), unit * (1 - excess)
        wanted = request([(0, 1)], [10 * over], 3 * under, 10 * under, (10 * over, 0))
        found = rules(wanted, make_embedding([0, 1], [(0, [0, 3, 2, 1], 10 * over)]), square)
        assert set(found) == (
            {Rule.RADIUS, Rule.CAPACITY, Rule.DELAY, Rule.BANDWIDTH} if broken else set()
        )


def test_a_split_flow_is_as_precise_as_its_own_demand():
    square = SQUARE._replace(free_bandwidth=np.array([1e12, 0, 0, 0]))
    assert rules(request(bandwidth=[1e9]), split(1e9, 1e-7), square, splittable=True) == []
    both = make_embedding([0, 1, 2], [(0, [0, 1], 1e12), (1, [1, 2], 1)])
    wanted = request([(0, 1), (1, 2)], [1e12, 1])
    assert rules(wanted, both, square, splittable=True) == [Rule.BANDWIDTH]
