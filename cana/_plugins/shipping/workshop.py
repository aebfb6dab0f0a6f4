"""Where users' functions live for one trial: fresh modules, and a copy of their data."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from cana._model.embedding import Algorithm
from cana._plugins.metrics import Metric, own_metric
from cana._plugins.own import own_algorithm
from cana._plugins.shipping.files import Watch
from cana._plugins.shipping.loading import Namespace
from cana._plugins.shipping.plugin import Plugin


class Noticed(NamedTuple):
    """What one function did with files."""

    read: dict[str, str]  # digests of undeclared ones, for `Plugin.digest_of`
    overwritten: list[str]  # the settings whose copy it wrote to, in vain


class Workshop(ExitStack):
    """An algorithm and a metric from one folder share their modules, as they would in Python."""

    def __init__(self) -> None:
        super().__init__()
        self._namespaces: defaultdict[object, Namespace] = defaultdict(Namespace)
        self._watches: dict[tuple[str, str], tuple[Watch, dict[str, Path]]] = {}

    def algorithm(self, name: str, plugin: Plugin, solver: str, budget: int | None) -> Algorithm:
        function, settings = self._load("algorithm", name, plugin)
        return own_algorithm(name, function, solver, settings, budget)

    def metric(self, name: str, plugin: Plugin) -> Metric:
        return own_metric(name, *self._load("metric", name, plugin))

    def noticed(self) -> dict[tuple[str, str], Noticed]:
        """By kind and name."""
        return {
            owner: Noticed(
                watch.noticed(),
                [k for k, at in copies.items() if any(p.is_relative_to(at) for p in watch.written)],
            )
            for owner, (watch, copies) in self._watches.items()
        }

    def _load(
        self, kind: str, name: str, plugin: Plugin
    ) -> tuple[Callable[..., Any], dict[str, Any]]:
        source, copies = plugin.source, {}
        for key, data in plugin.data.items():
            copies[key] = data.unpack(Path(self.enter_context(TemporaryDirectory(prefix="cana-"))))
        watch = Watch(source.folder, source.modules, copies.values())
        declared = [data.origin for data in plugin.data.values()]
        for file in plugin.named_files:
            if not any(map(file.is_relative_to, declared)):
                watch.reads(file)
        self._watches[kind, name] = watch, copies
        return self._namespaces[source.folder].load(source, watch), deepcopy(plugin.values) | copies
