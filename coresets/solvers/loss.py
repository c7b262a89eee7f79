"""Losses that depend on a row through its linear predictor, or through one for each class."""

from collections.abc import Callable
from typing import NamedTuple

from coresets.arrays import Matrix, Vector
from coresets.matrices.covariance import Covariance
from coresets.matrices.design import DesignMatrix
from coresets.matrices.symmetric import Symmetric
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Quadratic


class Pointwise(NamedTuple):
    """Each row's loss, and its first two derivatives with respect to the predictor.

    Where a row has several predictors, a subclass says what its curvature means.
    """

    loss: Vector
    slope: Vector
    curvature: Vector

    @property
    def diagonal(self) -> Matrix:
        """The curvature along each predictor alone."""
        return self.curvature

    def bend(self, move: Matrix) -> Matrix:
        """The change in the slope that the curvature foresees for a move of the predictor."""
        return self.curvature * move

    def hessian(self, x: DesignMatrix, weight: Vector) -> Symmetric:
        return x.gram(weight * self.curvature)

    def variances(self, x: DesignMatrix, covariance: Covariance) -> Matrix:
        """Those of the predictors. Times the curvature, they add up to a row's leverage."""
        return covariance.of_rows(x)


# (predictor, y) → their terms.
Loss = Callable[[Matrix, Vector], Pointwise]


def summed(terms: Pointwise, block: Block, theta: Vector) -> Quadratic:
    """The loss, gradient and Hessian of a block whose rows have these terms at θ."""
    x, weight = block.x, block.weight
    gradient = x.gradient(weight * terms.slope)
    return Quadratic(theta, float(weight @ terms.loss), gradient, terms.hessian(x, weight))


def expand(pointwise: Loss, block: Block, theta: Vector) -> Quadratic:
    return summed(pointwise(block.x.predictor(theta), block.y), block, theta)
