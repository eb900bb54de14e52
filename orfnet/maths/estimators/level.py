"""A forecast of the loss's level, and each value's residual against it.

Residual feedback forecasts the last value, which doubles the noise's variance. An average does not,
but lags behind a level that moves. This filter finds its own place between the two: it raises its
gain while successive residuals agree in sign, and lowers it while they alternate.
"""

import numpy as np

from orfnet.arrays import Floats, Mask, State

TINY = 1e-150  # makes 0/0 zero, and leaves every other quotient as it is

_OUTLIER = 5.2  # spreads
_WARM_UP = 3  # residuals, of which one wild value can spoil two


def init_level(rows: int) -> State:
    names = ("level", "spread", "count", "residual", "excess", "streak")
    return {name: np.zeros(rows) for name in names} | {"gain": np.full(rows, 0.4)}


def follow_level(
    state: State, value: Floats, continued: Mask, memory: float | Floats = 0.05
) -> State:
    """Take in a value. The result has its `residual`, and `spread`, their recent mean size.

    An outlier is clipped. Two in a row on one side mean that the level has jumped, and a `streak`
    of them that the spread has. After a gap, an outlier only sets the level.
    """
    error = value - state["level"]
    bound = _OUTLIER * state["spread"] * 2 ** (state["streak"] - 1).clip(0, 60)
    bound = np.where(continued & (state["count"] == 0), np.inf, bound)
    outlier = np.abs(error) > bound
    residual = np.where(outlier, np.copysign(bound, error) * continued, error)
    excess = error - residual

    # A residual of exactly zero, as on a plateau, says nothing about the size of the next.
    informative = residual != 0
    count = state["count"] + informative
    weight = informative * np.maximum(memory, 1 / np.maximum(count, 1))
    spread = state["spread"] + weight * (np.abs(residual) - state["spread"])
    warm = has_warmed_up(state)
    spread = np.where(warm | ~informative, spread, np.minimum(spread, _OUTLIER * np.abs(error)))

    agreement = residual / (spread + TINY) * (state["residual"] / (spread + TINY))
    gain = (state["gain"] * (1 + 0.06 * agreement.clip(-4, 4))).clip(0.04, 1)
    jumped = ~continued | (np.sign(excess) == np.sign(state["excess"]))
    return {
        "level": state["level"] + np.where(warm, gain, 1) * residual + jumped * excess,
        "spread": spread,
        "count": count,
        "residual": residual,
        "excess": excess * continued,
        "streak": (state["streak"] + 1) * (outlier & continued),
        "gain": gain,
    }


def has_warmed_up(state: State) -> Mask:
    """Until then a wild value is not known for one, and nothing lasting should be learnt."""
    return np.greater_equal(state["count"], _WARM_UP)
