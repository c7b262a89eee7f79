"""The probit loss: −y log Φ(η) − (1 − y) log Φ(−η)."""

import math
from dataclasses import dataclass

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.models.glm.families.bernoulli import Bernoulli
from coresets.solvers.loss import Pointwise
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Scatter

# From here on the likelier class's curvature is left as it is: next to nothing, but not 0.
_SURE = 24


@dataclass(frozen=True)
class Probit(Bernoulli):
    unit, ratio, steepness = "probits", None, 1.7

    def pointwise(self, predictor: Matrix, y: Vector) -> Pointwise:
        """From the terms of the class that the predictor favours, and those of the other."""
        size = np.abs(predictor)
        against = np.abs(~np.signbit(predictor) - y)
        mills, density = _mills_ratio(size), _density(np.minimum(size, _SURE))
        tail = density * mills
        hazard = density / (1 - tail)
        surprise = size**2 / 2 + np.log(math.sqrt(2 * math.pi) / mills)
        # Far out it tends to 1, and the difference would be only rounding.
        stiffness = np.where(size < 1e4, (1 / mills - size) / mills, 1)

        loss = against * surprise - (1 - against) * np.log1p(-tail)
        slope = np.copysign(1, predictor) * (against / mills - (1 - against) * hazard)
        curvature = against * stiffness + (1 - against) * hazard * (hazard + size)
        return Pointwise(loss, slope, curvature)

    def scatter(self, block: Block, predictor: Vector, terms: Pointwise) -> Scatter:
        """R's standard errors rest on the expected information, φ² / (Φ·(1 − Φ))."""
        size = np.minimum(np.abs(predictor), _SURE)
        mills, density = _mills_ratio(size), _density(size)
        expected = density / mills / (1 - density * mills)
        return Scatter(0, block.x.gram(block.weight * expected))

    def mean(self, predictor: Matrix) -> Matrix:
        from scipy.special import ndtr

        return ndtr(predictor)


def _density(z: Matrix) -> Matrix:
    return np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)


def _mills_ratio(z: Matrix) -> Matrix:
    """Φ(−z) / φ(z), which is accurate where both have underflowed."""
    from scipy.special import erfcx

    return math.sqrt(math.pi / 2) * erfcx(z / math.sqrt(2))


PROBIT = Probit()
