"""Residual feedback with better filters, after Chen, Tang and Li (arXiv 2111.01701)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from orfnet.arrays import Floats, State
from orfnet.maths.estimators import Estimator, Observation
from orfnet.maths.estimators.level import follow_level, init_level


class Filtered(Estimator):
    """g = momentum·g_prev + (1 − momentum)(d/δ)(y − ŷ)u, where ŷ forecasts the loss's level."""

    momentum: Annotated[float, Field(ge=0, lt=1)] = 0.5

    def init(self, rows: int, dimension: int) -> State:
        return init_level(rows) | {"gradient": np.zeros((rows, dimension))}

    def update(self, state: State, seen: Observation) -> tuple[Floats, State]:
        level = follow_level(state, seen.value, seen.continued)
        fresh = seen.along_direction(level["residual"])
        gradient = fresh + self.momentum * (state["gradient"] - fresh)
        return gradient, level | {"gradient": gradient}


ESTIMATOR = Filtered
