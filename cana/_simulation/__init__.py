"""A discrete-event simulator of one trial, the log that it keeps, and the metrics of that log."""

from cana._simulation.metrics import COUNTS, METRICS, counts_of, metrics_of
from cana._simulation.records import Records
from cana._simulation.running import simulate
from cana._simulation.warm_up import warm_up

__all__ = ["COUNTS", "METRICS", "Records", "counts_of", "metrics_of", "simulate", "warm_up"]
