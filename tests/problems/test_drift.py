import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from orfnet.problems.drift import PATHS, DriftSettings
from support.synthetic_problems import DRIFTS


def path(drift, dimension=10, seeds=(1,), **keys):
    settings = DriftSettings(drift=drift, **{"drift_period": 100, **keys})
    return PATHS[drift](settings, list(seeds), np.zeros((len(seeds), dimension)), None)


def step_lengths(drift, rounds, **keys):
    earlier, places = path(drift, **keys).block(0, rounds)
    return np.linalg.norm(places - earlier, axis=-1)


@pytest.mark.parametrize("drift", DRIFTS)
@pytest.mark.parametrize("dimension", [1, 10, 3000])
def test_a_path_stays_within_its_size_and_can_be_entered_anywhere(drift, dimension):
    _, places = path(drift, dimension).block(0, 600)
    assert np.linalg.norm(places, axis=-1).max() <= 0.5 + 1e-12
    fresh = path(drift, dimension)
    for t in (599, 0, 256, 204, 203):
        assert_array_equal(fresh.at(t), places[t])
    assert np.linalg.norm(fresh.at(10**9 - 1)) <= 0.5 + 1e-12


@pytest.mark.parametrize("drift", DRIFTS)
@pytest.mark.parametrize("stop", [30, 100, 530])
def test_visits_cover_every_round_once(drift, stop):
    walked = path(drift)
    rounds, counts = walked.first_visits(stop), walked.stays(stop)
    total = np.tensordot(counts, walked.places(rounds), axes=1)
    assert_allclose(total, walked.block(0, stop)[1].sum(axis=0), atol=1e-9)
    assert counts.sum() == stop


def test_periodic_drift_laps_a_circle_at_constant_speed():
    assert_allclose(step_lengths("periodic", 300)[1:], np.sin(np.pi / 100))
    assert_array_equal(path("periodic").at(7), path("periodic").at(507))


def test_decaying_drift_has_a_bounded_length():
    lengths = step_lengths("decaying", 100_000)
    assert lengths[10_000:].sum() < 0.01 * lengths.sum()


def test_switches_come_once_a_period():
    assert np.flatnonzero(step_lengths("switches", 450)).tolist() == [100, 200, 300, 400]


def test_the_random_walk_spreads_like_one_across_pages():
    period = 10**8  # far from the reflecting walls
    _, places = path("random-walk", 500, range(4), drift_period=period).block(0, 200)
    walk = places.reshape(200, -1) * np.sqrt(period * 500) / 0.5
    for lag in (1, 3, 16, 50):
        assert_allclose(np.var(walk[lag:] - walk[:-lag], axis=1), lag, rtol=0.15)
