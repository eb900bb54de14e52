import numpy as np
import pytest
from scipy.optimize import minimize

from orfnet import simulate
from orfnet.maths.constraints import Ball, Box, L1Ball, Simplex

DIMENSION = 3
SIGNS = np.array([[a, b, c] for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)])
# Each set, and the same set as inequalities g(x) ≥ 0.
SETS = {
    "ball": (Ball(radius=2.0), lambda x: np.array([4 - x @ x])),
    "box": (
        Box(lower=[-1.0, 0.0, 2.0], upper=[1.0, 0.5, 9.0]),
        lambda x: np.r_[x - [-1, 0, 2], [1, 0.5, 9] - x],
    ),
    "simplex": (Simplex(total=2.0), lambda x: np.r_[x, x.sum() - 2, 2 - x.sum()]),
    "l1-ball": (L1Ball(radius=2.0), lambda x: 2 - SIGNS @ x),
}
each_set = pytest.mark.parametrize(("constraint", "slack"), SETS.values(), ids=SETS)


def solve(objective, constraint, slack):
    limits = {"type": "ineq", "fun": slack}
    return minimize(objective, constraint.centre(DIMENSION), constraints=limits, tol=1e-12)


@each_set
def test_projection_is_the_nearest_point(constraint, slack):
    points = 2 * np.random.default_rng(0).standard_normal((8, DIMENSION))
    for point, projected in zip(points, constraint.project(points), strict=True):
        nearest = solve(lambda x, p=point: (x - p) @ (x - p), constraint, slack).x
        np.testing.assert_allclose(projected, nearest, atol=1e-4)


@each_set
def test_support_is_the_largest_inner_product(constraint, slack):
    for direction in np.random.default_rng(1).standard_normal((5, DIMENSION)):
        largest = -solve(lambda x, v=direction: -v @ x, constraint, slack).fun
        assert constraint.support(direction) == pytest.approx(largest, abs=1e-5)


@each_set
def test_feasible_queries_never_leave_the_set(constraint, slack):
    run = simulate(
        {
            "rounds": 200,
            "problem": {"dimension": DIMENSION},
            "constraint": constraint.model_dump() | {"feasible_queries": True},
            "algorithm": {"step": 0.5, "smoothing": 0.2},
        }
    )
    assert min(slack(query).min() for query in run.queries.reshape(-1, DIMENSION)) > -1e-12
    np.testing.assert_allclose(np.linalg.norm(run.queries - run.iterates[:-1], axis=2), 0.2)
