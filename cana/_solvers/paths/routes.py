"""Paths as compiled code holds them, and their conversion to an embedding."""

from typing import NamedTuple

import numpy as np

from cana._model.embedding import Embedding
from cana._model.jit import jit
from cana._model.network import Floats, Ints, Request, Substrate


class Routes(NamedTuple):
    """A table of paths. A row whose `link` is negative is unused."""

    link: Ints  # the virtual link that a path carries
    flow: Floats
    path: Ints  # a row is the hop count, then the substrate links in order


@jit
def new_routes(paths: int, hosts: int) -> Routes:
    link = np.empty(paths, np.int64)
    for row in range(paths):
        link[row] = -1
    return Routes(link, np.empty(paths), np.empty((paths, hosts), np.int64))


@jit
def embedding_of(substrate: Substrate, request: Request, hosts: Ints, routes: Routes) -> Embedding:
    paths = steps = 0
    for row in range(len(routes.link)):
        if routes.link[row] >= 0:
            paths += 1
            steps += routes.path[row, 0] + 1
    out = Embedding(
        hosts,
        np.empty(paths, np.int64),
        np.empty(paths),
        np.zeros(paths + 1, np.int64),
        np.empty(steps, np.int64),
    )
    path = step = 0
    for row in range(len(routes.link)):
        if routes.link[row] < 0:
            continue
        out.path_link[path], out.path_flow[path] = routes.link[row], routes.flow[row]
        out.path_nodes[step] = hosts[request.ends[routes.link[row], 0]]
        for hop in range(1, routes.path[row, 0] + 1):
            ends = substrate.ends[routes.path[row, hop]]
            out.path_nodes[step + 1] = ends[0] + ends[1] - out.path_nodes[step]
            step += 1
        path, step = path + 1, step + 1
        out.path_start[path] = step
    return out
