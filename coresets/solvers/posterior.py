"""A posterior that is proper and cheap to evaluate: what a sampler needs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coresets.arrays import MOST_NARROW, Matrix, Vector, scattered
from coresets.scores.anchored import Sway, remainder_scores
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.loss import Loss, expand
from coresets.solvers.prior import Prior
from coresets.solvers.sample import Sample
from coresets.summaries.coreset import Block, Coreset
from coresets.summaries.priority import compress
from coresets.summaries.quadratic import Anchor, Quadratic

# How much noise thinning may add to the log density, one standard deviation from the mode.
_NOISE = 0.01


@dataclass(frozen=True)
class Posterior:
    """Its density is raised to a ``power``, if the loss was scaled for the solver's sake."""

    pointwise: Loss
    block: Block
    correction: Quadratic
    prior: Prior
    power: float = 1

    @classmethod
    def of(
        cls,
        loss: CorrectedLoss,
        sway: Sway,
        coreset: Coreset,
        mode: Quadratic,
        prior: Prior,
        salt: int,
    ) -> Self:
        """The posterior of one coreset's loss. A corrected loss keeps its expansion at the mode."""
        [sample] = loss.samples
        pointwise, block = sample.pointwise, sample.block
        if not loss.correction.hessian.any():
            return cls(pointwise, block, loss.correction, prior)

        # With the quadratic exact, rows only supply the remainder, and most have next to none.
        width, predictor = len(mode.point), block.x.predictor(mode.point)
        error = np.sqrt(pointwise(predictor, block.y).variances(block.x, mode.covariance))
        _, curvature = sway(predictor, block.y, error)
        scores, remainder = remainder_scores(block.weight * curvature, error)
        size = int(max(1000, 50 * width, min((remainder / _NOISE) ** 2, len(coreset))))
        thinned = compress(coreset, scores, size, salt)
        block = block.take(np.flatnonzero(np.isin(coreset.ids, thinned.ids)))
        # One product for all chains is quicker than look-ups, unless there are many columns.
        x = block.x.filled_in() if block.x.width <= MOST_NARROW else block.x
        block = replace(block, x=x, weight=thinned.weight)

        # The correction must be convex, or the density would not vanish in the tails. Making room
        # for it, by lightening the rows, costs some skewness but keeps the curvature exact.
        basis, hessian = mode.covariance.root, expand(pointwise, block, mode.point).hessian.dense()
        excess = np.linalg.eigvalsh(basis.T @ hessian @ basis)[-1]
        own = thinned.own_weight
        block = replace(block, weight=own + (block.weight - own) / max(excess, 1))
        anchor = Anchor(loss.expand(mode.point))
        convex = CorrectedLoss.of([Sample(pointwise, block, thinned.inclusion, anchor)]).convex()
        return cls(pointwise, block, convex.correction, prior)

    def log_density(self, thetas: Matrix) -> tuple[Vector, Matrix]:
        """The log of likelihood times prior, and its gradient, at each row of ``thetas``."""
        x, weight, correction = self.block.x, self.block.weight, self.correction
        loss, slope, _ = self.pointwise(np.ascontiguousarray(x.predictor(thetas)), self.block.y)
        deltas = thetas - correction.point
        changes = deltas @ correction.hessian.dense()
        penalty, pull, _ = self.prior.pointwise(thetas)
        value = loss @ weight + correction.value + penalty.sum(axis=1)
        value += np.sum((correction.gradient + changes / 2) * deltas, axis=1)
        gradient = x.gradient(slope * weight) + correction.gradient + changes + pull
        return -self.power * value, -self.power * gradient

    def of_free(self, values: Matrix) -> tuple[Vector, Matrix]:
        """The same as a function of the coefficients that are not held."""
        is_free = self.prior.is_free(len(self.correction.point))
        value, gradient = self.log_density(scattered(values.T, is_free).T)
        return value, gradient[:, is_free]


def log_evidence(mode: Quadratic) -> float:
    """Laplace's approximation to the log of the likelihood's integral over the prior."""
    log_volume = mode.covariance.log_determinant() / 2
    rank = np.count_nonzero(mode.hessian.whole_diagonal())
    return float(-mode.value + log_volume + rank / 2 * np.log(2 * np.pi))
