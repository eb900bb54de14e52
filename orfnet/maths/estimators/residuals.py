"""Judging a forecast's errors: their usual size, which of them are wild, and if they persist."""

import numpy as np

from orfnet.arrays import Floats, Mask, State

TINY = 1e-150  # makes 0/0 zero, and leaves every other quotient as it is

_OUTLIER = 5.2  # spreads
_WARM_UP = 3  # residuals, of which one wild value can spoil two


def init_residuals(rows: int) -> State:
    names = ("residual", "excess", "spread", "count", "streak", "agreement", "jump")
    return {name: np.zeros(rows) for name in names}


def judge(state: State, error: Floats, continued: Mask, memory: float | Floats = 0.05) -> State:
    """Split an error into a clipped `residual` and its `excess`.

    `spread` is the residuals' recent mean size, and `agreement` is positive where this one has the
    sign of the last. Two outliers in a row on one side are a `jump` of the level, and a `streak` of
    them widens the clip. After a gap, an outlier is only a jump.
    """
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
    settled = has_warmed_up(state) | ~informative
    spread = np.where(settled, spread, np.minimum(spread, _OUTLIER * np.abs(error)))

    agreement = residual / (spread + TINY) * (state["residual"] / (spread + TINY))
    return {
        "residual": residual,
        "excess": excess * continued,
        "spread": spread,
        "count": count,
        "streak": (state["streak"] + 1) * (outlier & continued),
        "agreement": agreement.clip(-4, 4),
        "jump": excess * (~continued | (np.sign(excess) == np.sign(state["excess"]))),
    }


def has_warmed_up(state: State) -> Mask:
    """Until then a wild value is not known for one, and nothing lasting should be learnt."""
    return np.greater_equal(state["count"], _WARM_UP)
