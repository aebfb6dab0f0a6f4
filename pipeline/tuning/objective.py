"""The metric that a search optimises, and its direction."""

from typing import NamedTuple

from cana import InputError
from cana._seam import METRICS, unknown_name

from ..report.measures import HIGHER, MEASURES
from ..settings.config import SweepConfig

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
        if owner in config.metrics or not MEASURES[owner].better:
            raise InputError(
                f"is more or less of {metric} better? Give the direction, max or min, as in "
                "--direction min."
            )
        direction = "max" if MEASURES[owner].better == HIGHER else "min"
    if direction not in DIRECTIONS:
        raise unknown_name("direction", direction, DIRECTIONS)
    return Objective(metric, direction)
