"""Drifting quadratics, a different one for each agent: convex and smooth (Theorem 2)."""

from typing import Literal

import numpy as np

from orfnet.arrays import Floats, State, dot, running_total
from orfnet.maths.constraints import Constraint
from orfnet.problems.base import Context, Problem, Scores, Traits
from orfnet.problems.synthetic import SyntheticSettings, largest_magnitude


class TrackingSettings(SyntheticSettings):
    kind: Literal["tracking"] = "tracking"

    def build(self, context: Context) -> Problem:
        return Tracking(self, context)

    def traits(self, agents: int, constraint: Constraint) -> Traits:
        lipschitz = self.largest_weight * self.farthest(constraint) + self.heterogeneity
        return Traits(convex=True, smooth=True, lipschitz=lipschitz, steady_drift=self.steady)


class Tracking(Problem):
    """f_t^i(x) = (aᵢ/2)‖x − m_t − oᵢ‖², with oᵢ = −bᵢ/aᵢ.

    As Σaᵢ = N and Σaᵢoᵢ = 0, F_t(x) = (N/2)‖x − m_t‖² + floor: each comparator is a projection.
    """

    def __init__(self, settings: TrackingSettings, context: Context) -> None:
        self._constraint = context.constraint
        self._path = settings.path(context)
        self._weights = settings.weights(context)
        self._half_weights = self._weights / 2
        self._offsets = -settings.tilts(context) / self._weights[..., None]
        self._floor = dot(self._half_weights, dot(self._offsets, self._offsets))
        # Sums over the scored rounds of m_t − rest and of its squared length.
        self._sum = np.zeros_like(self._path.rest)
        self._sum_of_squares = np.zeros(len(context.seeds))

    def evaluate(self, t: int, agents: slice, points: Floats, moved: bool = False) -> Floats:
        gaps = points - self._offsets[:, agents]
        gaps -= self._path.at(t + moved)[:, None]
        return self._half_weights[:, agents] * dot(gaps, gaps)

    def gradient(self, t: int, points: Floats) -> Floats:
        return self._weights[..., None] * (points - self._offsets - self._path.at(t)[:, None])

    def score(self, start: int, iterates: Floats, queries: Floats, smoothing: Floats) -> Scores:
        rounds, _, agents, _ = iterates.shape
        targets = self._path.between(start, start + rounds)
        gaps = np.repeat(targets[:, :, None], agents, axis=2)  # faster than broadcasting twice
        misses = queries - gaps
        played = dot(misses, misses).sum(axis=-1) / 2 + self._floor
        np.subtract(iterates, gaps, out=gaps)
        network = agents / 2 * dot(gaps, gaps) + self._floor[:, None]
        gaps -= self._offsets
        losses = self._half_weights * dot(gaps, gaps)
        gradient = 2 * dot(losses, self._weights)
        return Scores(
            loss=losses.sum(axis=-1),
            network=network,
            played=played,
            best=agents / 2 * self._squared_distance(targets) + self._floor,
            best_fixed=self._best_fixed(start, targets, agents),
            gradient=gradient,
            smoothed_gradient=gradient.copy(),  # smoothing adds a constant to a quadratic
            variation=self._variation(start, targets),
        )

    def snapshot(self) -> State:
        return {"sum": self._sum, "sum_of_squares": self._sum_of_squares}

    def restore(self, start: int, state: State) -> None:
        self._sum, self._sum_of_squares = state["sum"], state["sum_of_squares"]

    def _squared_distance(self, points: Floats) -> Floats:
        outside = points - self._constraint.project(points)
        return dot(outside, outside)

    def _best_fixed(self, start: int, targets: Floats, agents: int) -> Floats:
        """Σ_s ‖x − m_s‖² is the scatter of the m_s, plus t + 1 times ‖x − their mean‖²."""
        moves = targets - self._path.rest
        sums = running_total(self._sum, moves)
        squares = running_total(self._sum_of_squares, dot(moves, moves))
        self._sum, self._sum_of_squares = sums[-1].copy(), squares[-1].copy()
        counts = np.arange(start + 1, start + len(targets) + 1)[:, None]
        means = sums / counts[..., None]
        outside = counts * self._squared_distance(self._path.rest + means)
        total: Floats = agents / 2 * (squares - dot(sums, means) + outside) + counts * self._floor
        return total

    def _variation(self, start: int, targets: Floats) -> Floats:
        """f_t^i − f_{t−1}^i is affine, so its largest size on X is exact."""
        earlier = np.concatenate([self._path.at(max(start - 1, 0))[None], targets[:-1]])
        steps = (earlier - targets)[:, :, None]
        level = -dot(steps, self._offsets) - dot(steps, (targets + earlier)[:, :, None]) / 2
        return dot(largest_magnitude(self._constraint, steps, level), self._weights)


SETTINGS = TrackingSettings
