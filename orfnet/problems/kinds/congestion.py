"""A reactive problem: a place gets dearer when an agent and its neighbours have just used it."""

from typing import Literal

from orfnet.arrays import Floats
from orfnet.problems.reactive import ReactiveSettings


class CongestionSettings(ReactiveSettings):
    kind: Literal["congestion"] = "congestion"

    def shift(self, lead: Floats) -> Floats:
        """Up to a constant, this adds the price reaction·aᵢ⟨lead, x⟩ to the loss."""
        return -self.reaction * lead

    def largest_shift(self, lead: float) -> float:
        return self.reaction * lead


SETTINGS = CongestionSettings
