"""The fat-tree of Al-Fares, Loukissas and Vahdat (2008), from switches with k ports."""

from functools import cache

import numpy as np

from cana._scenarios.topology import Topology


@cache
def fat_tree(ports: int) -> Topology:
    """k³/4 servers, and then k²/2 edge, k²/2 aggregation and k²/4 core switches."""
    half = ports // 2
    counts = {"server": ports * half**2, "edge": ports * half, "agg": ports * half, "core": half**2}
    names = tuple(f"{layer}{n}" for layer, count in counts.items() for n in range(count))
    edge, agg, core = np.cumsum(list(counts.values()))[:3].tolist()
    ends = [(server, edge + server // half) for server in range(edge)]
    for switch in range(ports * half):
        pod, place = divmod(switch, half)
        ends += [(edge + switch, agg + pod * half + port) for port in range(half)]
        ends += [(agg + switch, core + place * half + port) for port in range(half)]
    position = [
        (100 * (n + 0.5) / count, 100 * layer / 3)
        for layer, count in enumerate(counts.values())
        for n in range(count)
    ]
    return Topology(
        names,
        names,
        np.array(position),
        np.array(sorted(ends), np.int64),  # in networkx's order, so that an export replays
        capacity={},
        bandwidth=None,
        delay=None,
        measured=False,
        placed=True,
        hosting=np.arange(len(names)) < edge,
    )
