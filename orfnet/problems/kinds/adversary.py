"""A reactive problem whose adversary moves each agent's minimum away from where it just looked."""

from typing import Literal

from orfnet.arrays import Floats
from orfnet.problems.drift import unit
from orfnet.problems.reactive import ReactiveSettings


class AdversarySettings(ReactiveSettings):
    kind: Literal["adversary"] = "adversary"

    def shift(self, lead: Floats) -> Floats:
        """Of all shifts no longer than `reaction`, the worst for the neighbourhood's last plays."""
        return -self.reaction * unit(lead)

    def largest_shift(self, lead: float) -> float:
        return self.reaction


SETTINGS = AdversarySettings
