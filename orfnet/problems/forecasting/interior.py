"""Mehrotra's predictor-corrector method, on a batch of regressions at once.

It minimises Σᵢ ℓ(rᵢ) over z in a region, where r = target − design·z. With slopes y = ℓ′(r):

    r = curvature·y + over − under        over·(high − y) = under·(y − low) = 0
    designᵀy = jacobianᵀ·price            excess(z) + slack = 0,  slack·price = 0

`primal` holds (over, under, slack) side by side, and `dual` their partners in the three products.
Both stay positive while Newton steps drive the products to zero.
"""

from typing import NamedTuple

import numpy as np

from orfnet.arrays import Floats, Mask, dot
from orfnet.problems.forecasting.losses import Loss
from orfnet.problems.forecasting.regions import Region

TO_BOUNDARY = 0.99
RIDGE = 1e-13  # keeps the Newton system solvable where the minimiser is not unique


class Point(NamedTuple):
    z: Floats
    slopes: Floats
    primal: Floats
    dual: Floats


class InteriorPoint:
    """The regressions' data, (B, m, k) and (B, m), and how far each has come."""

    def __init__(self, design: Floats, target: Floats, loss: Loss, region: Region) -> None:
        self._design, self._target = design, target
        self._curvature, self._region = loss.curvature, region
        low, high = loss.slope_range(target)
        slopes = (low + high) / 2 + np.zeros_like(target)
        room = np.tile(high - slopes, 2)
        parts = np.hstack([np.maximum(target, 0), np.maximum(-target, 0)])
        parts += np.abs(target).mean(axis=1, keepdims=True)
        slack = np.tile(region.bounds, (len(target), 1))
        price = (parts * room).mean(axis=1, keepdims=True) / slack
        z = np.zeros((len(target), len(region.basis)))
        self.point = Point(z, slopes, np.hstack([parts, slack]), np.hstack([room, price]))

    def keep(self, chosen: Mask) -> None:
        """Go on with only these regressions."""
        self._design, self._target = self._design[chosen], self._target[chosen]
        self.point = Point(*(part[chosen] for part in self.point))

    def advance(self) -> None:
        _, _, primal, dual = self.point
        newton = _Newton(self._design, self._target, self._curvature, self._region, self.point)
        products = primal * dual
        trial = newton.step(-products, 0.0)
        length = np.minimum(self._to_boundary(trial), 1.0)
        now = products.mean(axis=1, keepdims=True)
        after = ((primal + length * trial.primal) * (dual + length * trial.dual)).mean(axis=1)
        aim = now * (after[:, None] / now) ** 3
        second_order = length * trial.primal * trial.dual
        step = newton.step(aim - products - second_order, length * self._region.curve(trial.z))
        length = np.minimum(TO_BOUNDARY * self._to_boundary(step), 1.0)
        self.point = Point(*(at + length * by for at, by in zip(self.point, step, strict=True)))

    def _to_boundary(self, step: Point) -> Floats:
        shrink = np.maximum(-step.primal / self.point.primal, -step.dual / self.point.dual)
        length: Floats = 1 / shrink.max(axis=1, keepdims=True, initial=1e-9)
        return length


class _Newton:
    """The conditions linearised at one point, with everything but z eliminated."""

    def __init__(
        self, design: Floats, target: Floats, curvature: float, region: Region, point: Point
    ) -> None:
        self._design, self._point = design, point
        self._cuts = [target.shape[1], 2 * target.shape[1]]
        over, under, slack = self._split(point.primal)
        above, below, price = self._split(point.dual)
        self._weights = 1 / (curvature + over / above + under / below)
        self._misfit = target - times(design, point.z) - curvature * point.slopes - over + under
        self._overshoot = region.excess(point.z) + slack
        self._jacobian = region.jacobian(point.z)
        self._matrix = _gram(design, self._weights) + _gram(self._jacobian, price / slack)
        diagonal = np.einsum("bkk->bk", self._matrix)
        diagonal += RIDGE * diagonal + region.bend * price.sum(axis=1, keepdims=True) + 1e-300

    def step(self, change: Floats, curve: Floats | float) -> Point:
        """The step that changes the products by `change`, if the boundary bends by `curve`."""
        _, _, slack = self._split(self._point.primal)
        _, _, price = self._split(self._point.dual)
        for_over, for_under, for_slack = self._split(change / self._point.dual)
        pull = self._weights * (self._misfit - for_over + for_under)
        push = price / slack * (for_slack + self._overshoot + curve)
        force = times(self._design.mT, self._point.slopes + pull)
        force -= times(self._jacobian.mT, price + push)
        z = np.asarray(np.linalg.solve(self._matrix, force[..., None])[..., 0], dtype=float)
        slopes = pull - self._weights * times(self._design, z)
        dual = np.hstack([-slopes, slopes, push + price / slack * times(self._jacobian, z)])
        return Point(z, slopes, (change - self._point.primal * dual) / self._point.dual, dual)

    def _split(self, side_by_side: Floats) -> list[Floats]:
        return np.split(side_by_side, self._cuts, axis=1)


def times(matrices: Floats, vectors: Floats) -> Floats:
    return dot(matrices, vectors[:, None, :])


def _gram(matrices: Floats, weights: Floats) -> Floats:
    return matrices.mT @ (weights[..., None] * matrices)
