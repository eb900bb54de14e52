"""The least loss over X of many regressions, each with a proof of its accuracy."""

from typing import NamedTuple

import numpy as np

from orfnet.arrays import Floats, dot
from orfnet.maths.constraints import Constraint
from orfnet.problems.forecasting.interior import InteriorPoint, times
from orfnet.problems.forecasting.losses import Loss
from orfnet.problems.forecasting.regions import region_of

TOLERANCE = 1e-8  # of the loss at the centre of X
MOST_STEPS = 60


class Minima(NamedTuple):
    value: Floats  # reached at a point of X
    error: Floats  # the true minimum is no further below it than this


def minimise(rows: Floats, loss: Loss, constraint: Constraint) -> Minima:
    """min over X of Σᵢ ℓ(bᵢ − aᵢ·x), for each (m, d + 1) table of rows (aᵢ, bᵢ) in a batch.

    Whatever the solver does, the bounds hold. Any x in X gives an upper bound, and any slopes y
    in the loss's range give the lower bound y·b − curvature·‖y‖²/2 − max over X of (Aᵀy)·x.
    """
    design, target = rows[..., :-1], rows[..., -1]
    region = region_of(constraint, design.shape[-1])
    offset = target - design @ region.centre
    upper = loss.value(offset).sum(axis=1)
    tolerance = TOLERANCE * upper
    guess = region.centre + _least_squares(design, offset)
    upper = np.minimum(upper, _value(rows, loss, constraint.project(guess)))
    lower = np.zeros_like(upper)
    unsolved = np.flatnonzero(upper > tolerance)
    solver = InteriorPoint(design[unsolved] @ region.basis.T, offset[unsolved], loss, region)
    for _ in range(MOST_STEPS):
        if not unsolved.size:
            break
        with np.errstate(all="ignore"):  # a step that breaks down leaves the bounds as they were
            solver.advance()
            x = constraint.project(region.centre + solver.point.z @ region.basis)
            reached = _value(rows[unsolved], loss, x)
            proved = _bound(rows[unsolved], loss, constraint, solver.point.slopes)
        upper[unsolved] = np.fmin(upper[unsolved], reached)
        lower[unsolved] = np.fmax(lower[unsolved], proved)
        going = (upper - lower > tolerance)[unsolved] & np.isfinite(reached + proved)
        unsolved = unsolved[going]
        solver.keep(going)
    return Minima(upper, np.maximum(upper - lower, 0.0))


def equivalent_rows(gram: Floats) -> Floats:
    """d + 1 rows with the same sums of squares as any number of rows R with RᵀR = gram."""
    sizes, directions = np.linalg.eigh(gram)
    rows: Floats = np.sqrt(np.maximum(sizes, 0.0))[..., None] * directions.mT
    return rows


def largest_errors(rows: Floats, constraint: Constraint) -> Floats:
    """max over X of |b − a·x|, for each row."""
    design, target = rows[..., :-1], rows[..., -1]
    return np.maximum(target + constraint.support(-design), constraint.support(design) - target)


def _least_squares(design: Floats, target: Floats) -> Floats:
    """With fewer rows than weights this fits exactly, which settles it if it lies in X."""
    if design.shape[1] > design.shape[2]:
        return np.zeros_like(design[:, 0])
    return times(np.asarray(np.linalg.pinv(design), dtype=float), target)


def _value(rows: Floats, loss: Loss, x: Floats) -> Floats:
    total: Floats = loss.value(rows[..., -1] - times(rows[..., :-1], x)).sum(axis=1)
    return total


def _bound(rows: Floats, loss: Loss, constraint: Constraint, slopes: Floats) -> Floats:
    weighted = times(rows.mT, slopes)
    penalty = loss.curvature / 2 * dot(slopes, slopes)
    return weighted[:, -1] - penalty - constraint.support(weighted[:, :-1])
