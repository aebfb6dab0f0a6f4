"""Random tiny trials, and their optima by enumeration. It shares no code with `cana`."""

import math
import random
from collections import Counter
from itertools import product

import networkx as nx

from tests import oracle


def random_trial(seed, requests=5):
    """A substrate, a workload, and the settings of an algorithm's rules.

    Times are small whole numbers, so many events tie. The seed also decides between a timetable,
    a file's own order of events, and neither.
    """
    rng = random.Random(seed)
    substrate = nx.cycle_graph(3)
    for host in substrate:
        substrate.nodes[host].update(cpu=rng.choice([4, 5, 9]), gpu=rng.choice([1, 2]))
        substrate.nodes[host].update(x=rng.random(), y=rng.random())
    for link in substrate.edges:
        substrate.edges[link].update(bandwidth=rng.choice([0, 5, 6, 8]), delay=rng.choice([1, 2]))
    workload = []
    for arrival in sorted(rng.randrange(6) for _ in range(requests)):
        case = oracle.random_case(rng.random(), nodes=(1, 3))
        request = oracle.with_rules(case, seed, apart=seed % 2, chains=rng.random() < 0.3)[1]
        for _, node in request.nodes(data=True):
            node.update(cpu=rng.choice([1, 3, 4]), gpu=rng.choice([0, 0, 1]))
            if "hosts" in node:
                node["hosts"] = rng.sample(list(substrate), 2)
        lifetime = rng.choice([0, 1, 2, 3, 5, math.inf])
        request.graph.update(arrival=arrival, lifetime=lifetime, value=rng.choice([0, 1, 2.5, 40]))
        request.graph["resources"] = ["cpu", "gpu"]
        workload.append(request)
    if seed % 3 == 0:
        order = rng.choice(["arrival", "smallest-first", "largest-first"])
        schedule = {"timetable": 2, "order": order, "warm_up_end": rng.randrange(3), "horizon": 5}
        for request in workload:
            request.graph["schedule"] = schedule | {"rate": 1, "trial": 0}
    if seed % 3 == 1:  # departures come after the arrivals of their time
        for request in workload:
            end = request.graph["arrival"] + request.graph["lifetime"]
            request.graph["departs_after"] = sum(r.graph["arrival"] <= end for r in workload) - 1
    return substrate, workload, {"share_hosts": seed % 2 == 1, "max_hops": rng.choice([None, 1])}


def revenue(request):
    nodes = sum(node["cpu"] + node["gpu"] for node in request.nodes.values())
    return nodes + request.size("bandwidth")


def optimum(substrate, workload, goal, share_hosts, max_hops):
    """The best value of the goal over all choices of refusals and embeddings."""
    schedule = workload[0].graph.get("schedule", {"warm_up_end": 0})
    counted = [r for r in workload if r.graph["arrival"] >= schedule["warm_up_end"]]
    gain = {
        "acceptance_ratio": lambda _: 1 / len(counted),
        "revenue": revenue,
        "value": lambda request: request.graph["value"],
    }[goal]
    capacity = {(h, name): substrate.nodes[h][name] for h in substrate for name in oracle.RESOURCES}
    capacity |= {frozenset((u, v)): amount for u, v, amount in substrate.edges(data="bandwidth")}
    sign = {"smallest-first": 1, "largest-first": -1}.get(schedule.get("order"), 0)
    offers = sorted(counted, key=lambda request: (_start(request), sign * revenue(request)))
    options = [list(_loads(substrate, request, share_hosts, max_hops)) for request in offers]

    def best_from(turn, live, earned, best):
        if earned + sum(map(gain, offers[turn:])) <= best or turn == len(offers):
            return max(best, earned)
        request = offers[turn]
        live = [(other, load) for other, load in live if _is_live(other, _start(request))]
        used = sum((load for _, load in live), Counter())
        for load in options[turn]:
            if all(used[key] + amount <= capacity[key] for key, amount in load.items()):
                best = best_from(turn + 1, [*live, (request, load)], earned + gain(request), best)
        return best_from(turn + 1, live, earned, best)

    return best_from(0, [], 0, 0)


def _start(request):
    arrival, schedule = request.graph["arrival"], request.graph.get("schedule")
    return min((arrival // 2 + 1) * 2, schedule["horizon"]) if schedule else arrival


def _is_live(request, time):
    end = _start(request) + request.graph["lifetime"]
    return time <= end if "departs_after" in request.graph else time < end


def _loads(substrate, request, share_hosts, max_hops):
    """What each embedding of a request would take."""
    links = list(request.edges(data=True))
    for at in oracle.placements(substrate, request, share_hosts):
        choices = [oracle.timely_paths(substrate, at[u], at[v], d, max_hops) for u, v, d in links]
        for paths in product(*choices):
            load, delays = Counter(), {}
            for node, name in product(request, oracle.RESOURCES):
                load[at[node], name] += request.nodes[node][name]
            for (u, v, demand), path in zip(links, paths, strict=True):
                delays[frozenset((u, v))] = sum(substrate.edges[hop]["delay"] for hop in path)
                load.update(dict.fromkeys(map(frozenset, path), demand["bandwidth"]))
            if oracle.chains_hold(request, delays):
                yield load
