"""What every built-in synthetic problem promises, however it is called."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from support.synthetic_problems import (
    ANALYTIC,
    DRIFTS,
    EVERYONE,
    KINDS,
    REACTIVE,
    build,
    everyone_at,
    play,
    random_plays,
    score,
    settings_for,
)

every_kind = pytest.mark.parametrize("kind", KINDS)
every_drift = pytest.mark.parametrize("drift", DRIFTS)


@every_kind
@pytest.mark.parametrize("seeds", [(3,), (3, 4)])
def test_a_range_of_agents_gets_the_same_bits_as_the_whole(kind, seeds):
    settings = settings_for(kind, **({} if kind == "allocation" else {"dimension": 37}))
    _, queries = random_plays(settings, seeds=len(seeds), agents=7)
    whole = play(build(settings, seeds, agents=7), queries)
    problem = build(settings, seeds, agents=7)
    for t, points in enumerate(queries):
        for agents in (slice(4, 7), slice(0, 1), slice(1, 4)):
            problem.record_play(t, agents, points[:, agents])
            assert_array_equal(problem.evaluate(t, agents, points[:, agents]), whole[t][:, agents])


@every_kind
@every_drift
def test_a_seed_is_the_same_alone_or_in_a_batch_and_for_any_horizon(kind, drift):
    settings = settings_for(kind, drift=drift)
    iterates, queries = random_plays(settings, seeds=3)
    batch, alone = build(settings, seeds=(8, 3, 5)), build(settings, seeds=(3,), rounds=1000)
    values = play(batch, queries)
    assert_array_equal(play(alone, queries[:, 1:2]), values[:, 1:2])
    together = score(batch, iterates, queries)
    for name, figure in score(alone, iterates[:, 1:2], queries[:, 1:2]).items():
        assert_allclose(figure, together[name][:, 1:2], rtol=1e-11, atol=1e-11, err_msg=name)


@every_kind
def test_seeds_differ(kind):
    settings = settings_for(kind)
    _, queries = random_plays(settings)
    assert not np.allclose(*(play(build(settings, seeds=(seed,)), queries) for seed in (2, 4)))


@every_kind
@every_drift
def test_blocks_and_restarts_change_no_bit(kind, drift):
    settings = settings_for(kind, drift=drift)
    iterates, queries = random_plays(settings, rounds=11, seeds=2)
    problem = build(settings, (3, 4), rounds=11)
    values, whole = play(problem, queries), score(problem, iterates, queries)

    problem = build(settings, (3, 4), rounds=11)
    for start, stop in [(0, 1), (1, 4), (4, 5), (5, 11)]:
        ahead = slice(start, stop + 2)  # rounds that were played but not scored are played again
        assert_array_equal(play(problem, queries[ahead], start), values[ahead])
        for name, figure in score(
            problem, iterates[start:stop], queries[start:stop], start
        ).items():
            assert_array_equal(figure, whole[name][start:stop], err_msg=name)
        state = {name: array.copy() for name, array in problem.snapshot().items()}
        problem = build(settings, (3, 4), rounds=11)
        problem.restore(stop, state)


@every_kind
def test_losses_match_brute_force(kind):
    settings = settings_for(kind, heterogeneity=1.5) if kind in ANALYTIC else settings_for(kind)
    iterates, queries = random_plays(settings)
    problem = build(settings)
    play(problem, queries)

    def totals(points):
        return [[everyone_at(problem, t, x).sum() for x in points[t, 0]] for t in range(8)]

    loss = [problem.evaluate(t, EVERYONE, iterates[t]).sum() for t in range(8)]
    network, played = totals(iterates), np.mean(totals(queries), axis=1)
    scores = score(problem, iterates, queries)
    assert_allclose(scores["loss"][:, 0], loss)
    assert_allclose(scores["network"][:, 0], network)
    assert_allclose(scores["played"][:, 0], played)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in REACTIVE])
def test_a_moved_function_is_the_next_round_s(kind):
    settings = settings_for(kind)
    problem, points = build(settings), random_plays(settings)[0][0]
    moved = problem.evaluate(2, EVERYONE, points, moved=True)
    assert_array_equal(moved, problem.evaluate(3, EVERYONE, points))
    assert not np.allclose(moved, problem.evaluate(2, EVERYONE, points))


@pytest.mark.parametrize("kind", ANALYTIC)
@pytest.mark.parametrize(("agents", "dimension"), [(1, 1), (10_000, 2), (2, 100_000)])
def test_losses_keep_their_size_at_any_scale(kind, agents, dimension):
    settings = settings_for(kind, dimension=dimension)
    points = np.zeros((2, 1, agents, dimension))
    problem = build(settings, agents=agents, rounds=2)
    assert np.abs(play(problem, points)).max() < 20
    scores = score(problem, points, points)
    assert np.all(scores["played"] - scores["best"] > 0.001 * agents)
    assert np.all(scores["smoothed_gradient"] < 50 * agents)


@every_kind
def test_memory_stays_flat(kind):
    settings = settings_for(kind, drift="switches", drift_period=100)
    iterates, queries = random_plays(settings, rounds=512, agents=2)
    problem = build(settings, agents=2, rounds=10**6)

    def advance(starts):
        for start in starts:
            play(problem, queries[:20], start)  # in the other rounds, everyone is absent
            score(problem, iterates, queries, start)
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before, after = advance(range(0, 2560, 512)), advance(range(2560, 4608, 512))
    finally:
        tracemalloc.stop()
    assert after - before < 30_000  # one number per round and coordinate would be 49,000
