"""Run benchmarks by name: `make bench ARGS="solvers trial"`. With no name, run the quick ones."""

import argparse
from importlib import import_module

from cana._model.jit.policy import stop_interpreting

QUICK = ["solvers", "trial", "python", "horizon"]
SLOW = ["dense", "scale", "workers", "driver", "large", "reading", "start", "rivals", "chains"]
SLOW += ["studies", "simulator", "load", "refusals", "intervals", "waiting"]
SLOW += ["hindsight", "bidding", "annealing", "measure", "trace"]

parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(QUICK + SLOW))
names = parser.parse_args().names or QUICK
if unknown := set(names) - set(QUICK + SLOW):
    parser.error(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(QUICK + SLOW)}")
stop_interpreting()
for name in names:
    benchmark = import_module(f"tests.benchmarks.{name}")
    print(f"\n## {name}: {benchmark.__doc__.splitlines()[0]}\n", flush=True)
    benchmark.main()
