"""An estimator of one's own: the residual against a running average of the values."""

import numpy as np

import orfnet


class Averaged(orfnet.Estimator):
    rate: float = 0.3  # set under [algorithm.options]

    def init(self, rows, dimension):
        return {"level": np.zeros(rows)}

    def update(self, state, seen):
        level = np.where(seen.continued, state["level"], seen.value)
        residual = seen.value - level
        return seen.along_direction(residual), {"level": level + self.rate * residual}
