"""The Gymnasium environment: a policy chooses the hosts, and `-sp` routes the links."""

from collections import UserDict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import gymnasium
import numpy as np

from cana._algorithms.link_stages import shortest_paths
from cana._algorithms.options import StageOptions
from cana._algorithms.registry import make_algorithm
from cana._algorithms.settings import check_count
from cana._api.arguments import check_whole
from cana._api.simulate import metrics_from
from cana._api.trials import measured_run
from cana._learning.episodes import Episodes
from cana._learning.observing import NodeByNode, Observation
from cana._learning.rewards import Occasion, Reward, Step, reward_of, unserved_share
from cana._model.embedding import Offer, Outcome, Status
from cana._model.errors import InputError, unknown_name
from cana._model.further import row_of
from cana._model.interrupts import interruptible
from cana._model.network import Mask
from cana._plugins.views import RequestView, SubstrateView, request_info_of, substrate_info_of
from cana._simulation import Records
from cana._simulation.events import start
from cana._simulation.policy import Decision
from cana._simulation.resizing import Resize

Info = dict[str, Any]

_REJECTED = Outcome(Status.REJECTED)
_UNTIMED = {"embed_seconds": None, "execution_time": None}  # the agent is not timed


class EmbedEnv(gymnasium.Env[Any, np.int64]):
    """A step places one virtual node: action i is the i-th host, and the last action rejects.

    An episode is a trial, and its last `info` has `metrics`.

    Args:
        scenario, rate, **settings: As for `cana.generate`, with `substrate` among the settings.
        workload: Request graphs or a file to replay, in place of generated requests.
        reward: `acceptance`, `revenue`, `revenue_cost`, `value`, or a function of a `Step`.
        metrics: As for `cana.simulate`.
        max_hops, share_hosts: As for any algorithm.
        max_links: The rows for substrate links in an observation.

    Attributes:
        hosts: The id of the host that each action stands for.
        substrate, request: The views that a user's algorithm would get; None outside an episode.
    """

    def __init__(
        self,
        scenario: str = "medium",
        rate: float = 5,
        *,
        workload: Any = None,
        reward: str | Reward = "revenue_cost",
        metrics: Iterable[Callable[..., Any]] | Mapping[str, Callable[..., Any]] = (),
        max_hops: int | None = None,
        share_hosts: bool = False,
        max_links: int | None = None,
        render_mode: None = None,
        **settings: Any,
    ) -> None:
        check_count("max_links", max_links)
        if render_mode is not None:
            raise InputError(f"render_mode must be None, not {render_mode!r}.")
        self._rules = make_algorithm("g-sp", max_hops=max_hops, share_hosts=share_hosts)._replace(
            name="policy"
        )
        self._reward, self._metrics = reward_of(reward), metrics_from(metrics)
        self._episodes = Episodes(scenario, rate, workload, settings)
        self._sizes = self._episodes.sizes(max_links)
        self.hosts = self._episodes.trial(0, 0).host_names
        self.observation_space = self._sizes.space()
        self.action_space = gymnasium.spaces.Discrete(self._sizes.hosts + 1)
        self._seed: int | None = None
        self._next, self._running = 0, False

    @property
    def substrate(self) -> SubstrateView | None:
        """What is free now. A request takes its resources only once all its nodes are placed."""
        if not self._running:
            return None
        free = self._simulation.ledger.offered.frozen()
        return SubstrateView(free, self._substrate_info, self._offer.time)

    @property
    def request(self) -> RequestView | None:
        """The one being placed, at the size at which it is offered."""
        if (substrate := self.substrate) is None:
            return None
        offer, options = self._offer, StageOptions(max_hops=self._rules.max_hops)
        info = request_info_of(self._trial.workload, offer.row)
        return RequestView(offer.request, info, offer.lifetime, substrate, options, timed=False)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """With a seed, trial 0 of a sweep with that seed; without one, the next trial.

        `options={"trial": n}` chooses another.
        """
        super().reset(seed=seed)
        for key in (options or {}).keys() - {"trial"}:
            raise unknown_name("option", key, ["trial"])
        if seed is not None:
            self._seed, self._next = seed, 0
        elif self._seed is None:
            self._seed = int(self.np_random.integers(2**32, 2**63))  # unlike any that a user types
        check_whole("trial", number := (options or {}).get("trial", self._next))
        self._trial, self._next = self._episodes.trial(self._seed, int(number)), number + 1
        self._simulation = start(self._trial, self._rules)
        self._pending: Iterator[Offer] = iter(())
        self._revenue, self._value = self._trial.workload.revenue(), self._trial.workload.value()
        self._substrate_info = substrate_info_of(self._trial)
        self._last_offered: dict[int, float] = {}  # by row, until the request is accepted
        if not self._begin():
            raise InputError("the trial has no request. Give a higher rate or a longer horizon.")
        return self._placement.observation(), self._info()

    @interruptible
    def step(self, action: np.int64 | int) -> tuple[Observation, float, bool, bool, Info]:
        """An action that the mask forbids rejects the request too."""
        if not self._running:
            raise gymnasium.error.ResetNeeded("call reset() to begin an episode.")
        if not self.action_space.contains(action):
            raise InputError(f"an action is a whole number to {self._sizes.hosts}, not {action!r}.")
        placement, host = self._placement, int(action)
        step = self._step._replace(node_attrs=dict(row_of(self._node_attributes, placement.node)))
        if allowed := placement.allows(host):
            host_attrs = dict(row_of(self._trial.attributes.nodes, host))
            step = step._replace(detour=placement.detour(host), host_attrs=host_attrs)
            placement.place(host)
        if is_decided := placement.is_placed or not allowed:
            step = self._settle(step)
        reward = float(self._reward(step))  # before `request` moves on, since a reward may read it
        if is_decided:
            self._begin()
        if self._running:
            return self._placement.observation(), reward, False, False, self._info()
        records = Records(self._trial, self._simulation.log.finish())
        metrics = measured_run(records, self._rules, self._metrics).metrics | _UNTIMED
        space: Any = self.observation_space
        blank = {key: np.zeros(part.shape, part.dtype) for key, part in space.items()}
        return blank, reward, True, False, {"metrics": metrics, "action_mask": self.action_masks()}

    def action_masks(self) -> Mask:
        """Whether each action is allowed. Rejecting always is."""
        if self._running:
            return self._placement.mask.copy()
        return np.append(np.zeros(self._sizes.hosts, np.bool_), True)

    def _begin(self) -> bool:
        """Go on to the next request. Returns False after the last."""
        offer = next(self._pending, None)
        if offer is None:
            self._pending = self._simulation.advance() or iter(())
            offer = next(self._pending, None)
        self._running = offer is not None
        if offer:
            empty, free = self._trial.substrate, self._simulation.ledger.offered
            self._offer, hops = offer, self._rules.max_hops
            self._placement = NodeByNode(
                self._sizes, empty, free, offer.request, offer.lifetime, hops
            )
            attributes = self._trial.workload.attributes_of(offer.row)
            self._node_attributes = attributes.nodes
            self._step = self._first_step(offer)._replace(attrs=dict(row_of(attributes.graphs, 0)))
        return self._running

    def _first_step(self, offer: Offer) -> Step:
        """What all the steps of one offer have in common."""
        row, simulation = offer.row, self._simulation
        occasion: Occasion
        if offer.is_new:
            occasion, share = "retry" if row in self._last_offered else "arrival", 1.0
            self._last_offered[row] = offer.time
        elif isinstance(simulation._current, Resize):
            occasion, share = "resize", 0.0
        else:
            live = self._last_offered[row], simulation.departure_time[row]
            occasion, share = "recovery", unserved_share(self._trial, *live, offer.time)
        revenue = self._revenue.item(row) * simulation.scale.get(row, 1.0)
        step = Step(None, revenue, 0.0, offer.lifetime, 0.0)
        return step._replace(occasion=occasion, value=share * self._value.item(row))

    def _settle(self, step: Step) -> Step:
        placement, outcome = self._placement, _REJECTED
        options = StageOptions(max_hops=self._rules.max_hops)
        if placement.is_placed and (
            embedding := shortest_paths(
                placement.substrate, placement.request, placement.hosts, options
            )
        ):
            outcome = Outcome(Status.FEASIBLE, embedding)
        self._simulation.apply(Decision(self._offer, outcome))
        if outcome is _REJECTED:  # after a refused resizing, it still has its old lease
            return step._replace(accepted=False)
        link_load = self._simulation.ledger.leases[self._offer.row].link_load
        return step._replace(accepted=True, cost=float(placement.request.demand.sum()) + link_load)

    def _info(self) -> Info:
        row = self._offer.row
        nodes = self._trial.workload.nodes_of(row)
        number, node = self._trial.number_of(row), nodes[self._placement.node]
        return {
            "request": number,
            "node": node,
            "occasion": self._step.occasion,
            # A vector environment would cast the values of a plain dict to the first one's type.
            "attrs": UserDict(self._step.attrs),
            "action_mask": self.action_masks(),
        }
