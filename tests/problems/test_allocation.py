import numpy as np
import pytest
from numpy.testing import assert_allclose

from orfnet.errors import InputError
from orfnet.maths.constraints import Ball
from orfnet.problems.depots import Depots
from support.synthetic_problems import build, everyone_at, settings_for


def episode(policy, demands, width, supply, transport_loss, discount):
    """The documented rules, one site at a time."""
    sites = demands.shape[1]
    place = {divmod(site, width): site for site in range(sites)}
    bias, own, theirs = np.broadcast_to(policy.reshape(3, -1), (3, 4))
    stock, cost = np.zeros(sites), np.zeros(sites)
    for step, demand in enumerate(demands):
        stock = stock + supply
        surplus, held = stock - demand, np.zeros(sites)
        for (row, column), i in place.items():
            beside = [(row, column - 1), (row, column + 1), (row - 1, column), (row + 1, column)]
            roads = [(way, place[cell]) for way, cell in enumerate(beside) if cell in place]
            odds = {
                j: np.exp(bias[w] + own[w] * surplus[i] + theirs[w] * surplus[j]) for w, j in roads
            }
            kept = stock[i] / (1 + sum(odds.values()))
            held[i] += kept
            held[list(odds)] += (1 - transport_loss) * kept * np.array(list(odds.values()))
        cost += discount**step * np.maximum(demand - held, 0) ** 2
        stock = np.maximum(held - demand, 0)
    return cost


@pytest.mark.parametrize(("sites", "width"), [(1, 1), (2, 2), (4, 2), (9, 3), (10, 4)])
@pytest.mark.parametrize("dimension", [3, 12])
def test_episodes_match_a_plain_simulation(sites, width, dimension):
    rng = np.random.default_rng(0)
    policies, demands = rng.standard_normal((2, 3, dimension)), rng.uniform(0, 2, (2, 5, sites))
    expected = [
        [episode(policy, demand, width, 0.9, 0.2, 0.8) for policy in group]
        for group, demand in zip(policies, demands, strict=True)
    ]
    assert_allclose(Depots(sites, 0.9, 0.2, 0.8).shortages(policies, demands), expected, atol=1e-12)


def test_many_episodes_give_the_same_as_a_few_at_a_time():
    rng = np.random.default_rng(0)
    policies, demands = rng.standard_normal((150, 7, 12)), rng.uniform(0, 2, (150, 3, 9))
    depots = Depots(9, 0.9, 0.2, 0.8)
    expected = [depots.shortages(*pair) for pair in zip(policies, demands, strict=True)]
    assert np.array_equal(depots.shortages(policies, demands), expected)


def test_sending_to_the_needy_beats_keeping_and_spreading():
    problem = build(settings_for("allocation", policy="symmetric"), agents=16)
    needy, keeping, spreading = (
        everyone_at(problem, 0, np.array(policy), agents=16).sum()
        for policy in ([-3.0, 2.0, -2.0], [-50.0, 0.0, 0.0], [0.0, 0.0, 0.0])
    )
    assert needy < 0.8 * min(keeping, spreading)


def test_extreme_policies_give_finite_losses():
    problem = build(settings_for("allocation"))
    assert np.isfinite(everyone_at(problem, 0, np.full(12, 1e6))).all()


def test_the_dimension_follows_from_the_policy():
    assert settings_for("allocation").dimension == 12
    assert settings_for("allocation", policy="symmetric").dimension == 3
    settings_for("allocation", dimension=12).check(10, Ball())
    with pytest.raises(InputError, match=r"problem\.dimension: is 10.*set it to 12"):
        settings_for("allocation", dimension=10).check(10, Ball())


def test_too_many_sites_are_refused():
    with pytest.raises(InputError, match=r"network\.agents: is 401"):
        settings_for("allocation").check(401, Ball())
