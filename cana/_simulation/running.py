"""A trial under one algorithm, from its first request to its last."""

import numpy as np

from cana._model.embedding import Algorithm
from cana._model.trial import Trial
from cana._simulation.bid_prices import BidPrices
from cana._simulation.events import start
from cana._simulation.migration import with_migration
from cana._simulation.policy import in_batches, one_at_a_time
from cana._simulation.records import Records


def simulate(
    trial: Trial, algorithm: Algorithm, rng: np.random.Generator, migration: int = 0
) -> Records:
    """To admit a request that the algorithm refuses, up to `migration` live ones may move."""
    simulation = start(trial, algorithm)
    adapter = in_batches if algorithm.run_batch else one_at_a_time
    policy = adapter(algorithm, rng, trial)
    prices = BidPrices(simulation, *algorithm.bidding) if algorithm.bidding else None
    if prices:
        policy = prices.pricing(policy)
    if migration:
        policy = with_migration(policy, simulation, migration)
    if prices:  # outside migration, since a request that moves make room for is not lost
        policy = prices.admission(policy)
    return Records(trial, simulation.run(policy), migration)
