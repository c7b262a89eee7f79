"""A summary's corrected loss, under a prior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from coresets.arrays import Mask, Matrix, Vector
from coresets.data.encoding import Encoding
from coresets.data.weights import WeightKind
from coresets.fits.accuracy import Distance
from coresets.models.glm.absorbed import LevelSample
from coresets.models.glm.coupled import ClassSample
from coresets.models.glm.dispersion import dispersion_of, scatter_at
from coresets.models.glm.families.family import Family, SingleFamily
from coresets.models.glm.separation import estimable_baselines
from coresets.models.regression.penalty import Penalising
from coresets.models.regression.record import StatedPrior
from coresets.models.regression.weights import Weighting
from coresets.scan.summary import Sampled, Summary
from coresets.scores.anchored import Sway
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.flat import flat_prior, relations_in
from coresets.solvers.loss import Pointwise
from coresets.solvers.prior import Prior
from coresets.solvers.sample import Sample
from coresets.solvers.search import mode_of
from coresets.summaries.quadratic import Anchor, Quadratic

# The dispersion moves a fit only through the prior, so a few rounds settle both.
_MOST_ROUNDS, _SETTLED = 8, 0.005
# Around a wild anchor the dispersion is so vast that any point would pass for the fit.
_MOST_OVER_NULL = 100


@dataclass(frozen=True)
class Objective:
    """What a fit minimises: a family's loss over the ``dispersion``, under a prior. Scans sum the
    loss itself, and summaries keep it so."""

    family: Family
    stated: StatedPrior
    is_robust: bool = False
    weight_kind: WeightKind | None = None
    dispersion: float = 1

    def pointwise(self, predictor: Matrix, y: Vector) -> Pointwise:
        terms = self.family.pointwise(predictor, y)
        return terms if self.dispersion == 1 else type(terms)(*(t / self.dispersion for t in terms))

    @property
    def sway(self) -> Sway:
        """It goes to executors, which should not have to import this module."""
        return (
            self.family.sway
            if self.dispersion == 1
            else partial(self.family.sway_over, self.dispersion)
        )

    def scaled(self, anchor: Anchor) -> Anchor:
        return anchor * (1 / self.dispersion)

    def weighting(self, summary: Summary) -> Weighting:
        return Weighting.of(summary, self.weight_kind)

    def unit(self, summary: Summary) -> float:
        """What the likelihood is divided by, if the family fixes its dispersion. Robust errors
        leave no meaning to the scale of precisions."""
        return self.weighting(summary).unit if self.is_robust else 1

    def identified(self, summary: Sampled) -> Sampled:
        """Under a flat prior, a separated baseline would take every other level with it."""
        summary = replace(summary, moved_baselines={}) if summary.moved_baselines else summary
        moved = estimable_baselines(summary) if self.stated.family == "flat" else {}
        return replace(summary, moved_baselines=moved) if moved else summary

    def dispersed(self, whole: Sampled, parts: Sequence[Sampled] = ()) -> Self:
        """With the dispersion that the rows show around their fit, if the family leaves it free."""
        if not self.family.has_free_dispersion:
            return replace(self, dispersion=self._fixed_dispersion(whole))
        objective, loss = self, self.loss(whole, parts)
        point, weighting = loss.correction.point, self.weighting(whole)
        rank = int(self.prior(whole, loss).is_free(len(point)).sum())
        most = _MOST_OVER_NULL * self._null_dispersion(loss, weighting)
        for number in range(_MOST_ROUNDS):
            scatter = scatter_at(self.family, loss.samples, point)
            assert scatter is not None
            before = objective.dispersion
            dispersion = min(dispersion_of(scatter, weighting.observations, rank), most)
            objective = replace(self, dispersion=dispersion)
            if number and abs(dispersion / before - 1) < _SETTLED:
                break
            loss = objective.loss(whole, parts)
            point = mode_of(loss, objective.prior(whole, loss), _SETTLED).point
        return objective

    def _null_dispersion(self, loss: CorrectedLoss, weighting: Weighting) -> float:
        """That without slopes, as the coresets show it."""
        bare = loss.bare()
        scatter = scatter_at(self.family, bare.samples, bare.correction.point)
        assert scatter is not None
        return dispersion_of(scatter, weighting.observations, 1)

    def _fixed_dispersion(self, summary: Summary) -> float:
        """Tiny weights or amounts make the model's standard errors vast, and any fit would be
        close in those. Where the scale moves no estimate, an average event counts as 1 at least."""
        profile, unit = summary.profile, self.unit(summary)
        if self.stated.family != "flat" and not self.stated.penalty:
            return unit
        of_row, events = profile.weight / profile.rows, profile.positive_rows
        return min(unit, of_row, profile.positive_weight / events if events else of_row)

    def prior(self, summary: Summary, loss: CorrectedLoss) -> Prior:
        """For the loss of the summary's rows."""
        if penalty := self.stated.penalty:
            return self.penalising(summary).prior(penalty)
        family, scale, encoding = self.stated.family, self.stated.scale, summary.fitted
        if family == "flat":
            held = relations_in(loss, summary.has_intercept).aliased
            held[0] = not summary.has_intercept
            return flat_prior(loss, np.tile(held, encoding.predictors))
        assert scale is not None
        assert family in ("normal", "cauchy")
        is_centred = encoding.classes is not None and family == "normal"
        return Prior(family, scale, 1, encoding.predictors, is_centred, held=_held(summary))

    def penalising(self, summary: Summary) -> Penalising:
        encoding = summary.fitted
        sizes = deviations = np.maximum(encoding.deviations(summary.profile), 1e-6)
        if not self.stated.standardized:
            sizes = encoding.expressed_in(encoding.unscaled()).diagonal()[1:]
        strength = summary.profile.weight / self.dispersion
        classes = encoding.predictors, encoding.classes is not None
        least_spread = np.min(deviations / sizes, initial=np.inf)
        return Penalising(sizes, strength, 1, *classes, least_spread, _held(summary))

    def loss(self, whole: Sampled, parts: Sequence[Sampled] = ()) -> CorrectedLoss:
        """That of a summary's rows, or of all its parts' rows in the columns of its model."""
        return CorrectedLoss.of([self.sample(whole, part) for part in parts or [whole]])

    def sample(self, whole: Sampled, part: Sampled) -> Sample:
        """An anchor that gave a chance to a class which the whole lacks is of no use."""
        encoding, family = whole.fitted, self.family
        block = whole.block if part is whole else encoding.block(part.coreset)
        rows = self.pointwise, block, part.coreset.inclusion
        start = family.start(block)
        kind = Sample if encoding.classes is None else ClassSample
        is_usable = encoding.with_classes_of(part.encoding).predictors == encoding.predictors
        if part.anchor is None or part.is_whole_table or not is_usable:
            return kind(*rows, start=start)
        anchor = self.scaled(encoding.converted(replace(part.anchor, folds=()), part.encoding))
        scanned_at = None
        if whole.left_out or any(term.pools for term in encoding.categories):
            own = replace(part.encoding, classes=encoding.classes)
            point = own.restated(part.anchor.expansion.point, part.encoding)
            scanned_at = own.design(part.coreset.rows).predictor(point)
        if encoding.absorbed_term is None:
            return kind(*rows, anchor, scanned_at=scanned_at, start=start)
        assert isinstance(family, SingleFamily)
        if whole.left_out:
            scanned = encoding.expressed_in(part.encoding) @ part.anchor.expansion.gradient
            anchor = _projected(anchor, scanned / self.dispersion)
        totals = encoding.absorbed_term.totals(part.profile)
        if anchor.margins is not None:  # It is a fold, which has no profile of its own.
            totals = _level_totals(anchor.margins, encoding.absorbed)
        return LevelSample(*rows, anchor, scanned_at=scanned_at, family=family, totals=totals)

    def exact_loss(self, summary: Sampled) -> Quadratic | None:
        """That of all rows in the model's own columns, if a scan has summed it at such a point."""
        if summary.anchor is None or not summary.anchor.is_exact:
            return None
        scanned = self.scaled(summary.anchor).expansion
        if summary.fitted == summary.encoding:
            return scanned
        exact = summary.fitted.converted(scanned, summary.encoding)
        move = summary.encoding.restated(exact.point, summary.fitted) - scanned.point
        return exact if move @ scanned.hessian @ move < 1e-8 else None


