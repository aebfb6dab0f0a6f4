"""Where an environment's trials come from, and how large its observations must be for them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from cana._api.generate import open_scenario
from cana._api.simulate import trial_from_graphs
from cana._learning.observing import Sizes
from cana._model.errors import InputError
from cana._model.trial import Trial

_SAMPLES = 8


class Episodes:
    def __init__(
        self, scenario: str, rate: float, workload: Any, settings: Mapping[str, Any]
    ) -> None:
        self._fixed: Trial | None = None
        if isinstance(settings.get("substrate"), nx.Graph) and isinstance(workload, list | tuple):
            for key in settings.keys() - {"substrate", "failures"}:
                raise InputError(f"{key} has no effect on a given substrate and workload.")
            self._fixed = trial_from_graphs(
                settings["substrate"], workload, None, settings.get("failures")
            )
        else:
            self._scenario, self._given, _ = open_scenario(scenario, rate, settings, workload, 0)
            self._rate = float(rate)

    def trial(self, seed: int, number: int) -> Trial:
        return self._fixed or self._given.trial(self._scenario, seed, self._rate, number)

    def sizes(self, max_links: int | None) -> Sizes:
        """The same for all environments with these settings, whatever their seeds."""
        first = self.trial(0, 0)
        links = len(first.substrate.ends)
        hosts, resources = first.substrate.free.shape
        if self._fixed or self._given.trace:
            whole = first.workload if self._fixed else (self._given.trace or first).workload
            starts = whole.node_start, whole.link_start
            nodes, virtual_links = (int(np.diff(start).max(initial=1)) for start in starts)
        else:
            nodes = self._scenario.most_nodes
            virtual_links = math.comb(nodes, 2)
        has_fixed_links = self._fixed or self._given.topology or self._scenario.substrate.fat_tree
        if not has_fixed_links:  # leave room for the most links that a trial is likely to draw
            brief = replace(self._scenario, horizon=1e-9)  # its substrate alone is wanted
            drawn = [self._given.trial(brief, 0, self._rate, number) for number in range(_SAMPLES)]
            mean = sum(len(trial.substrate.ends) for trial in drawn) / _SAMPLES
            links = min(math.comb(hosts, 2), math.ceil(1.2 * mean + 10 * math.sqrt(mean)))
        return Sizes(hosts, resources, max_links or max(1, links), nodes, max(1, virtual_links))
