"""Load users' functions for one trial, with fresh modules and temporary copies of their data."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cana._model.embedding import Algorithm
from cana._plugins.metrics import Metric, own_metric
from cana._plugins.own import own_algorithm
from cana._plugins.shipping.file_access import FileTracker, FileUse
from cana._plugins.shipping.importer import MemoryImporter
from cana._plugins.shipping.plugin import Plugin
from cana._plugins.signature import Kind


class PluginLoader(ExitStack):
    """A context for one trial. Functions from one folder share their modules, as in Python."""

    def __init__(self) -> None:
        super().__init__()
        self._importers: defaultdict[Path, MemoryImporter] = defaultdict(MemoryImporter)
        self._trackers: dict[tuple[str, str], FileTracker] = {}

    def load(
        self, kind: Kind, name: str, plugin: Plugin
    ) -> tuple[Callable[..., Any], dict[str, Any]]:
        """The function and its settings, in which each data file is replaced by its copy."""
        source, copies = plugin.source, {}
        for key, data in plugin.data.items():
            copies[key] = data.unpack(Path(self.enter_context(TemporaryDirectory(prefix="cana-"))))
        tracker = self._trackers[kind, name] = FileTracker(source.folder, copies)
        for file in plugin.native_files:
            tracker.record_read(file)
        function = self._importers[source.folder].load(source, tracker)
        return function, deepcopy(plugin.values) | copies

    def algorithm(
        self, name: str, plugin: Plugin, solver: str, budget: int | None, gap: float | None
    ) -> Algorithm:
        function, settings = self.load("algorithm", name, plugin)
        return own_algorithm(name, function, solver, settings, budget, gap)

    def metric(self, name: str, plugin: Plugin) -> Metric:
        return own_metric(name, *self.load("metric", name, plugin))

    def file_use(self) -> dict[tuple[str, str], FileUse]:
        """The files that each function has used so far, by its kind and name."""
        return {owner: tracker.summary() for owner, tracker in self._trackers.items()}
