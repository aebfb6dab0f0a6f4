"""Open a substrate or a workload in any format."""

from dataclasses import dataclass
from os import PathLike
from typing import Literal

import networkx as nx

from cana._formats.source import Role


@dataclass(frozen=True)
class Contents:
    format: str
    substrate: nx.Graph | None
    requests: list[nx.Graph]  # in order of arrival
    resources: tuple[str, ...]
    notes: list[str]  # what was converted, merged or filled
    warnings: list[str]  # what the file asks for and cana does not model


def read_file(
    path_or_name: str | PathLike[str],
    role: Role | None = None,
    *,
    delays: Literal["file", "distance"] = "file",
) -> Contents:
    """With a role, that part is present and the other is left out."""
    raise NotImplementedError
