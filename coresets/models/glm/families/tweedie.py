"""The Tweedie loss, for amounts that are often 0. Its power p lies between 1 and 2."""

from dataclasses import dataclass

from coresets.arrays import Matrix, Vector
from coresets.models.glm.families.loglinear import LogLinear, exponential
from coresets.solvers.loss import Pointwise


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
