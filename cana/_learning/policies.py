"""A trained policy, as an algorithm like any other of a user's."""

import inspect
import os
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from cana import stages
from cana._learning.observing import NodeByNode, Observation, sizes_of
from cana._model.errors import InputError
from cana._model.network import Mask
from cana._plugins.answers import named_hosts
from cana._plugins.views import RequestView, SubstrateView
from cana._simulation.clock import off_the_clock

_Act = Callable[[Observation, Mask, np.random.Generator], Any]


def as_algorithm(
    policy: Any,
    weights: str | os.PathLike[str] | None = None,
    *,
    observation_space: spaces.Dict | None = None,
    name: str = "policy",
) -> Callable[..., Any]:
    """An algorithm for `embed`, `simulate` and sweeps, which acts as in the environment.

    Args:
        policy: A function `(observation, mask) -> action`, which may also take `rng`, or a model
            with sb3-contrib's `predict`. With `weights`, a function that loads one from a path.
        weights: A file or folder. It becomes the algorithm's setting `weights`, so it is sent to
            the workers, and its digest decides whether a finished trial is still valid.
        observation_space: That of the environment, which says how observations are padded and
            which parts are used. By default the model's own; without either, none is padded.
        name: The algorithm's.
    """
    if observation_space is not None and not isinstance(observation_space, spaces.Dict):
        raise InputError("observation_space must be the environment's, before it is flattened.")
    if weights is None:
        _actor(policy, observation_space)

        def trained(substrate: Any, request: Any, rng: Any) -> Any:
            return _embed(*_actor(policy, observation_space), substrate, request, rng)

    elif not callable(policy):
        raise InputError("with weights, policy must be a function that loads them from a path.")
    else:
        default = os.fsdecode(weights)

        def trained(substrate: Any, request: Any, rng: Any, weights: Path = default) -> Any:  # type: ignore[misc, assignment]
            return _embed(
                *_actor(_load(policy, weights), observation_space), substrate, request, rng
            )

    trained.__name__ = name
    return trained


def _load(load: Callable[[Path], Any], path: Path) -> Any:
    """The model is loaded once, and again if training overwrites the file."""
    status = path.stat()
    return _loaded(load, path.absolute(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _loaded(load: Callable[[Path], Any], path: Path, *_version: int) -> Any:
    with off_the_clock():
        return load(path)


def _actor(policy: Any, space: spaces.Dict | None) -> tuple[_Act, spaces.Dict | None]:
    own = getattr(policy, "observation_space", None)
    is_flat = isinstance(own, spaces.Box)
    if is_flat and space is None:
        raise InputError(
            "the policy takes flattened observations. Give observation_space= as it was before "
            "FlattenObservation."
        )
    if space is None and isinstance(own, spaces.Dict):
        space = own
    keys = own if isinstance(own, spaces.Dict) else space
    if hasattr(policy, "predict"):

        def choose(seen: Any, mask: Mask, _: np.random.Generator) -> Any:
            return policy.predict(seen, action_masks=mask, deterministic=True)[0]

    elif not callable(policy):
        raise InputError(f"policy must be a function, or have predict(), not {policy!r}.")
    else:
        draws = "rng" in inspect.signature(policy).parameters

        def choose(seen: Any, mask: Mask, rng: np.random.Generator) -> Any:  # type: ignore[misc]
            return policy(seen, mask, rng=rng) if draws else policy(seen, mask)

    def act(seen: Observation, mask: Mask, rng: np.random.Generator) -> Any:
        seen = {key: seen[key] for key in keys} if keys else seen
        return choose(spaces.flatten(space, seen) if space and is_flat else seen, mask, rng)

    return act, space


def _embed(
    act: _Act,
    space: spaces.Dict | None,
    substrate: SubstrateView,
    request: RequestView,
    rng: np.random.Generator,
) -> Any:
    arrays = substrate._arrays, request._arrays
    sizes = sizes_of(*arrays, space)
    placement = NodeByNode(sizes, substrate._empty, *arrays, request.lifetime, request.max_hops)
    while not placement.is_placed:
        action = int(act(placement.observation(), placement.mask.copy(), rng))
        if not 0 <= action <= sizes.hosts:
            raise InputError(f"an action is a whole number to {sizes.hosts}, not {action}.")
        if not placement.allows(action):
            return None
        placement.place(action)
    hosts = named_hosts(placement.hosts.tolist(), request.nodes, substrate.nodes)
    return hosts, stages.shortest_paths(substrate, request, hosts)
