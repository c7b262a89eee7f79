"""The probit loss: −y log Φ(η) − (1 − y) log Φ(−η)."""

import math
from dataclasses import dataclass

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.models.glm.families.bernoulli import Bernoulli
from coresets.solvers.loss import Pointwise

# From here on the likelier class's curvature is left as it is: next to nothing, but not 0.
_SURE = 24


@dataclass(frozen=True)
class Probit(Bernoulli):
    unit, ratio, steepness = "probits", None, 1.7

    def pointwise(self, predictor: Matrix, y: Vector) -> Pointwise:
        """From the terms of the class that the predictor favours, and those of the other."""
        from scipy.special import erfcx

        size = np.abs(predictor)
        against = np.abs(~np.signbit(predictor) - y)
        # Mills' ratio, Φ(−|η|) / φ(η), is accurate where both have underflowed.
        mills = math.sqrt(math.pi / 2) * erfcx(size / math.sqrt(2))
        density = np.exp(-(np.minimum(size, _SURE) ** 2) / 2) / math.sqrt(2 * math.pi)
        tail = density * mills
        hazard = density / (1 - tail)
        surprise = size**2 / 2 + np.log(math.sqrt(2 * math.pi) / mills)
        # Far out it tends to 1, and the difference would be only rounding.
        stiffness = np.where(size < 1e4, (1 / mills - size) / mills, 1)

        loss = against * surprise - (1 - against) * np.log1p(-tail)
        slope = np.copysign(1, predictor) * (against / mills - (1 - against) * hazard)
        curvature = against * stiffness + (1 - against) * hazard * (hazard + size)
        return Pointwise(loss, slope, curvature)

    def mean(self, predictor: Matrix) -> Matrix:
        from scipy.special import ndtr

        return ndtr(predictor)


PROBIT = Probit()
