"""The exact-gradient reference. Only the simulator can supply it."""

from typing import ClassVar

from orfnet.arrays import Floats, State
from orfnet.maths.estimators import Estimator, Observation


class Exact(Estimator):
    """g = ∇f(x), playing x itself."""

    offsets: ClassVar[tuple[float, ...]] = (0.0,)
    needs_gradient: ClassVar[bool] = True

    def update(self, state: State, seen: Observation) -> tuple[Floats, State]:
        assert seen.gradient is not None
        return seen.gradient, state


ESTIMATOR = Exact
