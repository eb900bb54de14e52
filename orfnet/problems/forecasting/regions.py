"""Each constraint set as smooth inequalities, which is how an interior-point method sees it."""

from dataclasses import dataclass

import numpy as np

from orfnet.arrays import Floats, dot
from orfnet.maths.constraints import Ball, Box, Constraint, L1Ball, Simplex


@dataclass(frozen=True)
class Region:
    """X = {centre + z·basis : normals·z + bend·‖z‖²/2 ≤ bounds}, with z = 0 strictly inside."""

    centre: Floats  # (d,)
    basis: Floats  # (k, d)
    normals: Floats  # (inequalities, k)
    bounds: Floats  # (inequalities,)
    bend: float = 0.0

    def excess(self, z: Floats) -> Floats:
        """(B, inequalities), negative inside."""
        return z @ self.normals.T + self.curve(z) - self.bounds

    def curve(self, z: Floats) -> Floats:
        return self.bend / 2 * dot(z, z)[:, None]

    def jacobian(self, z: Floats) -> Floats:
        """(B, inequalities, k), where B may be 1 for all."""
        return self.normals + self.bend * z[:, None, :] if self.bend else self.normals[None]


def region_of(constraint: Constraint, dimension: int) -> Region:
    centre, eye, ones = constraint.centre(dimension), np.eye(dimension), np.ones((1, dimension))
    match constraint:
        case Ball(radius=radius):
            return Region(centre, eye, 0 * ones, np.array([radius / 2]), bend=1 / radius)
        case Box():
            half = constraint.bounds[1] - centre
            return Region(centre, eye, np.vstack([eye, -eye]), np.tile(half, 2))
        case Simplex():
            basis = eye[:-1] - eye[-1]  # the last coordinate takes up what the others leave
            return Region(centre, basis, -basis.T, centre)
        case L1Ball(radius=radius):
            # x = p − n with p, n ≥ 0 and Σ(p + n) ≤ radius.
            normals = np.vstack([-np.eye(2 * dimension), np.tile(ones, 2)])
            bounds = np.full(len(normals), radius / len(normals))
            return Region(centre, np.vstack([eye, -eye]), normals, bounds)
    raise NotImplementedError(f"forecast has no comparator on a {constraint.kind}")
