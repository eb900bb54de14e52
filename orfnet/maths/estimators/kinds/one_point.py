"""The classical one-point baseline."""

from orfnet.arrays import Floats, State
from orfnet.maths.estimators import Estimator, Observation


class OnePoint(Estimator):
    """g = (d/δ)·y·u."""

    def update(self, state: State, seen: Observation) -> tuple[Floats, State]:
        return seen.along_direction(seen.value), state


ESTIMATOR = OnePoint
