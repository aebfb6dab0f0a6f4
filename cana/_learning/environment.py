"""The Gymnasium environment: a policy chooses the hosts, and `-sp` routes the links."""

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
from cana._learning.rewards import Reward, Step, reward_of
from cana._model.embedding import Offer, Outcome, Status
from cana._model.errors import InputError, unknown_name
from cana._model.interrupts import interruptible
from cana._model.network import Mask
from cana._simulation import Records
from cana._simulation.events import start
from cana._simulation.policy import Decision

Info = dict[str, Any]

_REJECTED = Outcome(Status.REJECTED)
_UNTIMED = {"embed_seconds": None, "execution_time": None}  # the agent is not timed


class EmbedEnv(gymnasium.Env[Any, np.int64]):
    """A step places one virtual node: action i is the i-th host, and the last action rejects.

    An episode is a trial, and its last `info` has `metrics`.

    Args:
        scenario, rate, **settings: As for `cana.generate`, with `substrate` among the settings.
        workload: Request graphs or a file to replay, in place of generated requests.
        reward: `acceptance`, `revenue`, `revenue_cost`, or a function of a `Step`.
        metrics: As for `cana.simulate`.
        max_hops, share_hosts: As for any algorithm.
        max_links: The rows for substrate links in an observation.

    Attributes:
        hosts: The id of the host that each action stands for.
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
        self._revenue = self._trial.workload.revenue()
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
        placement, host, detour = self._placement, int(action), 0.0
        if allowed := placement.allows(host):
            detour = placement.detour(host)
            placement.place(host)
        step = Step(None, self._revenue.item(self._offer.row), 0.0, self._offer.lifetime, detour)
        if placement.is_placed or not allowed:
            step = self._settle(step)
            self._begin()
        reward = float(self._reward(step))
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
        return self._running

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
        lease = self._simulation.ledger.leases.get(self._offer.row)
        cost = float(placement.request.demand.sum()) + lease.link_load if lease else 0.0
        return step._replace(accepted=lease is not None, cost=cost)

    def _info(self) -> Info:
        row = self._offer.row
        nodes = self._trial.workload.nodes_of(row)
        number, node = self._trial.number_of(row), nodes[self._placement.node]
        return {"request": number, "node": node, "action_mask": self.action_masks()}
