"""A local quadratic, fitted to all past queries by a Kalman filter. Compare arXiv 2507.04223."""

from typing import Annotated

import numpy as np
from pydantic import Field

from orfnet.arrays import Floats, State, dot
from orfnet.errors import InputError
from orfnet.maths.estimators import Estimator, Observation
from orfnet.maths.estimators.residuals import init_residuals, judge
from orfnet.settings import NonNegative

# The fit's coefficients are the slope's d, and then these two.
_SLOPE, _LEVEL, _CURVATURE = slice(-2), -2, -1
_UNKNOWN = 1e4  # a variance
_MOST_NUMBERS = 3_000_000  # in all agents' covariances, which must fit in one message


class Regression(Estimator):
    """Fits y ≈ level + m·z + (h/2)‖z‖² around the iterate, with z in units of the first δ.

    g = m + lead·(m − m̄) + trust·d·e·u, where m̄ is the slope's recent mean and e is what the fit
    failed to predict. The fit moves with the iterate, so steps are evidence too, and may be far
    longer than δ. Variances are in units of the noise's. A round costs d² per agent.
    """

    rate: Annotated[float, Field(ge=0, le=1)] = 0.017  # at which an old slope is forgotten
    trust: Annotated[float, Field(ge=0, le=1)] = 0.3
    lead: NonNegative = 1.5

    def check(self, agents: int, dimension: int) -> None:
        if agents * (dimension + 2) ** 2 > _MOST_NUMBERS:
            raise InputError(
                f"algorithm.estimator: regression needs agents × (dimension + 2)² to be at most "
                f"{_MOST_NUMBERS:,}. Use control-variate."
            )

    def init(self, rows: int, dimension: int) -> State:
        prior = np.diag([*[20.0] * dimension, _UNKNOWN, 0.022])
        return init_residuals(rows) | {
            "fit": np.zeros((rows, dimension + 2)),
            "covariance": np.tile(prior, (rows, 1, 1)),
            "level_drift": np.full(rows, 0.6),
            "unit": np.zeros((rows, 1)),
            **{name: np.zeros((rows, dimension)) for name in ("x", "mean")},
        }

    def update(self, state: State, seen: Observation) -> tuple[Floats, State]:
        begun, probe = state["unit"] > 0, seen.smoothing * seen.direction
        unit, x = np.where(begun, state["unit"], seen.smoothing), seen.query - probe
        fit, covariance = _recentre(state, begun * (x - state["x"]) / unit)
        variances = np.einsum("rii->ri", covariance)  # a view
        slope_drift = self.rate**2 * seen.freedom + 0.14 / (1 + state["count"] / 21) ** 2
        variances[:, _SLOPE] += slope_drift[:, None]
        variances[:, _LEVEL] += np.where(seen.continued, state["level_drift"], _UNKNOWN)

        terms = _terms(probe / unit, 1.0)
        error = seen.value - dot(fit, terms)
        fit[:, _LEVEL] += ~seen.continued * error
        gain = dot(covariance, terms[:, None])
        doubt = np.sqrt(1 + np.maximum(dot(gain, terms), 0))
        gain /= doubt[:, None]
        judged = judge(state, seen.continued * error / doubt, seen.continued)
        fit += gain * judged["residual"][:, None]
        fit[:, _LEVEL] += judged["jump"] * doubt
        fit[:, _CURVATURE] = np.maximum(fit[:, _CURVATURE], 0)
        covariance -= gain[:, :, None] * gain[:, None]

        slope = fit[:, _SLOPE] / unit
        mean = state["mean"] + 0.02 * (slope - state["mean"])
        surprise = seen.along_direction(judged["residual"] / doubt)
        level_drift = (state["level_drift"] * (1 + 0.07 * judged["agreement"])).clip(0.003, 30)
        learnt = {"fit": fit, "covariance": covariance, "level_drift": level_drift, "mean": mean}
        gradient = slope + self.lead * (slope - mean) + self.trust * surprise
        return gradient, judged | learnt | {"unit": unit, "x": x}


def _terms(z: Floats, constant: float) -> Floats:
    return np.column_stack([z, np.full(len(z), constant), dot(z, z) / 2])


def _recentre(state: State, step: Floats) -> tuple[Floats, Floats]:
    """The same quadratic and its covariance, around a point one step on."""
    fit, covariance, rise = state["fit"].copy(), state["covariance"].copy(), _terms(step, 0.0)
    fit[:, _LEVEL] += dot(fit, rise)
    with_rise = dot(covariance, rise[:, None])
    covariance[:, _LEVEL] += with_rise
    covariance[:, :, _LEVEL] += with_rise
    covariance[:, _LEVEL, _LEVEL] += dot(with_rise, rise)

    fit[:, _SLOPE] += fit[:, _CURVATURE, None] * step
    covariance[:, _SLOPE] += step[:, :, None] * covariance[:, None, _CURVATURE]
    covariance[:, :, _SLOPE] += covariance[:, :, _CURVATURE, None] * step[:, None]
    return fit, covariance


ESTIMATOR = Regression
