"""The gamma loss, for positive amounts."""

import math
from dataclasses import dataclass

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.models.glm.families.loglinear import LogLinear, exponential
from coresets.solvers.loss import Pointwise


@dataclass(frozen=True)
class Gamma(LogLinear):
    outcome, has_free_dispersion = "positive", True

    power: float = 2

    def pointwise(self, predictor: Matrix, y: Vector) -> Pointwise:
        """y/μ − log(y/μ) − 1."""
        ratio, slope, curvature = exponential(log_ratio := np.log(y) - predictor)
        return Pointwise(ratio - log_ratio - 1, 1 - slope, curvature)

    def _without_intercept(self, y: Vector, offset: Vector) -> Vector:
        return offset - np.log(y)

    def _at_own_mean(self, y: Vector, dispersion: float) -> Vector:
        shape = 1 / dispersion
        return shape * (math.log(shape) - 1) - math.lgamma(shape) - np.log(y)
