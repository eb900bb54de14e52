"""Landscapes whose height depends only on the distance to the target: φ(z) = ψ(‖z‖)."""

from abc import abstractmethod
from functools import cache

import numpy as np

from orfnet.arrays import Floats, dot, norms
from orfnet.problems.landscape import Landscape

_NODES = 24
_SMALLEST_SMOOTHING = 1e-7  # below it, rounding would swamp the differences of ψ


class Radial(Landscape):
    @abstractmethod
    def profile(self, r: Floats) -> Floats:
        """ψ(r)."""

    @abstractmethod
    def incline(self, r: Floats) -> Floats:
        """ψ′(r)."""

    def height(self, z: Floats) -> Floats:
        return self.profile(np.sqrt(dot(z, z)))

    def slope(self, z: Floats) -> Floats:
        r = norms(z)
        return _outward(z, r, self.incline(r))

    def slopes(self, z: Floats, smoothing: Floats) -> tuple[Floats, Floats]:
        r = norms(z)
        smoothed = self._smoothed_incline(r, np.maximum(smoothing, _SMALLEST_SMOOTHING))
        return _outward(z, r, self.incline(r)), _outward(z, r, smoothed)

    def _smoothed_incline(self, r: Floats, smoothing: Floats) -> Floats:
        """(d/δ)·E[ψ(‖z + δu‖)·c], where c is the component along z of u on the unit sphere."""
        dimension = self.path.dimension
        squares, cross = r * r + smoothing * smoothing, 2 * smoothing * r
        total = np.zeros_like(r)
        for cosine, weight in _sphere_rule(dimension):
            total += weight * cosine * self.profile(np.sqrt(np.abs(squares + cosine * cross)))
        incline: Floats = dimension / smoothing * total
        return incline


def _outward(z: Floats, r: Floats, length: Floats) -> Floats:
    return z * (length / np.maximum(r, 1e-150))


@cache
def _sphere_rule(dimension: int) -> list[tuple[float, float]]:
    """Gauss nodes and weights for one coordinate of a uniform point on the sphere.

    By Golub and Welsch's eigenproblem, as SciPy's Gegenbauer rule overflows in high dimension.
    """
    if dimension == 1:
        return [(-1.0, 0.5), (1.0, 0.5)]
    k = np.arange(2.0, _NODES)
    recurrence = k * (k + dimension - 3) / ((2 * k + dimension - 2) * (2 * k + dimension - 4))
    nodes, vectors = np.linalg.eigh(np.diag(np.sqrt([1 / dimension, *recurrence]), -1))
    return list(zip(nodes.tolist(), (vectors[0] ** 2).tolist(), strict=True))