def _held(summary: Summary) -> Mask | None:
    """The intercepts, if the model has none."""
    width, predictors = summary.fitted.width, summary.fitted.predictors
    return None if summary.has_intercept else np.arange(width * predictors) % width == 0


def _projected(anchor: Anchor, scanned: Vector) -> Anchor:
    """A smaller model's anchor, around the point that leaves the predictors nearest to those of
    the scan, whose gradient was the ``scanned`` one. The levels' curves hold best there."""
    expansion, hessian = anchor.expansion, anchor.expansion.hessian
    steadied = hessian.plus_diagonal(1e-9 * np.abs(hessian.whole_diagonal()))
    step = steadied.solved(scanned - expansion.gradient, np.ones(len(scanned), bool))
    return replace(anchor, expansion=expansion.at(expansion.point + step))


def _level_totals(margins: Matrix, absorbed: range) -> tuple[Vector, Vector]:
    """The baseline has what the others leave, which may be only rounding."""
    levels = margins[:, absorbed.start : absorbed.stop]
    totals = np.column_stack([margins[:, 0] - levels.sum(axis=1), levels])
    weight, positive = totals * (totals > 1e-12 * margins[:, :1])
    return weight, positive


def distance_of(posterior: Quadratic, encoding: Encoding, step: Vector | None = None) -> Distance:
    """The length of a step from its point, by default to its minimum."""
    units, covariance = encoding.to_original_units(), posterior.covariance
    gradient = posterior.gradient if step is None else posterior.hessian @ step
    errors, sds = units @ (covariance @ gradient), covariance.deviations(units)
    overall = covariance.root_mean(covariance.squares(gradient))
    return Distance.of(overall, errors, sds, encoding.coefficients)


def anchor_distance(exact: Quadratic, mode: Quadratic, encoding: Encoding) -> Distance:
    """The step to the fit cannot be much longer than the distance, unless a far row hides that."""
    halfway = distance_of(mode, encoding, (mode.point - exact.point) / 2)
    return max(distance_of(exact, encoding), halfway)
