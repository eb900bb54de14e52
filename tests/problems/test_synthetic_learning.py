"""At their defaults, the synthetic problems can be learned by the paper's algorithm."""

import pytest

import orfnet
from support.synthetic_problems import ANALYTIC


def summary(problem, rounds, step=0.01, **tables):
    algorithm = {"estimator": "residual", "step": step, "smoothing": 0.3}
    scenario = {"rounds": rounds, "problem": problem, "algorithm": algorithm, **tables}
    return orfnet.simulate(scenario).summary


@pytest.mark.parametrize("kind", ANALYTIC)
def test_dynamic_regret_per_round_falls(kind):
    early, late = (summary({"kind": kind}, T)["regret"]["dynamic"] / T for T in (50, 1500))
    assert 0 < late < early / 2


def test_a_learned_allocation_beats_the_starting_policy():
    problem = {"kind": "allocation", "policy": "symmetric"}
    learned, standing = (summary(problem, 600, step)["mean_loss"] for step in (0.05, 1e-12))
    assert learned < 0.8 * standing
