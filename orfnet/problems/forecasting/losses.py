"""The price of a forecast error r = actual − predicted.

Each loss is ℓ(r) = max over low ≤ y ≤ high of (y·r − curvature·y²/2). The solver and its
certificate use only this form.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from orfnet.arrays import Floats


@dataclass(frozen=True)
class Squared:
    """ℓ(r) = r²."""

    curvature = 0.5

    def value(self, errors: Floats) -> Floats:
        return errors * errors

    def slope(self, errors: Floats) -> Floats:
        return 2 * errors

    def smoothed_slope(self, errors: Floats, reach: Floats, dimension: int) -> Floats:
        return self.slope(errors)

    def steepest(self, largest_errors: Floats) -> Floats:
        return 2 * largest_errors

    def slope_range(self, errors: Floats) -> tuple[Floats, Floats]:
        """Bounds that no slope reaches at any point whose errors are smaller in norm than these."""
        high = 4 * np.linalg.norm(errors, axis=-1, keepdims=True)
        return -high, high


@dataclass(frozen=True)
class Kinked:
    """ℓ(r) = max(low·r, high·r): |r| with (−1, 1), and the pinball loss with (τ − 1, τ)."""

    low: float
    high: float
    curvature = 0.0

    def value(self, errors: Floats) -> Floats:
        return np.maximum(self.low * errors, self.high * errors)

    def slope(self, errors: Floats) -> Floats:
        """The smallest subgradient, which is 0 at the kink."""
        return self.high * (errors > 0) + self.low * (errors < 0)

    def smoothed_slope(self, errors: Floats, reach: Floats, dimension: int) -> Floats:
        """E ℓ′(r + reach·v₁) for v uniform in the unit ball, where (1 + v₁)/2 is Beta(k, k)."""
        from scipy.special import betainc

        k = (dimension + 1) / 2
        across = np.clip(errors, -reach, reach) / np.maximum(reach, 1e-300)
        return self.low + (self.high - self.low) * betainc(k, k, (1 + across) / 2)

    def steepest(self, largest_errors: Floats) -> Floats:
        return np.full_like(largest_errors, max(-self.low, self.high))

    def slope_range(self, errors: Floats) -> tuple[Floats, Floats]:
        ones = np.ones_like(errors[..., :1])
        return self.low * ones, self.high * ones


Loss: TypeAlias = Squared | Kinked
