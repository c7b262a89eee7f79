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

from coresets.arrays import MOST_NARROW, Mask, Vector, is_positive_definite, row_totals
from coresets.matrices.symmetric import Symmetric
from coresets.solvers.collinear import Relations
from coresets.solvers.columns import Columns
from coresets.solvers.loss import Loss, Pointwise, expand, summed
from coresets.solvers.newton import CLOSE, Minimum, minimise
from coresets.solvers.prior import Prior
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Anchor, Quadratic

# A row that alone sets a coefficient would otherwise have an infinite leave-one-out error.
MOST_PULL = 0.9
# A refinement that takes more steps is not a small one, and is given up.
_MOST_STEPS = 12
# The squared decrement at which a fit is close enough to take the drift there.
_ROUGH = 1.0
# A column's typical size below which its far rows could make a rough fit stop anywhere.
FAR_ROWS = 0.01
_FAR_WORSE = 10
# The most curvature that a spring has, as a share of the rows' own.
_TETHER = 0.02
# A flat prior's pull: the least, and its share of the curvature, to stay clear of rounding.
_LEAST_PULL, _PULL_SHARE = 1e-9, 1e-14


@dataclass(frozen=True)
class Sample:
    """An encoded coreset, the probability with which each row was kept, and any anchor.

    With ``is_first_order``, the anchor's Hessian is only the coreset's own. ``scanned_at`` has the
    rows' predictors in the anchor's scan, if pooling has since moved the anchor's point. Without
    an anchor, the search for a fit begins at ``start``, or else at 0.
    """

    pointwise: Loss
    block: Block
    inclusion: Vector
    anchor: Anchor | None = None
    is_first_order: bool = False
    scanned_at: Vector | None = None
    start: Vector | None = None

    @property
    def rows(self) -> tuple[Loss, Block]:
        """Those whose loss the correction is added to."""
        return self.pointwise, self.block

    def expand(self, theta: Vector) -> Quadratic:
        return expand(*self.rows, theta)

    def value(self, theta: Vector) -> float:
        pointwise, block = self.rows
        return float(block.weight @ pointwise(block.x.predictor(theta), block.y).loss)

    def value_noise(self, theta: Vector) -> float:
        """The variance of the corrected loss at θ, over draws of the coreset."""
        return float((1 - self.inclusion) @ (self.block.weight * self._unforeseen(theta)) ** 2)

    def gradient_squares(self, theta: Vector, are_copies: bool) -> Symmetric | None:
        """The anchor's squares, which the coreset carries over to θ."""
        x, factors = self.block.x, self.block.squared_weight(are_copies, self.inclusion)
        now = x.gradient_squares(self.pointwise(x.predictor(theta), self.block.y).slope, factors)
        if self.anchor is None:
            return now
        exact = self.anchor.copied_squares if are_copies else self.anchor.squares
        return exact and exact + (now - x.gradient_squares(self._then.slope, factors))

    def correction(self) -> Quadratic:
        if self.anchor is None:
            zero = Quadratic.zero(self.block.x.coefficients, self.block.x.absorbed)
            return zero if self.start is None else replace(zero, point=self.start)
        point = self.anchor.expansion.point
        return self.anchor.expansion - summed(self._foreseen(point), self.block, point)

    def improved(self, theta: Vector, prior: Prior) -> Vector:
        """A point nearer to this sample's own fit, if one is cheap to find. Here, none is."""
        return theta

    def drift(self, theta: Vector) -> Quadratic | None:
        """What ``expand`` and the correction leave out of the loss around θ. Here, nothing."""
        return None

    def noise(self, mode: Quadratic) -> Symmetric:
        """The covariance of the corrected gradient at a fit, over draws of the coreset."""
        x, weight = self.block.x, self.block.weight
        now = self.pointwise(x.predictor(mode.point), self.block.y)
        slope, curvature = now.slope, now.curvature
        if self.anchor is not None:
            foreseen = self._then if self.is_first_order else self._foreseen(mode.point)
            slope = slope - foreseen.slope
            curvature = np.abs(curvature - foreseen.curvature * (not self.is_first_order))
        # The fit leans towards the rows that were drawn, so take each slope as if its row had been
        # left out (the HC3 estimator).
        leverage = row_totals(curvature * now.variances(x, mode.covariance))
        pull = np.minimum(weight * (1 - self.inclusion) * leverage, MOST_PULL)
        # Horvitz and Thompson's variance; priority sampling leaves no covariance between rows.
        factors = (1 - self.inclusion) * (weight / (1 - pull)) ** 2
        noise = x.gradient_squares(slope, factors)
        if self.anchor is None:
            # The curvature is the square that the model expects. Taking it in too guards against a
            # few drawn rows of a rare level that all happen to agree.
            return (noise + now.hessian(x, factors)) * 0.5
        return self._with_inherited(noise)

    def curvature_error(self, mode: Quadratic) -> float:
        """The relative sampling error of the corrected Hessian at a fit, in its worst direction.

        For whitened rows z and a unit vector v, the variance has terms in (vᵀz)⁴ ≤ ‖z‖²(vᵀz)².
        """
        x, root = self.block.x, mode.covariance.root
        change = self.pointwise(x.predictor(mode.point), self.block.y).curvature
        if self.anchor is not None:
            change = change - self._then.curvature
        terms = (1 - self.inclusion) * (self.block.weight * change) ** 2 * x.squared_norms(root)
        return float(np.sqrt(np.linalg.eigvalsh(root.T @ x.gram(terms).dense() @ root)[-1]))

    def expected_squares(self, mode: Quadratic) -> float:
        """What this sample's noise adds to the squared distance of a fit."""
        return expected_distance(mode, self.noise(mode)) ** 2

    def _with_inherited(self, noise: Symmetric) -> Symmetric:
        return noise + self.anchor.noise if self.anchor and self.anchor.noise else noise

    def _foreseen(self, theta: Vector) -> Pointwise:
        """Each row's terms at θ, as the anchor's quadratic has them."""
        then, move = self._then, self.block.x.predictor(theta) - self.anchored_predictor
        bend = then.bend(move)
        loss = then.loss + row_totals(move * (then.slope + bend / 2))
        return then._replace(loss=loss, slope=then.slope + bend)

    def _unforeseen(self, theta: Vector) -> Vector:
        """What that leaves of each row's loss, which is all of it without an anchor."""
        losses = self.pointwise(self.block.x.predictor(theta), self.block.y).loss
        return losses if self.anchor is None else losses - self._foreseen(theta).loss

    @cached_property
    def cold(self) -> Pointwise:
        """The rows' terms where a search without an anchor begins."""
        x = self.block.x
        start = np.zeros(x.coefficients) if self.start is None else self.start
        return self.pointwise(x.predictor(start), self.block.y)

    @cached_property
    def anchored_predictor(self) -> Vector:
        assert self.anchor is not None
        if self.scanned_at is not None:
            return self.scanned_at
        return self.block.x.predictor(self.anchor.expansion.point)

    @cached_property
    def _then(self) -> Pointwise:
        return self.pointwise(self.anchored_predictor, self.block.y)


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
        spring = spring or self._spring(self._uncorrected(point).hessian)
        return replace(self, correction=self.correction + Quadratic(point, 0, 0 * point, spring))

    def steadied(self, mode: Quadratic) -> Quadratic:
        """A fit by which to judge errors. A separated direction has next to no curvature, and no
        estimate to get right, so a spring's curvature hides it."""
        hessian = mode.hessian + self.cold_spring.without(mode.hessian.whole_diagonal() == 0)
        return Quadratic(mode.point, mode.value, mode.gradient, hessian)

    @cached_property
    def cold_spring(self) -> Symmetric:
        """One that stays stiff where the rows have been fitted with certainty."""
        hessians = (
            sample.cold.hessian(sample.block.x, sample.block.weight) for sample in self.samples
        )
        return self._spring(reduce(add, hessians))

    def _spring(self, hessian: Symmetric) -> Symmetric:
        """As stiff as a weak prior, but in no direction more than a small share of the rows' own
        curvature, so that units and near twins do not matter."""
        if hessian.absorbed:  # The levels' curves have their minimum.
            return hessian * 0
        roots = np.sqrt(self.columns.stiffness)
        rows = _TETHER * hessian.core / roots / roots[:, None]
        both = rows + np.diag(1 + 1e-12 * np.diag(rows))  # A wild row must not leave it singular.
        in_series = np.linalg.solve(both, rows) * roots * roots[:, None]
        return Symmetric.of((in_series + in_series.T) / 2)

    def drifted(self, there: Quadratic) -> Self:
        """With the samples' drift at the point of a posterior's expansion. Their curvature is
        left out if it is so noisy as to take away half of that in some direction."""
        if not (drifts := [d for sample in self.samples if (d := sample.drift(there.point))]):
            return self
        drift = reduce(add, drifts)
        doubled = (drift.hessian * 2).without(there.hessian.whole_diagonal() == 0)
        if not is_positive_definite((there.hessian + doubled).reduced()):
            drift = replace(drift, hessian=drift.hessian * 0)
        return replace(self, correction=self.correction + drift)

    @cached_property
    def columns(self) -> Columns:
        return Columns([sample.block for sample in self.samples])

    def relations(self, has_intercept: bool = True) -> Relations:
        """Those among the columns that hold in the coresets, and in any Hessians of all rows."""
        blocks = [sample.block for sample in self.samples]
        moments = reduce(add, (block.x.gram(np.ones(len(block.y))) for block in blocks))
        anchors = [sample.anchor for sample in self.samples if sample.anchor]
        if not moments.absorbed:
            found = Relations.of_moments(moments, has_intercept)
            if not (found.basis.size and anchors):
                return found
        rows = moments.core[0, 0]
        for anchor in anchors:
            # With classes, the first predictor's block will do.
            hessian = anchor.expansion.hessian.within(slice(len(moments.core)))
            moments += hessian * (rows / max(hessian.core[0, 0], np.finfo(float).tiny ** 0.5))
        return Relations.of_moments(moments, has_intercept)

    def flat_prior(self, held: Mask) -> Prior:
        """That of the maximum likelihood, with these coefficients at 0."""
        curvature = sum(float(s.block.weight @ row_totals(s.cold.diagonal)) for s in self.samples)
        pull, typical = _LEAST_PULL + _PULL_SHARE * curvature, self.columns.typical
        stretches = np.where(typical < FAR_ROWS**2, 1 / typical, 1)
        flat = Prior("flat", 1, stretches, self.samples[0].block.x.predictors or 1, pull=pull)
        return replace(flat, held=held) if held.any() else flat

    def mode(self, prior: Prior, close: float = CLOSE) -> Quadratic:
        return self.minimum(prior, close).expansion

    def minimum(self, prior: Prior, close: float = CLOSE) -> Minimum:
        """The posterior's expansion at its mode, to within a squared decrement of ``close``.

        The convex loss is minimised first. The whole correction is more accurate but has no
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


def expected_distance(mode: Quadratic, noise: Symmetric) -> float:
    """The root-mean-square error of a fit, in standard errors, from the noise in its gradient.

    Any gradient that is left at the fit is error too.
    """
    covariance = mode.covariance
    squares = covariance.expected_squares(noise) + covariance.squares(mode.gradient)
    return covariance.root_mean(squares)
