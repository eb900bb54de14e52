"""Drifting quadratics, a different one for each agent: convex and smooth (Theorem 2)."""

from typing import Literal

from orfnet.arrays import Floats, State, dot
from orfnet.maths.constraints import Constraint
from orfnet.problems.base import Context, Problem, Scores, Traits
from orfnet.problems.quadratics import Quadratics
from orfnet.problems.synthetic import SyntheticSettings


class TrackingSettings(SyntheticSettings):
    kind: Literal["tracking"] = "tracking"

    def build(self, context: Context) -> Problem:
        return Tracking(self, context)

    def traits(self, agents: int, constraint: Constraint) -> Traits:
        lipschitz = self.largest_weight * self.farthest(constraint) + self.heterogeneity
        return Traits(convex=True, smooth=True, lipschitz=lipschitz, steady_drift=self.steady)


class Tracking(Problem):
    """f_t^i(x) = (aᵢ/2)‖x − m_t − oᵢ‖², with oᵢ = −bᵢ/aᵢ."""

    def __init__(self, settings: TrackingSettings, context: Context) -> None:
        self._path = settings.path(context)
        self._weights = settings.weights(context)
        self._half_weights = self._weights / 2
        self._offsets = -settings.tilts(context) / self._weights[..., None]
        self._quadratics = Quadratics(self._weights, self._path.rest, context.constraint)

    def evaluate(self, t: int, agents: slice, points: Floats, moved: bool = False) -> Floats:
        gaps = points - self._offsets[:, agents]
        gaps -= self._path.at(t + moved)[:, None]
        return self._half_weights[:, agents] * dot(gaps, gaps)

    def gradient(self, t: int, points: Floats) -> Floats:
        return self._weights[..., None] * (points - self._offsets - self._path.at(t)[:, None])

    def score(self, start: int, iterates: Floats, queries: Floats, smoothing: Floats) -> Scores:
        earlier, targets = self._path.block(start, len(iterates))
        scores = self._quadratics.score(start, iterates, queries, targets, self._offsets)
        steps, midpoints = (targets - earlier)[:, :, None], (targets + earlier)[:, :, None] / 2
        levels = -dot(steps, midpoints) - dot(steps, self._offsets)
        scores.variation = self._quadratics.variation(steps, levels)
        return scores

    def snapshot(self) -> State:
        return self._quadratics.snapshot()

    def restore(self, start: int, state: State) -> None:
        self._quadratics.restore(state)


SETTINGS = TrackingSettings
