"""Columns that the rows do not tell apart, from their sums of squares or from a factor."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from coresets import arrays
from coresets.arrays import MOST_NARROW, Indices, Mask, Matrix, Vector
from coresets.matrices.symmetric import NOTHING, Symmetric, apart, inverse_of, together
from coresets.summaries.factor import triangular

# Below this share of a relation's largest term, a column's term is only rounding.
_LEAST_TERM = 1e-5


@dataclass(frozen=True)
class Relations:
    """The exact linear relations among some columns, each brought to length 1.

    ``basis`` has a row for each column, and a column for each relation. An intercept that the model
    lacks takes part in none.
    """

    basis: Matrix
    absorbed: range = NOTHING

    @classmethod
    def of_moments(cls, moments: Symmetric, has_intercept: bool = True) -> Self:
        if not has_intercept:
            return cls.of_moments(moments.within(slice(1, None)))._after_intercept(moments.absorbed)
        scale = arrays.column_scales(moments.core)
        r, order = arrays.pivoted_cholesky(moments.eliminated(), scale)
        # Each column beyond the rank is a combination of those before it, and of absorbed levels.
        rank, core = len(r), np.zeros((len(order), len(order) - len(r)))
        if rank < len(order):
            from scipy.linalg import solve_triangular

            core[order[:rank]] = -solve_triangular(r[:, :rank], r[:, rank:]) if rank else 0
            core[order[rank:]] = np.eye(len(order) - rank)
        levels = moments.border / scale @ core * np.sqrt(inverse_of(moments.diagonal))[:, None]
        return cls(together(core, -levels, moments.absorbed), moments.absorbed)

    @classmethod
    def of_rows(cls, x: Matrix, rounding: Vector, has_intercept: bool = True) -> Self:
        """A relation has to hold nearly as closely as each column's relative ``rounding``."""
        if not has_intercept:
            return cls.of_rows(x[:, 1:], rounding[1:])._after_intercept(NOTHING)
        if not x.shape[1]:
            return cls(np.empty((0, 0)))
        lengths = np.linalg.norm(x, axis=0)
        r = triangular(x / np.where(lengths > 0, lengths, 1))
        r = np.pad(r, [(0, len(lengths) - len(r)), (0, 0)])
        if len(r) > MOST_NARROW and _least_singular_value(r) > 500 * rounding.max():
            return cls(np.empty((len(r), 0)))
        _, values, directions = np.linalg.svd(r)
        return cls(directions[values < 500 * np.linalg.norm(directions * rounding, axis=1)].T)

    @property
    def collinear(self) -> Indices:
        """The columns that take part in one, or that are all zero."""
        return np.flatnonzero(_without_rounding(self.basis.T).any(axis=0))

    @property
    def aliased(self) -> Mask:
        """The columns that earlier ones determine, which are those that R drops. Absorbed levels
        count as the earliest."""
        terms, _ = apart(self.basis, self.absorbed)
        relations, is_aliased = _without_rounding(terms.T), np.zeros(len(terms), bool)
        # Gaussian elimination, from the last column back.
        for column in np.flatnonzero(relations.any(axis=0))[::-1]:
            if len(involved := np.flatnonzero(relations[:, column])):
                pivot = involved[np.abs(relations[involved, column]).argmax()]
                others = involved[involved != pivot]
                factors = relations[others, column] / relations[pivot, column]
                rest = relations[others] - np.outer(factors, relations[pivot])
                relations[others] = _without_rounding(rest)
                relations[pivot], is_aliased[column] = 0, True
        return together(is_aliased * 1.0, np.zeros(len(self.absorbed)), self.absorbed) > 0

    def _after_intercept(self, absorbed: range) -> Self:
        return type(self)(np.pad(self.basis, [(1, 0), (0, 0)]), absorbed)


def beyond_precision(names: str) -> str:
    return (
        f"Columns {names} are too nearly collinear for their coefficients to be found. If a few "
        "rows have far values in all of them, leave those out with --where. Otherwise replace one "
        "column by its difference from another."
    )


def only_by_prior(names: str, where: str = "") -> str:
    return f"Collinear or empty{where}, so that only the prior tells them apart: {names}."


def _without_rounding(relations: Matrix) -> Matrix:
    """A row each, with 1 for its largest term."""
    largest = np.abs(relations).max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
    return np.where(np.abs(relations) > _LEAST_TERM * largest, relations / largest, 0)


def _least_singular_value(r: Matrix) -> float:
    """A lower bound for a triangular matrix, in a fraction of the time that they all take."""
    from scipy.linalg import lapack, norm

    inverse, singular_at = lapack.dtrtri(r)
    return 0.0 if singular_at else 1 / norm(inverse.ravel("K"), check_finite=False)
