import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from support.synthetic_problems import (
    EVERYONE,
    REACTIVE,
    build,
    play,
    random_plays,
    score,
    settings_for,
)

every_kind = pytest.mark.parametrize("kind", REACTIVE)
SEED = (2,)  # its ring has agent i hearing agent i − 1


def centres(problem, t):
    """Each agent's minimiser, from two gradients of its isotropic quadratic."""
    at_zero, at_one = (problem.gradient(t, np.full((1, 4, 3), x)) for x in (0.0, 1.0))
    return (at_zero / (at_zero - at_one))[0]


@every_kind
def test_centres_follow_the_documented_rule(kind):
    settings = settings_for(kind, reaction=0.7)
    _, queries = random_plays(settings)
    problem = build(settings, SEED)
    play(problem, queries)
    undisturbed = centres(build(settings_for("tracking"), SEED), 3)
    lead = (queries[2, 0] + np.roll(queries[2, 0], 1, axis=0)) / 2 - undisturbed
    if kind == "adversary":
        lead /= np.linalg.norm(lead, axis=1, keepdims=True)
    assert_allclose(centres(problem, 3), undisturbed - 0.7 * lead)


@every_kind
def test_agents_may_run_rounds_apart(kind):
    settings = settings_for(kind)
    _, queries = random_plays(settings)
    expected = play(build(settings, SEED), queries)
    problem = build(settings, SEED)
    # Each agent runs as far ahead as the one it hears allows.
    for agent, last in enumerate([0, 1, 2, 3]):
        own = slice(agent, agent + 1)
        for t in range(last + 1):
            problem.record_play(t, own, queries[t][:, own])
            assert_array_equal(problem.evaluate(t, own, queries[t][:, own]), expected[t][:, own])


@every_kind
@pytest.mark.parametrize("absence", ["no call", "NaN"])
def test_an_absent_agent_s_last_play_stands(kind, absence):
    settings = settings_for(kind)
    iterates, queries = random_plays(settings)
    queries[2:, :, 3] = queries[1, :, 3]
    repeating, skipping = build(settings, SEED), build(settings, SEED)
    play(repeating, queries)
    play(skipping, queries[:2])
    for t, points in enumerate(queries[2:], 2):
        if absence == "NaN":
            skipping.record_play(t, EVERYONE, np.where(np.arange(4)[:, None] < 3, points, np.nan))
        else:
            skipping.record_play(t, slice(0, 3), points[:, :3])
    expected = score(repeating, iterates, queries)
    for name, figure in score(skipping, iterates, queries).items():
        assert_array_equal(figure, expected[name], err_msg=name)


@every_kind
def test_a_late_play_does_not_change_a_function_that_was_evaluated(kind):
    settings = settings_for(kind)
    _, queries = random_plays(settings, rounds=2)
    problem, early, late = build(settings, SEED), slice(0, 2), slice(2, 4)
    seen = 0.0
    for agents in (early, late):
        for t, points in enumerate(queries):
            problem.record_play(t, agents, points[:, agents])
            seen += problem.evaluate(t, agents, points[:, agents]).sum()
    assert_allclose(score(problem, queries, queries)["loss"].sum(), seen)
    assert abs(play(build(settings, SEED), queries).sum() - seen) > 1e-3
