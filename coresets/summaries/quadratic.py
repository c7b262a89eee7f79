"""Expansions of a loss around a point, and the corrections that are made from them."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple, Self

import numpy as np

from coresets import arrays
from coresets.arrays import MOST_NARROW, Mask, Matrix, Sparse, Vector
from coresets.matrices.covariance import Covariance
from coresets.matrices.symmetric import NOTHING, Symmetric
from coresets.summaries.totals import Totals


class Change(NamedTuple):
    """From old columns to new: x_new = forward @ x_old and, where that loses nothing,
    x_old = backward @ x_new. ``absorbed`` are the new columns' own. A point moves by any
    ``shift`` besides, which leaves the old coefficients as they are."""

    forward: Sparse
    backward: Sparse
    absorbed: range
    shift: Vector | float = 0


@dataclass(frozen=True)
class Quadratic:
    """q(θ) = value + gradientᵀδ + ½ δᵀ hessian δ, where δ = θ − point."""

    point: Vector
    value: float
    gradient: Vector
    hessian: Symmetric

    @classmethod
    def zero(cls, width: int, absorbed: range = NOTHING) -> Self:
        return cls(np.zeros(width), 0.0, np.zeros(width), Symmetric.zero(width, absorbed))

    def at(self, point: Vector) -> "Quadratic":
        """The same function, written around another point."""
        if np.array_equal(point, self.point):
            return self
        delta = point - self.point
        change = self.hessian @ delta
        value = self.value + float((self.gradient + change / 2) @ delta)
        return Quadratic(point, value, self.gradient + change, self.hessian)

    def __add__(self, other: "Quadratic") -> "Quadratic":
        other = other.at(self.point)
        sums = self.value + other.value, self.gradient + other.gradient
        return Quadratic(self.point, *sums, self.hessian + other.hessian)

    def __sub__(self, other: "Quadratic") -> "Quadratic":
        other = other.at(self.point)
        rest = self.value - other.value, self.gradient - other.gradient
        return Quadratic(self.point, *rest, self.hessian - other.hessian)

    def __mul__(self, factor: float) -> Self:
        if factor == 1:
            return self
        products = factor * self.value, factor * self.gradient, self.hessian * factor
        return type(self)(self.point, *products)

    def zeroed(self, held: Mask) -> "Quadratic":
        """Written around a point at which these coefficients are 0, and the others make up for
        that as well as they can."""
        if not self.point[held].any():
            return self
        move = -self.point * held
        steadied = self.hessian.plus_diagonal(1e-12 * np.abs(self.hessian.whole_diagonal()))
        return self.at(self.point + move - steadied.solved(self.hessian @ move, ~held))

    def holding(self, held: Mask) -> "Quadratic":
        """As a function of the other coefficients alone."""
        if not held.any():
            return self
        return Quadratic(self.point, self.value, self.gradient * ~held, self.hessian.without(held))

    def rebased(self, change: Change) -> Self:
        """The same function of the new columns' coefficients. If those cannot give the old
        point, as when levels are pooled, it is written around one that they can."""
        point = change.backward.T @ self.point + change.shift
        old = self.at(change.forward.T @ point)
        hessian = self.hessian.rebased(change.forward, change.absorbed)
        return type(self)(point, old.value, change.forward @ old.gradient, hessian)

    @cached_property
    def covariance(self) -> Covariance:
        """The Hessian's inverse, which is factorised once."""
        return Covariance.inverting(self.hessian, self._definite_root)

    @property
    def is_convex(self) -> bool:
        if not np.all(self.hessian.diagonal > 0):
            return False
        if self._definite_root is not None:
            return True
        return arrays.is_positive_definite(self.hessian.reduced())

    @cached_property
    def _definite_root(self) -> Matrix | None:
        """For a wide model, one factorisation shows that it is convex and serves its steps."""
        is_wide = len(self.hessian.core) > MOST_NARROW
        return arrays.definite_whitening(self.hessian.reduced()) if is_wide else None

    def newton_step(self) -> Vector:
        """The step to the minimum; where there is none, still a step downhill."""
        return -(self.covariance @ self.gradient)

    def distance(self) -> float:
        """From the point to the minimum, in root-mean-square standard errors."""
        return self.covariance.root_mean(self.covariance.squares(self.gradient))

    def positive_part(self, metric: Symmetric) -> Self:
        """The convex quadratic left when negative curvature, in the metric's eigenbasis, is cut."""
        basis = arrays.whitening(metric.dense())
        values, rotation = np.linalg.eigh(basis.T @ self.hessian.dense() @ basis)
        root = metric.dense() @ basis @ rotation * np.sqrt(np.maximum(values, 0))
        return replace(self, hessian=Symmetric.of(root @ root.T))


