import numpy as np
import pytest
from scipy.optimize import minimize

import orfnet
from orfnet.errors import InputError
from orfnet.maths.constraints import Ball, Box, L1Ball, Simplex
from orfnet.problems.forecasting.losses import Kinked, Squared
from orfnet.problems.forecasting.regression import minimise

LAGS, WARMUP, AGENTS = [1, 2, 6], 12, 5
TEXTBOOK = {"estimator": "residual", "step": 0.01, "smoothing": 0.3}
SETS = [Ball(radius=0.4), Box(lower=-0.1, upper=[0.2, 0.3, 2.0]), Simplex(), L1Ball(radius=0.6)]
LOSSES = {
    "squared": lambda r: r**2,
    "absolute": np.abs,
    "pinball": lambda r: np.where(r > 0, 0.9 * r, -0.1 * r),
}


def series(rows):
    noise = np.random.default_rng(0).normal(size=(rows, AGENTS))
    return 100 + 5 * np.sin(np.arange(rows)[:, None] * np.pi / 3 + np.arange(AGENTS)) + noise


@pytest.fixture
def scenario(tmp_path):
    def scenario(values=None, **problem):
        values = series(80) if values is None else values
        np.savetxt(tmp_path / "data.csv", values, delimiter=",", header="a,b,c,d,e", comments="")
        keys = {"kind": "forecast", "file": tmp_path / "data.csv", "lags": LAGS, "warmup": WARMUP}
        return {"problem": keys | problem, "algorithm": TEXTBOOK, "constraint": {"radius": 1.0}}

    return scenario


def regressions(values):
    changes = np.diff(values, axis=0)
    changes /= changes[:WARMUP].std(axis=0)
    inputs = np.stack([changes[WARMUP - lag : len(changes) - lag] for lag in LAGS], axis=-1)
    return inputs, changes[WARMUP:]


def reference_minimum(inputs, targets, loss, constraint):
    """SLSQP over (x, |x|, each row's loss), which shares nothing with orfnet's solver."""
    rows, d = inputs.shape

    def conditions(v):
        x, sizes, costs = np.split(v, [d, 2 * d])
        r = targets - inputs @ x
        sides = [r**2] if isinstance(loss, Squared) else [loss.low * r, loss.high * r]
        inside = {
            "ball": lambda: [[constraint.radius**2 - x @ x]],
            "box": lambda: [x - constraint.lower, constraint.upper - x],
            "simplex": lambda: [x, [1 - x.sum(), x.sum() - 1 + 1e-10]],
            "l1-ball": lambda: [sizes - x, sizes + x, [constraint.radius - sizes.sum()]],
        }[constraint.kind]()
        return np.concatenate([*(costs - side for side in sides), *inside])

    start = np.concatenate([constraint.centre(d), np.zeros(d), np.full(rows, 10.0)])
    inequalities = {"type": "ineq", "fun": conditions}
    return minimize(lambda v: v[2 * d :].sum(), start, constraints=inequalities, tol=1e-10).fun


@pytest.mark.parametrize("constraint", SETS, ids=lambda constraint: constraint.kind)
@pytest.mark.parametrize("loss", [Squared(), Kinked(-1, 1), Kinked(-0.1, 0.9)], ids=str)
@pytest.mark.parametrize("rows", [1, 2, 7])
def test_minima_match_another_solver_and_are_certified(constraint, loss, rows):
    tables = np.random.default_rng(rows).normal(size=(100, rows, 4))
    tables[1, :, 0] = tables[1, :, 1]  # the minimiser need not be unique
    tables[2] = 0
    found = minimise(tables, loss, constraint)
    assert found.error.max() < 1e-5
    for table, value in zip(tables[:2], found.value, strict=False):
        expected = reference_minimum(table[:, :-1], table[:, -1], loss, constraint)
        assert value == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("constraint", [Ball(), Box(), Simplex(), L1Ball()], ids=str)
def test_one_lag(constraint):
    rows = np.array([[[1.0, 7.0], [2.0, 14.0]]])
    nearest = constraint.project(np.array([7.0]))[0]
    assert minimise(rows, Squared(), constraint).value[0] == pytest.approx(5 * (7 - nearest) ** 2)


