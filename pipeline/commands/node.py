"""`cana node`."""

import argparse
import signal
from contextlib import suppress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Be a node of a Ray cluster until Ctrl-C, within this job's cores and memory. Once it is "
        "up, it prints the head's HOST:PORT. It listens on the network, and every node needs the "
        "same RAY_AUTH_TOKEN."
    )
    role = parser.add_mutually_exclusive_group(required=True)
    role.add_argument("--head", action="store_true", help="start a new cluster, on a free port")
    role.add_argument("--join", metavar="HOST:PORT", help="join the cluster with this head")
    parser.set_defaults(run=_node)


def _node(arguments: argparse.Namespace) -> int:
    from ..base.child import interrupt_once
    from ..running.node import serve_node

    interrupt_once(signal.SIGINT, signal.SIGTERM)  # Slurm and the batch script may both signal
    with suppress(KeyboardInterrupt):  # the usual way to end
        serve_node(arguments.join)
    return 0
