"""How much energy a finished run gained over facing the wind.

python gain.py RUN_FOLDER
"""

import sys

import numpy as np
from farm import megawatts, row_in, wind

import orfnet


def gains(run):
    """The share gained by the angles really played, exploration included, without the noise."""
    rounds, rows = np.indices(run.queries.shape[:2]).reshape(2, -1)
    model, yaws = row_in(*wind(rows, rounds)), run.queries.reshape(len(rows), -1)
    steered, facing = megawatts(model, yaws), megawatts(model, 0 * yaws)
    late = rounds >= len(run.queries) // 2
    return {
        "whole run": steered.sum() / facing.sum() - 1,
        "second half": steered[late].sum() / facing[late].sum() - 1,
    }


if __name__ == "__main__":
    for part, gain in gains(orfnet.load_run(sys.argv[1])).items():
        print(f"{part}: {gain:+.1%} over zero yaw")
