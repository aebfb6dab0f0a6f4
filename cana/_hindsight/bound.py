"""The upper bound: Lagrangian relaxation of the capacities, with column generation for its prices.

Give each resource a price of 0 or more at each checkpoint. No plan then earns more than the price
of all capacity, plus what each request gains if it pays for its cheapest embedding over its stay.
That holds at any prices, so the master LP need not be solved exactly.
"""

import numpy as np

from cana._hindsight.master import Master
from cana._hindsight.problem import Problem
from cana._model.embedding import Embedding, Status
from cana._model.network import TINY, Floats, Request

# The validator lets a bound be exceeded by up to a millionth, and a flow fall as far short of its
# demand. The relaxation must admit all that the validator does.
_LOOSER = 1 + 3e-6
_ROUNDING = 1e-12  # relative; the metric sums the same gains in another order
_EVEN_PERIOD = 5  # rounds between two evaluations at even prices
_CONVERGED = 1e-4  # relative gap between the bound and the master's value
_BASE_PRICE = 1e-4  # of all capacity, as a share of all weight; it keeps paths short


class Relaxation:
    """`prices` are those of the last round, for a whole capacity at each checkpoint."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._master = problem, Master(problem)
        self._substrate = problem.with_free(_LOOSER)
        # A request is taken out of these once it is proved not to fit the empty substrate.
        self._requests = dict(enumerate(map(_loosened, problem.requests)))
        self._least = float(problem.weight.sum())
        self._rounds = 0
        self.prices = np.zeros(problem.shape)

    @property
    def bound(self) -> float | None:
        """The least so far, in the unit of the goal's metric."""
        return self._problem.metric_of(self._least * (1 + _ROUNDING))

    @property
    def has_converged(self) -> bool:
        return self._master.value >= self._least * (1 - _CONVERGED)

    def improve(self) -> None:
        """One round: solve the master, and search for each request's best answer to its prices."""
        if self.has_converged:
            return
        problem = self._problem
        self._master.solve()
        self.prices = self._master.multipliers + _BASE_PRICE * len(problem.rows) / self.prices.size
        for index, embedding in self._evaluate(self.prices).items():
            self._master.add(index, problem.shares(index, embedding))
        self._rounds += 1
        if self._rounds % _EVEN_PERIOD == 0:
            self._evaluate(self._evened(self.prices))

    def _evaluate(self, prices: Floats) -> dict[int, Embedding]:
        """Lower the bound to that of these prices, if it is less. Returns the embeddings found."""
        problem, embeddings = self._problem, {}
        unit_prices, total = problem.unit_prices(prices), prices.sum() * _LOOSER
        for index, request in list(self._requests.items()):
            found = problem.cheapest(self._substrate, request, problem.prices(index, unit_prices))
            if found.status is Status.INFEASIBLE:
                del self._requests[index]
                continue
            # Without a proof, the embedding's cost may be too high, but the lower bound is not.
            total += max(0.0, problem.weight[index] - (found.bound or 0.0))
            if found.embedding:
                embeddings[index] = found.embedding
        self._least = float(min(self._least, total, problem.weight[list(self._requests)].sum()))
        return embeddings

    def _evened(self, prices: Floats) -> Floats:
        """The same sums at each checkpoint, with one unit price on all hosts and one on all links.

        On hard requests, the search's lower bounds are far better at such prices.
        """
        parts, capacities = self._problem.split(prices), self._problem.split(self._problem.capacity)
        evened = [
            part.sum(axis=1, keepdims=True) * (capacity / np.maximum(capacity.sum(axis=0), TINY))
            for part, capacity in zip(parts, capacities, strict=True)
        ]
        return np.hstack([part.reshape(len(prices), -1) for part in evened])


def _loosened(request: Request) -> Request:
    # A distance is only as precise as the coordinates, which are NaN where there is no radius.
    size = np.fmax(request.radius, np.abs(request.position).max(axis=1))
    return request._replace(
        radius=request.radius + (_LOOSER - 1) * size,
        max_delay=request.max_delay * _LOOSER,
        chain_delay=request.chain_delay * (1.0, _LOOSER),
    )
