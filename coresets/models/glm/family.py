"""What a regression or a network's node needs to know of its outcome's distribution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coresets.arrays import Vector
from coresets.matrices.symmetric import Symmetric
from coresets.solvers import loss
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Quadratic


@dataclass(frozen=True)
class Family:
    """``mean`` is the outcome's at a linear predictor, and ``draw`` gives outcomes of such means.
    An outcome is a whole number from 0 to ``highest``."""

    pointwise: loss.Loss
    mean: Callable[[Vector], Vector]
    draw: Callable[[Vector, np.random.Generator], Vector]
    highest: float

    def expand(self, block: Block, theta: Vector) -> Quadratic:
        return loss.expand(self.pointwise, block, theta)

    def tangent(self, block: Block, theta: Vector) -> Quadratic:
        """The same with a Hessian of zeros, in a fraction of the time."""
        losses, slope, _ = self.pointwise(block.x @ theta, block.y)
        value, gradient = float(block.weight @ losses), (block.weight * slope) @ block.x
        return Quadratic(theta, value, gradient, Symmetric.zero(len(theta), block.x.absorbed))

    def log_density(self, predictor: Vector, y: Vector) -> Vector:
        """With the log y! that the loss leaves out."""
        from scipy.special import gammaln

        return -self.pointwise(predictor, y).loss - gammaln(y + 1)
