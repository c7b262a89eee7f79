"""The Poisson loss, for counts."""

from dataclasses import dataclass

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.models.glm.families.loglinear import LogLinear, exponential
from coresets.solvers.loss import Pointwise


def pointwise(log_rate: Matrix, y: Vector) -> Pointwise:
    """exp η − yη: the negative log-likelihood, without log y!."""
    rate, slope, curvature = exponential(log_rate)
    return Pointwise(rate - y * log_rate, slope - y, curvature)


@dataclass(frozen=True)
class Poisson(LogLinear):
    outcome = "count"

    power: float = 1

    def pointwise(self, predictor: Matrix, y: Vector) -> Pointwise:
        terms = pointwise(predictor, y)
        return terms._replace(loss=terms.loss - y * (1 - np.log(y + (y == 0))))
