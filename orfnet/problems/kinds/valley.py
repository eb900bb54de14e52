"""An ill-conditioned drifting quadratic: convex and smooth (Theorem 2)."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from orfnet.arrays import Floats, State, dot, running_total
from orfnet.maths.constraints import Constraint
from orfnet.problems.base import Context, Problem
from orfnet.problems.drift import draw, unit
from orfnet.problems.landscape import Landscape, LandscapeSettings, Minimum, linear_gap

_STEPS_PER_ROOT_CONDITIONING = 15
_MAX_STEPS = 1000


class ValleySettings(LandscapeSettings):
    smooth: ClassVar[bool] = True

    kind: Literal["valley"] = "valley"
    conditioning: Annotated[float, Field(ge=1, le=1e12)] = 100.0

    def build(self, context: Context) -> Problem:
        return Valley(self, context)

    def steepest(self, constraint: Constraint) -> float:
        return self.farthest(constraint)


class Valley(Landscape):
    """φ(z) = ½ Σ_k λ_k (Hz)_k², with λ geometric from 1 to 1/conditioning and H a reflection."""

    def __init__(self, settings: ValleySettings, context: Context) -> None:
        super().__init__(settings, context)
        self._curvatures = np.geomspace(1, 1 / settings.conditioning, settings.dimension)
        self._normal = unit(draw(context.seeds, "valley mirror", 1, settings.dimension))
        # Over the scored rounds: Σ (m_s − rest), and Σ φ(m_s − rest).
        self._sum = np.zeros_like(self.path.rest[:, None])
        self._heights = np.zeros((len(context.seeds), 1))

    def height(self, z: Floats) -> Floats:
        axes = self._reflect(z)
        return dot(axes, self._curvatures * axes) / 2

    def slope(self, z: Floats) -> Floats:
        return self._reflect(self._curvatures * self._reflect(z))

    def slopes(self, z: Floats, smoothing: Floats) -> tuple[Floats, Floats]:
        slope = self.slope(z)
        return slope, slope  # smoothing adds a constant to a quadratic

    def lowest(self, targets: Floats) -> Minimum:
        return Minimum(*self._descend(targets[:, :, None]))

    def lowest_total(self, start: int, targets: Floats) -> Minimum:
        """Σ_s φ(x − m_s) = count·φ(x − mean) + Σ_s φ(m_s − mean)."""
        moves = (targets - self.path.rest)[:, :, None]
        sums = running_total(self._sum, moves)
        heights = running_total(self._heights, self.height(moves))
        self._sum, self._heights = sums[-1].copy(), heights[-1].copy()
        counts = np.arange(start + 1.0, start + len(targets) + 1)[:, None]
        means = sums / counts[..., None, None]
        value, error = self._descend(self.path.rest[:, None] + means)
        scatter = heights[..., 0] - counts * self.height(means)[..., 0]
        return Minimum(scatter + counts * value, counts * error)

    def snapshot(self) -> State:
        return {"sum": self._sum, "heights": self._heights}

    def restore(self, start: int, state: State) -> None:
        self._sum, self._heights = state["sum"], state["heights"]

    def _reflect(self, z: Floats) -> Floats:
        return z - 2 * dot(z, self._normal)[..., None] * self._normal

    def _descend(self, targets: Floats) -> tuple[Floats, Floats]:
        """min over X of φ(x − target) and its error, by Nesterov's projected gradient method."""
        constraint = self.context.constraint
        x = previous = constraint.project(targets)
        root = float(self._curvatures[-1]) ** -0.5
        steps = min(round(_STEPS_PER_ROOT_CONDITIONING * root), _MAX_STEPS)
        for _ in range(0 if np.array_equal(x, targets) else steps):
            ahead = x + (root - 1) / (root + 1) * (x - previous)
            previous, x = x, constraint.project(ahead - self.slope(ahead - targets))
        value = self.height(x - targets)
        error = np.minimum(linear_gap(constraint, x, self.slope(x - targets)), value)
        return value[..., 0], error[..., 0]


SETTINGS = ValleySettings
