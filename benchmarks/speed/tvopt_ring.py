"""tvopt's distributed gradient method on a ring: python tvopt_ring.py AGENTS ROUNDS"""

import sys
import time

import numpy as np
from tvopt import costs, distributed_solvers, networks

DIMENSION = 10


def main(agents: int, rounds: int) -> None:
    targets = np.random.default_rng(0).standard_normal((agents, DIMENSION, 1))
    problem = {
        "f": costs.SeparableCost([costs.Quadratic(np.eye(DIMENSION), -m) for m in targets]),
        "network": networks.Network(networks.circle_graph(agents)),
    }
    distributed_solvers.dpgm(problem, 0.01, num_iter=10)
    began = time.perf_counter()
    distributed_solvers.dpgm(problem, 0.01, num_iter=rounds)
    print(rounds / (time.perf_counter() - began))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
