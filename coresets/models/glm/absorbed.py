"""The corrected loss where a category has more levels than a coreset has rows for.

The anchor's sums give each level's slope and curvature. One curve of the family's own shape with
those properties stands for the level's rows. It carries the loss far beyond second order along the
level's own coefficient, and is convex. The coreset is left with what varies within the levels,
which their moves make *drift*.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coresets.arrays import Indices, Matrix, Vector
from coresets.matrices.design import DesignMatrix
from coresets.matrices.parts import Codes, Numbers
from coresets.matrices.symmetric import Symmetric, apart, inverse_of
from coresets.models.glm.families.family import Curves, LevelSums, SingleFamily
from coresets.solvers.loss import Loss
from coresets.solvers.prior import Prior
from coresets.solvers.sample import Sample
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Quadratic

_LEVEL_STEPS = 6


@dataclass(frozen=True, kw_only=True)
class LevelSample(Sample):
    """``totals`` are each level's weight and responses over all rows, the baseline first."""

    family: SingleFamily
    totals: tuple[Vector, Vector]

    @property
    def rows(self) -> tuple[Loss, Block]:
        return self._curves.pointwise, self._curves.block

    def value_noise(self, theta: Vector) -> float:
        """Roughly: the share of each curve's remainder by which its level's rows differ."""
        (pointwise, block), start = self.rows, self._exact.point
        move = block.x @ (theta - start)
        then, now = (pointwise(block.x.predictor(at), block.y) for at in (start, theta))
        remainders = now.loss - then.loss - move * (then.slope + then.curvature * move / 2)
        of_curves = float(np.sum((block.weight * remainders * self._curves.looseness) ** 2))
        return of_curves + super().value_noise(start)

    def correction(self) -> Quadratic:
        """It is what varies within the levels, and so is convex. If pooling or a smaller model has
        moved the anchor from where it was scanned, the coreset mends its value."""
        point, exact = self._exact.point, self._exact
        missed = float(self.block.weight @ self._unforeseen(point))
        return replace(exact, value=exact.value + missed) - self.expand(point)

    def improved(self, theta: Vector, prior: Prior) -> Vector:
        """With each level alone moved to about its best, which takes no matrix. Rare levels would
        otherwise cost most of a fit's Newton steps."""
        block, theta = self._curves.block, theta.copy()
        levels = Codes(self._category.places, self._present)
        of_core = block.x.predictor(theta) - levels.times(theta[levels.places])
        for _ in range(_LEVEL_STEPS):
            own = self._curves.pointwise(of_core + levels.times(theta[levels.places]), block.y)
            _, pull, stiffness = (terms[levels.places] for terms in prior.pointwise(theta))
            slope = levels.sums(block.weight * own.slope) + pull
            curvature = levels.sums(block.weight * own.curvature) + np.maximum(stiffness, 0)
            theta[levels.places] -= np.clip(slope * inverse_of(curvature), -1, 1)
        return theta

    def drift(self, theta: Vector) -> Quadratic:
        """What varies within the levels, of the change in the gradient and the Hessian."""
        (slope, curvature), weight = self._remainders(theta), self.block.weight
        by_level = self._category.totals(weight * slope)[self._present]
        gradient = (weight * slope) @ self.block.x - by_level @ self._curves.block.x
        rise, fall = (self.block.x.gram(weight * np.maximum(c, 0)) for c in (curvature, -curvature))
        zero = Symmetric.zero(len(theta), self.block.x.absorbed)
        return Quadratic(theta, 0.0, gradient, replace(zero, core=self._within(rise - fall)))

    def noise(self, mode: Quadratic) -> Symmetric:
        """That of the drift, by Horvitz and Thompson; and for each level, the share of its curve's
        remainder by which its rows differ."""
        curves, start, (slope, _) = self._curves, self._exact.point, self._remainders(mode.point)
        squares = (1 - self.inclusion) * (self.block.weight * slope) ** 2
        of_drift = self._within(self.block.x.gram(squares))

        remainders, then, now = self._curve_remainders(mode.point)
        # A level that has gone far into its tail has next to no slope left to be wrong about.
        fading = np.minimum(now / then, 1)
        errors = curves.block.weight * remainders * curves.looseness * fading
        noise = curves.block.x.gram(errors**2)
        if self.scanned_at is not None:  # Nothing mends the levels' slopes for that move.
            noise += self.block.x.gram((self.block.weight * self._remainders(start)[0]) ** 2)
        return self._with_inherited(replace(noise, core=noise.core + of_drift))

    def _remainders(self, theta: Vector) -> tuple[Vector, Vector]:
        """What the anchor's quadratic misses of each coreset row's slope and curvature.

        Where a level has moved far, most of that is the level's own remainder, which its rows share
        by their curvatures. Over all rows those shares add up to no drift, so they are taken out.
        """
        now = self.pointwise(self.block.x.predictor(theta), self.block.y)
        foreseen, by_level = self._foreseen(theta), np.zeros(len(self.totals[0]))
        remainders, then, there = self._curve_remainders(theta)
        by_level[self._present] = np.where(np.isclose(there, then, 0.2, 0), 0, remainders / then)
        shares = foreseen.curvature * by_level[self._category.codes]
        return now.slope - foreseen.slope - shares, now.curvature - foreseen.curvature

    def _curve_remainders(self, theta: Vector) -> tuple[Vector, Vector, Vector]:
        """The same for each curve's slope, with its curvatures at the anchor and at θ."""
        pointwise, block = self.rows
        before, after = block.x.predictor(self._exact.point), block.x.predictor(theta)
        then, now = pointwise(before, block.y), pointwise(after, block.y)
        remainders = now.slope - then.slope - then.curvature * (after - before)
        return remainders, then.curvature, now.curvature

    def _within(self, sums: Symmetric) -> Matrix:
        """The coreset's sums of squares, taken around its levels' means."""
        means = self._curves.block.x.numbers.values
        by_level = _with_baseline(sums)[self._present]
        half = means.T @ (by_level - means * by_level[:, :1] / 2)
        return sums.core - half - half.T

    @property
    def _exact(self) -> Quadratic:
        assert self.anchor is not None
        return self.anchor.expansion

    @property
    def _category(self) -> Codes:
        assert self.block.x.category is not None
        return self.block.x.category

    @cached_property
    def _present(self) -> Indices:
        """The levels with rows. The baseline's curvature is a difference, so may be rounding."""
        hessian = self._exact.hessian
        baseline = hessian.core[0, 0] - hessian.diagonal.sum() - 1e-13 * hessian.core[0, 0]
        return np.flatnonzero((self.totals[0] > 0) & (np.append(baseline, hessian.diagonal) > 0))

    @cached_property
    def _curves(self) -> Curves:
        """Each has a row that is its level's mean under the rows' curvature."""
        exact, present = self._exact, self._present
        sums = _with_baseline(exact.hessian)[present]
        category = Codes(self._category.places, present)
        means = Numbers(np.arange(sums.shape[1]), sums / sums[:, :1])
        x = DesignMatrix(means, (), len(exact.point), category)

        _, slopes = apart(exact.gradient, x.absorbed)
        slope = np.append(exact.gradient[0] - slopes.sum(), slopes)[present]
        weight, positive = (total[present] for total in self.totals)
        levels = LevelSums(x, x @ exact.point, weight, positive, slope, sums[:, 0])
        return self.family.curves(levels)


def _with_baseline(sums: Symmetric) -> Matrix:
    """Each level's sums of the core's columns. The baseline has what the others leave."""
    return np.vstack([sums.core[0] - sums.border.sum(axis=0), sums.border])
