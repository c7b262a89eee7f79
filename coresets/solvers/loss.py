"""Losses that depend on a row through one linear predictor."""

from collections.abc import Callable
from typing import NamedTuple

from coresets.arrays import Vector
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Quadratic


class Pointwise(NamedTuple):
    """Each row's loss, and its first two derivatives with respect to the predictor."""

    loss: Vector
    slope: Vector
    curvature: Vector


# (predictor, y) → their terms, in the same shape.
Loss = Callable[[Vector, Vector], Pointwise]


def summed(terms: Pointwise, block: Block, theta: Vector) -> Quadratic:
    """The loss, gradient and Hessian of a block whose rows have these terms at θ."""
    x, weight = block.x, block.weight
    hessian = x.gram(weight * terms.curvature)
    return Quadratic(theta, float(weight @ terms.loss), (weight * terms.slope) @ x, hessian)


def expand(pointwise: Loss, block: Block, theta: Vector) -> Quadratic:
    return summed(pointwise(block.x @ theta, block.y), block, theta)
