"""The one-query estimators, the tracking update, and a user's own estimator."""

from pathlib import Path

import numpy as np
import pytest

from orfnet import InputError, Observation, load_run, load_scenario, simulate, simulate_seeds
from orfnet.arrays import norms
from orfnet.maths.estimators import find_estimator
from orfnet.maths.estimators.level import follow_level, init_level
from support.cli import orfnet

EXAMPLE = Path(__file__).parents[2] / "examples/estimator/scenario.toml"
SLOPE = np.array([1.0, -2.0, 0.5])
UNBIASED = {"residual": {}, "filtered": {}, "control-variate": {"lead": 0.0, "trust": 1.0}}


def estimates(name, options, rounds=300, rows=500):
    """The last hundred estimates of many agents that stand still on one noisy plane."""
    estimator, rng = find_estimator(name)(**options), np.random.default_rng(0)
    state, kept = estimator.init(rows, 3), []
    for t in range(rounds):
        direction = rng.standard_normal((rows, 3))
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        values = 100 + 0.3 * direction @ SLOPE + 0.05 * rng.standard_normal((1, rows))
        seen = Observation(values, 0.3 * direction, direction, 0.3, 3, np.full(rows, t > 0))
        gradient, state = estimator.update(state, seen)
        kept.append(gradient)
    return np.concatenate(kept[-100:])


@pytest.mark.parametrize("name", UNBIASED)
def test_the_mean_is_the_gradient(name):
    np.testing.assert_allclose(estimates(name, UNBIASED[name]).mean(axis=0), SLOPE, atol=0.05)


def test_each_has_less_variance_than_the_one_before():
    residual, filtered, variate = (estimates(*each).var(axis=0).sum() for each in UNBIASED.items())
    assert filtered < residual / 2
    assert variate < filtered / 5


def test_regression_knows_the_gradient_where_it_has_just_arrived():
    """On a bowl, after steps of three times δ, with no lag."""
    estimator, rng = find_estimator("regression")(lead=0.0, trust=0.0), np.random.default_rng(0)
    state, x = estimator.init(20, 3), np.zeros((20, 3))
    for t in range(150):
        step, direction = (v / norms(v) for v in rng.standard_normal((2, 20, 3)))
        x = 0.9 * x + 0.3 * step
        query = x + 0.1 * direction
        values = 100 + np.square(query - SLOPE).sum(axis=1)[None]
        seen = Observation(values, query, direction, 0.1, 3, np.full(20, t > 0))
        gradient, state = estimator.update(state, seen)
    np.testing.assert_allclose(gradient, 2 * (x - SLOPE), atol=0.1)


def test_regression_refuses_a_covariance_too_large_to_send():
    with pytest.raises(InputError, match="control-variate"):
        load_scenario(None, {"algorithm.estimator": "regression", "problem.dimension": 100_000})


def follow(values, gap=None):
    state, states = init_level(1), []
    for t, value in enumerate(values):
        states.append(
            state := follow_level(state, np.array([value]), np.array([t not in (0, gap)]))
        )
    return {name: np.concatenate([each[name] for each in states]) for name in state}


def test_the_level_ignores_a_spike_and_follows_a_jump():
    values = np.random.default_rng(0).standard_normal(400)
    values[200] = 1e9
    values[300:] += 1e4
    followed = follow(values)
    assert np.abs(followed["level"][100:300]).max() < 3
    assert np.abs(followed["level"][302:] - 1e4).max() < 10
    assert np.abs(followed["residual"]).max() < 20


def test_a_jump_during_a_gap_is_no_residual():
    values = np.random.default_rng(0).standard_normal(100)
    values[50:] += 1e4
    followed = follow(values, gap=50)
    assert followed["residual"][50] == 0
    assert np.abs(followed["residual"]).max() < 5


@pytest.mark.parametrize("name", ["filtered", "control-variate", "regression"])
def test_it_beats_residual_feedback_at_that_ones_best_settings(name):
    def regret(estimator):
        algorithm = {"estimator": estimator, "step": 0.0312, "smoothing": 0.177}
        runs = simulate_seeds({"algorithm": algorithm}, range(3))
        return sum(run.summary["regret"]["played"] for run in runs)

    assert regret(name) < 0.95 * regret("residual")


@pytest.mark.parametrize("faults", [[], [{"kind": "loss", "probability": 0.2}]])
def test_tracking_brings_agents_that_differ_together(faults):
    def regret_at_the_end(update):
        problem = {"heterogeneity": 5.0, "drift": "none", "dimension": 3}
        algorithm = {"estimator": "exact", "step": 0.05, "update": update}
        run = simulate({"problem": problem, "algorithm": algorithm, "faults": faults})
        return np.diff(run.metrics["regret_dynamic"][-500:]).mean()

    assert regret_at_the_end("tracking") < regret_at_the_end("convex") / 10


def test_a_users_estimator_runs_on_both_engines(tmp_path):
    changes = {"rounds": 50, "network.deadline": 60}
    orfnet("run", EXAMPLE, *(f"--set={k}={v}" for k, v in changes.items()), "--out", tmp_path)
    simulated = simulate(load_scenario(EXAMPLE, changes))
    np.testing.assert_allclose(load_run(tmp_path).iterates, simulated.iterates, 0, 1e-9)

    as_residual = simulate(load_scenario(EXAMPLE, changes | {"algorithm.options.rate": 1.0}))
    residual = {"algorithm.estimator": "residual", "algorithm.options": {}}
    paper = simulate(load_scenario(EXAMPLE, changes | residual))
    np.testing.assert_allclose(as_residual.iterates, paper.iterates, 0, 1e-9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"algorithm.options.rat": 1}, "algorithm.options.rat.*rate"),
        ({"algorithm.estimator": "averaged.py:np"}, "subclass of orfnet.Estimator"),
        ({"algorithm.estimator": "missing.py:Averaged"}, "there is no file"),
    ],
)
def test_a_mistake_with_a_users_estimator_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario(EXAMPLE, changes)
