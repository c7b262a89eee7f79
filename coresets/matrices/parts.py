"""The three ways in which columns of a design matrix are stored: numbers, entries and codes.

Each part knows its own products. ``places`` are its columns in the whole matrix.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from coresets.arrays import Indices, Matrix, Sparse, Vector, gram, row_products, runs

Rows = Indices | slice


@dataclass(frozen=True)
class Numbers:
    """Columns that are mostly filled. Each is contiguous."""

    places: Indices
    values: Matrix

    def take(self, rows: Rows) -> Self:
        if isinstance(rows, slice) or not self.values.flags.f_contiguous:
            return replace(self, values=self.values[rows])
        return replace(self, values=self.values.T.take(rows, axis=1).T)

    def squared(self) -> Self:
        return replace(self, values=self.values**2)

    def dense(self) -> Matrix:
        return self.values

    def sparse(self) -> Sparse:
        from scipy.sparse import csr_array

        rows, width = self.values.shape
        columns, starts = np.tile(np.arange(width), rows), width * np.arange(rows + 1)
        matrix = csr_array((self.by_row.flatten(), columns, starts), (rows, width))
        matrix.eliminate_zeros()
        return matrix

    def ranges(self) -> tuple[Vector, Vector]:
        return self.values.min(axis=0), self.values.max(axis=0)

    def times(self, theta: Matrix) -> Matrix:
        return (theta.T @ self.values.T).T  # So the result's columns are contiguous too.

    def sums(self, v: Matrix) -> Matrix:
        return np.dot(v, self.values)  # Unlike @, it frees the GIL however short its result.

    def gram(self, weight: Vector) -> Matrix:
        return gram(self.values, weight)

    def forms(self, matrix: Matrix) -> Vector:
        return row_products(self.by_row @ matrix, self.by_row)

    def by_level(self, category: "Codes", weight: Vector) -> Matrix:
        return category.indicators(weight) @ self.by_row

    def at_levels(self, category: "Codes", table: Matrix) -> Vector:
        """Each row's product with its level's row of the table."""
        return row_products(table.take(category.codes, axis=0), self.by_row)

    @cached_property
    def by_row(self) -> Matrix:
        """The values with each row contiguous, as sparse products want them."""
        values = np.empty(self.values.shape)
        for rows in runs(len(values), 1024):  # NumPy would run through memory once a column.
            values[rows] = self.values[rows]
        return values


@dataclass(frozen=True)
class Entries:
    """Columns that are mostly zeros, as compressed sparse rows."""

    places: Indices
    values: Sparse

    def take(self, rows: Rows) -> Self:
        return replace(self, values=self.values[rows])

    def squared(self) -> Self:
        return replace(self, values=self.values.power(2))

    def dense(self) -> Matrix:
        return self.values.toarray()

    def sparse(self) -> Sparse:
        return self.values

    def ranges(self) -> tuple[Vector, Vector]:
        return self.values.min(axis=0).toarray().ravel(), self.values.max(axis=0).toarray().ravel()

    def times(self, theta: Matrix) -> Matrix:
        return self.values @ theta

    def sums(self, v: Matrix) -> Matrix:
        return v @ self.values

    def gram(self, weight: Vector) -> Matrix:
        return (self._by_column @ self._weighted(weight)).toarray()

    def inverse_squares(self, weight: Vector, ridge: float) -> tuple[Vector, float]:
        """A row's leverage in these columns, if they were orthogonal: a factor for each value's
        square, and a constant."""
        return 1 / (self.squared().sums(weight) + ridge), 0

    def forms(self, matrix: Matrix) -> Vector:
        """Each stored value meets itself, then the next in its row, and so on."""
        columns, values, ends = self.values.indices, self.values.data, self.values.indptr[1:]
        totals, firsts, gap = values * np.diag(matrix)[columns], np.arange(len(values)), 1
        room = ends[self._rows] - firsts
        while len(firsts := firsts[room[firsts] > gap]):
            seconds = firsts + gap
            totals[firsts] += 2 * matrix[columns[firsts], columns[seconds]] * values[seconds]
            gap += 1
        return np.bincount(self._rows, totals * values, len(ends)).astype(float)

    def cross(self, other: Numbers, weight: Vector) -> Matrix:
        return self._weighted(weight).T @ other.by_row

    def cross_forms(self, other: Numbers, matrix: Matrix) -> Vector:
        return row_products(self.values @ matrix, other.by_row)

    def by_level(self, category: "Codes", weight: Vector) -> Matrix:
        return (category.indicators(weight).tocsr() @ self.values).toarray()

    def at_levels(self, category: "Codes", table: Matrix) -> Vector:
        terms = table[category.codes[self._rows], self.values.indices] * self.values.data
        return np.bincount(self._rows, terms, len(category.codes)).astype(float)

    def _weighted(self, weight: Vector) -> Sparse:
        x = self.values
        return type(x)((x.data * weight[self._rows], x.indices, x.indptr), x.shape)

    @cached_property
    def _by_column(self) -> Sparse:
        return self.values.T.tocsr()

    @cached_property
    def _rows(self) -> Indices:
        """Each stored value's row."""
        return np.repeat(np.arange(self.values.shape[0]), np.diff(self.values.indptr))


