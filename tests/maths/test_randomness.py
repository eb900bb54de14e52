import numpy as np
import pytest
from scipy import stats

from orfnet.maths.encoding import Quantised
from orfnet.maths.randomness import Directions, agent_keys, uniform

KEYS = agent_keys([3], "test", 40)


def test_a_draw_depends_only_on_its_address():
    everyone, one = Directions(KEYS, 5), Directions(KEYS[7:8], 5)
    in_order = [everyone.at(t)[7].copy() for t in range(700)]
    for t in (699, 0, 350, 349):
        assert (one.at(t)[0] == in_order[t]).all()


def test_directions_are_uniform_on_the_sphere():
    stream = Directions(KEYS, 3)
    draws = np.concatenate([stream.at(t) for t in range(400)])
    np.testing.assert_allclose(np.linalg.norm(draws, axis=1), 1)
    for coordinate in draws.T:  # Archimedes: in three dimensions each one is uniform
        assert stats.kstest(coordinate, stats.uniform(-1, 2).cdf).pvalue > 0.001


def test_fault_draws_are_uniform_and_independent():
    draws = np.array([uniform(KEYS, t) for t in range(1000)])
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.001
    assert abs(np.corrcoef(draws[1:].ravel(), draws[:-1].ravel())[0, 1]) < 0.02


@pytest.mark.parametrize("bits", [1, 3, 16])
def test_quantising_has_no_bias(bits):
    message = np.tile([-1.0, 0.3, 0.123, 2.0, 77.0], (len(KEYS), 1))
    encoding = Quantised(width=5, dimension=4, bits=bits, keys=KEYS)
    encoded = np.concatenate([encoding.encode(t, message) for t in range(200)])
    decoded, cell = encoding.decode(encoded), 3 / (2**bits - 1)
    assert encoded.shape[1] == encoding.message_bytes == 24 + np.ceil(4 * bits / 8)
    assert np.abs(decoded - message[0]).max() <= cell
    np.testing.assert_allclose(decoded.mean(axis=0), message[0], atol=0.02 * cell)
