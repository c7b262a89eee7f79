"""The covariance of coefficients, such as a Hessian's inverse, without a square of all levels.

An absorbed level's coefficient is θₗ = uₗ − meansₗ·θ, for the core's θ. The uₗ, which are the
levels' mean predictors, are uncorrelated with each other and with the core.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from coresets import arrays
from coresets.arrays import MOST_NARROW, Indices, Matrix, Sparse, Vector, row_products
from coresets.errors import InputError
from coresets.matrices.design import DesignMatrix
from coresets.matrices.symmetric import Symmetric, apart, inverse_of, together

_MOST_DENSE = 15_000
_TILE_CELLS = 1 << 22


@dataclass(frozen=True)
class Covariance:
    """``root`` @ rootᵀ is the core's, and ``variances`` are those of the uₗ."""

    root: Matrix
    means: Matrix
    variances: Vector
    absorbed: range

    @classmethod
    def inverting(cls, matrix: Symmetric, root: Matrix | None = None) -> Self:
        """A matrix that is not positive definite is made so, as by ``whitening``. The ``root``
        of its ``reduced`` form may be known already."""
        root = arrays.whitening(matrix.reduced()) if root is None else root
        root = arrays.scattered(root, matrix.is_used)
        variances = inverse_of(matrix.diagonal)
        return cls(root, matrix.border * variances[:, None], variances, matrix.absorbed)

    def __len__(self) -> int:
        return len(self.root) + len(self.absorbed)

    def __add__(self, other: Self) -> Self:
        """For one with the same means."""
        root = np.hstack([self.root, other.root])
        return replace(self, root=root, variances=self.variances + other.variances)

    def __mul__(self, factor: float) -> Self:
        return replace(self, root=self.root * factor**0.5, variances=self.variances * factor)

    def __matmul__(self, v: Vector) -> Vector:
        core, levels = apart(v, self.absorbed)
        core = self.root @ ((core - levels @ self.means) @ self.root)
        return together(core, self.variances * levels - self.means @ core, self.absorbed)

    def squares(self, gradient: Vector) -> Vector:
        """The core's and the levels' parts of gᵀ·covariance·g."""
        core, levels = apart(gradient, self.absorbed)
        whitened = (core - levels @ self.means) @ self.root
        return np.array([whitened @ whitened, self.variances @ levels**2])

    def expected_squares(self, noise: Symmetric) -> Vector:
        """The mean of ``squares`` for a gradient of that covariance."""
        core = np.vdot(self._core, self._in_core(noise))
        return np.array([core, self.variances @ noise.diagonal]).clip(min=0)

    def root_mean(self, squares: Vector) -> float:
        """Over all coefficients or over the core's, whichever is more: a million levels that are
        right must not hide a slope that is wrong."""
        rank = self.root.shape[1]
        means = squares.sum() / (rank + len(self.absorbed)), squares[0] / max(rank, 1)
        return float(np.sqrt(max(means)))

    def sandwich(self, noise: Symmetric) -> Self:
        """That of covariance·g, for such a gradient, less any correlation of the uₗ with θ."""
        filling = arrays.square_root(self.root.T @ self._in_core(noise) @ self.root)
        variances = self.variances**2 * np.maximum(noise.diagonal, 0)  # A difference may round so.
        return replace(self, root=self.root @ filling.T, variances=variances)

    def centred(self, noise: Symmetric) -> Symmetric:
        """A gradient's covariance, as that of the gradient with respect to the core and the uₗ."""
        border = noise.border - self.means * noise.diagonal[:, None]
        return replace(noise, core=self._in_core(noise), border=border)

    def centred_squares(self, gradients: Sparse) -> Symmetric:
        """The same for the sum of the outer products of these rows, which may have many levels."""
        own, levels = apart(np.arange(len(self)), self.absorbed)
        total = Symmetric.zero(len(self), self.absorbed)
        for rows in arrays.runs(gradients.shape[0], _TILE_CELLS // len(own)):
            tile = gradients[rows]
            of_levels = tile[:, levels]
            core = (
                tile[:, own].toarray() - of_levels @ self.means if levels.size else tile.toarray()
            )
            squares = np.ravel(of_levels.power(2).sum(axis=0))
            total += Symmetric(core.T @ core, of_levels.T @ core, squares, self.absorbed)
        return total

    def around(self, filling: Symmetric) -> Self:
        """The sandwich for a ``centred`` filling. What the uₗ share with the core goes into their
        means, so only the covariances between two levels are inexact."""
        whitened = self.root.T @ filling.core @ self.root
        values, vectors = np.linalg.eigh(whitened)
        is_filled = values > 1e-13 * values.max(initial=0)
        sizes, basis = np.sqrt(values[is_filled]), self.root @ vectors[:, is_filled]
        root, shared = basis * sizes, self.variances[:, None] * filling.border @ basis / sizes
        variances = self.variances**2 * filling.diagonal - row_products(shared, shared)
        means = self.means - shared @ np.linalg.pinv(root) if self.absorbed else self.means
        return type(self)(root, means, np.maximum(variances, 0), self.absorbed)

    def root_of(self, places: Indices) -> Matrix:
        """For the covariance of some of the core's coefficients, by their places in θ."""
        return self.root[places - len(self.absorbed) * (places >= self.absorbed.stop)]

    def wald(self, theta: Vector, places: Indices) -> float | None:
        """θᵀ·covariance⁻¹·θ for some of the core's coefficients, or for all the absorbed ones.
        There is none if their covariance is singular."""
        if places[0] in self.absorbed:
            if not np.all(self.variances > 0):
                return None
            # By Woodbury's identity.
            shared, scaled = self.means @ self.root, theta[places] / self.variances
            inner = np.eye(shared.shape[1]) + arrays.gram(shared, 1 / self.variances)
            pull = scaled @ shared
            return float(scaled @ theta[places] - pull @ np.linalg.solve(inner, pull))
        root = self.root_of(places)
        scale = arrays.column_scales(own := root @ root.T)
        r, order = arrays.pivoted_cholesky(own, scale)
        if len(r) < len(places):
            return None
        whitened = np.linalg.solve(r.T, (theta[places] / scale)[order])
        return float(whitened @ whitened)

    def log_determinant(self) -> float:
        """Over the coefficients that vary."""
        root = self.root[self.root.any(axis=1)]
        return float(2 * np.linalg.slogdet(root).logabsdet + np.log(self.variances).sum())

    def deviations(self, units: Sparse = None) -> Vector:
        """The standard deviations of θ, or of ``units @ θ`` if those leave levels as they are."""
        core = self.root if units is None else self._core_of(units) @ self.root
        levels = np.sqrt(self._level_variances())
        return together(np.sqrt(row_products(core, core)), levels, self.absorbed)

    def dense(self, units: Sparse) -> Matrix:
        """The covariance of ``units @ θ`` as a plain array."""
        if len(self) > _MOST_DENSE:
            raise InputError(
                f"The covariance of {len(self):,} coefficients is too large to write out. "
                "Their standard errors are in std_errors."
            )
        root = units @ together(self.root, -self.means @ self.root, self.absorbed)
        matrix = root @ root.T
        matrix[self.absorbed, self.absorbed] += self.variances
        return matrix

    def of_rows(self, x: DesignMatrix) -> Vector:
        """The variance of xᵢᵀθ for each row. The root keeps more digits, but costs the width."""
        if not self.absorbed and (x.is_dense or x.width <= MOST_NARROW):
            return x.squared_norms(self.root)
        return np.maximum(x.forms(self._entries), 0)

    def draws(self, count: int, rng: np.random.Generator) -> Matrix:
        """Normal draws around 0, a row each."""
        core = self.root @ rng.standard_normal((count, self.root.shape[1])).T
        own = np.sqrt(self.variances) * rng.standard_normal((count, len(self.absorbed)))
        return together(core, own.T - self.means @ core, self.absorbed).T

    @cached_property
    def _core(self) -> Matrix:
        return self.root @ self.root.T

    @cached_property
    def _entries(self) -> Symmetric:
        """All but those between two absorbed levels, which no row needs."""
        border = -self.means @ self._core
        return Symmetric(self._core, border, self._level_variances(), self.absorbed)

    def _level_variances(self) -> Vector:
        through_core = self.means @ self.root
        return self.variances + row_products(through_core, through_core)

    def _core_of(self, units: Sparse) -> Sparse:
        core, _ = apart(np.arange(len(self)), self.absorbed)
        return units[core][:, core]

    def _in_core(self, noise: Symmetric) -> Matrix:
        """The covariance of a gradient with respect to the core, at fixed uₗ."""
        if not self.absorbed:
            return noise.core
        half = self.means.T @ (noise.border - self.means * (noise.diagonal / 2)[:, None])
        return noise.core - half - half.T
