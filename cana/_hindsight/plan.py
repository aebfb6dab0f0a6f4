"""The plan: negotiated congestion, as in McMurchie and Ebeling's PathFinder (1995), over time.

Requests are embedded again in turn, and may overload resources at a penalty. The penalty rises
wherever an overload lasts, until some request goes elsewhere or is refused. Each request also pays
part of the relaxation's prices, which steer it away from what the others need.
"""

import numpy as np

from cana._hindsight.problem import Problem
from cana._model.embedding import Embedding
from cana._model.network import TINY, TOLERANCE, Floats
from cana._model.objective import Prices

_PRICE_SHARE = 0.7  # at the full prices, too many requests would just fail to pay
_FIRST_PENALTY = 0.2  # for each capacity of excess, over a stay of mean length
_GROWTH = 1.5  # of a penalty, in each round that ends with that overload
_MOST_PENALTY = 1e9  # keeps it finite in any number of rounds
_FIXED_EXCESS = 0.3  # is added to any excess, since even the least one costs a request its place
_MOVE_CHANCE = 0.3  # that a request in no overload is embedded again


class Plan:
    """The embeddings of the accepted requests, and their loads, which may exceed the capacities."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.embeddings: dict[int, Embedding] = {}
        self.shares: dict[int, Floats] = {}
        self.load = np.zeros(problem.shape)

    @property
    def weight(self) -> float:
        return float(self._problem.weight[sorted(self.embeddings)].sum())

    def copy(self) -> "Plan":
        twin = Plan(self._problem)
        twin.embeddings, twin.shares = dict(self.embeddings), dict(self.shares)
        twin.load[:] = self.load
        return twin

    def add(self, index: int, embedding: Embedding) -> None:
        self.embeddings[index] = embedding
        self.shares[index] = self._problem.shares(index, embedding)
        self.load[self._problem.stay(index)] += self.shares[index]

    def remove(self, index: int) -> None:
        del self.embeddings[index]
        self.load[self._problem.stay(index)] -= self.shares.pop(index)

    def free(self, index: int) -> Floats:
        """(checkpoints of a request's stay, resources): the shares that are free."""
        return np.maximum(1 - self.load[self._problem.stay(index)], 0.0)

    def overloads(self, index: int) -> int:
        """In how many overloads, each of one resource at one checkpoint, a request has a part."""
        load = self.load[self._problem.stay(index), self.shares[index] > 0]
        return int(np.count_nonzero(load > 1 + TOLERANCE))


class Negotiation:
    """`best` is the best plan so far that has no overload."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._draft, self.best = problem, Plan(problem), Plan(problem)
        mean_stay = (problem.stop - problem.first).mean() if problem.rows else 1.0
        self._penalty = np.full(problem.shape, _FIRST_PENALTY / mean_stay)
        self._cost = np.zeros(len(problem.rows))  # of each request when it was last embedded
        self._rng = np.random.default_rng(0)

    def improve(self, prices: Floats) -> None:
        """One round, at the relaxation's prices."""
        problem, draft = self._problem, self._draft
        unit_prices = _PRICE_SHARE * problem.unit_prices(prices)
        for index in self._rng.permutation(len(problem.rows)).tolist():
            if index in draft.embeddings:
                if not draft.overloads(index) and self._rng.random() > _MOVE_CHANCE:
                    continue
                draft.remove(index)
            penalised = self._with_penalties(index, problem.prices(index, unit_prices))
            found = problem.cheapest(problem.substrate, problem.requests[index], penalised)
            self._cost[index] = np.inf if found.objective is None else found.objective
            if found.embedding and self._cost[index] < problem.weight[index]:
                draft.add(index, found.embedding)
        self._penalty[(draft.load > 1 + TOLERANCE) & (self._penalty < _MOST_PENALTY)] *= _GROWTH
        self.best = max(self.best, self._repaired(unit_prices), key=lambda plan: plan.weight)

    def _with_penalties(self, index: int, prices: Prices) -> Prices:
        problem, request = self._problem, self._problem.requests[index]
        host_free, link_free = problem.split(self._draft.free(index))
        host_penalty, link_penalty = problem.split(self._penalty[problem.stay(index)])
        host_unit, link_unit = problem.split(problem.per_unit)

        # The axes are virtual node, checkpoint, host and resource.
        excess = request.demand[:, None, None, :] * host_unit - host_free
        on_hosts = (_charged(excess) * host_penalty).sum(axis=(1, 3))
        # The search's link prices are linear, so all virtual links pay the rate of the widest.
        widest = request.bandwidth.max(initial=TINY)
        on_links = (_charged(widest * link_unit - link_free) * link_penalty).sum(axis=0) / widest
        return Prices(prices.host + on_hosts, prices.bandwidth + on_links, prices.delay)

    def _repaired(self, unit_prices: Floats) -> Plan:
        """Refuse requests until the draft has no overload, and then add any that still fit."""
        problem, plan = self._problem, self._draft.copy()
        blame = {index: plan.overloads(index) / problem.weight[index] for index in plan.embeddings}
        for index in sorted(blame, key=blame.__getitem__, reverse=True):
            if blame[index] and plan.overloads(index):
                plan.remove(index)
        for index in np.argsort(self._cost / problem.weight, kind="stable").tolist():
            if index not in plan.embeddings:
                left = problem.with_free(plan.free(index).min(axis=0))
                prices = problem.prices(index, unit_prices)
                if embedding := problem.cheapest(left, problem.requests[index], prices).embedding:
                    plan.add(index, embedding)
        return plan


def _charged(excess: Floats) -> Floats:
    return np.where(excess > TOLERANCE, excess + _FIXED_EXCESS, 0.0)
