"""A real run against the paper, in NumPy that shares nothing with the product."""

import numpy as np
import pytest

from support.cli import PAPER, PATIENT, run_scenario

AGENTS, DIMENSION, STEP, SMOOTHING, RADIUS = 5, 3, 0.05, 0.3, 1.0
EYE = np.eye(AGENTS)
RING = (EYE + np.roll(EYE, 1, axis=0) + np.roll(EYE, -1, axis=0)) / 3


@pytest.mark.parametrize(
    ("update", "estimator"),
    [("convex", "residual"), ("nonconvex", "residual"), ("convex", "one-point")],
)
def test_every_iterate_follows_from_the_trace(tmp_path, update, estimator):
    scenario = {
        "rounds": 100,
        "problem": {"dimension": DIMENSION},
        "network": {"agents": AGENTS, **PATIENT},
        "constraint": {"radius": RADIUS},
        "algorithm": {"update": update, "estimator": estimator, "step": STEP, "smoothing": 0.3},
    }
    run = run_scenario(tmp_path, scenario)
    x, y = run.iterates[:-1], run.values
    u = (run.queries - x) / SMOOTHING
    signal = np.diff(y, axis=0, prepend=y[:1]) if estimator == "residual" else y
    g = DIMENSION / SMOOTHING * signal[..., None] * u
    moved = RING @ (x - STEP * g) if update == "convex" else RING @ x - STEP * g
    lengths = np.linalg.norm(moved, axis=2, keepdims=True)

    assert (lengths > RADIUS).any(), "the projection should be put to work"
    np.testing.assert_allclose(np.linalg.norm(u, axis=2), 1)
    np.testing.assert_allclose(run.iterates[1:], moved / np.maximum(lengths / RADIUS, 1), 0, 1e-9)


def test_every_regret_follows_from_the_trace(tmp_path):
    (tmp_path / "bowls.py").write_text(
        "def loss(agent, t, x):\n    return float(((x - agent) ** 2).sum())\n"
    )
    objective = {"kind": "python", "objective": f"{tmp_path}/bowls.py:loss", "dimension": 2}
    scenario = {
        "rounds": 30,
        "problem": objective | {"extra_calls": True, "optimum": [1.0, 1.0]},
        "network": {"agents": 3},
        "algorithm": PAPER,
    }
    run = run_scenario(tmp_path, scenario)

    def losses(points):  # [t, whose loss, whose point]
        return ((points[:, None] - np.arange(3)[:, None, None]) ** 2).sum(axis=-1)

    x, best = run.iterates[:-1], 4.0
    own = np.einsum("tii->t", losses(x))
    expected = {
        "regret_dynamic": np.cumsum(losses(x).sum(axis=1).mean(axis=1) - best),
        "regret_played": np.cumsum(losses(run.queries).sum(axis=1).mean(axis=1) - best),
        "regret_static": np.cumsum(own - best),
        "consensus_error": np.sqrt(x.var(axis=1).sum(axis=1)),
    }
    for name, curve in expected.items():
        np.testing.assert_allclose(run.metrics[name], curve, atol=1e-9, err_msg=name)
    assert run.summary["mean_loss"] == pytest.approx(own.mean() / 3)
    assert run.summary["final_mean"] == pytest.approx(run.iterates[-1].mean(axis=0))
