"""The Poisson loss, for counts."""

import math
from dataclasses import dataclass

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.models.glm.families.loglinear import LogLinear, exponential
from coresets.solvers.loss import Pointwise

_LARGE = 1000


def pointwise(log_rate: Matrix, y: Vector) -> Pointwise:
    """exp η − yη: the negative log-likelihood, without log y!."""
    rate, slope, curvature = exponential(log_rate)
    return Pointwise(rate - y * log_rate, slope - y, curvature)


def at_own_mean(y: Vector) -> Vector:
    """y log y − y − log y!, by Stirling's series where the terms would cancel."""
    small = np.minimum(y, _LARGE)
    exact = small * (np.log(small) - 1) - np.array([math.lgamma(count + 1) for count in small])
    return np.where(y < _LARGE, exact, -np.log(2 * np.pi * y) / 2 - 1 / (12 * y))


@dataclass(frozen=True)
class Poisson(LogLinear):
    outcome = "count"

    power: float = 1

    def pointwise(self, predictor: Matrix, y: Vector) -> Pointwise:
        terms = pointwise(predictor, y)
        return terms._replace(loss=terms.loss - y * (1 - np.log(y + (y == 0))))

    def _without_intercept(self, y: Vector, offset: Vector) -> Vector:
        return y * (np.log(y) - offset)

    def _at_own_mean(self, y: Vector, dispersion: float) -> Vector:
        return at_own_mean(y)
