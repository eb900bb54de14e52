"""What faults do to the answer, on a still problem whose agents disagree."""

import numpy as np
import pytest

from orfnet import load_scenario, simulate

STILL = {
    "rounds": 1000,
    "problem": {"drift": "none", "dimension": 3},
    "algorithm": {"step": 0.01, "smoothing": 0.3},
}
EXACT = {"algorithm.estimator": "exact"}  # so that the only error left is the faults'


def play(*faults, **overrides):
    return simulate(load_scenario(STILL | {"faults": faults}, overrides))


def miss(*faults, **overrides):
    """How far the agents' mean ends from the optimum."""
    reference = {"seed": overrides.get("seed", 7), "rounds": 100, "algorithm.step": 0.5}
    optimum = play(**EXACT, **reference, **{"network.topology": "complete"}).summary["final_mean"]
    return np.linalg.norm(np.subtract(play(*faults, **overrides).summary["final_mean"], optimum))


def test_loss_leaves_the_answer_as_good():
    calm = [miss(seed=seed) for seed in range(5)]
    for probability in (0.1, 0.3):
        lossy = [miss({"kind": "loss", "probability": probability}, seed=s) for s in range(5)]
        assert np.mean(lossy) < np.mean(calm) + 2 * np.std(calm, ddof=1)


def test_a_round_with_no_message_is_a_step_alone():
    run = play({"kind": "loss", "probability": 1.0, "start": 20, "stop": 21}, rounds=22)
    direction = (run.queries[20] - run.iterates[20]) / 0.3
    gradient = 3 / 0.3 * (run.values[20] - run.values[19])[:, None] * direction
    np.testing.assert_allclose(run.iterates[21], run.iterates[20] - 0.01 * gradient, atol=1e-12)


def test_push_sum_removes_the_skew_of_one_sided_loss():
    unheard = {"kind": "loss", "probability": 0.8, "agents": [0, 1, 2], "one_way": True}
    skew = miss(unheard, **EXACT)
    assert skew > 5 * miss(**EXACT)
    assert miss(unheard, **EXACT, **{"network.mixing": "push-sum"}) < skew / 5


def test_push_sum_serves_a_directed_graph():
    network = {"mixing": "push-sum", "directed": True, "topology": "random"}
    assert miss(network=network, **EXACT) < 0.02


@pytest.mark.parametrize(
    ("attack", "size"),
    [("constant", 10.0), ("constant", 0.0), ("shift", 0.03), ("noise", 10.0), ("sign-flip", 1.0)],
)
def test_two_liars_of_ten_cost_less_than_three_times(attack, size):
    def regret(faults, **network):
        overrides = {"network": {"topology": "complete", **network}, "faults": faults}
        return simulate(load_scenario(None, overrides)).summary["honest_regret"]

    liars = [{"kind": "byzantine", "agents": [3, 7], "attack": attack, "size": size}]
    bar = 3 * regret([])
    assert regret(liars, mixing="nearest", suspects=2) < bar
    assert regret(liars) > bar


def test_a_gap_in_observations_primes_the_residual_again():
    gap = {"kind": "loss", "path": "environment", "probability": 1.0, "start": 5, "stop": 8}
    run = play(gap, rounds=12, **{"network.agents": 1})
    moved = np.diff(run.iterates[:, 0], axis=0).any(axis=1)
    assert np.flatnonzero(~moved).tolist() == [0, 5, 6, 7, 8]
