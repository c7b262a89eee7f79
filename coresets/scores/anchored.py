"""Scores for the anchored coreset of a logistic regression.

They mix parts that each guard against one way of missing the rows that matter. The shares were
chosen by experiment and carry no guarantee: the distance that they reach is measured instead.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coresets.arrays import Matrix, Sparse, Vector
from coresets.matrices.covariance import Covariance
from coresets.matrices.design import DesignMatrix
from coresets.scores.lengths import Lengths

# Logits are cut off here, where the odds still make up for the square of any far value.
_SURE = 300


def opening_scores(x: DesignMatrix, y: Vector, weight: Vector, seed: int) -> Vector:
    """Scores for the first scan, when no fit exists yet."""
    leverage = _leverages(x, weight, seed)(x)
    class_weight = np.where(y > 0, weight @ y, weight @ (1 - y))
    parts = np.array([np.sqrt(leverage), leverage, 1 / class_weight])
    return weight * (np.array([0.4, 0.3, 0.3]) / (parts @ weight) @ parts)


@dataclass(frozen=True)
class AnchoredScores:
    """Scores for a later scan: how much a row can move the gradient and Hessian at the anchor."""

    anchor: Vector
    leverages: Lengths
    variances: Lengths
    shares: Vector

    @classmethod
    def calibrated(
        cls, anchor: Vector, prior_sd: float, x: DesignMatrix, y: Vector, weight: Vector, seed: int
    ) -> Self:
        """Scores that sum to about 1 over the table for which the weighted rows stand."""
        curvature = weight * _cautious_curvature(x @ anchor, 0)
        variances = Lengths.of(x, curvature, prior_sd**-2, seed, anchor)
        shares = np.array([0.35, 0.45, 0.1, 0.05, 0.05])
        scores = cls(anchor, _leverages(x, weight, seed), variances, shares)
        return replace(scores, shares=scores.shares / (scores._parts(x, y) @ weight))

    def __call__(self, x: DesignMatrix, y: Vector, weight: Vector) -> Vector:
        return weight * (self.shares @ self._parts(x, y))

    def restated(self, change: Sparse, of_cores: Sparse) -> Self:
        """For rows in other columns, where x = change @ x_other."""
        lengths = self.leverages.restated(of_cores), self.variances.restated(of_cores)
        return type(self)(change.T @ self.anchor, *lengths, self.shares)

    def _parts(self, x: DesignMatrix, y: Vector) -> Matrix:
        """A row's part in the gradient, in the Hessian, and in the columns' sums of squares."""
        parts, margin = np.ones((5, len(y))), (2 * y - 1) * (x @ self.anchor)
        variance, parts[3] = self.variances(x), self.leverages(x)
        error, parts[2] = np.sqrt(variance), np.sqrt(parts[3])
        np.divide(error, 1 + np.exp(np.clip(margin, -_SURE, _SURE)), out=parts[0])
        np.multiply(_cautious_curvature(margin, error), variance, out=parts[1])
        return parts


def remainder_scores(
    x: DesignMatrix, weight: Vector, mode: Vector, covariance: Covariance
) -> tuple[Vector, float]:
    """Scores for what the rows add to the posterior beyond its quadratic; and a bound, roughly, on
    the size of that remainder one standard deviation from the mode."""
    error = np.sqrt(covariance.of_rows(x))
    second = weight * _cautious_curvature(x @ mode, error) * error**2
    third = second * error / 6
    return second / second.sum() + third / third.sum(), float(third.sum())


def _leverages(x: DesignMatrix, weight: Vector, seed: int) -> Lengths:
    """A faint ridge keeps them finite where columns are collinear or empty."""
    return Lengths.of(x, weight, 1e-10 * weight.sum(), seed, np.zeros(x.width))


def _cautious_curvature(logit: Vector, error: Vector | float) -> Vector:
    """The p(1 − p) that a row would have if its logit were two standard errors nearer 0."""
    odds = np.exp(-np.clip(np.abs(logit) - 2 * error, 0, _SURE))
    return odds / (1 + odds) ** 2