@dataclass(frozen=True)
class Scatter:
    """Pearson's χ² at some point; and the Fisher information, where that is not the Hessian."""

    pearson: float
    information: Symmetric | None = None

    def __add__(self, other: Self) -> Self:
        ours, theirs = self.information, other.information
        return type(self)(self.pearson + other.pearson, ours and theirs and ours + theirs)

    def rebased(self, change: Change) -> Self:
        information = self.information and self.information.rebased(change.forward, change.absorbed)
        return replace(self, information=information)


@dataclass(frozen=True)
class Anchor:
    """The loss of all rows, expanded around one point.

    A scan sums it exactly, but may carry over a Hessian that has hardly changed. A merge estimates
    it, and ``noise`` is then the covariance of the error in its gradient. Counts and amounts have
    their ``scatter`` at the same point, and robust errors need the ``squares``: the sum of the
    outer products of the rows' weighted gradients. Where rows have weights, ``copied_squares`` is
    that sum if each weight counts copies of its row.

    Cross-validation needs the same for each of its ``folds``, whose point may be an earlier one.
    A fold has ``margins`` too: each column's weighted sum, and that times the response.
    """

    expansion: Quadratic
    noise: Symmetric | None = None
    scatter: Scatter | None = None
    totals: Totals | None = None
    squares: Symmetric | None = None
    margins: Matrix | None = None
    folds: tuple[Self, ...] = ()
    copied_squares: Symmetric | None = None

    def __add__(self, other: Self) -> Self:
        """For exact ones of other rows, at the same point."""
        names = "expansion", "scatter", "totals", "squares", "copied_squares", "margins"
        pairs = {name: (getattr(self, name), getattr(other, name)) for name in names}
        sums = {name: a + b for name, (a, b) in pairs.items() if a is not None and b is not None}
        return type(self)(**sums)

    def __mul__(self, factor: float) -> Self:
        """That of a multiple of the loss. The folds stay as they are."""
        if factor == 1:
            return self
        names = "noise", "squares", "copied_squares"
        squared: dict[str, Any] = {n: own * factor**2 for n in names if (own := getattr(self, n))}
        return replace(self, expansion=self.expansion * factor, **squared)

    @property
    def is_exact(self) -> bool:
        return self.noise is None or not self.noise.any()

    def rebased(self, change: Change) -> Self:
        def moved(matrix: Symmetric | None) -> Symmetric | None:
            return matrix and matrix.rebased(change.forward, change.absorbed)

        return replace(
            self,
            expansion=self.expansion.rebased(change),
            noise=moved(self.noise),
            scatter=self.scatter and self.scatter.rebased(change),
            squares=moved(self.squares),
            copied_squares=moved(self.copied_squares),
            margins=None if self.margins is None else self.margins @ change.forward.T,
            folds=tuple(fold.rebased(change) for fold in self.folds),
        )


@dataclass(frozen=True)
class Anchors:
    """Those of each fold, or one of all rows, while a scan sums them."""

    each: tuple[Anchor, ...]

    def __add__(self, other: Self) -> Self:
        return type(self)(tuple(map(add, self.each, other.each)))

    def rebased(self, change: Change) -> Self:
        return type(self)(tuple(own.rebased(change) for own in self.each))

    def whole(self) -> Anchor:
        if len(self.each) == 1:
            return self.each[0]
        folds = tuple(Anchor(a.expansion, totals=a.totals, margins=a.margins) for a in self.each)
        return replace(reduce(add, self.each), margins=None, folds=folds)


@dataclass(frozen=True)
class Gradients:
    """First-order expansions of many regressions' losses over the same rows.

    Each array but ``moments``, the columns' sums of squares, has a row for each of ``nodes``.

    A scan sums them exactly. A merge estimates them, and ``errors`` then holds the distance that
    each gradient's error is expected to cause.
    """

    nodes: tuple[tuple[str, str], ...]
    points: Matrix
    values: Vector
    gradients: Matrix
    errors: Vector
    moments: Matrix

    @property
    def is_absurd(self) -> Mask:
        """The nodes whose point gives some row so vast a rate that the other rows are rounding."""
        return self.values > 1e6 * self.moments[0, 0]

    def __add__(self, other: Self) -> Self:
        """For other rows, at the same points."""
        summed = "values", "gradients", "moments"
        sums = {name: getattr(self, name) + getattr(other, name) for name in summed}
        return replace(self, **sums)

    def rebased(self, change: Change) -> Self:
        forward = change.forward
        moments, gradients = forward @ self.moments @ forward.T, self.gradients @ forward.T
        points = self.points @ change.backward
        return replace(self, points=points, gradients=gradients, moments=moments)
