"""Independent priors on the encoded coefficients. The intercept's is always flat."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.summaries.quadratic import Quadratic


@dataclass(frozen=True, eq=False)
class Prior:
    """``stretches`` multiply the scale, coefficient by coefficient."""

    family: Literal["normal", "cauchy", "flat"] = "normal"
    scale: float = 2.5
    stretches: Vector | float = 1

    @property
    def scales(self) -> Vector:
        return self.scale * np.asarray(self.stretches, float)

    def around(self, theta: Vector) -> "Prior":
        """A proper prior that is nowhere narrower than these coefficients are large."""
        proper = WEAK if self.family == "flat" else self
        return replace(proper, stretches=np.maximum(proper.stretches, np.abs(theta) / proper.scale))

    def pointwise(self, theta: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """Each coefficient's negative log density, and its first two derivatives.

        Coefficients lie along the last axis. A flat prior has density 1.
        """
        scale = self.scales
        z = theta / scale
        if self.family == "cauchy":
            value = np.log1p(z**2) + np.log(scale * np.pi)
            slope, curvature = 2 * z / (1 + z**2), 2 * (1 - z**2) / (1 + z**2) ** 2
        else:
            value = z**2 / 2 + np.log(scale * np.sqrt(2 * np.pi))
            slope, curvature = z, np.ones_like(z)
        applies = (np.arange(z.shape[-1]) > 0) & (self.family != "flat")
        return applies * value, applies * slope / scale, applies * curvature / scale**2

    def added_to(self, loss: Quadratic) -> Quadratic:
        """The negative log posterior, around the same point."""
        value, slope, curvature = self.pointwise(loss.point)
        sums = loss.value + float(value.sum()), loss.gradient + slope
        return Quadratic(loss.point, *sums, loss.hessian.plus_diagonal(curvature))

    def taken_from(self, posterior: Quadratic) -> Quadratic:
        value, slope, curvature = self.pointwise(posterior.point)
        rest = posterior.value - float(value.sum()), posterior.gradient - slope
        return Quadratic(posterior.point, *rest, posterior.hessian.plus_diagonal(-curvature))


# Stands in for a flat prior while a coreset has no maximum likelihood: a later one may.
WEAK = Prior("normal", 25.0)
