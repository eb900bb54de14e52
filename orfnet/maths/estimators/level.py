"""A forecast of the loss's level, and each value's residual against it.

Residual feedback forecasts the last value, which doubles the noise's variance. An average does not,
but lags behind a level that moves. This filter finds its own place between the two: it raises its
gain while successive residuals agree in sign, and lowers it while they alternate.
"""

import numpy as np

from orfnet.arrays import Floats, Mask, State
from orfnet.maths.estimators.residuals import has_warmed_up, init_residuals, judge


def init_level(rows: int) -> State:
    return init_residuals(rows) | {"level": np.zeros(rows), "gain": np.full(rows, 0.4)}


def follow_level(
    state: State, value: Floats, continued: Mask, memory: float | Floats = 0.05
) -> State:
    """Take in a value. The result also has all that `judge` makes of the forecast's error."""
    judged = judge(state, value - state["level"], continued, memory)
    gain = (state["gain"] * (1 + 0.06 * judged["agreement"])).clip(0.04, 1)
    level = state["level"] + np.where(has_warmed_up(state), gain, 1) * judged["residual"]
    return judged | {"level": level + judged["jump"], "gain": gain}
