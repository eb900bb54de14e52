"""How much power a finished run gained over facing the wind.

python gain.py RUN_FOLDER
"""

import sys

import numpy as np
from farm import Farm

import orfnet


def mean_power(farm, yaws):
    """Each round's mean MW per row, given (rounds, rows, angles) yaws."""
    rounds, rows = np.indices(yaws.shape[:2])
    power = farm.megawatts(rows.ravel(), rounds.ravel(), yaws.reshape(rows.size, -1))
    return power.reshape(rows.shape).mean(axis=1)


def gains(run):
    """The share of energy gained by the angles really played, exploration included."""
    farm = Farm()
    steered, facing = mean_power(farm, run.queries), mean_power(farm, 0 * run.queries)
    half = len(facing) // 2
    return {
        "whole run": steered.sum() / facing.sum() - 1,
        "second half": steered[half:].sum() / facing[half:].sum() - 1,
    }


if __name__ == "__main__":
    for part, gain in gains(orfnet.load_run(sys.argv[1])).items():
        print(f"{part}: {gain:+.1%} over zero yaw")
