"""Every Gaussian node from one factorisation.

With P the inverse of the columns' sums of squares, node j's coefficients are −P[j] / P[j, j].
Without column j, the inverse is P − P[j] P[j]ᵀ / P[j, j], which gives their standard errors.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.matrices.symmetric import Symmetric
from coresets.solvers.lasso import lasso
from coresets.solvers.sample import MOST_PULL
from coresets.summaries.factor import triangular
from coresets.summaries.quadratic import Quadratic


@dataclass(frozen=True)
class GaussianNodes:
    """``rows`` has the table's sums of squares, with the intercept first. Node j is column j + 1.

    ``ridge`` is the prior's precision for each slope, in units of the noise. ``units`` @ θ is θ in
    original units.
    """

    rows: Matrix
    ridge: float
    units: Matrix

    @cached_property
    def root(self) -> Matrix:
        """P = root @ rootᵀ."""
        identity = np.eye(self.rows.shape[1])
        r = triangular(np.vstack([self.rows, self.ridge**0.5 * identity[1:]]))
        from scipy.linalg import solve_triangular

        return solve_triangular(r, identity)

    @cached_property
    def inverse(self) -> Matrix:
        return self.root @ self.root.T

    def contrasts(self, penalties: Vector) -> Matrix:
        """For each node, the combination of columns that is its residual: 1 for its own, less θ.

        Each node's ℓ1 ``penalties`` are scaled by its own, so that they are free of its units.
        """
        contrasts = self._ratios()
        if not penalties.any():
            return contrasts
        moments = self.rows.T @ self.rows + self.ridge * np.diag(np.arange(len(penalties)) > 0)
        spreads = np.sqrt(np.diag(moments) / moments[0, 0])
        for own, contrast in enumerate(contrasts, 1):
            others = np.arange(len(moments)) != own
            hessian = Symmetric.of(moments[others][:, others])
            loss = Quadratic(np.zeros(others.sum()), 0, -moments[own, others], hessian)
            contrast[others] = -lasso(loss, penalties[others] * spreads[own])
        return contrasts

    def in_original_units(self, contrasts: Matrix) -> Matrix:
        raw = contrasts @ self.units.T * self.scales[:, None]
        raw[np.arange(len(raw)), 1 + np.arange(len(raw))] = 0
        return 0.0 - raw

    @property
    def scales(self) -> Vector:
        """Each node's encoded unit, in original units."""
        return 1 / np.diag(self.units)[1:]

    def unit_spreads(self) -> Matrix:
        """The standard errors at noise 1, in shape (nodes, coefficients) and original units."""
        return self._spreads(self.root.T, np.ones((len(self.root), len(self.root) - 1)))

    def sampling_errors(self, residuals: Matrix, inclusion: Vector) -> Matrix:
        """The same over draws of a coreset: Horvitz and Thompson's, with each row left out."""
        white = self.rows @ self.root
        pull = np.minimum((1 - inclusion) * np.sum(white**2, axis=1), MOST_PULL)
        weights = residuals**2 * ((1 - inclusion) / (1 - pull) ** 2)[:, None]
        return self._spreads(white @ self.root.T, weights)

    def _ratios(self) -> Matrix:
        """P[j] / P[j, j], for each node."""
        return (self.inverse / np.diag(self.inverse)[:, None])[1:]

    def _spreads(self, basis: Matrix, weights: Matrix) -> Matrix:
        """√Σᵢ weights[i, j] · (basis[i, k] − basis[i, j] · P[j, k] / P[j, j])², for all j and k."""
        own, ratios = basis[:, 1:], self._ratios()
        squares = weights.T @ basis**2 - 2 * ratios * ((weights * own).T @ basis)
        squares += ratios**2 * np.sum(weights * own**2, axis=0)[:, None]
        squares *= np.diag(self.units) ** 2
        # The original intercept is a sum of large terms, which must cancel before they are squared.
        intercepts = (basis @ self.units[0])[:, None] - own * (ratios @ self.units[0])
        squares[:, 0] = np.sum(weights * intercepts**2, axis=0)
        np.fill_diagonal(squares[:, 1:], 0)
        return np.sqrt(np.abs(squares))
