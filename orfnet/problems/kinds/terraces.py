"""A cone cut into steep and shallow rings: Lipschitz, non-convex and kinked (Theorem 3)."""

from typing import ClassVar, Literal

import numpy as np

from orfnet.arrays import Floats
from orfnet.maths.constraints import Constraint
from orfnet.problems.base import Context, Problem
from orfnet.problems.landscape import LandscapeSettings, Ruggedness, Wavelength
from orfnet.problems.radial import Radial


class TerracesSettings(LandscapeSettings):
    smooth: ClassVar[bool] = False
    confined: ClassVar[bool] = True

    kind: Literal["terraces"] = "terraces"
    ruggedness: Ruggedness = 0.7  # above 1, each ring is a trap
    wavelength: Wavelength = 1.0

    @property
    def convex(self) -> bool:
        return self.ruggedness == 0

    def build(self, context: Context) -> Problem:
        return Terraces(self, context)

    def steepest(self, constraint: Constraint) -> float:
        return 1 + self.ruggedness


class Terraces(Radial):
    """ψ(r) = r + ruggedness·(the distance from r to the nearest multiple of the wavelength)."""

    def __init__(self, settings: TerracesSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._ruggedness = settings.ruggedness
        self._wavelength = settings.wavelength

    def profile(self, r: Floats) -> Floats:
        return r + self._ruggedness * np.abs(self._past_ring(r))

    def incline(self, r: Floats) -> Floats:
        return 1 + self._ruggedness * np.sign(self._past_ring(r))

    def _past_ring(self, r: Floats) -> Floats:
        return r - self._wavelength * np.rint(r / self._wavelength)


SETTINGS = TerracesSettings
