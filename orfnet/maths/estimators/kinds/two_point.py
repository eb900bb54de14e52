"""The two-point baseline, for scenarios that grant two queries a round."""

from typing import ClassVar

from orfnet.arrays import Floats, State
from orfnet.maths.estimators import Estimator, Observation


class TwoPoint(Estimator):
    """g = (d/2δ)(y₊ − y₋)u, from queries at x + δu and x − δu."""

    offsets: ClassVar[tuple[float, ...]] = (1.0, -1.0)

    def update(self, state: State, seen: Observation) -> tuple[Floats, State]:
        return seen.along_direction((seen.values[0] - seen.values[1]) / 2), state


ESTIMATOR = TwoPoint
