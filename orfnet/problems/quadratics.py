"""Closed-form scores for f_t^i(x) = (aᵢ/2)‖x − m_t − o_t^i‖², where Σaᵢ = N and Σaᵢo_t^i = 0.

Then F_t(x) = (N/2)‖x − m_t‖² + floor_t, so each comparator is a projection onto X.
"""

import numpy as np

from orfnet.arrays import Floats, State, dot, running_total
from orfnet.maths.constraints import Constraint
from orfnet.problems.base import Scores
from orfnet.problems.synthetic import History


class Quadratics:
    def __init__(self, weights: Floats, origin: Floats, constraint: Constraint) -> None:
        self._weights = weights
        self._agents = weights.shape[-1]
        self._constraint = constraint
        self._history = History(origin)
        self._floors = np.zeros(len(weights))  # Σ floor_t over the scored rounds

    def score(
        self, start: int, iterates: Floats, queries: Floats, targets: Floats, offsets: Floats
    ) -> Scores:
        """All but the variation, from (B, S, d) m_t and (B, S, N, d) or (S, N, d) offsets."""
        floor = np.broadcast_to(dot(dot(offsets, offsets), self._weights) / 2, targets.shape[:2])
        repeated = np.repeat(targets[:, :, None], self._agents, axis=2)  # broadcasting is slower
        gaps = queries - repeated
        misses = gaps.reshape(*floor.shape, -1)
        played = dot(misses, misses) / 2 + floor
        np.subtract(iterates, repeated, out=gaps)
        network = self._agents / 2 * dot(gaps, gaps) + floor[..., None]
        gaps -= offsets
        squares = dot(gaps, gaps)
        gradient = dot(squares, self._weights**2)
        return Scores(
            loss=dot(squares, self._weights) / 2,
            network=network,
            played=played,
            best=self._agents / 2 * self._squared_distance(targets) + floor,
            best_fixed=self._best_fixed(start, targets, floor),
            gradient=gradient,
            smoothed_gradient=gradient.copy(),  # smoothing adds a constant to a quadratic
        )

    def variation(self, steps: Floats, levels: Floats) -> Floats:
        """Σᵢ aᵢ sup |⟨stepᵢ, x⟩ + levelᵢ|, as two rounds' functions differ by an affine one."""
        support = self._constraint.support
        return dot(np.maximum(support(steps) + levels, support(-steps) - levels), self._weights)

    def snapshot(self) -> State:
        return {"floors": self._floors, **self._history.snapshot()}

    def restore(self, state: State) -> None:
        self._floors = state["floors"]
        self._history.restore(state)

    def _squared_distance(self, points: Floats) -> Floats:
        outside = points - self._constraint.project(points)
        return dot(outside, outside)

    def _best_fixed(self, start: int, targets: Floats, floor: Floats) -> Floats:
        counts, means, scatter = self._history.extend(start, targets)
        floors = running_total(self._floors, floor)
        self._floors = floors[-1].copy()
        squares = scatter + counts * self._squared_distance(means)
        total: Floats = self._agents / 2 * squares + floors
        return total
