"""The metric that a search optimises, and its direction."""

from typing import NamedTuple

from cana import InputError
from cana._seam import METRICS, unknown_name

from ..settings.config import SweepConfig

# Utilization and the counts of moves are good or bad only for some purpose, so they are in neither.
HIGHER_IS_BETTER = (
    "acceptance_ratio",
    "revenue",
    "revenue_cost_ratio",
    "weighted_revenue_cost_ratio",
    "time_weighted_revenue",
    "value",
    "availability",
)
LOWER_IS_BETTER = (
    "cost",
    "link_delay",
    "embed_seconds",
    "execution_time",
    "delay_violations",
    "n_dropped",
    "waiting_time",
    "n_resize_refused",
)
DIRECTIONS = ("max", "min")


class Objective(NamedTuple):
    metric: str
    direction: str

    def gain(self, value: float) -> float:
        """The value with the sign under which more is better."""
        return value if self.direction == "max" else -value


def objective_of(metric: str, direction: str | None, config: SweepConfig) -> Objective:
    """A class's or key's name is known only once a trial has run, and is checked then."""
    keyed = [name for name in config.metrics if config.metric[name].is_of_run]
    keyed += [name for name, one in METRICS.items() if one.by_class]
    owner = next((name for name in keyed if metric.startswith(f"{name}_")), None)
    if metric in (*METRICS, *config.metrics):
        owner = metric
    if owner is None:
        raise unknown_name("metric", metric, [*METRICS, *config.metrics])
    if direction is None:
        if owner in config.metrics or owner not in (*HIGHER_IS_BETTER, *LOWER_IS_BETTER):
            raise InputError(
                f"is more or less of {metric} better? Give the direction, max or min, as in "
                "--direction min."
            )
        direction = "max" if owner in HIGHER_IS_BETTER else "min"
    if direction not in DIRECTIONS:
        raise unknown_name("direction", direction, DIRECTIONS)
    return Objective(metric, direction)
