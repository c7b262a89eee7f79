"""Any summary as a small matrix whose sums of squares stand for the table's."""

import math
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from coresets.arrays import Matrix, Vector, square_root
from coresets.data.encoding import Encoding
from coresets.errors import InputError
from coresets.matrices.symmetric import Symmetric
from coresets.scan.sketching import sketched_matrix
from coresets.scan.summary import Factored, Sampled, Sketched, Summary
from coresets.scan.turnstile import check_keys
from coresets.solvers.sample import MOST_PULL
from coresets.summaries.factor import Squares

T = TypeVar("T", float, Vector)


@dataclass(frozen=True)
class Design:
    """``matrix`` has the core's columns of ``encoding``. Where that has an absorbed category,
    ``moments`` has all columns' sums of squares. ``inclusion`` is for the rows of a coreset, and
    any ``folds`` have their own sums of squares."""

    matrix: Matrix
    encoding: Encoding
    inclusion: Vector | None = None
    is_sketch: bool = False
    moments: Symmetric | None = None
    folds: tuple[Symmetric, ...] = ()

    @classmethod
    def of_squares(cls, squares: Squares, encoding: Encoding) -> Self:
        moments = squares.moments if encoding.absorbed else None
        return cls(squares.root(), encoding, moments=moments, folds=squares.folds)

    @classmethod
    def of(cls, summary: Summary) -> Self:
        encoding = summary.fitted
        if isinstance(summary, Factored):
            return cls.of_squares(encoding.converted(summary.squares, summary.encoding), encoding)
        if isinstance(summary, Sampled) and summary.gradients is not None:
            return cls(square_root(summary.gradients.moments), encoding)
        if isinstance(summary, Sampled):
            coreset = summary.coreset
            matrix = summary.block.x.dense() * np.sqrt(coreset.weight)[:, None]
            return cls(matrix, encoding, None if summary.is_whole_table else coreset.inclusion)
        assert isinstance(summary, Sketched)
        check_keys(summary)
        _check_counts(summary)
        matrix = sketched_matrix(summary.sketch, summary.encoding)
        raw = cls(matrix, summary.encoding, is_sketch=True).rebased(encoding)
        return raw.rebased(raw._standardising())

    @property
    def is_exact(self) -> bool:
        return self.inclusion is None and not self.is_sketch

    @property
    def rounding(self) -> Vector:
        return self.encoding.rounding()[self.encoding.core]

    def rebased(self, encoding: Encoding) -> Self:
        """An absorbed category has to stay as it is."""
        change = encoding.expressed_in(self.encoding)
        matrix = self.matrix @ change[encoding.core][:, self.encoding.core].T
        moments = self.moments and self.moments.rebased(change, encoding.absorbed)
        folds = tuple(fold.rebased(change, encoding.absorbed) for fold in self.folds)
        return replace(self, matrix=matrix, encoding=encoding, moments=moments, folds=folds)

    def reweighted(self, factor: float) -> Self:
        moments, folds = self.moments and self.moments * factor, (f * factor for f in self.folds)
        return replace(self, matrix=self.matrix * factor**0.5, moments=moments, folds=tuple(folds))

    def error_rows(self, x: Matrix, residuals: Vector, root: Matrix) -> Matrix:
        """N, for which NᵀN is the covariance over summaries of xᵀ·residuals at the true fit.

        x holds columns of ``matrix``, and ``root`` @ rootᵀ is the inverse Hessian of their fit.
        """
        if self.is_sketch:
            return x * np.sqrt(residuals @ residuals / (len(x) - x.shape[1]))
        if self.inclusion is None:
            return x[:0]
        # Horvitz and Thompson's variance, with each residual as if its row had been left out.
        pull = np.minimum((1 - self.inclusion) * np.sum((x @ root) ** 2, axis=1), MOST_PULL)
        return x * (residuals * np.sqrt(1 - self.inclusion) / (1 - pull))[:, None]

    def _standardising(self) -> Encoding:
        """The encoding by the means and deviations that a matrix of raw columns shows."""
        ones = self.matrix[:, 0]
        means = ones @ self.matrix / (ones @ ones)
        spreads = np.linalg.norm(self.matrix - np.outer(ones, means), axis=0) / np.linalg.norm(ones)
        spreads[spreads <= 1e-13 * np.abs(means)] = 0
        names = self.encoding.names
        centres, scales = (dict(zip(names, v.tolist(), strict=True)) for v in (means, spreads))
        return self.encoding.rescaled(
            lambda t: replace(t, centre=centres.get(t.column, 0), scale=scales.get(t.column, 1))
        )


def moments_along(directions: Matrix, encoding: Encoding, rows: Summary) -> tuple[Vector, Vector]:
    """The mean and the mean square of x·d over a summary's rows, for each row d of ``directions``.
    Those are in the columns of ``encoding``."""
    if isinstance(rows, Factored) and rows.encoding.absorbed:
        restated = [rows.encoding.restated(own, encoding) for own in directions]
        sums = np.array([(rows.squares.moments @ own)[0] for own in restated])
        squares = np.array(list(map(rows.squares.along, restated)))
    else:
        design = Design.of(rows)
        values = design.matrix @ (directions @ encoding.expressed_in(design.encoding)).T
        sums, squares = design.matrix[:, 0] @ values, np.sum(values**2, axis=0)
    return sums / rows.profile.weight, squares / rows.profile.weight


def loss_of_squares(squares: T, weight: T, variance: float) -> T:
    variance = max(variance, 1e-100)
    return (squares / variance + weight * math.log(2 * math.pi * variance)) / 2


def _check_counts(summary: Sketched) -> None:
    profile = summary.profile
    if profile.rows <= 0:
        raise InputError("No row is left in the sketch. Merge in more rows, or subtract fewer.")
    for column, levels in profile.levels.items():
        if np.any(levels.weight < 0) or not np.isclose(levels.weight.sum(), profile.weight, 1e-9):
            raise InputError(
                f"The levels of {column!r} no longer add up to the sketch's rows. Subtract each "
                "row as it was added, and pair an update of 1 to a level with −1 to the old level."
            )
