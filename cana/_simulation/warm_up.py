"""Load an algorithm's compiled code and imports before a trial, so that this is not timed."""

from dataclasses import replace
from typing import NamedTuple

from cana._model.embedding import Algorithm, Feature
from cana._model.errors import AlgorithmError
from cana._model.jit.policy import state, stop_interpreting
from cana._scenarios.scenario import RequestSettings, Scenario, SubstrateSettings
from cana._scenarios.trial import algorithm_rng, generate_trial
from cana._simulation.running import simulate
from cana._solvers.search.driver import compile_core_bound, compile_rare_code

# About ten requests on a few thin links, so that some are accepted and some are not.
_TINY = Scenario(
    SubstrateSettings(nodes=6, bandwidth=(15, 30)),
    RequestSettings(nodes=(2, 4), radius=(6, 12)),
    horizon=200.0,
)
_CHAINS = replace(_TINY, request=replace(_TINY.request, shape="chain", chain_delay=(2, 6)))


class CompiledParts(NamedTuple):
    """What a trial asks for that has compiled code of its own."""

    chains: bool = False
    migration: bool = False
    gaps: bool = False  # the search will often end without a proof
    large: bool = False  # a substrate that the search takes region by region


COMMON_PARTS = CompiledParts()
_warm: dict[tuple[int, CompiledParts], Algorithm] = {}  # those that this process has run


def warm_up(algorithm: Algorithm, parts: CompiledParts = COMMON_PARTS) -> None:
    """Run a tiny trial, and drop its result."""
    stop_interpreting()
    has_chains = parts.chains and Feature.CHAINS not in dict(algorithm.unsupported)
    trial = generate_trial(_CHAINS if has_chains else _TINY, 0, 5.0, 0)
    substrate, request = trial.substrate, trial.workload.request(0)
    if algorithm.bidding:  # Learned prices make proofs harder, and no solver takes over.
        compile_core_bound(substrate, request)
    if parts.gaps or parts.large:
        compile_rare_code(
            substrate, request, for_large=parts.large, for_sharing=algorithm.share_hosts
        )
    try:
        simulate(trial, algorithm, algorithm_rng(0, 5.0, 0), migration=parts.migration)
    except AlgorithmError as error:
        raise AlgorithmError(f"{error} (in a tiny trial that loads its code)") from error


def warm_once(algorithm: Algorithm, parts: CompiledParts = COMMON_PARTS) -> None:
    """Algorithms are told apart by identity: `make_algorithm` caches them by their settings."""
    if (id(algorithm), parts) not in _warm:
        warm_up(algorithm, parts)
        if not state.postponed:
            _warm[id(algorithm), parts] = algorithm
