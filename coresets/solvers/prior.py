"""Priors on the encoded coefficients. An intercept's is always flat."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from coresets.arrays import Mask, Matrix, Vector
from coresets.matrices.symmetric import Symmetric
from coresets.solvers.classes import excess, least_penalised, penalised_classes
from coresets.solvers.lasso import Penalised, penalised
from coresets.summaries.quadratic import Quadratic


@dataclass(frozen=True, eq=False)
class Prior:
    """``stretches`` multiply the scale, coefficient by coefficient.

    θ may have several ``predictors``, one for each class but the first. They are independent,
    unless a normal prior ``is_centred``: it then draws all classes, the first too, to their mean,
    so that it does not matter which is first. A column's scale is then the same for every class.

    A lasso adds Σ rateⱼ |θⱼ| to the negative log density, with these ``rates``. Coefficients that
    are ``held`` are 0 for certain.

    A flat prior may draw each slope towards 0 with a force of at most ``pull``. That is too little
    to move one that has a maximum likelihood, and stops any other where its rows expect so few
    events.
    """

    family: Literal["normal", "cauchy", "flat"] = "normal"
    scale: float = 2.5
    stretches: Vector | float = 1
    predictors: int = 1
    is_centred: bool = False
    rates: Vector | None = None
    held: Mask | None = None
    pull: Vector | float = 0

    @property
    def smooth(self) -> "Prior":
        """Without any lasso."""
        return self if self.rates is None else replace(self, rates=None)

    @property
    def scales(self) -> Vector:
        return self.scale * np.asarray(self.stretches, float)

    def is_free(self, count: int) -> Mask:
        """Which of so many coefficients are not held."""
        return np.ones(count, bool) if self.held is None else ~self.held

    def covers(self, count: int) -> Mask:
        """Which have a proper prior."""
        return self._is_slope(count) & (self.family != "flat")

    def pointwise(self, theta: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """Each coefficient's negative log density, and its first two derivatives, but for a lasso.

        Coefficients lie along the last axis. A flat prior has density 1.
        """
        scale = self.scales
        z = theta / scale
        if self.family == "flat":
            # The curvature is that of the least quadratic above it, as in reweighted least squares.
            # Its own vanishes far out, where Newton's steps would then have no bound.
            length = np.hypot(1, z)
            value, slope, curvature = (self.pull * t for t in (length, z / length, 1 / length))
        elif self.family == "cauchy":
            value = np.log1p(z**2) + np.log(scale * np.pi)
            slope, curvature = 2 * z / (1 + z**2), 2 * (1 - z**2) / (1 + z**2) ** 2
        else:
            slope, curvature = z, np.ones_like(z)
            value = np.log(scale * np.sqrt(2 * np.pi))
            if self.is_centred:
                classes = self.predictors + 1
                totals = z.reshape(*z.shape[:-1], self.predictors, -1).sum(axis=-2)
                slope = z - np.tile(totals / classes, self.predictors)
                value = value + np.log(classes) / (2 * self.predictors)
            value = value + z * slope / 2
        applies = self._is_slope(z.shape[-1])
        return applies * value, applies * slope / scale, applies * curvature / scale**2

    def value(self, theta: Vector) -> float:
        value = float(self.pointwise(theta)[0].sum())
        if self.rates is None:
            return value
        if self.is_centred:
            return value + excess(theta, *self._by_column(theta))
        return value + float(self.rates @ np.abs(theta))

    def added_to(self, loss: Quadratic) -> Quadratic:
        """The negative log posterior, around the same point if the held coefficients are 0."""
        loss = loss if self.held is None else loss.zeroed(self.held)
        smooth = self._added(loss, 1)
        if self.rates is None:
            return smooth
        if self.is_centred:
            return penalised_classes(smooth, *self._by_column(loss.point))
        return penalised(smooth, self.rates)

    def taken_from(self, posterior: Quadratic) -> Quadratic:
        """The loss again, as a function of the coefficients that are free."""
        return self._added(posterior.smooth if isinstance(posterior, Penalised) else posterior, -1)

    def by_class(self, theta: Vector) -> Matrix:
        """Every class's own coefficients, the first's too, as a centred prior sees them."""
        return least_penalised(theta, *self._by_column(theta))

    def _is_slope(self, count: int) -> Mask:
        return (np.arange(count) % (count // self.predictors) > 0) & self.is_free(count)

    def _by_column(self, theta: Vector) -> tuple[Vector, Vector]:
        """The rates and the precisions of one class."""
        width, precisions = len(theta) // self.predictors, self.pointwise(theta)[2]
        return np.zeros(width) if self.rates is None else self.rates[:width], precisions[:width]

    def _added(self, other: Quadratic, sign: int) -> Quadratic:
        value, slope, curvature = (sign * terms for terms in self.pointwise(other.point))
        hessian = other.hessian.plus_diagonal(curvature)
        if self.is_centred:
            count = self.predictors
            shared = np.diag(np.split(curvature, count)[0] / (count + 1))
            hessian -= Symmetric.of(np.tile(shared, (count, count)))
        sums = other.value + float(value.sum()), other.gradient + slope
        total = Quadratic(other.point, *sums, hessian)
        return total if self.held is None else total.holding(self.held)
