"""What the synthetic problems share: a drifting target, and agents that differ around it."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from orfnet.arrays import Floats, norms
from orfnet.maths.constraints import Box, Constraint
from orfnet.problems.base import Context, ProblemSettings
from orfnet.problems.drift import PATHS, DriftSettings, Path, draw, unit

Length = Annotated[float, Field(ge=0, le=1e12)]


class SyntheticSettings(DriftSettings, ProblemSettings):
    has_gradient: ClassVar[bool] = True

    distance: Length = 2.0  # from the centre of X to the target's resting place
    heterogeneity: Length = 0.5

    @property
    def largest_weight(self) -> float:
        return 1 + min(self.heterogeneity, 1.0) / 2

    def farthest(self, constraint: Constraint) -> float:
        """A bound on ‖x − m_t‖ over X."""
        return circumradius(constraint, self.dimension) + self.distance + self.reach

    def path(self, context: Context) -> Path:
        heading = unit(draw(context.seeds, "target", 1, self.dimension))[:, 0]
        rest = context.constraint.centre(self.dimension) + self.distance * heading
        return PATHS[self.drift](self, context.seeds, rest)

    def weights(self, context: Context) -> Floats:
        """aᵢ, (S, N): their mean is 1, and none is above `largest_weight`."""
        spread = np.tanh(draw(context.seeds, "agent weights", context.agents, 1))
        return 1 + _balanced(spread, self.largest_weight - 1)[..., 0]

    def tilts(self, context: Context) -> Floats:
        """bᵢ, (S, N, d): they sum to 0, and the longest has length `heterogeneity`."""
        spread = draw(context.seeds, "agent tilts", context.agents, self.dimension)
        return _balanced(spread, self.heterogeneity)


def _balanced(vectors: Floats, longest: float) -> Floats:
    centred = vectors - vectors.mean(axis=1, keepdims=True)
    size = norms(centred).max(axis=1, keepdims=True)
    scaled: Floats = centred / np.maximum(size, 1e-300) * longest
    return scaled


def circumradius(constraint: Constraint, dimension: int) -> float:
    """A bound on the distance from the centre of X to its other points."""
    if isinstance(constraint, Box):
        return float(np.linalg.norm(constraint.bounds[1] - constraint.centre(dimension)))
    return float(constraint.support(np.eye(1, dimension))[0])  # the others are widest on an axis


def largest_magnitude(constraint: Constraint, slope: Floats, level: Floats) -> Floats:
    """max over x in X of |⟨slope, x⟩ + level|."""
    return np.maximum(constraint.support(slope) + level, constraint.support(-slope) - level)
