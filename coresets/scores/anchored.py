"""Scores for the anchored coreset of a regression.

They mix parts that each guard against one way of missing the rows that matter. The shares were
chosen by experiment and carry no guarantee: the distance that they reach is measured instead.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coresets.arrays import Matrix, Sparse, Vector, row_totals
from coresets.matrices.design import DesignMatrix
from coresets.matrices.symmetric import apart
from coresets.scores.lengths import Lengths

# (predictor, y, the predictor's standard error) → the size of each row's slope, and the curvature
# that it may have if the predictor is two errors off. With classes, each has a row for every class.
Sway = Callable[[Matrix, Vector, Matrix | float], tuple[Matrix, Matrix]]


def opening_scores(x: DesignMatrix, y: Vector, weight: Vector, seed: int) -> Vector:
    """Scores for the first scan, when no fit exists yet.

    Beside leverage, each class gets an equal part. So do the total of an amount, and all rows.
    """
    leverage = _leverages(x, weight, seed)(x)
    if x.predictors is not None:
        codes = y.astype(np.intp)
        rarity = 1 / np.bincount(codes, weight)[codes]
    else:
        rest = 1 - y if y.max() <= 1 else np.ones(len(y))
        rarity = np.sum([side / (weight @ side) for side in (y, rest) if side.any()], axis=0)
    parts = np.array([np.sqrt(leverage), leverage, rarity])
    return weight * (np.array([0.4, 0.3, 0.3]) / (parts @ weight) @ parts)


@dataclass(frozen=True)
class AnchoredScores:
    """Scores for a later scan: how much a row can move the gradient and Hessian at the anchor.

    ``anchor`` has a row for each predictor. Classes are judged one at a time against the rest,
    each by ``variances`` of its own. One far row makes the leverages of those that are less far
    look small, so ``remoteness`` is the leverage that a row would have among typical ones.
    """

    sway: Sway
    anchor: Matrix
    leverages: Lengths
    remoteness: Lengths
    variances: tuple[Lengths, ...]
    shares: Vector

    @classmethod
    def calibrated(
        cls,
        sway: Sway,
        theta: Vector,
        prior_sd: float,
        far_units: Vector,
        x: DesignMatrix,
        y: Vector,
        weight: Vector,
        seed: int,
    ) -> Self:
        """Scores that sum to about 1 over the table for which the weighted rows stand.

        ``far_units`` has the typical size of each column that has far rows, and is otherwise ∞.
        """
        anchor = theta.reshape(-1, x.width)
        curvatures = np.atleast_2d(weight * sway(x.predictor(theta), y, 0)[1])
        sizes = np.abs(anchor).max(axis=0)
        variances = tuple(Lengths.of(x, own, prior_sd**-2, seed, sizes) for own in curvatures)
        shares = np.array([0.35, 0.45, 0.1, 0.05, 0.05, 0.02])
        remoteness = Lengths.in_units(apart(far_units, x.absorbed)[0] * np.sqrt(weight.sum()), seed)
        scores = cls(sway, anchor, _leverages(x, weight, seed), remoteness, variances, shares)
        totals = scores._parts(x, y) @ weight
        return replace(scores, shares=shares / np.where(totals > 0, totals, np.inf))

    def __call__(self, x: DesignMatrix, y: Vector, weight: Vector) -> Vector:
        return weight * (self.shares @ self._parts(x, y))

    def restated(self, change: Sparse, of_cores: Sparse) -> Self:
        """For rows in other columns, where x = change @ x_other."""
        variances = tuple(own.restated(of_cores) for own in self.variances)
        lengths = self.leverages.restated(of_cores), self.remoteness.restated(of_cores), variances
        return type(self)(self.sway, self.anchor @ change, *lengths, self.shares)

    def _parts(self, x: DesignMatrix, y: Vector) -> Matrix:
        """A row's part in the gradient, in the Hessian and in the columns' sums of squares, and
        whether it is far."""
        if x.predictors is not None:  # The rows may have classes that the anchor lacks.
            x = replace(x, predictors=len(self.anchor))
        parts, variance = np.ones((6, len(y))), np.array([own(x) for own in self.variances])
        error, parts[3] = np.sqrt(variance), self.leverages(x)
        slope, curvature = self.sway(x.predictor(self.anchor.ravel()), y, error)
        parts[0], parts[1] = row_totals(slope * error), row_totals(curvature * variance)
        parts[2] = np.sqrt(parts[3])
        parts[5] = np.minimum(self.remoteness(x), 1) if self.remoteness.basis.size else 0
        return parts


def remainder_scores(curvature: Matrix, error: Matrix) -> tuple[Vector, float]:
    """Scores for what the rows add to the posterior beyond its quadratic; and a bound, roughly, on
    the size of that remainder one standard deviation from the mode."""
    second, third = row_totals(curvature * error**2), row_totals(curvature * error**3) / 6
    return second / second.sum() + third / third.sum(), float(third.sum())


def _leverages(x: DesignMatrix, weight: Vector, seed: int) -> Lengths:
    """A faint ridge keeps them finite where columns are collinear or empty."""
    return Lengths.of(x, weight, 1e-10 * weight.sum(), seed, np.zeros(x.width))
