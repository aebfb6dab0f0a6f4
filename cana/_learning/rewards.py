"""What a step earns."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, Self

from cana._model.errors import unknown_name
from cana._model.trial import Trial

Occasion = Literal["arrival", "retry", "recovery", "resize"]  # why a request is offered


class _Items(NamedTuple):
    accepted: bool | None
    revenue: float
    cost: float
    lifetime: float
    detour: float


class Step(_Items):
    """What one action did. A reward is a function of this.

    It is a tuple of its first five attributes. The others are read by name only.

    Attributes:
        accepted: Whether the request was accepted; None while it has nodes left to place.
        revenue: The sum of the request's demands as offered, whether or not it is accepted.
        cost: The same with bandwidth counted once for each hop; 0 unless it is accepted.
        lifetime: The request's, or what is left of it.
        detour: The bandwidth times hops that this host adds at least, beyond one hop a link.
        occasion: Why the request is offered: `arrival`, `retry`, `recovery` or `resize`.
        value: What is at stake: the request's value, or in a recovery the share of it that is
            not yet served, or 0 in a resizing.
        attrs, node_attrs, host_attrs: The further attributes of the request, of the virtual node,
            and of the host that it was given, if any.
    """

    occasion: Occasion = "arrival"
    value: float = 0.0
    attrs: Mapping[str, Any] = {}
    node_attrs: Mapping[str, Any] = {}
    host_attrs: Mapping[str, Any] = {}

    def _replace(self, **changes: Any) -> Self:
        items = {name: changes.pop(name) for name in self._fields if name in changes}
        step = super()._replace(**items)
        vars(step).update(vars(self), **changes)
        return step


def unserved_share(trial: Trial, start: float, end: float, now: float) -> float:
    """Of a request that is live from `start` to `end`, as the metric `value` reckons it."""
    end = min(trial.end_of_service if end == math.inf else end, trial.schedule.failures_end)
    return (end - now) / (end - start) if end > now else 0.0


Reward = Callable[[Step], float]


def _earns(step: Step) -> bool:
    """If a resizing paid, a policy would gain by leaving requests no room to grow in place."""
    return bool(step.accepted) and step.occasion != "resize"


def _acceptance(step: Step) -> float:
    return float(_earns(step))


def _revenue(step: Step) -> float:
    return step.revenue if _earns(step) else 0.0


def _revenue_cost(step: Step) -> float:
    return step.revenue / step.cost if _earns(step) and step.cost else _acceptance(step)


def _value(step: Step) -> float:
    """A request pays once, and a drop takes back the share that was not served."""
    if step.occasion == "recovery":
        return -step.value if step.accepted is False else 0.0
    return step.value if step.accepted else 0.0


_REWARDS = {
    "acceptance": _acceptance,
    "revenue": _revenue,
    "revenue_cost": _revenue_cost,
    "value": _value,
}


def reward_of(reward: str | Reward) -> Reward:
    if callable(reward):
        return reward
    if not isinstance(reward, str) or reward not in _REWARDS:
        raise unknown_name("reward", reward, _REWARDS)
    return _REWARDS[reward]
