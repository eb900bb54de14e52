"""Comparators, gradients, variation and traits, each against an independent computation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import minimize

from orfnet.maths.constraints import Ball, Box, L1Ball, Simplex
from support.synthetic_problems import (
    ANALYTIC,
    EVERYONE,
    REACTIVE,
    SMOOTHING,
    build,
    everyone_at,
    play,
    random_plays,
    score,
    settings_for,
)

every_kind = pytest.mark.parametrize("kind", ANALYTIC)
SETS = {
    "roomy": Ball(),
    "ball": Ball(radius=1.0),
    "box": Box(lower=[0.0, -1.0], upper=[0.5, 2.0]),
    "simplex": Simplex(),
    "l1-ball": L1Ball(radius=1.0),
}
every_set = pytest.mark.parametrize("constraint", SETS.values(), ids=SETS)


def played_problem(settings, rounds=4, constraint=None):
    """A problem whose rounds can still be evaluated, and the scores of its twin."""
    iterates, queries = random_plays(settings, rounds, constraint=constraint)
    problem, twin = (build(settings, rounds=rounds, constraint=constraint) for _ in range(2))
    play(problem, queries)
    play(twin, queries)
    return problem, iterates, score(twin, iterates, queries)


def scipy_minimum(function, constraint, starts):
    def penalised(y):
        x = constraint.project(y)
        return function(x) + np.sum((x - y) ** 2)

    start = min(starts, key=penalised)
    options = {"xatol": 1e-7, "fatol": 1e-8}
    return minimize(penalised, start, method="Nelder-Mead", options=options).fun


@every_kind
@every_set
def test_comparators_match_scipy(kind, constraint):
    settings = settings_for(kind, dimension=2)
    problem, _, scores = played_problem(settings, 3, constraint)
    starts = constraint.project(1.5 * np.random.default_rng(1).standard_normal((40, 2)))
    for name, rounds in [("best", [2]), ("best_fixed", [0, 1, 2])]:
        found = scores[name][2, 0]
        if (kind, name) == ("terraces", "best_fixed"):
            assert np.isnan(found)
            continue

        def total(x, rounds=rounds):
            return sum(everyone_at(problem, t, x).sum() for t in rounds)

        truth = scipy_minimum(total, constraint, starts)
        error = scores.get(f"{name}_error", np.zeros((3, 1)))[2, 0]
        assert found - error - 1e-5 <= truth <= found + 1e-5
        assert error < 0.02


def test_the_ripples_comparator_finds_the_global_minimum_among_traps():
    settings = settings_for("ripples", dimension=1, ruggedness=30.0, wavelength=0.4, distance=0.5)
    problem, _, scores = played_problem(settings)
    grid = np.linspace(-1.5, 1.5, 1501)[:, None]
    totals = np.array([sum(everyone_at(problem, t, x).sum() for t in range(4)) for x in grid])
    assert np.sum(np.diff(np.sign(np.diff(totals))) > 0) > 1
    assert totals.min() - 1e-3 < scores["best_fixed"][3, 0] <= totals.min()


@pytest.mark.parametrize("drift", ["decaying", "periodic", "random-walk", "switches"])
def test_the_cone_s_median_is_within_its_stated_error(drift):
    problem, _, scores = played_problem(settings_for("cone", dimension=2, drift=drift), rounds=13)
    assert np.flatnonzero(np.isfinite(scores["best_fixed"])).tolist() == [0, 1, 3, 7, 12]

    def total(x):
        return sum(everyone_at(problem, t, x).sum() for t in range(13))

    found, error = scores["best_fixed"][-1, 0], scores["best_fixed_error"][-1, 0]
    assert found - error - 1e-6 <= scipy_minimum(total, Ball(), [np.ones(2)]) <= found + 1e-6
    assert error < 0.05


@pytest.mark.parametrize("kind", [kind for kind in ANALYTIC if kind not in REACTIVE])
def test_without_drift_the_fixed_comparator_adds_up_the_rounds(kind):
    _, _, scores = played_problem(settings_for(kind, drift="none"), constraint=SETS["ball"])
    assert_allclose(scores["best_fixed"], scores["best"].cumsum(axis=0))
    assert not scores["variation"].any()


@every_kind
def test_gradients_match_finite_differences(kind):
    problem, iterates, scores = played_problem(settings_for(kind))
    x = iterates[2]
    differences = [
        problem.evaluate(2, EVERYONE, x + step) - problem.evaluate(2, EVERYONE, x - step)
        for step in 1e-6 * np.eye(3)
    ]
    gradient = np.stack(differences, axis=-1) / 2e-6
    assert_allclose(problem.gradient(2, x), gradient, atol=1e-7)
    assert_allclose(scores["gradient"][2, 0], np.sum(gradient**2), rtol=1e-6)


@every_kind
@pytest.mark.parametrize("dimension", [1, 2, 10, 200])
def test_smoothed_gradients_match_monte_carlo(kind, dimension):
    """Identical agents at one point are as many samples of the mean gradient over the ball."""
    samples = 200_000 // max(dimension, 10)
    settings = settings_for(
        kind, dimension=dimension, heterogeneity=0.0, distance=0.1, drift="none"
    )
    rng = np.random.default_rng(2)
    sphere = rng.standard_normal((samples // 2, dimension + 2))
    ball = (sphere / np.linalg.norm(sphere, axis=1, keepdims=True))[:, :dimension]
    x = np.full((1, 1, 1, dimension), 0.45 / dimension**0.5)
    points = x[0] + SMOOTHING * np.concatenate([ball, -ball])
    gradients = build(settings, agents=samples).gradient(0, points)[0]
    scores = score(build(settings, agents=1), x, x)
    assert_allclose(scores["smoothed_gradient"], np.sum(gradients.mean(axis=0) ** 2), rtol=0.04)


@pytest.mark.parametrize("dimension", [2, 3, 10, 100])
@pytest.mark.parametrize(("kind", "tolerance"), [("cone", 1e-3), ("terraces", 1e-2)])
def test_the_radial_quadrature_is_as_accurate_as_documented(kind, tolerance, dimension):
    problem = build(settings_for(kind, dimension=dimension))

    def density(angle):
        return np.sin(angle) ** (dimension - 2)

    def moment(angle, r):
        distance = np.hypot(r + SMOOTHING * np.cos(angle), SMOOTHING * np.sin(angle))
        return problem.profile(distance) * np.cos(angle) * density(angle)

    for r in np.linspace(0.02, 1.3, 17):
        integral = quad(moment, 0, np.pi, args=(r,), epsabs=1e-7, limit=200)[0]
        truth = dimension / SMOOTHING * integral / quad(density, 0, np.pi)[0]
        _, smoothed = problem.slopes(r * np.eye(1, dimension), np.array(SMOOTHING))
        assert abs(smoothed[0, 0] - truth) < tolerance


@pytest.mark.parametrize("dimension", [1, 10, 150, 151, 10_000])
def test_the_ripples_smoothing_is_as_accurate_as_documented(dimension):
    problem = build(settings_for("ripples", dimension=dimension))
    z = np.full((1, dimension), 0.1 / dimension**0.5)
    reach = min(1, 10 / dimension**0.5)

    def density(v):
        return (1 - v * v) ** ((dimension - 1) / 2)

    for smoothing in (0.01, 0.3, 0.6, 1.0, 5.0):
        angle = np.pi * dimension**0.5 * smoothing
        truth = quad(density, 0, reach, weight="cos", wvar=angle)[0] / quad(density, 0, reach)[0]
        slope, smoothed = problem.slopes(z, np.array(smoothing))
        assert_allclose((smoothed - z) / (slope - z), truth, atol=2e-4)


@every_kind
@every_set
def test_variation_and_the_lipschitz_constant_bound_what_is_seen(kind, constraint):
    settings = settings_for(kind, dimension=2, drift="switches", drift_period=1)
    problem, _, scores = played_problem(settings, constraint=constraint)
    angles = np.linspace(0, 2 * np.pi, 60)
    points = constraint.project(100 * np.column_stack([np.cos(angles), np.sin(angles)]))
    changes = [everyone_at(problem, 2, x) - everyone_at(problem, 1, x) for x in points]
    seen = np.abs(changes).max(axis=0).sum()
    assert scores["variation"][0, 0] == 0
    assert seen <= scores["variation"][2, 0] + 1e-12
    if kind in ("tracking", *REACTIVE):
        assert seen > 0.99 * scores["variation"][2, 0]
    gradients = [problem.gradient(2, np.tile(x, (1, 4, 1))) for x in points]
    assert np.linalg.norm(gradients, axis=-1).max() <= settings.traits(4, constraint).lipschitz


@every_kind
def test_the_convexity_trait_is_true(kind):
    settings = settings_for(kind, dimension=2)
    problem = build(settings, agents=500)
    x, step = np.random.default_rng(3).standard_normal((2, 1, 500, 2))
    left, middle, right = (problem.evaluate(0, EVERYONE, x + k * step) for k in (-0.1, 0, 0.1))
    assert np.all(left + right >= 2 * middle - 1e-12) == settings.traits(500, Ball()).convex


@every_kind
def test_heterogeneity_sets_how_far_agents_differ(kind):
    spreads = [
        np.ptp(everyone_at(build(settings_for(kind, heterogeneity=level)), 0, np.ones(3)))
        for level in (0.0, 0.1, 1.0)
    ]
    assert 0 == spreads[0] < spreads[1] < spreads[2]


def test_the_valley_has_the_condition_number_asked_for():
    problem = build(settings_for("valley", dimension=5, conditioning=1e4), agents=1)
    gradients = np.array([problem.gradient(0, x[None, None])[0, 0] for x in np.eye(6, 5)])
    assert_allclose(np.linalg.cond(gradients[:5] - gradients[5]), 1e4)
