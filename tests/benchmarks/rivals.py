"""The newer baselines and the environment on Virne's data sets, beside `nr-sp` and `cana-cf`."""

import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import gymnasium
import numpy as np

import cana
import cana.gym
from examples.fixed_paths import fixed_paths
from tests.benchmarks.common import print_table

ARCHIVES = Path(__file__).parents[3] / "shared/virne"
YARDSTICKS = dict.fromkeys(["nr-sp", "grc-sp", "rw-bfs", "pl"], "nr-sp")
YARDSTICKS |= dict.fromkeys(["cana-cf", "mcts", "pso", "ga"], "cana-cf")
WITHOUT_LOCALITY = ["mcts", "pso", "ga"]


def data_set(name):
    """Virne's own where it is at hand, and otherwise one that is drawn likewise."""
    if not (archive := ARCHIVES / f"{name}.tar.gz").exists():
        print(f"{archive} is absent, so {name} is generated.")
        geant = {"rate": 1.6, "horizon": 62_500, "substrate": "topozoo/Geant2012"}
        return cana.generate("virne", **geant if name == "geant" else {"rate": 16})
    with TemporaryDirectory() as folder, tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
        return cana.read_substrate(Path(folder, name)), cana.read_workload(Path(folder, name))


def seconds(call, *arguments):
    start = process_time()
    call(*arguments)
    return process_time() - start


def random_episode(env, rng):
    env.reset()
    while not env.step(rng.choice(env.unwrapped.action_masks().nonzero()[0]))[2]:
        pass


def main():
    sets = {name: data_set(name) for name in ("wx100", "geant")}
    rows = []
    for name, graphs in sets.items():
        runs = {one: cana.simulate(*graphs, one, "search").metrics for one in YARDSTICKS}
        runs["fixed_paths"] = cana.simulate(*graphs, fixed_paths, "search").metrics
        for one in WITHOUT_LOCALITY:
            runs[f"{one} locality=0"] = cana.simulate(*graphs, one, "search", locality=0).metrics
        for one, run in runs.items():
            yardstick = YARDSTICKS.get(one, "cana-cf")
            times = run["embed_seconds"] / runs[yardstick]["embed_seconds"]
            figures = [
                f"{run['acceptance_ratio']:.1%}",
                f"{run['weighted_revenue_cost_ratio']:.2f}",
            ]
            cost = [f"{1e3 * run['embed_seconds']:.2f}", f"{times:.1f} × `{yardstick}`"]
            rows.append([f"`{name}`", f"`{one}`", *figures, *cost])
    print_table(["data set", "algorithm", "accepted", "revenue/cost", "ms", "which is"], rows)

    substrate, workload = sets["wx100"]
    env = gymnasium.make("cana/Embed-v0", substrate=substrate, workload=workload)
    episode = min(seconds(random_episode, env, np.random.default_rng(0)) for _ in range(3))
    simulation = min(seconds(cana.simulate, substrate, workload, "nr-sp") for _ in range(3))
    figures = [f"{episode:.2f}", f"{simulation:.3f}", f"{episode / simulation:.1f}"]
    print_table(["a random episode, s", "simulating `nr-sp`, s", "ratio"], [figures])
