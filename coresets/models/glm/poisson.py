"""The Poisson loss: Σ wᵢ (exp(ηᵢ) − yᵢηᵢ), for log rates ηᵢ = xᵢᵀθ, without the log yᵢ! terms."""

import numpy as np

from coresets.arrays import Vector
from coresets.models.glm.family import Family
from coresets.solvers.loss import Pointwise

# No log rate comes near these. Above, exp goes on as a parabola, and below it stays level, so that
# a wild step can neither overflow nor leave a Hessian of 0. The level is too low for the square of
# any far value to lift.
_LEAST_LOG_RATE, _MOST_LOG_RATE = -300, 60


def pointwise(log_rate: Vector, y: Vector) -> Pointwise:
    rate = np.exp(np.clip(log_rate, _LEAST_LOG_RATE, _MOST_LOG_RATE))
    excess = np.maximum(log_rate - _MOST_LOG_RATE, 0)
    loss = rate * (1 + excess * (1 + excess / 2)) - y * log_rate
    return Pointwise(loss, rate * (1 + excess) - y, rate)


def _draw(mean: Vector, rng: np.random.Generator) -> Vector:
    return rng.poisson(mean).astype(float)


POISSON = Family(pointwise, np.exp, _draw, highest=np.inf)