@pytest.mark.parametrize("name", LOSSES)
def test_a_run_matches_the_definition(scenario, name):
    quantile = {"quantile": 0.9} if name == "pinball" else {}
    run = orfnet.simulate(scenario(series(30), loss=name, **quantile))
    (inputs, targets), loss = regressions(series(30)), LOSSES[name]
    assert run.queries.shape == (29 - WARMUP, AGENTS, len(LAGS))
    np.testing.assert_allclose(run.values, loss(targets - (inputs * run.queries).sum(axis=2)))

    def everyone(points):
        return loss(targets[:, None] - np.einsum("tid,tjd->tji", inputs, points)).sum() / AGENTS

    x, regret = run.iterates[:-1], run.summary["regret"]
    own = loss(targets - (inputs * x).sum(axis=2))
    assert run.summary["mean_loss"] == pytest.approx(own.mean())
    fixed = minimize(
        lambda x: loss(targets - inputs @ Ball(radius=1.0).project(x)).sum(),
        np.zeros(3),
        method="Nelder-Mead",
        tol=1e-9,
    ).fun
    assert regret["static"] == pytest.approx(own.sum() - fixed, abs=1e-2)
    assert regret["network"] - regret["static"] == pytest.approx(everyone(x) - own.sum())
    assert regret["played"] - regret["dynamic"] == pytest.approx(
        everyone(run.queries) - everyone(x)
    )
    assert regret["dynamic"] > regret["network"]


@pytest.mark.parametrize("name", ["squared", "absolute"])
def test_gradients_and_variation_match_sampling(scenario, name):
    loaded = orfnet.load_scenario(scenario(loss=name))
    problem, rng = loaded.oracle().problem, np.random.default_rng(0)
    x = rng.normal(size=(2, 1, AGENTS, 3)) / 3
    scores = problem.score(0, x, x, np.full(2, 0.8))

    sphere = rng.normal(size=(40_000, 1, 3)) + np.zeros((AGENTS, 1))
    sphere /= np.linalg.norm(sphere, axis=2, keepdims=True)
    ahead, behind = (problem.evaluate(1, slice(None), x[1] + s * sphere) for s in (0.8, -0.8))
    smoothed = (3 / 1.6 * (ahead - behind)[..., None] * sphere).mean(axis=0)
    assert scores.smoothed_gradient[1, 0] == pytest.approx((smoothed**2).sum(), rel=0.03)

    nudged = problem.evaluate(1, slice(None), x[1] + 1e-7 * np.eye(3)[:, None])
    slopes = (nudged - problem.evaluate(1, slice(None), x[1])).T / 1e-7
    np.testing.assert_allclose(problem.gradient(1, x[1])[0], slopes, atol=1e-5)
    assert scores.gradient[1, 0] == pytest.approx((slopes**2).sum(), rel=1e-4)

    change = problem.evaluate(1, slice(None), sphere) - problem.evaluate(0, slice(None), sphere)
    sampled = np.abs(change).max(axis=0).sum()
    assert scores.variation[0, 0] == 0
    assert sampled <= scores.variation[1, 0] <= 2 * sampled
    lipschitz = loaded.problem.traits(AGENTS, loaded.constraint).lipschitz
    assert np.linalg.norm(problem.gradient(1, sphere), axis=2).max() <= lipschitz


def test_a_resumed_problem_scores_the_same_bits_and_notices_changed_data(scenario):
    loaded = orfnet.load_scenario(scenario(series(700)))
    x, smoothing = np.zeros((600, 1, AGENTS, 3)), np.ones(600)
    whole = loaded.oracle().problem.score(0, x, x, smoothing)
    first, second = loaded.oracle().problem, loaded.oracle().problem
    first.score(0, x[:550], x[:550], smoothing[:550])
    second.restore(550, first.snapshot())
    rest = second.score(550, x[550:], x[550:], smoothing[550:])
    np.testing.assert_array_equal(rest.best_fixed, whole.best_fixed[550:])
    np.testing.assert_array_equal(rest.best, whole.best[550:])

    orfnet.load_scenario(scenario(series(750))).oracle().problem.restore(550, first.snapshot())
    edited = series(700)
    edited[300, 2] += 1
    with pytest.raises(InputError, match="have changed"):
        orfnet.load_scenario(scenario(edited)).oracle().problem.restore(550, first.snapshot())


def test_sizes_and_names_follow_from_the_file(scenario):
    loaded = orfnet.load_scenario(scenario(lags=[20], columns=["e", "a"]))
    assert (loaded.rounds, loaded.problem.dimension, loaded.agent_names) == (59, 1, ("e", "a"))
    assert orfnet.load_scenario(loaded.to_dict()) == loaded


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"warmup": 79}, "80 rows of data, .* at least 81"),
        ({"values": series(80) * [1, 0, 1, 1, 1]}, "column 'b' is constant"),
        ({"dimension": 4}, "Leave problem.dimension out"),
        ({"lags": [1, 1]}, "twice"),
        ({"lags": [0]}, r"lags\[0\]"),
        ({"quantile": 0.9}, "pinball"),
        ({"file": "absent.csv"}, "problem.file: there is no file"),
    ],
)
def test_bad_settings(scenario, keys, message):
    with pytest.raises(InputError, match=message):
        orfnet.load_scenario(scenario(**keys))
