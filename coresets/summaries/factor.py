"""Sums of squares that keep their digits.

RᵀR = xᵀx for the R of a QR factorisation, so stacked factors have the factor of all their rows.
Summing xᵀx itself loses twice the digits to nearly dependent columns, but leaves codes and zeros as
they are. So all columns are summed, and the dense ones are factorised too.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Self

import numpy as np

from coresets.arrays import Indices, Matrix, Vector, column_scales, runs, square_root
from coresets.matrices.design import DesignMatrix
from coresets.matrices.symmetric import Symmetric, apart
from coresets.summaries.quadratic import Change

# Householder's method slows down once its rows leave the cache.
_CHUNK_CELLS = 1 << 16
# The largest ratio of xᵀx's eigenvalues, at unit diagonal, at which its factor keeps 11 digits.
_MOST_CONDITION = 1e5
# The most operations to spend without LAPACK on nearly dependent columns.
_MOST_EXTENDED = 100_000


@dataclass(frozen=True)
class Squares:
    """``moments`` is xᵀWx, and ``factor`` has the same sums of squares for the ``columns``.

    For cross-validation, each of the ``folds`` has its own share of the moments.
    """

    moments: Symmetric
    factor: Matrix
    columns: Indices
    folds: tuple[Symmetric, ...] = ()

    @classmethod
    def of(cls, x: DesignMatrix, weight: Vector, members: Iterable[Indices] = ()) -> Self:
        """With a fold for each set of ``members``."""
        folds = tuple(x[rows].gram(weight[rows]) for rows in members)
        moments, places = reduce(add, folds) if folds else x.gram(weight), x.numbers.places
        own = moments.core[np.ix_(places, places)]
        columns = apart(np.arange(x.width), x.absorbed)[0][places]
        factor, order = _factor(x.numbers.values, weight, own), np.argsort(columns)
        return cls(moments, factor[:, order], columns[order], folds)

    @classmethod
    def of_factor(cls, factor: Matrix) -> Self:
        return cls(Symmetric.of(factor.T @ factor), factor, np.arange(factor.shape[1]))

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        columns = reduce(np.intersect1d, (part.columns for part in parts))
        stacked = np.vstack([p.factor[:, np.searchsorted(p.columns, columns)] for p in parts])
        folds = tuple(reduce(add, own) for own in zip(*(p.folds for p in parts), strict=False))
        return cls(reduce(add, (p.moments for p in parts)), triangular(stacked), columns, folds)

    @property
    def is_factored(self) -> bool:
        return len(self.columns) == len(self.moments)

    def rebased(self, change: Change) -> Self:
        """A new column is in the factor if it is made of old ones that are."""
        is_summed = np.ones(len(self.moments))
        is_summed[self.columns] = 0
        columns = np.flatnonzero(abs(change.forward) @ is_summed == 0)
        columns = columns[(columns < change.absorbed.start) | (columns >= change.absorbed.stop)]
        factor = self.factor @ change.forward[columns][:, self.columns].T
        moments, *folds = (
            own.rebased(change.forward, change.absorbed) for own in (self.moments, *self.folds)
        )
        return type(self)(moments, factor, columns, tuple(folds))

    def along(self, direction: Vector) -> float:
        """The sum of squares of x·direction."""
        if self.is_factored:
            return float(np.sum((self.factor @ direction) ** 2))
        return max(float(direction @ self.moments @ direction), 0)

    def root(self) -> Matrix:
        """A matrix with the core's sums of squares: the factor, the other columns' projections
        on it, and below those what the projections leave."""
        if self.is_factored:
            return self.factor
        moments = self.moments.core
        core = apart(np.arange(len(self.moments)), self.moments.absorbed)
        own = np.searchsorted(core[0], self.columns)
        rest, scale = np.delete(np.arange(len(moments)), own), column_scales(moments)
        cross = moments[np.ix_(own, rest)] / scale[own, None]
        projections = np.linalg.lstsq((self.factor / scale[own]).T, cross, rcond=1e-12)[0]
        left = moments[np.ix_(rest, rest)] - projections.T @ projections
        root, rows = np.zeros((len(self.factor) + len(rest), len(moments))), len(self.factor)
        root[:rows, own], root[:rows, rest] = self.factor, projections
        root[rows:, rest] = square_root(left, scale[rest])
        return root


def triangular(x: Matrix) -> Matrix:
    """By Householder reflections, which lose nothing to the conditioning of x."""
    step = max(_CHUNK_CELLS // x.shape[1], 4 * x.shape[1])
    while len(x) > step:
        x = np.vstack([triangular(x[rows]) for rows in runs(len(x), step)])
    r = np.asarray(np.linalg.qr(x, mode="r"))
    is_delicate = np.any(np.abs(np.diag(r)) < 1e-5 * np.linalg.norm(r, axis=0)[: len(r)])
    return _extended(x) if is_delicate and x.size * x.shape[1] <= _MOST_EXTENDED else r


def _extended(x: Matrix) -> Matrix:
    """Modified Gram–Schmidt in the processor's widest floats, which saves a digit in such cases."""
    columns, r = x.T.astype(np.longdouble), np.zeros((x.shape[1], x.shape[1]))
    for j, column in enumerate(columns):
        if length := np.sqrt(column @ column):
            r[j, j:] = row = columns[j:] @ (unit := column / length)
            columns[j + 1 :] -= np.outer(row[1:], unit)
    return r


def _factor(x: Matrix, weight: Vector, moments: Matrix) -> Matrix:
    """The factor of diag(√weight)·x. Cholesky's is several times quicker, where it is safe."""
    if x.shape[0] > max(1000, 10 * x.shape[1]):
        scale = column_scales(moments)
        values = np.linalg.eigvalsh(moments / scale / scale[:, None])
        if values[-1] < _MOST_CONDITION * values[0]:
            return np.asarray(np.linalg.cholesky(moments, upper=True), float)
    return triangular(x * np.sqrt(weight)[:, None])
