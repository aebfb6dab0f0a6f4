"""An algorithm of one's own: keep the nodes of a request next to each other."""

from cana import stages


def nearby(substrate, request, rng, pull=100.0):
    """Place each node on a host with much free CPU, beside the hosts of its neighbours."""
    hosts = {}
    for node in sorted(request.nodes, key=request.demand, reverse=True):
        placed = {hosts[other] for other in request.neighbours(node) if other in hosts}
        scores = {
            host: substrate.free(host) + pull * len(placed.intersection(substrate.neighbours(host)))
            for host in request.candidates(node)
            if host not in hosts.values()
        }
        if not scores:
            return None
        hosts[node] = max(scores, key=scores.get)
    return hosts, stages.shortest_paths(substrate, request, hosts)
