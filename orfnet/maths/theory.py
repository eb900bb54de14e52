"""The constants and schedules of the paper's four theorems."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orfnet.maths.graphs import Graph
from orfnet.maths.schedules import Schedule

EXACT_GAP_AGENTS = 1500
_POWER_STEPS = 300


class Theorem(NamedTuple):
    """With η ∝ T^−step_decay and δ ∝ T^−smoothing_decay, `regret` is claimed to be O(T^rate)."""

    convex: bool
    smooth: bool
    step_decay: float
    smoothing_decay: float
    regret: str
    rate: float

    @property
    def update(self) -> str:
        return "convex" if self.convex else "nonconvex"


THEOREMS = {
    1: Theorem(True, False, 2 / 3, 1 / 3, "static", 2 / 3),
    2: Theorem(True, True, 1 / 2, 1 / 4, "static", 1 / 2),
    3: Theorem(False, False, 1 / 4, 0.0, "smoothed_gradient", 3 / 4),
    4: Theorem(False, True, 1 / 4, 1 / 8, "gradient", 3 / 4),
}


@dataclass(frozen=True)
class Constants:
    agents: int
    epsilon: float  # the smallest positive weight

    @classmethod
    def of(cls, graph: Graph) -> "Constants":
        return cls(graph.agents, float(np.concatenate([graph.weights, graph.own_weights()]).min()))

    @property
    def contraction(self) -> float:
        """1 − γ = ε/(4N²), kept apart because γ rounds to 1 on large graphs."""
        return self.epsilon / (4 * self.agents**2)

    @property
    def gamma(self) -> float:
        return 1 - self.contraction

    @property
    def alpha(self) -> float:
        """α = 2 + 60N²/(1 − γ²)."""
        return 2 + 60 * self.agents**2 / (self.contraction * (2 - self.contraction))

    def c(self, dimension: int, lipschitz: float) -> float:
        """c = √(3α)·d·L₀."""
        return math.sqrt(3 * self.alpha) * dimension * lipschitz

    def beta(self, dimension: int, lipschitz: float, schedule: Schedule) -> float:
        """β = 3αd²L₀²η²/δ² in the first round. The proofs need β < 1."""
        root = self.c(dimension, lipschitz) * schedule.step / schedule.smoothing
        return root * root

    def scales(
        self, theorem: int, dimension: int, lipschitz: float, tolerance: float
    ) -> tuple[float, float]:
        """The theorem's own factors in front of the powers of T, for η and for δ."""
        smoothing = {1: 2.0, 2: 2.0, 3: tolerance / lipschitz, 4: float(dimension)}[theorem]
        return 1 / self.c(dimension, lipschitz), smoothing


def spectral_gap(graph: Graph) -> float:
    """1 − σ₂(A): the share of disagreement that one round of mixing is sure to remove.

    Past `EXACT_GAP_AGENTS` agents, this is an upper bound.
    """
    if graph.agents <= EXACT_GAP_AGENTS:
        return 1.0 - float(np.linalg.norm(graph.matrix() - 1 / graph.agents, ord=2))
    from scipy.sparse import csr_array, diags_array

    shape = (graph.agents, graph.agents)
    matrix = csr_array((graph.weights, (graph.receivers, graph.senders)), shape=shape)
    matrix = matrix + diags_array(graph.own_weights())
    # Power iteration can only underestimate σ₂. A ramp is near the slowest mode of a lattice.
    probe = np.linspace(-1, 1, graph.agents) + 1e-3 * np.sin(np.arange(graph.agents) ** 2)
    for _ in range(_POWER_STEPS):
        probe -= probe.mean()
        image = matrix @ (probe / (np.linalg.norm(probe) or 1.0))
        probe = np.asarray(matrix.T @ image)
    return 1.0 - float(np.linalg.norm(image))
