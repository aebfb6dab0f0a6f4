"""The lower bounds for a request that branch and bound cannot finish.

Message passing is strong where each node has few candidates, and cores help where it has many. With
shared hosts, a bound on graph partitioning takes the place of cores.
"""

import numpy as np

from cana._model.network import Ints
from cana._model.objective import Instance
from cana._solvers.search.cores import core_bound
from cana._solvers.search.distance_table import DistanceTable
from cana._solvers.search.message_passing import assignment_bound
from cana._solvers.search.spreading import partition_bound

NO_PLACEMENT: Ints = np.empty(0, np.int64)
# Cores seldom beat message passing once that has reached this multiple of the trivial bound.
_BEYOND_CORES = 1.1


def lower_bound(
    instance: Instance, table: DistanceTable | None, splittable: bool, enough: float, steps: int
) -> tuple[float, Ints]:
    """The best bound found in about `steps` steps, and a promising placement, which may be empty.

    The work stops once the bound reaches `enough`. An infinite one proves that there is no
    embedding. `table` is None on a substrate that is too large for one.
    """
    substrate, request, candidates, prices = instance
    parts, bound, hosts = (substrate[:], request[:], candidates, prices[:]), 0.0, NO_PLACEMENT
    if table is not None:
        bound, hosts = assignment_bound(*parts, table[:], enough, steps)
    trivial = core_bound(*parts, splittable, 0)  # with shared hosts, it counts no links
    bound = max(bound, trivial)
    if bound < enough and len(request.sharing):
        return max(bound, trivial + partition_bound(*parts, enough - trivial, steps)), NO_PLACEMENT
    if bound < enough and bound <= _BEYOND_CORES * trivial:
        core_steps = min(100 * len(substrate.free), 100_000)
        bound = max(bound, core_bound(*parts, splittable, core_steps))
    return bound, hosts
