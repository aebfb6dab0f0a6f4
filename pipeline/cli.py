"""The `cana` command. Heavy imports wait until a command needs them, so that help is quick."""

import argparse
import io
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from cana import AlgorithmError, InputError, __version__

from .base.interrupts import keeping_interrupts
from .commands import BAD_INPUT, FAILED, INTERRUPTED

_COMMANDS = {
    "sweep": "run algorithms over rates and trials",
    "paper": "reproduce the CAN-A paper, and judge its claims",
    "status": "show a sweep's progress, while it runs or after",
    "report": "rebuild a sweep's report, and log the sweep to MLflow",
    "measure": "add metrics to a finished sweep, from its log",
    "tune": "search an algorithm's settings, and judge the best on other trials",
    "table": "make a paper's table from a sweep",
    "reproduce": "run a sweep's stored trials again, and compare",
    "verify": "audit a sweep's stored results",
    "ui": "browse sweeps in MLflow",
    "node": "be a node of a cluster, as in a Slurm job",
    "embed": "embed one request in a substrate",
    "inspect": "summarise a substrate or a workload",
    "export": "write a trial's substrate and workload",
}


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # An ASCII terminal must not fail on a name.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parse(argv)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # Clean up as on Ctrl-C.
    try:
        with keeping_interrupts():
            return int(arguments.run(arguments))
    except InputError as error:
        print(f"cana: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except (OSError, AlgorithmError) as error:  # such as a full disk
        print(f"cana: error: {error}", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("cana: interrupted", file=sys.stderr)
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="cana", description="Compare virtual network embedding algorithms."
    )
    parser.add_argument("--version", action="version", version=f"cana {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        # An abbreviation could become ambiguous when a later release adds a flag.
        command = commands.add_parser(name, help=summary, allow_abbrev=False)
        import_module(f".commands.{name}", __package__).add_arguments(command)
    # argparse stops collecting positionals at the first flag, but overrides may stand anywhere.
    arguments, rest = parser.parse_known_args(argv)
    if unknown := [word for word in rest if word.startswith("-") or "overrides" not in arguments]:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    if rest:
        arguments.overrides = [*arguments.overrides, *rest]
    return arguments
