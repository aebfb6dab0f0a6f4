"""Real networks from the topohub package. They have positions and links, but no capacities."""

import json
import math
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from cana._model.errors import InputError, unknown_name
from cana._model.network import Floats, Ints


@dataclass(frozen=True, eq=False)
class Topology:
    name: str
    host_names: tuple[str, ...]
    position: Floats  # (hosts, 2), with one unit of length on both axes
    ends: Ints  # (links, 2)
    notes: tuple[str, ...]  # what was added or changed, for the screen and the manifest

    def fitted(self, plane: float) -> Floats:
        """The positions, centred on a square plane and as large as their proportions allow."""
        low, high = self.position.min(axis=0), self.position.max(axis=0)
        extent = float((high - low).max()) or 1.0
        centred = (self.position - (low + high) / 2) / extent
        fitted: Floats = (plane * (centred + 0.5)).clip(0, plane)
        return fitted


def load_topology(name: str) -> Topology:
    """Load a topohub name, such as `sndlib/germany50`."""
    if name not in _catalogue():
        raise _unknown_topology(name)
    # topohub.get would leave the file open, and decode it by the locale.
    graph = json.loads(_catalogue()[name].read_bytes())
    nodes = graph["nodes"]
    index = {node["id"]: number for number, node in enumerate(nodes)}
    pairs = [(index[link["source"]], index[link["target"]]) for link in graph["edges"]]
    position = np.array([node["pos"] for node in nodes], np.float64)
    geographic = _is_geographic(name, position)
    if geographic:  # a degree of longitude is shorter away from the equator
        position[:, 0] *= math.cos(math.radians((position[:, 1].min() + position[:, 1].max()) / 2))
    projected = "projected from longitude and latitude, and " if geographic else ""
    notes = (
        f"{name} ({len(nodes)} nodes, {len(pairs)} links) has no capacities: CPU and bandwidth "
        "are drawn from the scenario for each trial, and every link has the scenario's delay.",
        f"Its positions are {projected}fitted to the scenario's plane, keeping their proportions.",
    )
    ends = np.array(pairs, np.int64).reshape(-1, 2)
    return Topology(name, _host_names(nodes), position, ends, notes)


def topology_names() -> list[str]:
    return list(_catalogue())


@cache
def _catalogue() -> dict[str, Path]:
    root = Path(str(files("topohub")), "data")
    paths = sorted(root.rglob("*.json"))
    return {path.relative_to(root).as_posix().removesuffix(".json"): path for path in paths}


def _unknown_topology(name: str) -> InputError:
    """Offer the name that differs only by case or by its group, or else the nearest."""
    for known in _catalogue():
        if f"/{known.lower()}".endswith(f"/{name.lower()}"):
            return InputError(f"unknown topohub network {name!r}. Did you mean {known!r}?")
    error = unknown_name("topohub network", name, _catalogue())
    return InputError(f"{error} A name has the form group/network, as in 'sndlib/germany50'.")


def _is_geographic(name: str, position: Floats) -> bool:
    """Gabriel graphs are drawn on a plane. So are some of SNDlib's, often in whole numbers."""
    drawn = name.startswith("gabriel/") or (position == position.round()).all()
    return not drawn and bool((abs(position) <= (180, 90)).all())


def _host_names(nodes: list[dict[str, Any]]) -> tuple[str, ...]:
    """The nodes' names if each has its own, and otherwise their ids."""
    names = tuple(str(node.get("name") or "") for node in nodes)
    if all(names) and len(set(names)) == len(names):
        return names
    return tuple(str(node["id"]) for node in nodes)