@dataclass(frozen=True)
class Codes:
    """A category's 0/1 columns, as each row's level. Code 0 is the baseline, which has none."""

    places: slice
    codes: Indices

    @property
    def levels(self) -> int:
        return self.places.stop - self.places.start + 1

    def take(self, rows: Rows) -> Self:
        return replace(self, codes=self.codes[rows])

    def squared(self) -> Self:
        return self

    def dense(self) -> Matrix:
        return (np.arange(1, self.levels)[:, None] == self.codes).T.astype(float)

    def sparse(self) -> Sparse:
        return self.indicators(np.ones(len(self.codes))).T[:, 1:]

    def ranges(self) -> tuple[Vector, Vector]:
        counts = np.bincount(self.codes, minlength=self.levels)[1:]
        return (counts == len(self.codes)).astype(float), (counts > 0).astype(float)

    def times(self, theta: Matrix) -> Matrix:
        """Every code is in range, and ``clip`` is the quickest way to say so."""
        return _with_baseline(theta).take(self.codes, axis=0, mode="clip")

    def sums(self, v: Matrix) -> Matrix:
        if v.ndim > 1:
            return np.array([self.sums(row) for row in v])
        return self.totals(v)[1:]

    def totals(self, v: Vector) -> Vector:
        """The sum over the rows of each level, the baseline included."""
        return np.bincount(self.codes, v, self.levels).astype(float, copy=False)

    def inverse_squares(self, weight: Vector, ridge: float) -> tuple[Vector, float]:
        inverses = 1 / (self.totals(weight) + ridge)
        return inverses[1:] - inverses[0], inverses[0]

    def forms(self, matrix: Matrix) -> Vector:
        return self.times(np.diag(matrix))

    def cross(self, other: "ByLevel", weight: Vector) -> Matrix:
        return other.by_level(self, weight)[1:]

    def cross_forms(self, other: "Part", matrix: Matrix) -> Vector:
        return other.at_levels(self, _with_baseline(matrix))

    def by_level(self, category: "Codes", weight: Vector) -> Matrix:
        """A weighted two-way table."""
        table = np.bincount(self._cells(category), weight, category.levels * self.levels)
        return table.reshape(category.levels, self.levels)[:, 1:].astype(float, copy=False)

    def at_levels(self, category: "Codes", table: Matrix) -> Vector:
        return np.pad(table, [(0, 0), (1, 0)]).take(self._cells(category))

    def indicators(self, weight: Vector) -> Sparse:
        """Shape (levels, rows), with each row's weight at its level."""
        from scipy.sparse import csc_array

        rows = len(self.codes)
        return csc_array((weight, self.codes, np.arange(rows + 1)), (self.levels, rows))

    def _cells(self, category: "Codes") -> Indices:
        cells = category.codes * self.levels
        cells += self.codes
        return cells


class ByLevel(Protocol):
    def by_level(self, category: Codes, weight: Vector) -> Matrix:
        """Some columns' weighted sums over the rows of each level, the baseline included."""


Part = Numbers | Entries | Codes


def _with_baseline(table: Matrix) -> Matrix:
    return np.concatenate([np.zeros((1, *table.shape[1:]), table.dtype), table])
