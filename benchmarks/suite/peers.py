"""Nevergrad's optimisers on the suite. Run it where both nevergrad and orfnet are installed:

    python -m benchmarks.suite.peers [SEEDS]

One central optimiser makes all N queries of a round in turn. It is told the whole network's mean
loss with one agent's noise, so it meets neither a graph nor agents that differ.
"""

import sys
from importlib import import_module

import numpy as np

import orfnet
from benchmarks.suite.problems import SUITE, TEST_SEEDS, Table
from benchmarks.suite.store import Store

PEERS = ("SPSA", "TBPSA")
_SEEDS_AT_ONCE = 5


def played_regrets(table: Table, name: str, seeds: list[int]) -> list[float]:
    nevergrad = import_module("nevergrad")
    scenario = orfnet.load_scenario(table)
    oracle, agents, everyone = scenario.oracle(seeds), scenario.network.agents, slice(None)
    optimisers = []
    for seed in seeds:
        space = nevergrad.p.Array(init=scenario.start)
        space.random_state.seed(seed)
        optimisers.append(nevergrad.optimizers.registry[name](space, scenario.rounds * agents))

    played = np.empty((scenario.rounds, len(seeds), agents, len(scenario.start)))
    for t, queries in enumerate(played):
        noise = oracle.reveal(t, 0, everyone, np.zeros((len(seeds), agents)))
        for turn in range(agents):
            candidates = [optimiser.ask() for optimiser in optimisers]
            points = scenario.constraint.project(np.array([each.value for each in candidates]))
            queries[:, turn] = points
            losses = oracle.problem.evaluate(t, everyone, np.repeat(points[:, None], agents, 1))
            values = losses.mean(axis=1) + noise[:, turn]
            for optimiser, candidate, value in zip(optimisers, candidates, values, strict=True):
                optimiser.tell(candidate, float(value))
        oracle.problem.record_play(t, everyone, queries)
    played = played.reshape(scenario.rounds, -1, len(scenario.start))
    scores = oracle.score(0, played, played)
    assert scores.played is not None
    assert scores.best is not None
    return [float(total) for total in (scores.played - scores.best).sum(axis=0)]


def main(count: int) -> None:
    """Add to `peers.json` until it has `count` seeds of everything. It can be interrupted."""
    store = Store("peers")
    for first in range(0, count, _SEEDS_AT_ONCE):
        seeds = TEST_SEEDS[first : min(first + _SEEDS_AT_ONCE, count)]
        for problem, table in SUITE.items():
            for name in PEERS:
                known = store.get(problem, name) or []
                if missing := seeds[len(known) - first :]:
                    store.put(problem, name, known + played_regrets(table, name, missing))
                    print(problem, name, missing, flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else len(TEST_SEEDS))
