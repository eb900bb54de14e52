import networkx as nx
import numpy as np
import pytest

from orfnet import load_scenario
from orfnet.maths import theory
from orfnet.maths.topologies import TOPOLOGIES


def graph_of(**network):
    return load_scenario(None, {"network": network}).graph


@pytest.mark.parametrize("agents", [1, 2, 3, 10, 23])
@pytest.mark.parametrize("topology", sorted(TOPOLOGIES.keys() - {"edges"}))
def test_weights_meet_assumption_1(topology, agents):
    matrix = graph_of(topology=topology, agents=agents).matrix()
    np.testing.assert_allclose([matrix.sum(axis=0), matrix.sum(axis=1)], 1)
    assert (matrix >= 0).all()
    assert (matrix.diagonal() > 0).all()
    assert nx.is_connected(nx.from_numpy_array(matrix))


def test_metropolis_weights_of_a_star():
    expected = np.array([[1, 1, 1, 1], [1, 3, 0, 0], [1, 0, 3, 0], [1, 0, 0, 3]]) / 4
    np.testing.assert_allclose(graph_of(topology="star", agents=4).matrix(), expected)


def test_edges_and_weights_come_from_files(tmp_path):
    (tmp_path / "edges.csv").write_text("from;to\r\n0;1\r\n1;2\r\n", encoding="utf-8-sig")
    (tmp_path / "a.csv").write_text("0,5;0,5;0\n0,5;0,25;0,25\n0;0,25;0,75\n")
    graph = graph_of(edges=tmp_path / "edges.csv", weights=tmp_path / "a.csv")
    assert graph.matrix().tolist() == [[0.5, 0.5, 0], [0.5, 0.25, 0.25], [0, 0.25, 0.75]]


@pytest.mark.parametrize("agents", [10, theory.EXACT_GAP_AGENTS + 1])
def test_spectral_gap_of_a_ring(agents):
    exact = 2 / 3 * (1 - np.cos(2 * np.pi / agents))
    gap = theory.spectral_gap(graph_of(agents=agents))
    assert gap == pytest.approx(exact) if agents == 10 else exact <= gap < 1e-3


@pytest.mark.parametrize(
    ("theorem", "step_power", "smoothing"),
    [
        (1, 2 / 3, 2 / 5000 ** (1 / 3)),
        (2, 1 / 2, 2 / 5000**0.25),
        (3, 1 / 4, 0.1 / 7),
        (4, 1 / 4, 10 / 5000**0.125),
    ],
)
def test_exact_schedules_are_the_theorems(theorem, step_power, smoothing):
    gamma = 1 - (1 / 3) / (4 * 10**2)
    alpha = 2 + 60 * 10**2 / (1 - gamma**2)
    algorithm = {"schedule": "exact", "theorem": theorem, "lipschitz": 7.0}
    schedule = load_scenario({"rounds": 5000, "algorithm": algorithm}).recipe.schedule
    assert schedule.step == pytest.approx(1 / (np.sqrt(3 * alpha) * 70 * 5000**step_power))
    assert schedule.smoothing == pytest.approx(smoothing)


def test_decaying_schedule_needs_no_horizon():
    algorithm = {"schedule": "decaying", "theorem": 2, "step": 0.1, "smoothing": 1.0}
    schedule = load_scenario({"algorithm": algorithm}).recipe.schedule
    assert (schedule.step_at(15), schedule.smoothing_at(15)) == pytest.approx((0.025, 0.5))
