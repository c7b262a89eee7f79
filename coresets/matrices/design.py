"""A design matrix, behind the few products that models need of it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np

from coresets.arrays import Indices, Matrix, Sparse, Vector, row_products, runs, tiles
from coresets.matrices.crossed import Crossed, crossing
from coresets.matrices.parts import Codes, Entries, Numbers, Part, Rows
from coresets.matrices.symmetric import NOTHING, Symmetric, apart, together

# So many rows' gradients stay in cache, or else are so long that their products outweigh reading.
_GRADIENTS_A_TILE = 1024
# Two-way tables of crossed categories stay in cache, and cost less than the passes that they save.
_MOST_CROSSED_LEVELS, _MOST_CELLS_A_ROW = 256, 2


@dataclass(frozen=True)
class DesignMatrix:
    """Shape (rows, width), with the intercept first. A row costs only the values that it stores.

    The places of ``numbers`` and ``others`` count the core's columns alone. Any entries come
    before the codes. ``category`` is the absorbed one, if there is one.

    A row's linear predictor takes in its ``offset``. If it has a number of ``predictors``, as for
    classes, θ holds each one's coefficients in turn.
    """

    numbers: Numbers
    others: tuple[Entries | Codes, ...]
    width: int
    category: Codes | None = None
    offset: Vector | None = None
    predictors: int | None = None

    __array_ufunc__ = None  # So that NumPy leaves ``v @ x`` to this class.

    @classmethod
    def of(cls, matrix: Matrix) -> Self:
        return cls(Numbers(np.arange(matrix.shape[1]), matrix), (), matrix.shape[1])

    def __len__(self) -> int:
        return len(self.numbers.values)

    @property
    def absorbed(self) -> range:
        return range(self.width)[self.category.places] if self.category else NOTHING

    @property
    def core(self) -> Self:
        """Without the absorbed category."""
        return replace(self, width=self.width - len(self.absorbed), category=None)

    @property
    def is_dense(self) -> bool:
        return len(self.numbers.places) == self.width

    def __getitem__(self, rows: Rows) -> Self:
        offset = None if self.offset is None else self.offset[rows]
        return replace(self._changed(lambda part: part.take(rows)), offset=offset)

    @property
    def coefficients(self) -> int:
        return self.width * (1 if self.predictors is None else self.predictors)

    def moves(self, theta: Matrix) -> Matrix:
        """What θ, or each of a stack, adds to the predictors. Rows lie along the last axis."""
        if self.predictors is None:
            return (self @ theta.T).T
        products = self @ theta.reshape(-1, self.width).T
        return products.T.reshape(*theta.shape[:-1], self.predictors, len(self))

    def predictor(self, theta: Matrix) -> Matrix:
        return self.moves(theta) if self.offset is None else self.moves(theta) + self.offset

    def gradient(self, slopes: Matrix) -> Matrix:
        """With respect to θ, from the slopes with respect to the predictors."""
        if self.predictors is None:
            return slopes @ self
        sums = slopes.reshape(math.prod(slopes.shape[:-1]), len(self)) @ self
        return sums.reshape(*slopes.shape[:-2], self.coefficients)

    def gradient_squares(self, slopes: Matrix, weight: Vector) -> Symmetric:
        """Σ weightᵢ·gᵢgᵢᵀ, over the rows' own gradients. No weight is negative."""
        if self.predictors is None:
            return self.gram(weight * slopes**2)
        count, scaled = self.predictors, slopes * np.sqrt(weight)
        total = np.zeros((self.coefficients, self.coefficients))
        if self.is_dense:
            columns = self.dense().T
            for rows in runs(len(self), _GRADIENTS_A_TILE):
                tile = (scaled[:, None, rows] * columns[:, rows]).reshape(len(total), -1)
                total += np.dot(tile, tile.T)
            return Symmetric.of(total)
        blocks = total.reshape(count, self.width, count, self.width)
        for one, other in combinations_with_replacement(range(count), 2):
            table = self.gram(scaled[one] * scaled[other]).core
            blocks[one, :, other] = blocks[other, :, one] = table
        return Symmetric.of(total)

    def row_gradients(self, slopes: Matrix) -> Sparse:
        """Those gradients themselves, a row each."""
        from scipy.sparse import diags_array, hstack

        x = self.sparse()
        each = [diags_array(own, format="csr") @ x for own in np.atleast_2d(slopes)]
        return each[0] if len(each) == 1 else hstack(each, format="csr")

    def intercepts(self) -> Self:
        """With no other column."""
        ones = Numbers(np.zeros(1, np.intp), np.ones((len(self), 1)))
        return replace(self, numbers=ones, others=(), width=1, category=None)

    def squared(self) -> Self:
        """With each value's square in its place."""
        return self._changed(lambda part: part.squared())

    def dense(self) -> Matrix:
        """A plain array with each column contiguous, for models that can use nothing else."""
        if self.is_dense and np.all(np.diff(self.numbers.places) > 0):
            return self.numbers.values
        return self._by_column(lambda part: part.dense().T).T

    def filled_in(self) -> Self:
        """With every column stored as numbers."""
        numbers = Numbers(np.arange(self.width), np.asfortranarray(self.dense()))
        return replace(self, numbers=numbers, others=(), category=None)

    def sparse(self) -> Sparse:
        """One of SciPy's sparse arrays, for its solvers."""
        from scipy.sparse import hstack

        core, levels = apart(np.arange(self.width), self.absorbed)
        parts = [*self._parts, self.category] if self.category else self._parts
        columns = np.concatenate([*(core[part.places] for part in self._parts), levels])
        x = hstack([part.sparse() for part in parts], format="csr")
        return type(x)((x.data, columns[x.indices], x.indptr), x.shape)

    def ranges(self) -> tuple[Vector, Vector]:
        """Each column's least and greatest value."""
        low, high = self._by_column(lambda part: np.transpose(part.ranges())).T
        return low, high

    def __matmul__(self, theta: Matrix) -> Matrix:
        """x·θ, for one θ or for a column of each."""
        core, levels = apart(theta, self.absorbed)
        total = self.numbers.times(core[self.numbers.places])
        for part in self.others:
            if (own := core[part.places]).any():
                total += part.times(own)
        if self.category:
            total += self.category.times(levels)
        return total

    def __rmatmul__(self, v: Matrix) -> Matrix:
        """vᵀx, for one v or for a row of each."""
        return self._by_column(lambda part: part.sums(v).T).T

    def gram(self, weight: Vector) -> Symmetric:
        """xᵀ diag(weight) x."""
        total, parts = Symmetric.zero(self.width, self.absorbed), self._crossed_parts()
        for later, earlier in _pairs(parts):
            total.core[_grid(later, earlier)] = table = later.cross(earlier, weight)
            total.core[_grid(earlier, later)] = table.T
        for part in parts:
            if isinstance(part, Codes):  # A level's sum of squares is its sum.
                np.fill_diagonal(total.core[_grid(part, part)], total.core[part.places, 0])
            else:
                total.core[_grid(part, part)] = part.gram(weight)
        if self.category:
            for part in parts:
                total.border[:, _index(part)] = self.category.cross(part, weight)
            total.diagonal[:] = total.border[:, 0]
        return total

    def forms(self, matrix: Symmetric) -> Vector:
        """xᵢᵀ·matrix·xᵢ for each row, which looks up only the pairs of values that it stores."""
        total = np.zeros(len(self))
        for later, earlier in _pairs(self._parts):
            total += later.cross_forms(earlier, matrix.core[_grid(later, earlier)])
        if self.category:
            for part in self._parts:
                total += self.category.cross_forms(part, matrix.border[:, _index(part)])
            total += self.category.times(matrix.diagonal / 2)
        return 2 * total + sum(part.forms(matrix.core[_grid(part, part)]) for part in self._parts)

    def squared_norms(self, basis: Matrix) -> Vector:
        """The squared length of each row of ``x @ basis``."""
        norms = np.empty(len(self))
        for rows in tiles(len(self), 4 * basis.shape[1]):
            z = self[rows] @ basis
            norms[rows] = row_products(z, z)
        return norms

    def weighted_squares(self, factors: Vector) -> Vector:
        """``squared() @ factors`` over the core, without squaring a part that has no factor."""
        total = np.zeros(len(self))
        for part in self._parts:
            if (own := factors[part.places]).any():
                total += part.squared().times(own)
        return total

    @property
    def _parts(self) -> tuple[Part, ...]:
        return self.numbers, *self.others

    def _crossed_parts(self) -> tuple[Part | Crossed, ...]:
        categories = [part for part in self.others if isinstance(part, Codes)]
        longest = max(_MOST_CROSSED_LEVELS, len(self.absorbed), *(c.levels for c in categories))
        most_levels = min(_MOST_CROSSED_LEVELS, _MOST_CELLS_A_ROW * len(self) // longest)
        rest = (part for part in self._parts if not isinstance(part, Codes))
        return *rest, *crossing(categories, most_levels)

    def _changed(self, change: Callable[[Any], Any]) -> Self:
        others, category = tuple(map(change, self.others)), self.category and change(self.category)
        return replace(self, numbers=change(self.numbers), others=others, category=category)

    def _by_column(self, values_of: Callable[[Part], Matrix]) -> Matrix:
        """What each part gives for each of its columns, in the order of the whole."""
        first = values_of(self.numbers)
        core = np.empty((self.width - len(self.absorbed), *first.shape[1:]))
        core[self.numbers.places] = first
        for part in self.others:
            core[part.places] = values_of(part)
        return together(core, values_of(self.category), self.absorbed) if self.category else core


def _pairs(parts: Sequence[Part | Crossed]) -> Iterator[tuple[Any, Any]]:
    """Each part with each earlier one, whose product it knows."""
    for number, later in enumerate(parts):
        yield from ((later, earlier) for earlier in parts[:number])


def _index(part: Part | Crossed) -> Indices | slice:
    """Its places, as a slice if they are a run. NumPy copies that several times as fast."""
    places = part.places
    if isinstance(places, slice) or np.any(np.diff(places) != 1):
        return places
    return slice(places[0], places[-1] + 1)


def _grid(rows: Part | Crossed, columns: Part | Crossed) -> tuple[Any, ...]:
    """The index of the block in which two parts meet."""
    down, across = _index(rows), _index(columns)
    if isinstance(down, slice) or isinstance(across, slice):
        return down, across
    return np.ix_(down, across)
