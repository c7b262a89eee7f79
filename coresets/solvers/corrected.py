"""The loss of a table, estimated from coresets and corrected at their anchors.

A coreset's correction is the anchor's expansion of the full loss less the coreset's own expansion
there. With it added, the coreset only has to estimate what is beyond second order.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from operator import add
from typing import Self

import numpy as np

from coresets.arrays import MOST_NARROW, Vector, is_positive_definite
from coresets.matrices.symmetric import Symmetric
from coresets.solvers.columns import Columns
from coresets.solvers.newton import CLOSE, Minimum, minimise
from coresets.solvers.prior import Prior
from coresets.solvers.sample import Sample
from coresets.summaries.quadratic import Quadratic

# A refinement that takes more steps is not a small one, and is given up.
_MOST_STEPS = 12
# The squared decrement at which a fit is close enough to take the drift there.
_ROUGH = 1.0
# A column's typical size below which its far rows could make a rough fit stop anywhere.
FAR_ROWS = 0.01
_FAR_WORSE = 10
# Less is the curvature of a separated coefficient.
_FAINT_CURVATURE = 0.1
# A coefficient's move, for its column's typical difference, that takes certainty to its opposite.
_LEAP = 25
_LEAST_OVERSHOOT = 2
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

    def mode(self, prior: Prior, close: float = CLOSE) -> Quadratic:
        return self.minimum(prior, close).expansion

    def minimum(self, prior: Prior, close: float = CLOSE) -> Minimum:
        """The posterior's expansion at its mode, to within a squared decrement of ``close``."""
        found = self._search(prior, close)
        if prior.family != "flat" or (leash := self._leash(found.expansion.point)) is None:
            return found
        near, is_level = self.tethered(spring=leash)._search(prior, close)
        start = self.correction.point
        there = near - Quadratic(start, 0, 0 * start, leash)
        return Minimum(there if there.is_convex else near, is_level)

    def final(self, prior: Prior, close: float) -> Minimum:
        """The minimum where no scan will follow. A leap that gains next to nothing over the anchor
        runs along a separated direction, and may pass rows that the coreset lacks."""
        found = self.minimum(prior, close)
        step = found.expansion.point - self.correction.point
        if np.abs(step * self.columns.typical).max() < _LEAP:
            return found
        if step @ self.at_anchor().hessian @ step > len(step):
            return found
        near, is_level = self.tethered(spring=self.cold_spring).minimum(prior, close)
        there = self.posterior(prior, near.point)
        return Minimum(there if there.is_convex else near, is_level)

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

    def _search(self, prior: Prior, close: float) -> Minimum:
        """The convex loss is minimised first. The whole correction is more accurate but has no
        global minimum, so it only refines that result, and only if it finds a minimum close by.
        """
        start, whole = self.correction.point, partial(self.posterior, prior)
        if self.columns.typical.min() < FAR_ROWS:
            close = CLOSE
        if self.correction.hessian.absorbed:
            if len(self.samples) == 1 and prior.rates is None:
                start = self.samples[0].improved(start, prior)
            rough = minimise(whole, start, close=max(close, _ROUGH)).expansion
            drifted = partial(self.drifted(rough).posterior, prior)
            return minimise(drifted, rough.point, close=close)
        if not any(sample.anchor for sample in self.samples):
            return minimise(whole, start, close=close)
        if len(start) > MOST_NARROW and (found := self._nearby(prior, close)):
            return found
        is_flat = prior.family == "flat"
        convex = self.convex().tethered() if is_flat else self.convex()
        here = convex.posterior(prior, start)
        safe, is_level = minimise(partial(convex.posterior, prior), here, close=close)
        first = safe.point - here.point
        for loss in self._steadier(safe.point) if is_flat else [self]:
            objective = partial(loss.posterior, prior)
            refined = minimise(objective, safe.point, _MOST_STEPS, close, while_convex=is_flat)
            second = refined.expansion.point - safe.point
            if refined.converged and second @ safe.hessian @ second <= first @ safe.hessian @ first:
                return refined if loss is self else Minimum(whole(refined.expansion.point), True)
        there, is_convex = whole(safe.point), objective(safe.point).is_convex
        return Minimum(there if is_convex else replace(there, hessian=safe.hessian), is_level)

    def _leash(self, point: Vector) -> Symmetric | None:
        """A spring for each level that has overshot from its tail, as one does whose rows the
        coreset lacks. A quadratic takes the step g / h there, and the loss only log(1 + g / h)."""
        [sample, *others], step = self.samples, point - self.correction.point
        if others or sample.anchor is None or np.abs(step).max() < _LEAST_OVERSHOOT:
            return None
        anchor, x = self.at_anchor(), sample.block.x
        slopes = np.minimum(np.abs(anchor.gradient), np.abs(self.correction.gradient))
        curvatures = anchor.hessian.whole_diagonal().clip(1e-12)
        # Other coefficients may make up for a level's step, so judge the move of its rows.
        moves, reaches = np.abs(anchor.hessian @ step) / curvatures, np.log1p(slopes / curvatures)
        is_over = (reaches > 1) & (np.minimum(moves, np.abs(step)) > reaches + 1)
        is_over &= self.columns.is_step
        is_over[:: x.width] = is_over[x.absorbed] = False
        if not is_over.any():
            return None
        return (anchor.hessian * 0).plus_diagonal(is_over * slopes / np.maximum(reaches, 1))

    def _steadier(self, point: Vector) -> Iterator[Self]:
        """The loss itself, and then with the curvature that separated directions lack."""
        yield self
        yield self.tethered(point, self.cold_spring)

    def _nearby(self, prior: Prior, close: float) -> Minimum | None:
        """A wide model is spared the eigenvalues of ``convex`` if the whole correction has a
        minimum about where a Newton step from the anchor expects one."""
        whole = partial(self.posterior, prior)
        here = prior.added_to(self.at_anchor())
        found = minimise(whole, here, _MOST_STEPS, close, while_convex=True)
        step, expected = found.expansion.point - here.point, here.newton_step()
        surprise = (step - expected) @ here.hessian @ (step - expected)
        is_near = surprise <= max(float(-expected @ here.gradient), close)
        return found if found.converged and is_near else None
