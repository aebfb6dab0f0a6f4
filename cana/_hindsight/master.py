"""The restricted master LP, solved by the primal-dual hybrid gradient method (PDHG).

Each request takes fractions of its known embeddings, which sum to at most 1, and no resource is
overloaded at any checkpoint. The matrix is dense in time, which makes the simplex method slow. But
its differences in time are sparse, so a step of PDHG is linear in the length of the trial.

The step sizes are those of Pock and Chambolle, "Diagonal preconditioning for first order
primal-dual algorithms in convex optimization" (2011).
"""

from typing import Any

import numpy as np

from cana._hindsight.problem import Problem
from cana._model.network import Floats, Ints

_SLOTS = 8  # embeddings kept for each request
_STEPS = 50  # in each solve
_BALANCE = 0.2  # between the primal and the dual steps, for each unit of a mean column's sum


class Master:
    """Each solve goes on from the last, and stops short of the optimum."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._columns: dict[tuple[int, int], tuple[Ints, Floats]] = {}  # by request and slot
        self._profit = np.full((len(problem.rows), _SLOTS), -np.inf)  # at the present multipliers
        self.fractions = np.zeros(self._profit.shape)
        self.value = 0.0  # of the fractions, scaled down until they fit
        self.multipliers = np.zeros(problem.shape)

    def add(self, index: int, shares: Floats) -> None:
        """Put an embedding in place of the request's least used, and then least profitable."""
        slot = int(np.lexsort((self._profit[index], self.fractions[index]))[0])
        resources = np.flatnonzero(shares)
        self._columns[index, slot] = resources, shares[resources]
        self.fractions[index, slot] = 0.0

    def solve(self) -> None:
        if not self._columns:
            return
        changes, weight = self._matrix()
        transposed = changes.T
        checkpoints, resources = self._problem.shape

        def load(fractions: Floats) -> Floats:
            steps: Floats = changes @ fractions.ravel()
            return steps.reshape(-1, resources)[:-1].cumsum(axis=0)

        def cost(multipliers: Floats) -> Floats:
            later = np.zeros((checkpoints + 1, resources))
            np.cumsum(multipliers[::-1], axis=0, out=later[-2::-1])
            return np.asarray(transposed @ later.ravel()).reshape(weight.shape)

        # The steps are inverse to the sums of the matrix's columns and rows. All the slots of a
        # request take the same step, as the projection needs.
        sizes = cost(np.ones(self._problem.shape)).max(axis=1, keepdims=True)
        balance = _BALANCE * max(sizes.mean(), 1.0)
        primal_step = balance / np.maximum(sizes, 1e-3)
        dual_step = 1 / (balance * np.maximum(load(np.ones(weight.shape)), 1.0))
        for _ in range(_STEPS):
            self._profit = weight - cost(self.multipliers)
            moved = _projected(self.fractions + primal_step * self._profit)
            excess = load(2 * moved - self.fractions) - 1
            self.multipliers = np.maximum(self.multipliers + dual_step * excess, 0.0)
            self.fractions = moved
        self.value = (weight * self.fractions).sum() / load(self.fractions).max(initial=1.0)

    def _matrix(self) -> tuple[Any, Floats]:
        """How each slot changes each load at each checkpoint, and the slots' weights."""
        from scipy.sparse import csc_array  # slow to import, and every command loads this module

        problem, (checkpoints, width) = self._problem, self._problem.shape
        owners, slots = np.array(list(self._columns)).T
        weight = np.full(self.fractions.shape, -1.0)  # so an empty slot is never used
        weight[owners, slots] = problem.weight[owners]

        counts = [len(resources) for resources, _ in self._columns.values()]
        resource, share = map(np.concatenate, zip(*self._columns.values(), strict=True))
        owner, column = owners.repeat(counts), (owners * _SLOTS + slots).repeat(counts)
        shape = (checkpoints + 1) * width, weight.size
        taken, released = (
            csc_array((share, (checkpoint[owner] * width + resource, column)), shape)
            for checkpoint in (problem.first, problem.stop)
        )
        return taken - released, weight


def _projected(points: Floats) -> Floats:
    """For each row, the nearest point that is not negative and sums to at most 1."""
    sums = np.sort(points, axis=1)[:, ::-1].cumsum(axis=1)
    shift: Floats = ((sums - 1) / np.arange(1, _SLOTS + 1)).max(axis=1, keepdims=True)
    return np.maximum(points - np.maximum(shift, 0.0), 0.0)
