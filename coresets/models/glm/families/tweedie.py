"""The Tweedie loss, for amounts that are often 0. Its power p lies between 1 and 2."""

import math
from dataclasses import dataclass

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.models.glm.families.loglinear import LogLinear, exponential
from coresets.solvers.loss import Pointwise

# Up to a mean of the first, so many terms on either side reach five deviations.
_MANY, _TERMS = 400, 100


@dataclass(frozen=True)
class Tweedie(LogLinear):
    outcome, has_free_dispersion = "amount", True

    def pointwise(self, predictor: Matrix, y: Vector) -> Pointwise:
        """μᵃ/a + y·μ⁻ᵇ/b − yᵃ/ab, for a = 2 − p and b = p − 1."""
        a, b = 2 - self.power, self.power - 1
        rise, fall = exponential(a * predictor), exponential(-b * predictor)
        loss = rise.loss / a + y * fall.loss / b - y**a / (a * b)
        curvature = a * rise.curvature + b * y * fall.curvature
        return Pointwise(loss, rise.slope - y * fall.slope, curvature)

    def _without_intercept(self, y: Vector, offset: Vector) -> Vector:
        return -(y ** (2 - self.power)) / ((2 - self.power) * (self.power - 1))

    def _at_own_mean(self, y: Vector, dispersion: float) -> Vector:
        """y is a sum of gamma amounts, whose number j is Poisson. The series over j (Dunn and Smyth
        2005) peaks at that number's mean. Where that is large, the saddlepoint serves."""
        shape = (2 - self.power) / (self.power - 1)
        means = y ** (2 - self.power) / (dispersion * (2 - self.power))
        mean, numbers = np.minimum(means, _MANY), range(1, _MANY + 2 * _TERMS)
        fixed = np.array([math.lgamma(j + 1) + math.lgamma(j * shape) for j in numbers])
        rate, first = np.log(mean) + shape * np.log(mean * shape), np.maximum(mean - _TERMS, 1)
        series = np.full(len(y), -np.inf)
        for j in first.astype(np.intp) + np.arange(2 * _TERMS)[:, None]:
            series = np.logaddexp(series, j * rate - fixed[j - 1])
        saddlepoint = -np.log(2 * np.pi * dispersion * y**self.power) / 2
        return np.where(means < _MANY, series - mean * (1 + shape) - np.log(y), saddlepoint)
