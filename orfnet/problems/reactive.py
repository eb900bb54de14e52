"""Quadratics whose centres react to what an agent and its neighbours last played."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from orfnet.arrays import Floats, Mask, State, dot
from orfnet.maths.constraints import Constraint
from orfnet.problems.base import Context, Problem, Scores, Traits
from orfnet.problems.drift import Length
from orfnet.problems.quadratics import Quadratics
from orfnet.problems.synthetic import SyntheticSettings

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_RANGES_KEPT = 1024


class ReactiveSettings(SyntheticSettings):
    reaction: Length = 0.5

    @abstractmethod
    def shift(self, lead: Floats) -> Floats:
        """How far an agent's centre moves, given its neighbourhood's mean play less that centre."""

    @abstractmethod
    def largest_shift(self, lead: float) -> float:
        """A bound on the shift's length, given one on the lead's."""

    def build(self, context: Context) -> Problem:
        return Reactive(self, context)

    def traits(self, agents: int, constraint: Constraint) -> Traits:
        """L₀ is for plays in X. Exploration alone keeps the functions moving."""
        farthest = self.farthest(constraint)
        shift = self.largest_shift(farthest + 2 * self.heterogeneity)  # as aᵢ ≥ 1/2
        lipschitz = self.largest_weight * (farthest + shift) + self.heterogeneity
        steady = self.steady or self.reaction > 0
        return Traits(convex=True, smooth=True, lipschitz=lipschitz, steady_drift=steady)


@dataclass
class _Round:
    """A round that is not scored yet."""

    plays: Floats  # (S, N, d): each agent's latest play, from this round or an earlier one
    shifts: Floats  # (S, N, d)
    fixed: Mask  # (N,): whose shift has been used, and so can no longer change


class Reactive(Problem):
    """f_t^i(x) = (aᵢ/2)‖x − c − shift(p − c)‖², where c is the agent's centre in `tracking`.

    p is the mean of the latest plays before round t of the agent and of those that send to it.
    """

    def __init__(self, settings: ReactiveSettings, context: Context) -> None:
        self._settings = settings
        self._agents = context.agents
        self._path = settings.path(context)
        self._weights = settings.weights(context)
        self._offsets = -settings.tilts(context) / self._weights[..., None]
        self._quadratics = Quadratics(self._weights, self._path.rest, context.constraint)
        self._averaging = _averaging_matrix(context)
        self._averaging_by_range: dict[range, csr_array] = {}
        self._open: list[_Round] = []
        self._first_open = 0
        # As of the last scored round. An agent that has not played counts as at X's centre.
        self._plays = np.zeros_like(self._offsets) + context.constraint.centre(settings.dimension)
        self._centres = np.zeros_like(self._offsets)

    def record_play(self, t: int, agents: slice, points: Floats) -> None:
        self._round(t)
        played = np.isfinite(points).all(axis=-1, keepdims=True)
        for later in self._open[t - self._first_open :]:
            np.copyto(later.plays[:, agents], points, where=played)

    def evaluate(self, t: int, agents: slice, points: Floats, moved: bool = False) -> Floats:
        gaps = points - self._centres_at(t, agents, moved)
        return self._weights[:, agents] / 2 * dot(gaps, gaps)

    def gradient(self, t: int, points: Floats) -> Floats:
        return self._weights[..., None] * (points - self._centres_at(t, slice(None)))

    def score(self, start: int, iterates: Floats, queries: Floats, smoothing: Floats) -> Scores:
        rounds = len(iterates)
        centres = np.stack([self._centres_at(t, slice(None)) for t in range(start, start + rounds)])
        earlier = np.concatenate([self._centres[None] if start else centres[:1], centres[:-1]])
        self._plays, self._centres = self._open[rounds - 1].plays, centres[-1].copy()
        del self._open[:rounds]
        self._first_open += rounds

        targets = np.einsum("sn,bsnd->bsd", self._weights, centres) / self._agents
        offsets = centres - targets[:, :, None]
        scores = self._quadratics.score(start, iterates, queries, targets, offsets)
        steps = centres - earlier
        scores.variation = self._quadratics.variation(steps, -dot(steps, centres + earlier) / 2)
        return scores

    def snapshot(self) -> State:
        return {"plays": self._plays, "centres": self._centres, **self._quadratics.snapshot()}

    def restore(self, start: int, state: State) -> None:
        self._open, self._first_open = [], start
        self._plays, self._centres = state["plays"], state["centres"]
        self._quadratics.restore(state)

    def _round(self, t: int) -> _Round:
        while self._first_open + len(self._open) <= t:
            plays = self._open[-1].plays if self._open else self._plays
            fixed = np.zeros(self._agents, dtype=bool)
            self._open.append(_Round(plays.copy(), np.zeros_like(plays), fixed))
        return self._open[t - self._first_open]

    def _centres_at(self, t: int, agents: slice, moved: bool = False) -> Floats:
        current = self._round(t)
        if not current.fixed[agents].all():
            self._fix_shifts(t, current, agents)
        drifted = self._path.at(t + moved)[:, None] + self._offsets[:, agents]
        return drifted + current.shifts[:, agents]

    def _fix_shifts(self, t: int, current: _Round, agents: slice) -> None:
        """A play that arrives later must not change a function that has been evaluated."""
        plays = self._round(t - 1).plays if t > self._first_open else self._plays
        seeds, _, dimension = plays.shape
        averaging = self._averaging_rows(range(self._agents)[agents])
        crowd = (averaging @ plays.reshape(-1, dimension)).reshape(seeds, -1, dimension)
        shifts = self._settings.shift(crowd - self._path.at(t)[:, None] - self._offsets[:, agents])
        np.copyto(current.shifts[:, agents], shifts, where=~current.fixed[agents, None])
        current.fixed[agents] = True

    def _averaging_rows(self, agents: range) -> "csr_array":
        if agents not in self._averaging_by_range:
            if len(self._averaging_by_range) == _RANGES_KEPT:
                self._averaging_by_range.clear()
            firsts = np.arange(0, self._averaging.shape[0], self._agents)
            self._averaging_by_range[agents] = self._averaging[np.add.outer(firsts, agents).ravel()]
        return self._averaging_by_range[agents]


def _averaging_matrix(context: Context) -> "csr_array":
    """(S·N, S·N): each row takes the mean over one agent and those that send to it."""
    from scipy.sparse import csr_array

    size = len(context.seeds) * context.agents
    links = [np.stack(pair) + seed * context.agents for seed, pair in enumerate(context.links)]
    senders, receivers = np.concatenate([np.tile(np.arange(size), (2, 1)), *links], axis=1)
    shares = 1.0 / np.bincount(receivers)[receivers]
    return csr_array((shares, (receivers, senders)), shape=(size, size))
