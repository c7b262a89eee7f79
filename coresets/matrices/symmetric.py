"""Symmetric matrices, such as Hessians, in which one category's block is kept as a diagonal.

No row has two levels of a category, so that block of any xᵀWx is diagonal. A category with very
many levels is *absorbed*: its columns are a ``range``, and the others are the *core*. For most
models the range is empty, and the core is the whole matrix.

A column that is all zeros takes no part in an inverse, which is how a coefficient is held in place.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from coresets.arrays import MOST_NARROW, Indices, Mask, Matrix, Sparse, Vector, gram, whitening

NOTHING = range(0)
Array = TypeVar("Array", Matrix, Indices, Mask)


def apart(values: Array, absorbed: range) -> tuple[Array, Array]:
    """The core's values and the levels', along the first axis."""
    levels = slice(absorbed.start, absorbed.stop)
    return np.delete(values, levels, axis=0) if absorbed else values, values[levels]


def together(core: Matrix, levels: Matrix, absorbed: range) -> Matrix:
    if not absorbed:
        return core
    return np.concatenate([core[: absorbed.start], levels, core[absorbed.start :]])


@dataclass(frozen=True)
class Symmetric:
    """``border`` has a row for each absorbed level, and a column for each of the core's."""

    core: Matrix
    border: Matrix
    diagonal: Vector
    absorbed: range

    __array_ufunc__ = None  # So that NumPy leaves ``v @ matrix`` to this class.

    @classmethod
    def of(cls, matrix: Matrix) -> Self:
        return cls(matrix, matrix[:0], np.empty(0), NOTHING)

    @classmethod
    def zero(cls, width: int, absorbed: range = NOTHING) -> Self:
        levels, core = len(absorbed), width - len(absorbed)
        return cls(np.zeros((core, core)), np.zeros((levels, core)), np.zeros(levels), absorbed)

    def __len__(self) -> int:
        return len(self.core) + len(self.absorbed)

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[object, ...]]:
        """Tasks ship many of them, so a wide core goes as one triangle, if that loses nothing."""
        core, others = self.core, (self.border, self.diagonal, self.absorbed)
        if len(core) <= MOST_NARROW or not np.array_equal(core, core.T):
            return type(self), (core, *others)
        return self._of_triangle, (core[np.tri(len(core), dtype=bool)], *others)

    @classmethod
    def _of_triangle(
        cls, values: Vector, border: Matrix, diagonal: Vector, absorbed: range
    ) -> Self:
        is_lower = np.tri(border.shape[1], dtype=bool)
        core = np.empty(is_lower.shape)
        core[is_lower] = core.T[is_lower] = values
        return cls(core, border, diagonal, absorbed)

    def any(self) -> bool:
        return bool(self.core.any() or self.diagonal.any())

    def dense(self) -> Matrix:
        if not self.absorbed:
            return self.core
        levels = together(self.border.T, np.diag(self.diagonal), self.absorbed)
        return together(together(self.core, self.border, self.absorbed).T, levels.T, self.absorbed)

    def __add__(self, other: Self) -> Self:
        sums = self.core + other.core, self.border + other.border, self.diagonal + other.diagonal
        return type(self)(*sums, self.absorbed)

    def __sub__(self, other: Self) -> Self:
        rest = self.core - other.core, self.border - other.border, self.diagonal - other.diagonal
        return type(self)(*rest, self.absorbed)

    def __mul__(self, factor: float) -> Self:
        products = factor * self.core, factor * self.border, factor * self.diagonal
        return type(self)(*products, self.absorbed)

    def __matmul__(self, v: Vector) -> Vector:
        core, levels = apart(v, self.absorbed)
        products = self.core @ core + levels @ self.border, self.border @ core
        return together(products[0], products[1] + self.diagonal * levels, self.absorbed)

    __rmatmul__ = __matmul__

    def whole_diagonal(self) -> Vector:
        return together(np.diag(self.core).copy(), self.diagonal, self.absorbed)

    def plus_diagonal(self, values: Vector) -> Self:
        (own, levels), core = apart(values, self.absorbed), self.core.copy()
        core[np.diag_indices_from(core)] += own
        return replace(self, core=core, diagonal=self.diagonal + levels)

    def within(self, columns: slice) -> Self:
        """With only these of the core's columns, which take in those around the absorbed ones."""
        start = max(self.absorbed.start - (columns.start or 0), 0)
        absorbed = range(start, start + len(self.absorbed))
        core, border = self.core[columns, columns], self.border[:, columns]
        return type(self)(core, border, self.diagonal, absorbed)

    def without(self, columns: Mask) -> Self:
        """With zeros in these rows and columns."""
        core, levels = apart(~columns, self.absorbed)
        kept = self.core * np.outer(core, core), self.border * np.outer(levels, core)
        return type(self)(*kept, self.diagonal * levels, self.absorbed)

    @property
    def is_used(self) -> Mask:
        """Which of the core's columns take part."""
        return np.diag(self.core) != 0

    def reduced(self) -> Matrix:
        """The Schur complement, in the columns that take part."""
        matrix, is_used = self.eliminated(), self.is_used
        return matrix if is_used.all() else matrix[np.ix_(is_used, is_used)]

    def eliminated(self) -> Matrix:
        """The Schur complement: what is left of the core once each level has its own best value."""
        if not self.absorbed:
            return self.core
        return self.core - gram(self.border, inverse_of(self.diagonal))

    def solved(self, v: Vector, among: Mask) -> Vector:
        """The inverse of some columns' block, times v; and 0 for the others. It is for a single
        use, at a third of a ``Covariance``'s cost, and leaves the GIL free."""
        from scipy.linalg import cho_solve

        (core, levels), (of_core, of_levels) = apart(among, self.absorbed), apart(v, self.absorbed)
        core = core & self.is_used
        border, inverses = self.border[:, core], inverse_of(self.diagonal) * levels
        matrix = self.core if core.all() else self.core[core].compress(core, axis=1)
        matrix = matrix - gram(border, inverses) if self.absorbed else matrix
        found, rest = np.zeros(len(core)), of_core[core] - (of_levels * inverses) @ border
        try:
            # LAPACK's order is the transpose of ours, which for a symmetric matrix spares copies.
            upper = np.linalg.cholesky(matrix.T).T
            found[core] = cho_solve((upper, False), rest, check_finite=False)
        except np.linalg.LinAlgError:
            root = whitening(matrix)
            found[core] = root @ (rest @ root)
        return together(found, inverses * (of_levels - border @ found[core]), self.absorbed)

    def rebased(self, change: Sparse, absorbed: range) -> Self:
        """xᵀWx for the columns ``change`` @ x, of which the first is still the intercept."""
        own_core, own_levels = apart(np.arange(len(self)), self.absorbed)
        core, levels = apart(np.arange(change.shape[0]), absorbed)
        of_core, of_levels = change[:, own_core], change[:, own_levels]
        # The new core's products with the old columns, and from those with the new ones.
        upper, lower = of_core[core], of_levels[core]
        with_core = np.ascontiguousarray((upper @ self.core + lower @ self.border).T)
        with_levels = self.border @ upper.toarray().T
        mixed = lower.tocoo()
        with_levels[mixed.col, mixed.row] += mixed.data * self.diagonal[mixed.col]

        def products(rows: Array) -> Matrix:
            total = of_levels[rows] @ with_levels
            return total + of_core[rows] @ with_core if of_core[rows].nnz else total

        border = products(levels)
        # An indicator's sum of squares is its sum.
        return type(self)(products(core), border, border[:, 0].copy(), absorbed)


def inverse_of(diagonal: Vector) -> Vector:
    """Without sign, as in ``whitening``. A level without rows takes no part."""
    return np.divide(1, np.abs(diagonal), out=np.zeros_like(diagonal), where=diagonal != 0)
