"""Scores for the anchored coreset of a network. Like a logistic regression's, they carry no
guarantee, and for counts none can exist (Molina et al. 2018, theorem 6)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coresets.arrays import Matrix, Vector, projected
from coresets.matrices.design import DesignMatrix
from coresets.scores.leverage import leverage_basis, unit_leverage


def opening_scores(x: DesignMatrix, y: Vector, weight: Vector, seed: int) -> Vector:
    """Scores for the first scan, when no fit exists yet."""
    leverage = unit_leverage(x, weight, seed)
    parts = np.array([leverage, np.sqrt(leverage)])
    return weight * (1 / (parts @ weight) @ parts)


@dataclass(frozen=True)
class CurvatureScores:
    """Scores for a later scan. The gradients are exact, so the coreset is for the Hessians.

    A row's part in a node's Hessian is about its leverage times its share of the node's curvature.
    """

    basis: Matrix
    totals: Vector
    shares: Vector

    @classmethod
    def calibrated(cls, x: DesignMatrix, curvatures: Matrix, weight: Vector, seed: int) -> Self:
        """Scores that sum to about 1 over the table for which the weighted rows stand."""
        basis = projected(leverage_basis(x, weight), 16, seed)
        scores = cls(basis, weight @ curvatures + 1e-12, np.array([0.5, 0.2, 0.2, 0.1]))
        sums = scores._parts(x, curvatures) @ weight
        return replace(scores, shares=scores.shares / np.where(sums > 0, sums, 1))

    def __call__(self, x: DesignMatrix, curvatures: Matrix, weight: Vector) -> Vector:
        """``curvatures`` has shape (rows, nodes)."""
        return weight * (self.shares @ self._parts(x, curvatures))

    def _parts(self, x: DesignMatrix, curvatures: Matrix) -> Matrix:
        leverage = x.squared_norms(self.basis)
        part = leverage * np.linalg.norm(curvatures / self.totals, axis=1)
        return np.array([part, np.sqrt(part), leverage, np.ones(len(x))])
