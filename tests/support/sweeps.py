"""Small sweeps, and objectives and estimators that misbehave on purpose."""

import csv

from orfnet.sweeps.pools import ThisProcess
from orfnet.sweeps.running import Design

SMALL = {
    "seed": 1,
    "rounds": 40,
    "problem": {"dimension": 3},
    "network": {"agents": 4},
    "algorithm": {"step": 0.02},
}

# Says where it runs, and then waits for as long as the file `gate` exists.
PLANT = """
import os, pathlib, time

HERE = pathlib.Path(__file__).parent

def loss(agent, t, x, mode="plain"):
    if agent == t == 0:
        print("a plant may print")
        with (HERE / "calls").open("a") as calls:
            print(os.getpid(), mode, os.environ.get("OPENBLAS_NUM_THREADS"), file=calls)
        if mode == "exit" and (HERE / "gate").exists():
            os._exit(3)
        while mode == "wait" and (HERE / "gate").exists():
            time.sleep(0.02)
    return float(((x - 1) ** 2).sum())
"""

# Overflows on the seeds whose first direction starts with a large coordinate.
FRAGILE = """
import numpy as np
from orfnet import Estimator

class Fragile(Estimator):
    limit: float = 2.0

    def init(self, rows, dimension):
        return {"first": np.ones(rows, bool)}

    def update(self, state, seen):
        gradient = seen.along_direction(seen.value)
        gradient[state["first"] & (seen.direction[:, 0] > self.limit)] = np.nan
        return gradient, {"first": np.zeros_like(state["first"])}
"""


def plant_scenario(folder):
    (folder / "plant.py").write_text(PLANT)
    (folder / "gate").touch()
    path = folder / "plant.toml"
    path.write_text(
        'rounds = 10\n[problem]\nkind = "python"\nobjective = "plant.py:loss"\ndimension = 2\n'
        "[network]\nagents = 3\n[algorithm]\nstep = 0.01\n"
    )
    return path


def calls(folder, mode=None):
    """(pid, mode, BLAS threads) for each run that the plant has begun."""
    lines = (folder / "calls").read_text().splitlines() if (folder / "calls").exists() else []
    return [call for call in map(str.split, lines) if len(call) == 3 and mode in (None, call[1])]


def sweep_here(vary, scenario=SMALL, seeds=3, overrides=None, **options):
    """A sweep without the cost of starting workers."""
    return Design(scenario, vary, seeds, overrides or {}).run(ThisProcess(), **options)


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
