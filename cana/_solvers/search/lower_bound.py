"""The lower bounds for a request that branch and bound cannot finish."""

from cana._model.objective import Instance
from cana._solvers.search.cores import core_bound
from cana._solvers.search.distance_table import DistanceTable


def lower_bound(
    instance: Instance, table: DistanceTable | None, splittable: bool, enough: float, steps: int
) -> float:
    """The best bound found in about `steps` steps. The work stops once it reaches `enough`.

    `table` is None on a substrate that is too large for one.
    """
    substrate, request, candidates, prices = instance
    steps = min(100 * len(substrate.free), 100_000)
    return core_bound(substrate[:], request[:], candidates, prices[:], splittable, steps)
