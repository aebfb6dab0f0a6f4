"""A lower bound by dual ascent on a linear relaxation of the quadratic assignment problem.

If virtual links did not compete for bandwidth, a placement would cost a sum of terms: one for each
node, which depends on its host, and one for each virtual link, which depends on two hosts. Moving
cost between terms changes no placement's total, so the sum of the terms' minima is always a lower
bound. This is the dual of Adams and Johnson's linearisation, with pairs of nodes only where the
request has a link.

We move cost by sequential tree-reweighted message passing (Kolmogorov's TRW-S). The passes visit
the nodes forwards and backwards in turn. A node collects from its links to earlier nodes, and hands
out the sum to its links to later ones.

That a host takes only one node is relaxed by a Lagrangian multiplier. After each pass it follows
the nodes' demand for the host. That demand is a softmin at a falling temperature, since ascent on
the exact minima stalls at ties.
"""

import math
from typing import NamedTuple

import numpy as np

from cana._model.jit import jit, kernel
from cana._model.network import (
    TOLERANCE,
    Fields,
    Floats,
    Ints,
    Mask,
    Request,
    Substrate,
    index_arcs,
)
from cana._model.objective import Prices
from cana._solvers.candidates import may_share
from cana._solvers.paths.labels import NONE
from cana._solvers.search.distance_table import DistanceTable, least_cost

_MAX_PAIRS = 1 << 22  # 64 MB
_MIN_PASSES = 4  # fewer seldom beat the tree bound
# Where most hosts are candidates, the relaxation gains little, so it is left to large budgets.
_MIN_PASSES_UNLOCATED = 300
_PROGRESS = 2e-4  # the work ends if the later half of the passes gained less than this share
_ROUNDING = 1e-13  # the error allowed for, as a share of each amount that is added


class Options(NamedTuple):
    """Each node's candidates, packed at the start of its row."""

    number: Ints  # for each node, how many it has
    host: Ints  # (nodes, options)
    price: Floats  # (nodes, options); infinite once an option is ruled out


class Terms(NamedTuple):
    """The links' terms, and the hosts' multipliers. A link's `side` is 0 or 1, as in `ends`."""

    ends: Ints
    first_arc: Ints  # the request's adjacency lists, as in `Substrate`
    arc_head: Ints
    arc_link: Ints
    first_pair: Ints  # for each link, where its matrix starts in `pair_cost`
    # For each side, the links' matrices with that side's options as columns. Keeping both lets
    # every minimum run over whole rows, which vectorises.
    pair_cost: Floats
    from_link: Floats  # (links, side, options): the cost moved from the link to the node
    multiplier: Floats  # for each host
    demand: Floats  # for each host, how many nodes chose it in this pass


