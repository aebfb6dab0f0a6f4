"""Keep compilation and imports off the clock."""

from dataclasses import replace

from cana._model.embedding import Algorithm
from cana._model.errors import AlgorithmError
from cana._plugins.own import Own
from cana._plugins.views import RequestView
from cana._scenarios.scenario import RequestSettings, Scenario, SubstrateSettings
from cana._scenarios.trial import algorithm_rng, generate_trial
from cana._simulation.events import simulate

# About ten requests on a few thin links, so that some are accepted and some are not.
_TINY = Scenario(
    SubstrateSettings(nodes=6, bandwidth=(15, 30)),
    RequestSettings(nodes=(2, 4), radius=(6, 12)),
    horizon=200.0,
)


def warm_up(algorithm: Algorithm) -> None:
    """Run a tiny trial, and drop its result. A user's function may keep state, so is not run."""
    if isinstance(algorithm.run, Own):
        algorithm = algorithm._replace(run=replace(algorithm.run, function=_stand_in, keywords={}))
    try:
        simulate(generate_trial(_TINY, 0, 5.0, 0), algorithm, algorithm_rng(0, 5.0, 0))
    except AlgorithmError as error:
        raise AlgorithmError(f"{error} (in a tiny trial that loads its code)") from error


def _stand_in(_substrate: object, request: RequestView, _rng: object) -> None:
    request.candidates(request.nodes[0])  # the only compiled code behind the views
