"""D-ViNE and R-ViNE (Chowdhury, Rahman and Boutaba, 2012): solve an LP relaxation, and round it.

The LP joins each virtual node to its candidates by meta-edges, and x says how much of the node is
on each. We tie a meta-edge's flow to bandwidth times x, and let no flow cross a third meta-node.
"""

import numpy as np

from cana._algorithms.options import StageOptions
from cana._algorithms.ranking import (
    best_ranked,
    if_complete,
    mark_taken,
    pinned_first,
    resource_scores,
    unplaced,
)
from cana._model.jit import jit
from cana._model.network import Fields, Floats, Ints, Mask, Request, Substrate, sum_at_nodes
from cana._model.objective import Instance, Objective
from cana._solvers.candidates import priced_candidates
from cana._solvers.lp.threads import SOLVER_LOCK
from cana._solvers.lp.vine import fast_vine_shares
from cana._solvers.sorting import descending_order

_NOISE = 1e-6  # shares that differ by less count as equal, since solvers round
_NO_DRAWS = np.empty(0)


def deterministic_vine(
    substrate: Substrate, request: Request, _rng: np.random.Generator, options: StageOptions
) -> Ints | None:
    """Each virtual node takes its heaviest free candidate."""
    return _vine(substrate, request, _NO_DRAWS, options)


def randomised_vine(
    substrate: Substrate, request: Request, rng: np.random.Generator, options: StageOptions
) -> Ints | None:
    """Each virtual node draws a free candidate by weight."""
    return _vine(substrate, request, rng.random(len(request.demand)), options)


def _vine(
    substrate: Substrate, request: Request, draws: Floats, options: StageOptions
) -> Ints | None:
    objective = Objective(float(options.alpha), float(options.beta), 0.0, balance=True)
    candidates, prices = priced_candidates(objective, substrate, request)
    if not candidates.any(axis=1).all():
        return None
    if options.pyomo_solver:
        instance = Instance(substrate, request, candidates, prices)
        with SOLVER_LOCK:
            from cana._solvers.models.vine import vine_shares  # Pyomo takes seconds to import

            shares = vine_shares(instance, options.pyomo_solver)
    else:
        shares = fast_vine_shares(substrate, request, candidates, prices)
    if shares is None:
        return None
    return if_complete(_round_shares(substrate[:], request[:], candidates, shares, draws))


@jit
def _round_shares(
    substrate_fields: Fields,
    request_fields: Fields,
    candidates: Mask,
    shares: Floats,
    draws: Floats,
) -> Ints:
    """Round x by the uniform `draws`, or to the largest weight if there are none.

    A candidate's weight is x times its meta-edge's flow, and that flow is x times the bandwidth of
    the node's links. H breaks ties, and decides if all weights are zero.
    """
    substrate, request = Substrate(*substrate_fields), Request(*request_fields)
    nodes, hosts = candidates.shape
    score = resource_scores(substrate.free, substrate.ends, substrate.free_bandwidth)
    flow, weight = sum_at_nodes(nodes, request.ends, request.bandwidth), np.zeros(hosts)
    chosen = unplaced(nodes)
    taken, heaviest = np.zeros(hosts, np.bool_), np.zeros(hosts, np.bool_)
    for node in pinned_first(request, candidates, descending_order(np.zeros(nodes))):
        mark_taken(substrate, request, chosen, node, taken)
        total = most = 0.0
        for host in range(hosts):
            share = 0.0 if taken[host] or shares[node, host] < _NOISE else shares[node, host]
            weight[host] = share * share * flow[node]
            total, most = total + weight[host], max(most, weight[host])
        for host in range(hosts):
            heaviest[host] = candidates[node, host] and weight[host] >= most * (1 - _NOISE)
        best = best_ranked(score, heaviest, taken)
        if len(draws):
            left = draws[node] * total
            for host in range(hosts):
                if weight[host] > 0 and left >= 0:
                    best, left = host, left - weight[host]
        chosen[node] = best
    return chosen
