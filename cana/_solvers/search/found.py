"""What the search knows of a request so far."""

from typing import NamedTuple

import numpy as np

from cana._model.embedding import Embedding
from cana._solvers.search.problem import OPTIMALITY_GAP


class Found(NamedTuple):
    """The best embedding, its cost, and a lower bound, which is infinite if there is none."""

    embedding: Embedding | None = None
    cost: float = np.inf
    bound: float = 0.0

    def is_within(self, gap: float) -> bool:
        """With a gap of 0, whether it is proved optimal. Proved infeasibility is within any gap."""
        if self.embedding is None:
            return self.bound == np.inf
        return self.cost - self.bound <= max(gap, OPTIMALITY_GAP) * self.cost

    def combined_with(self, later: "Found") -> "Found":
        """The cheaper embedding of the two, with the higher bound."""
        best = later if later.cost < self.cost * (1 - OPTIMALITY_GAP) else self
        return Found(best.embedding, best.cost, max(self.bound, later.bound))
