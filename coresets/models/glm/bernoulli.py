"""The logistic loss: Σ wᵢ log(1 + exp(−mᵢ)), with margins mᵢ = ±xᵢᵀθ for yᵢ = 1 and 0."""

import numpy as np

from coresets.arrays import Vector
from coresets.models.glm.family import Family
from coresets.solvers.loss import Pointwise


def expit(logit: Vector) -> Vector:
    odds = np.exp(-np.abs(logit))
    return np.where(logit > 0, 1, odds) / (1 + odds)


def pointwise(logit: Vector, y: Vector) -> Pointwise:
    """Accurate at any logit: nothing overflows, and 1 − p is never found by subtraction."""
    sign = 2 * y - 1
    margin = sign * logit
    odds = np.exp(-np.abs(margin))
    likelier = 1 / (1 + odds)
    wrong = np.maximum(odds, margin <= 0) * likelier  # np.where would branch on every row.
    return Pointwise(np.log1p(odds) - np.minimum(margin, 0), -sign * wrong, odds * likelier**2)


def _draw(mean: Vector, rng: np.random.Generator) -> Vector:
    return (rng.random(len(mean)) < mean).astype(float)


BERNOULLI = Family(pointwise, expit, _draw, highest=1)
