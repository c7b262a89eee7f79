"""One coreset with its anchor: its loss, its correction, and the noise in those."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coresets.arrays import Vector, row_totals
from coresets.matrices.symmetric import Symmetric
from coresets.solvers.loss import Loss, Pointwise, expand, summed
from coresets.solvers.prior import Prior
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Anchor, Quadratic

# A row that alone sets a coefficient would otherwise have an infinite leave-one-out error.
MOST_PULL = 0.9


@dataclass(frozen=True)
class Sample:
    """An encoded coreset, the probability with which each row was kept, and any anchor.

    With ``is_first_order``, the anchor's Hessian is only the coreset's own. ``scanned_at`` has the
    rows' predictors in the anchor's scan, if pooling has since moved the anchor's point. Without
    an anchor, the search for a fit begins at ``start``, or else at 0.
    """

    pointwise: Loss
    block: Block
    inclusion: Vector
    anchor: Anchor | None = None
    is_first_order: bool = False
    scanned_at: Vector | None = None
    start: Vector | None = None

    @property
    def rows(self) -> tuple[Loss, Block]:
        """Those whose loss the correction is added to."""
        return self.pointwise, self.block

    def expand(self, theta: Vector) -> Quadratic:
        return expand(*self.rows, theta)

    def value(self, theta: Vector) -> float:
        pointwise, block = self.rows
        return float(block.weight @ pointwise(block.x.predictor(theta), block.y).loss)

    def value_noise(self, theta: Vector) -> float:
        """The variance of the corrected loss at θ, over draws of the coreset."""
        return float((1 - self.inclusion) @ (self.block.weight * self._unforeseen(theta)) ** 2)

    def gradient_squares(self, theta: Vector, are_copies: bool) -> Symmetric | None:
        """The anchor's squares, which the coreset carries over to θ."""
        x, factors = self.block.x, self.block.squared_weight(are_copies, self.inclusion)
        now = x.gradient_squares(self.pointwise(x.predictor(theta), self.block.y).slope, factors)
        if self.anchor is None:
            return now
        exact = self.anchor.copied_squares if are_copies else self.anchor.squares
        return exact and exact + (now - x.gradient_squares(self._then.slope, factors))

    def correction(self) -> Quadratic:
        if self.anchor is None:
            zero = Quadratic.zero(self.block.x.coefficients, self.block.x.absorbed)
            return zero if self.start is None else replace(zero, point=self.start)
        point = self.anchor.expansion.point
        return self.anchor.expansion - summed(self._foreseen(point), self.block, point)

    def improved(self, theta: Vector, prior: Prior) -> Vector:
        """A point nearer to this sample's own fit, if one is cheap to find. Here, none is."""
        return theta

    def drift(self, theta: Vector) -> Quadratic | None:
        """What ``expand`` and the correction leave out of the loss around θ. Here, nothing."""
        return None

    def noise(self, mode: Quadratic) -> Symmetric:
        """The covariance of the corrected gradient at a fit, over draws of the coreset."""
        x, weight = self.block.x, self.block.weight
        now = self.pointwise(x.predictor(mode.point), self.block.y)
        slope, curvature = now.slope, now.curvature
        if self.anchor is not None:
            foreseen = self._then if self.is_first_order else self._foreseen(mode.point)
            slope = slope - foreseen.slope
            curvature = np.abs(curvature - foreseen.curvature * (not self.is_first_order))
        # The fit leans towards the rows that were drawn, so take each slope as if its row had been
        # left out (the HC3 estimator).
        leverage = row_totals(curvature * now.variances(x, mode.covariance))
        pull = np.minimum(weight * (1 - self.inclusion) * leverage, MOST_PULL)
        # Horvitz and Thompson's variance; priority sampling leaves no covariance between rows.
        factors = (1 - self.inclusion) * (weight / (1 - pull)) ** 2
        noise = x.gradient_squares(slope, factors)
        if self.anchor is None:
            # The curvature is the square that the model expects. Taking it in too guards against a
            # few drawn rows of a rare level that all happen to agree.
            return (noise + now.hessian(x, factors)) * 0.5
        return self._with_inherited(noise)

    def curvature_error(self, mode: Quadratic) -> float:
        """The relative sampling error of the corrected Hessian at a fit, in its worst direction.

        For whitened rows z and a unit vector v, the variance has terms in (vᵀz)⁴ ≤ ‖z‖²(vᵀz)².
        """
        x, root = self.block.x, mode.covariance.root
        change = self.pointwise(x.predictor(mode.point), self.block.y).curvature
        if self.anchor is not None:
            change = change - self._then.curvature
        terms = (1 - self.inclusion) * (self.block.weight * change) ** 2 * x.squared_norms(root)
        return float(np.sqrt(np.linalg.eigvalsh(root.T @ x.gram(terms).dense() @ root)[-1]))

    def expected_squares(self, mode: Quadratic) -> float:
        """What this sample's noise adds to the squared distance of a fit."""
        return expected_distance(mode, self.noise(mode)) ** 2

    def _with_inherited(self, noise: Symmetric) -> Symmetric:
        return noise + self.anchor.noise if self.anchor and self.anchor.noise else noise

    def _foreseen(self, theta: Vector) -> Pointwise:
        """Each row's terms at θ, as the anchor's quadratic has them."""
        then, move = self._then, self.block.x.predictor(theta) - self.anchored_predictor
        bend = then.bend(move)
        loss = then.loss + row_totals(move * (then.slope + bend / 2))
        return then._replace(loss=loss, slope=then.slope + bend)

    def _unforeseen(self, theta: Vector) -> Vector:
        """What that leaves of each row's loss, which is all of it without an anchor."""
        losses = self.pointwise(self.block.x.predictor(theta), self.block.y).loss
        return losses if self.anchor is None else losses - self._foreseen(theta).loss

    @cached_property
    def cold(self) -> Pointwise:
        """The rows' terms where a search without an anchor begins."""
        x = self.block.x
        start = np.zeros(x.coefficients) if self.start is None else self.start
        return self.pointwise(x.predictor(start), self.block.y)

    @cached_property
    def anchored_predictor(self) -> Vector:
        assert self.anchor is not None
        if self.scanned_at is not None:
            return self.scanned_at
        return self.block.x.predictor(self.anchor.expansion.point)

    @cached_property
    def _then(self) -> Pointwise:
        return self.pointwise(self.anchored_predictor, self.block.y)


def expected_distance(mode: Quadratic, noise: Symmetric) -> float:
    """The root-mean-square error of a fit, in standard errors, from the noise in its gradient.

    Any gradient that is left at the fit is error too.
    """
    covariance = mode.covariance
    squares = covariance.expected_squares(noise) + covariance.squares(mode.gradient)
    return covariance.root_mean(squares)