@jit
def assignment_bound(
    of_substrate: Fields,
    of_request: Fields,
    candidates: Mask,
    of_prices: Fields,
    of_table: Fields,
    enough: float,
    steps: int,
) -> tuple[float, Ints]:
    """A lower bound on the cost of every embedding, and a placement rounded from the relaxation.

    They are 0 and empty if `steps` are too few to start.
    """
    substrate, request, prices = Substrate(*of_substrate), Request(*of_request), Prices(*of_prices)
    (nodes, hosts), ends, virtuals = candidates.shape, request.ends, len(request.ends)
    table, options = DistanceTable(*of_table), _options_of(candidates, prices.host)
    first_pair = np.zeros(virtuals + 1, np.int64)
    for virtual in range(virtuals):
        pairs = options.number[ends[virtual, 0]] * options.number[ends[virtual, 1]]
        first_pair[virtual + 1] = first_pair[virtual] + pairs
    pairs, width = first_pair[virtuals], options.host.shape[1]
    passes = (steps - pairs // 10) // (1 + virtuals // 2 + nodes * width // 10 + pairs // 350)
    is_unlocated = 4 * pairs > virtuals * hosts * hosts
    if passes < (_MIN_PASSES_UNLOCATED if is_unlocated else _MIN_PASSES) or pairs > _MAX_PAIRS:
        return 0.0, first_pair[:0]

    first_arc, arc_head, arc_link = index_arcs(nodes, ends)
    arrays = np.empty((2, pairs)), np.zeros((virtuals, 2, width)), np.zeros(hosts), np.zeros(hosts)
    terms = Terms(ends, first_arc, arc_head, arc_link, first_pair, *arrays)
    for virtual in range(virtuals):
        _price_pairs(substrate.free, request, table, options, terms, virtual)
    # The multipliers stay at 0 if hosts may be shared.
    is_exclusive, scratch = not len(request.sharing), np.empty((2, width))
    bound, direction = _ascend(options, terms, is_exclusive, enough, passes, scratch[0], scratch[1])
    return bound, _round(options, terms, -direction, is_exclusive)


@jit
def _options_of(candidates: Mask, host_prices: Floats) -> Options:
    (nodes, hosts), width = candidates.shape, 0
    number = np.zeros(nodes, np.int64)
    for node in range(nodes):
        for host in range(hosts):
            number[node] += candidates[node, host]
        width = max(width, number[node])
    host_of, price = np.empty((nodes, width), np.int64), np.empty((nodes, width))
    for node in range(nodes):
        option = 0
        for host in range(hosts):
            if candidates[node, host]:
                host_of[node, option], price[node, option] = host, host_prices[node, host]
                option += 1
    return Options(number, host_of, price)


@kernel
def _price_pairs(
    free: Floats,
    request: Request,
    table: DistanceTable,
    options: Options,
    terms: Terms,
    virtual: int,
) -> None:
    """Fill in what the link costs at least between each two options of its ends."""
    first, second = request.ends[virtual, 0], request.ends[virtual, 1]
    bandwidth, max_delay = request.bandwidth[virtual], request.max_delay[virtual]
    rows, columns, start = options.number[first], options.number[second], terms.first_pair[virtual]
    for row in range(rows):
        for column in range(columns):
            source, target = options.host[first, row], options.host[second, column]
            cost = least_cost(table, virtual, bandwidth, max_delay, source, target)
            if source == target:
                fits = may_share(request.sharing, first, second)
                for resource in range(free.shape[1]):
                    demand = request.demand[first, resource] + request.demand[second, resource]
                    fits &= demand <= free[source, resource] * (1 + 2 * TOLERANCE)
                cost = 0.0 if fits else np.inf
            terms.pair_cost[0, start + column * rows + row] = cost
            terms.pair_cost[1, start + row * columns + column] = cost


@kernel
def _ascend(
    options: Options,
    terms: Terms,
    is_exclusive: bool,
    enough: float,
    passes: int,
    belief: Floats,
    scratch: Floats,
) -> tuple[float, int]:
    """The best bound of at most `passes` passes, and the direction of the last."""
    nodes, of_nodes = len(options.number), 0.0
    for node in range(nodes):
        least = np.inf
        for price in options.price[node, : options.number[node]]:
            least = min(least, price)
        of_nodes += least
    best, scale, milestone, reached_at, direction = 0.0, 0.0, 0.0, 0, 1
    for turn in range(passes):
        direction, temperature = -1 if turn % 2 else 1, 3 * scale / (20 + turn)
        best = max(best, _one_pass(options, terms, direction, temperature, belief, scratch))
        if best > milestone * (1 + _PROGRESS):
            milestone, reached_at = best, turn
        if best >= enough or turn > 2 * reached_at + _MIN_PASSES:
            break
        if is_exclusive and turn < 2:  # what links add to a node's cost, so that no unit matters
            scale = max(best - of_nodes, 0.0) / max(1, nodes)
        for host in range(len(terms.demand)):
            raised = terms.multiplier[host] + 1.5 * temperature * (terms.demand[host] - 1)
            terms.multiplier[host], terms.demand[host] = max(raised, 0.0), 0.0
    return best, direction


@jit
def _round(options: Options, terms: Terms, direction: int, is_exclusive: bool) -> Ints:
    """Give each node in turn its best option, beside the earlier nodes' hosts; NONE if it has none.

    The last pass went the other way, so its messages say what the later nodes will cost.
    """
    nodes = len(options.number)
    chosen, hosts = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    is_taken = np.zeros(len(terms.multiplier), np.bool_)
    for position in range(nodes):
        node, least = position if direction > 0 else nodes - 1 - position, np.inf
        chosen[node] = hosts[node] = NONE
        for option in range(options.number[node]):
            host = options.host[node, option]
            cost = options.price[node, option] + terms.multiplier[host]
            for arc in range(terms.first_arc[node], terms.first_arc[node + 1]):
                virtual, other = terms.arc_link[arc], terms.arc_head[arc]
                side = int(terms.ends[virtual, 1] == node)
                if (node - other) * direction < 0:
                    cost += terms.from_link[virtual, side, option]
                elif chosen[other] != NONE:
                    row = terms.first_pair[virtual] + chosen[other] * options.number[node]
                    cost += terms.pair_cost[side, row + option]
            if cost < least and not is_taken[host]:
                chosen[node], hosts[node], least = option, host, cost
        if hosts[node] != NONE:
            is_taken[hosts[node]] = is_exclusive
    return hosts


@kernel
def _one_pass(
    options: Options,
    terms: Terms,
    direction: int,
    temperature: float,
    belief: Floats,
    scratch: Floats,
) -> float:
    """Visit every node, and return the bound. The minimum of each link's term ends up at 0."""
    nodes, total = len(options.number), 0.0
    for multiplier in terms.multiplier:
        total -= multiplier * (1 + _ROUNDING)
    for position in range(nodes):
        node = position if direction > 0 else nodes - 1 - position
        earlier = _collect(options, terms, node, direction, belief, scratch)
        least, magnitude = np.inf, 0.0
        for option in range(options.number[node]):
            if belief[option] == np.inf:
                options.price[node, option] = np.inf
            else:
                least, magnitude = min(least, belief[option]), max(magnitude, scratch[option])
        if least == np.inf:
            return np.inf
        degree = terms.first_arc[node + 1] - terms.first_arc[node]
        total += least - _ROUNDING * (degree + 4) * magnitude
        share = 1 / max(earlier, degree - earlier, 1)
        _hand_to_links(options, terms, node, direction, belief, least, share)
        if temperature > 0:
            weights = 0.0
            for option in range(options.number[node]):
                scratch[option] = math.exp((least - belief[option]) / temperature)
                weights += scratch[option]
            for option in range(options.number[node]):
                terms.demand[options.host[node, option]] += scratch[option] / weights
    return total


@kernel
def _collect(
    options: Options, terms: Terms, node: int, direction: int, belief: Floats, magnitude: Floats
) -> int:
    """Fill `belief` with the node's term, and return the number of its earlier neighbours.

    `magnitude` gets the same sum without signs, which limits the rounding error.
    """
    count, earlier = options.number[node], 0
    for option in range(count):
        belief[option] = options.price[node, option] + terms.multiplier[options.host[node, option]]
        magnitude[option] = belief[option]
    for arc in range(terms.first_arc[node], terms.first_arc[node + 1]):
        virtual, other = terms.arc_link[arc], terms.arc_head[arc]
        side = int(terms.ends[virtual, 1] == node)
        moved = terms.from_link[virtual, side, :count]
        if (node - other) * direction > 0:
            taken = terms.from_link[virtual, 1 - side, : options.number[other]]
            _column_minima(terms.pair_cost[side, terms.first_pair[virtual] :], taken, moved)
            earlier += 1
        for option in range(count):
            belief[option] += moved[option]
            magnitude[option] += abs(moved[option])
    return earlier


@kernel
def _hand_to_links(
    options: Options,
    terms: Terms,
    node: int,
    direction: int,
    belief: Floats,
    least: float,
    share: float,
) -> None:
    """Move a `share` of what each option costs above the `least` to each link to a later node."""
    for arc in range(terms.first_arc[node], terms.first_arc[node + 1]):
        if (terms.arc_head[arc] - node) * direction > 0:
            virtual = terms.arc_link[arc]
            moved = terms.from_link[virtual, int(terms.ends[virtual, 1] == node)]
            for option in range(options.number[node]):
                above = belief[option] - least
                moved[option] = moved[option] - share * above if above < np.inf else -np.inf


@kernel
def _column_minima(matrix: Floats, taken: Floats, minima: Floats) -> None:
    """Each column's least `matrix[row, column] - taken[row]`, from a flat matrix.

    Rows are short, so we take four at a time. The last row fills up the last four.
    """
    columns, last = len(minima), len(taken) - 1
    for column in range(columns):
        minima[column] = np.inf
    for a in range(0, len(taken), 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        row_a, row_b = matrix[a * columns :], matrix[b * columns :]
        row_c, row_d = matrix[c * columns :], matrix[d * columns :]
        from_a, from_b, from_c, from_d = taken[a], taken[b], taken[c], taken[d]
        for column in range(columns):
            upper = _lesser(row_a[column] - from_a, row_b[column] - from_b)
            lower = _lesser(row_c[column] - from_c, row_d[column] - from_d)
            minima[column] = _lesser(_lesser(upper, lower), minima[column])


@kernel
def _lesser(one: float, other: float) -> float:
    """Unlike `min`, which also looks for NaN, this compiles to one instruction."""
    return one if one < other else other
