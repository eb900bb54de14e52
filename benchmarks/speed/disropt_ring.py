"""DISROPT's subgradient method on a ring, with a rank per agent: mpirun … disropt_ring.py ROUNDS"""

import sys
import time

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import SubgradientMethod
from disropt.functions import QuadraticForm, Variable
from disropt.problems import Problem
from mpi4py import MPI

DIMENSION = 10


def main(rounds: int) -> None:
    world = MPI.COMM_WORLD
    rank, size = world.Get_rank(), world.Get_size()
    neighbours = [(rank - 1) % size, (rank + 1) % size]
    agent = Agent(neighbours, neighbours, in_weights=dict.fromkeys(neighbours, 1 / 3))
    target = np.random.default_rng(rank).standard_normal((DIMENSION, 1))
    agent.set_problem(Problem(QuadraticForm(Variable(DIMENSION), np.eye(DIMENSION) / 2, -target)))
    method = SubgradientMethod(agent, np.zeros((DIMENSION, 1)))
    method.run(10, 0.01)
    world.Barrier()
    began = time.perf_counter()
    method.run(rounds, 0.01)
    world.Barrier()
    if rank == 0:
        print(rounds / (time.perf_counter() - began))


if __name__ == "__main__":
    main(int(sys.argv[1]))
