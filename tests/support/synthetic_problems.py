"""Small instances of the built-in synthetic problems, and random plays to score on them."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from orfnet.maths.constraints import Ball
from orfnet.problems import find_problem
from orfnet.problems.base import Context

REACTIVE = ["congestion", "adversary"]
ANALYTIC = ["tracking", "valley", "cone", "terraces", "ripples", *REACTIVE]
KINDS = [*ANALYTIC, "allocation"]
DRIFTS = ["none", "decaying", "periodic", "random-walk", "switches"]
EVERYONE = slice(None)
SMOOTHING = 0.3


def settings_for(kind, **keys):
    small = {} if kind == "allocation" else {"dimension": 3}
    settings = find_problem(kind)(**{"drift_period": 5, **small, **keys})
    return settings.resolve(Path()).settings


def ring(agents, stride=1):
    """Each agent hears the one `stride` places before it."""
    receivers = np.arange(agents if agents > 1 else 0)
    return (receivers - stride) % agents, receivers


def build(settings, seeds=(3,), agents=4, rounds=8, constraint=None):
    links = [ring(agents, 1 + seed % 2) for seed in seeds]
    return settings.build(Context(list(seeds), agents, rounds, constraint or Ball(), links))


def random_plays(settings, rounds=8, seeds=1, agents=4, constraint=None):
    """Iterates in X and queries near them."""
    shape = (2, rounds, seeds, agents, settings.dimension)
    points, jitter = np.random.default_rng(0).standard_normal(shape)
    iterates = (constraint or Ball()).project(points)
    return iterates, iterates + 0.1 * jitter


def play(problem, queries, start=0):
    """The values seen, round by round."""
    values = []
    for t, points in enumerate(queries, start):
        problem.record_play(t, EVERYONE, points)
        values.append(problem.evaluate(t, EVERYONE, points))
    return np.array(values)


def score(problem, iterates, queries, start=0):
    """The figures that the problem knows, by name."""
    scores = problem.score(start, iterates, queries, np.full(len(iterates), SMOOTHING))
    return {name: array for name, array in asdict(scores).items() if array is not None}


def everyone_at(problem, t, x, agents=4):
    """f_t^i(x) for each agent of a problem with one seed."""
    return problem.evaluate(t, EVERYONE, np.tile(x, (1, agents, 1)))[0]
