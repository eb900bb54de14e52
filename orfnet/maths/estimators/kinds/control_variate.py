"""A running fit of the slope, corrected by what it fails to predict."""

from typing import Annotated

import numpy as np
from pydantic import Field

from orfnet.arrays import Floats, State, dot
from orfnet.maths.estimators import Estimator, Observation
from orfnet.maths.estimators.level import follow_level, init_level
from orfnet.maths.estimators.residuals import has_warmed_up
from orfnet.settings import NonNegative


class ControlVariate(Estimator):
    """g = m + lead·(m − m̄) + trust·(d/δ)e·u, where e = y − ŷ − δm·u and ŷ forecasts the level.

    The slope m is fitted by least mean squares, quickly at first, and m̄ is its recent mean. A good
    m removes the variance that an agent's own gradient causes. With `lead` 0 and `trust` 1, g has
    the mean of residual feedback whatever m is. The defaults give that up for less noise.
    """

    rate: Annotated[float, Field(gt=0, le=0.8)] = 0.01
    trust: Annotated[float, Field(ge=0, le=1)] = 0.5
    lead: NonNegative = 2.2

    def init(self, rows: int, dimension: int) -> State:
        return init_level(rows) | {name: np.zeros((rows, dimension)) for name in ("slope", "mean")}

    def update(self, state: State, seen: Observation) -> tuple[Floats, State]:
        explained = seen.smoothing * dot(state["slope"], seen.direction)
        level = follow_level(state, seen.value - explained, seen.continued)
        surprise = seen.along_direction(level["residual"])
        rate = self.rate + 0.19 / (1 + state["count"] / (4 * seen.freedom**1.3))
        slope = state["slope"] + (rate * has_warmed_up(state))[:, None] / seen.freedom * surprise
        mean = state["mean"] + 0.028 * (slope - state["mean"])
        gradient = slope + self.lead * (slope - mean) + self.trust * surprise
        return gradient, level | {"slope": slope, "mean": mean}


ESTIMATOR = ControlVariate
