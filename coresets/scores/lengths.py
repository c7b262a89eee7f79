"""Rough leverages, at the cost of a short product and a look-up for each category."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coresets.arrays import Matrix, Sparse, Vector, projected, whitening
from coresets.matrices.design import DesignMatrix
from coresets.matrices.symmetric import apart

_DIRECTIONS = 8


@dataclass(frozen=True)
class Lengths:
    """About xᵀM⁻¹x, where M is the weighted rows' sums of squares plus a ridge.

    Dense columns are whitened together, by ``basis``. Each level and sparse column is taken alone,
    by ``inverses`` and a ``constant``. An absorbed category counts for nothing: its levels need
    no rows of their own.
    """

    basis: Matrix
    inverses: Vector
    constant: float

    @classmethod
    def of(cls, x: DesignMatrix, weight: Vector, ridge: float, seed: int, theta: Vector) -> Self:
        """A dense column gets no more of the ridge than a prior that could give ``theta``."""
        numbers, width = x.numbers, x.core.width
        ridges = ridge / np.maximum(ridge * apart(theta, x.absorbed)[0][numbers.places] ** 2, 1)
        moments = numbers.gram(weight) + np.diag(ridges)
        own = projected(whitening(moments), _DIRECTIONS, seed)
        basis, inverses = np.zeros((width, own.shape[1])), np.zeros(width)
        basis[numbers.places], constant = own, 0.0
        for part in x.others:
            inverses[part.places], for_zeros = part.inverse_squares(weight, ridge)
            constant += for_zeros
        return cls(basis, inverses, constant)

    @classmethod
    def in_units(cls, units: Vector, seed: int) -> Self:
        """About Σ (xⱼ / unitⱼ)², over the core's columns whose unit is finite."""
        places = np.flatnonzero(np.isfinite(units))
        own = projected(np.diag(1 / units[places]), _DIRECTIONS, seed)
        basis = np.zeros((len(units), own.shape[1]))
        basis[places] = own
        return cls(basis, np.zeros(len(units)), 0.0)

    def __call__(self, x: DesignMatrix) -> Vector:
        alone = self.constant + x.core.weighted_squares(self.inverses)
        return x.core.squared_norms(self.basis) + np.maximum(alone, 0)

    def restated(self, change: Sparse) -> Self:
        """For rows in other columns, where x = change @ x_other over the two cores."""
        return replace(self, basis=change.T @ self.basis, inverses=change.T @ self.inverses)
