"""The loss of a table, estimated from coresets and corrected at their anchors.

A coreset's correction is the anchor's expansion of the full loss less the coreset's own expansion
there. With it added, the coreset only has to estimate what is beyond second order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import Self

import numpy as np

from coresets.arrays import Vector, is_positive_definite
from coresets.matrices.symmetric import Symmetric
from coresets.solvers.columns import Columns
from coresets.solvers.prior import Prior
from coresets.solvers.sample import Sample
from coresets.summaries.quadratic import Quadratic

_FAR_WORSE = 10
# Less is the curvature of a separated coefficient.
_FAINT_CURVATURE = 0.1
# Beside the curvature that leaves this standard error, a spring is next to nothing.
_FIRM_ERROR = 0.3


@dataclass(frozen=True)
class CorrectedLoss:
    samples: Sequence[Sample]
    correction: Quadratic

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> Self:
        """The loss of the tables for which the samples stand, written around the largest one.

        Its anchor may give another sample's far row so vast a loss that its ``start`` is better.
        """
        ordered = sorted(samples, key=lambda s: (s.anchor is None, -s.block.weight.sum()))
        correction, start = reduce(add, (s.correction() for s in ordered)), ordered[0].start
        if start is not None and len(samples) > 1:
            there, cold = (sum(s.value(at) for s in samples) for at in (correction.point, start))
            correction = correction.at(start) if there > _FAR_WORSE * cold else correction
        return cls(samples, correction)

    def expand(self, theta: Vector) -> Quadratic:
        return self._uncorrected(theta) + self.correction

    def value(self, theta: Vector) -> float:
        return sum(sample.value(theta) for sample in self.samples) + self.correction.at(theta).value

    def value_noise(self, theta: Vector) -> float:
        return sum(sample.value_noise(theta) for sample in self.samples)

    def tangent(self, theta: Vector, hessian: Symmetric) -> Quadratic:
        """The value and the gradient at θ, with a Hessian from elsewhere."""
        there = self.correction.at(theta)
        value, gradient = there.value, there.gradient
        for pointwise, block in (sample.rows for sample in self.samples):
            terms = pointwise(block.x.predictor(theta), block.y)
            value += float(block.weight @ terms.loss)
            gradient = gradient + block.x.gradient(block.weight * terms.slope)
        return Quadratic(theta, value, gradient, hessian)

    def at_anchor(self) -> Quadratic:
        """The loss at the correction's point, which samples that were scanned there have known."""
        point = self.correction.point
        known = [sample.anchor.expansion for sample in self.samples if sample.anchor]
        if len(known) == len(self.samples) and all(np.array_equal(q.point, point) for q in known):
            return reduce(add, known)
        return self.expand(point)

    def posterior(self, prior: Prior, theta: Vector) -> Quadratic:
        """The negative log posterior, up to the log evidence."""
        if prior.held is not None and theta[prior.held].any():
            theta = self.expand(theta).zeroed(prior.held).point
        return prior.added_to(self.expand(theta))

    def convex(self) -> Self:
        """The loss without the correction's negative curvature, which far from the anchor would
        outgrow the coreset's loss. The gradient at the anchor stays exact."""
        own = self._uncorrected(self.correction.point)
        metric = Prior(stretches=1 / self.columns.typical).added_to(own)
        return replace(self, correction=self.correction.positive_part(metric.hessian))

    def tethered(self, point: Vector | None = None, spring: Symmetric | None = None) -> Self:
        """With a spring to a point, by default the correction's, for where the coresets alone have
        no minimum. It has no force at an anchor, so scans still converge as without it."""
        point = self.correction.point if point is None else point
        spring = spring or self.columns.spring(self._uncorrected(point).hessian)
        return replace(self, correction=self.correction + Quadratic(point, 0, 0 * point, spring))

    def steadied(self, mode: Quadratic) -> Quadratic:
        """A fit by which to judge errors. A separated direction has next to no curvature, and no
        estimate to get right, so a spring's curvature hides it."""
        if mode.is_convex and mode.covariance.deviations().max() < _FIRM_ERROR:
            return mode
        hessian = mode.hessian + self.cold_spring.without(mode.hessian.whole_diagonal() == 0)
        return Quadratic(mode.point, mode.value, mode.gradient, hessian)

    @cached_property
    def cold_spring(self) -> Symmetric:
        """One that stays stiff where the rows have been fitted with certainty."""
        hessians = (
            sample.cold.hessian(sample.block.x, sample.block.weight) for sample in self.samples
        )
        return self.columns.spring(reduce(add, hessians))

    def drifted(self, there: Quadratic) -> Self:
        """With the samples' drift at the point of a posterior's expansion. Their curvature is
        left out if it is so noisy as to take away half of that in some direction."""
        if not (drifts := [d for sample in self.samples if (d := sample.drift(there.point))]):
            return self
        drift = reduce(add, drifts)
        curvatures = there.hessian.whole_diagonal()
        hessian = drift.hessian.without(curvatures < _FAINT_CURVATURE)
        if not is_positive_definite((there.hessian + hessian * 2).reduced()):
            hessian *= 0
        return replace(self, correction=self.correction + replace(drift, hessian=hessian))

    @cached_property
    def columns(self) -> Columns:
        return Columns([sample.block for sample in self.samples])

    def bare(self) -> "CorrectedLoss":
        """The coresets' own loss."""
        return self.of(
            [Sample(s.pointwise, s.block, s.inclusion, start=s.start) for s in self.samples]
        )

    def noise(self, mode: Quadratic) -> Symmetric:
        """The covariance of the error in the loss's gradient at a fit."""
        return reduce(add, (sample.noise(mode) for sample in self.samples))

    def curvature_error(self, fit: Quadratic) -> float:
        """That of a single sample."""
        [sample] = self.samples
        return sample.curvature_error(self.steadied(fit))

    def gradient_squares(self, theta: Vector, are_copies: bool) -> Symmetric | None:
        """Σ gᵢgᵢᵀ over the rows' weighted gradients, if every scan has summed that."""
        each = (sample.gradient_squares(theta, are_copies) for sample in self.samples)
        parts = [part for part in each if part]
        return reduce(add, parts) if len(parts) == len(self.samples) else None

    def _uncorrected(self, theta: Vector) -> Quadratic:
        return reduce(add, (sample.expand(theta) for sample in self.samples))
