"""The anchored method: each scan sums the exact loss at the last fit and draws a new coreset."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from coresets.arrays import MOST_NARROW, Vector
from coresets.data.folds import Folds
from coresets.matrices.symmetric import together
from coresets.models.glm.dispersion import scatter_at
from coresets.models.glm.families.family import SingleFamily
from coresets.models.glm.folds import Fold
from coresets.models.glm.likelihood import totals_of
from coresets.models.glm.objective import Objective, distance_of
from coresets.models.glm.refusals import can_be_fitted
from coresets.scan.scanner import Scanner
from coresets.scan.scans import OVERSAMPLING, Both, Expanding, Sampling
from coresets.scan.sharing import Request, Scanning, in_step
from coresets.scan.summary import Sampled
from coresets.scores.anchored import AnchoredScores, opening_scores
from coresets.solvers.corrected import CorrectedLoss, Sample, expected_distance
from coresets.solvers.prior import WEAK, Prior
from coresets.summaries.coreset import Block
from coresets.summaries.hashing import stable_hash
from coresets.summaries.priority import compress, expected_threshold
from coresets.summaries.quadratic import Anchor, Quadratic

# A standard error is then expected to be off by at most 1%.
_MOST_CURVATURE_ERROR = 0.02
# In a table of fewer values, leaving the Hessian out of a scan saves too little to matter.
LEAST_CELLS_TO_SPARE = 100_000_000
# The squared decrement after which one more Newton step gives a fit that is good enough to scan at.
_NEAR = 1.0
# How many times the expected curvature makes an anchor useless.
_WILD = 1000


@dataclass(frozen=True)
class Anchoring:
    """Unless it ``measures``, it stops once the fit is expected to be close. That is enough for
    choosing a penalty, whose own fit is then measured."""

    objective: Objective
    tolerance: float
    folds: int = 0
    measures: bool = True

    def summarize(self, scanner: Scanner) -> Sampled:
        return self.refined(self.opened(scanner), scanner)

    def refined(self, summary: Sampled, scanner: Scanner) -> Sampled:
        return in_step([self.refinement(summary, scanner)], scanner, summary.encoding)[0]

    def opened(self, scanner: Scanner) -> Sampled:
        """A first scan, which is anchored at a pilot's fit where the table allows one."""
        piloted = scanner.pilot(opening_scores)
        if piloted is None or not can_be_fitted(piloted[0]):
            return scanner.draw(opening_scores)
        start, share = piloted
        # So few rows may well be separable, so the prior is a proper one whatever was asked for.
        # Nor do they tell which levels are rare.
        start = start.unpooled()
        at = self._dispersed(start)
        aggregators = at._aggregators(start, at._next_anchor(start, Prior()), Prior(), share)
        return self._surveyed(scanner, start, *aggregators)

    def reanchor(self, pooled: Sampled, parts: Sequence[Sampled]) -> Sampled:
        """Move the parts' corrections to one anchor, their joint fit, and recompress around it."""
        objective, whole = self.objective.dispersed(pooled, parts), pooled.unpooled()
        loss = objective.loss(pooled, parts)
        prior, mode = objective.mode(loss, objective.workable_prior(pooled))
        if whole.fitted == pooled.fitted:
            expansion = prior.taken_from(mode)
        else:
            loss = objective.loss(whole, parts)
            point = whole.fitted.restated(mode.point, pooled.fitted)
            expansion = loss.drifted(loss.posterior(WEAK.around(point), point)).expand(point)
            mode = WEAK.around(point).added_to(expansion)
        block, salt = whole.block, stable_hash(pooled.seed)
        scores = _scores(objective, block, expansion.point, prior, salt)
        coreset = compress(
            pooled.coreset, scores(block.x, block.y, block.weight), pooled.size, salt
        )
        anchor = Anchor(
            expansion,
            noise=loss.noise(mode),
            scatter=scatter_at(objective.family, loss.samples, expansion.point),
            totals=totals_of(objective.family, parts),
            squares=loss.gradient_squares(expansion.point) if self._squares(whole) else None,
        )
        folds = Fold.each(objective, whole, parts, self.folds) if self.folds else []
        anchor = replace(anchor, folds=tuple(own.anchor(objective, whole, mode) for own in folds))
        return replace(pooled, coreset=coreset, anchor=anchor * objective.dispersion)

    def scan_at(self, scanner: Scanner, guide: Sampled) -> Sampled | None:
        if not can_be_fitted(guide):
            return None
        at = self._dispersed(guide)
        prior = at.objective.workable_prior(guide)
        point, size = at._next_anchor(guide, prior), scanner.size(guide.profile)
        # Twice the usual margin, since the new rows may score otherwise.
        share = 2 * guide.profile.rows / (scanner.stated_rows or 1)
        start = replace(guide, size=max(size, guide.encoding.core_width), seed=scanner.recipe.seed)
        found = self._surveyed(scanner, start, *at._aggregators(start, point, prior, share))
        return found if found.anchor else None

    def errors(self, parts: Sequence[Sampled], merged: Sampled) -> Vector:
        if not can_be_fitted(merged):
            return np.zeros(len(parts))
        if merged.anchor is None:
            return np.array([0 if part.is_whole_table else np.inf for part in parts])
        objective = self.objective.dispersed(merged)
        prior, anchor = objective.prior(merged), objective.scaled(merged.anchor)
        expansion = merged.fitted.converted(anchor.expansion, merged.encoding)
        if objective.yields or prior.family == "flat":
            prior = prior.around(expansion.point)
        mode = prior.added_to(expansion)
        return np.array([objective.sample(merged, p).expected_squares(mode) for p in parts])

    def _surveyed(
        self, scanner: Scanner, start: Sampled, expanding: Expanding, sampling: Sampling
    ) -> Sampled:
        """Other rows' fit may give a far row so vast a mean that the rest are rounding beside it.
        Such an anchor is dropped."""
        found, block = scanner.survey(start, expanding, sampling), start.unpooled().block
        terms = self.objective.family.pointwise(block.x.predictor(expanding.point), block.y)
        usual = np.average(np.atleast_2d(terms.diagonal)[0], weights=block.weight)
        assert found.anchor is not None
        mean = found.anchor.expansion.hessian.core[0, 0] / found.profile.weight
        return replace(found, anchor=None) if mean > max(_WILD * usual, 1) else found

    def _dispersed(self, summary: Sampled) -> Self:
        return replace(self, objective=self.objective.dispersed(summary))

    def refinement(self, summary: Sampled, scanner: Scanner) -> Scanning[Sampled]:
        """Scan until the anchor is measured to be within the tolerance, or as often as asked."""
        stride, is_drawn_at_anchor, curvature_error = 1.0, summary.anchor is not None, 0.0
        is_widened = False
        while scanner.may_scan and can_be_fitted(summary) and not summary.is_whole_table:
            objective = (at := self._dispersed(summary)).objective
            prior = workable = objective.workable_prior(summary)
            if is_widened:
                prior, _ = objective.mode(objective.loss(summary), workable)
            known = objective.exact_loss(summary)
            if known and scanner.stops_when_close and at._is_settled(summary, known, prior):
                break
            point, prior, loss, expected = at._next_fit(summary, workable)
            best, is_widened = known and prior.added_to(known), prior is not workable
            point = best.point + stride * (point - best.point) if best else point

            # A fit that is probably close enough only needs measuring. If it is not, draw again.
            if expected <= self.tolerance and prior is not WEAK and is_drawn_at_anchor:
                if not self.measures:
                    break
                exact, error = yield from at._measure(summary, loss, point)
                drawn, is_drawn_at_anchor = summary.coreset, False
            else:
                both = Both(*at._aggregators(summary, point, prior))
                sums, chosen = yield Request("correcting", both, summary.size, self.folds or 1)
                exact = sums.whole()
                drawn, is_drawn_at_anchor, error = chosen.coreset(), True, 0

            # The exact loss guards the step. After a bad one the old anchor stays, and the next
            # step is shorter. A new coreset serves either way: it holds the rows that spoilt it.
            value = objective.scaled(exact).expansion.value + prior.value(point)
            if best and value > best.value + 1e-12 * abs(best.value):
                stride, anchor = stride / 2, summary.anchor
            else:
                stride, anchor, curvature_error = 1.0, exact, error
            summary = replace(summary, coreset=drawn, anchor=anchor, scans=scanner.scans)
        notice = (
            "The last scan left out the Hessian, so expect standard errors to be off by up to "
            f"{50 * curvature_error:.1g}%. A lower --tolerance tightens that."
        )
        return replace(summary, notices=(*summary.notices, notice)) if curvature_error else summary

    def _is_settled(self, summary: Sampled, loss: Quadratic, prior: Prior) -> bool:
        """Whether the anchor is close, and the coreset can carry its Hessian over the last step.

        One heavily weighted row with an outlying value can spoil that, however short the step.
        """
        best = prior.added_to(loss)
        if not distance_of(best, summary.fitted).is_within(self.tolerance):
            return False
        if not _has_cheap_curvature_error(summary):
            return True
        fit = prior.smooth.added_to(loss).at(best.point + best.newton_step())
        error = self.objective.sample(summary, summary).curvature_error(fit)
        return error <= max(_MOST_CURVATURE_ERROR, self.tolerance / 5)

    def _next_fit(
        self, summary: Sampled, prior: Prior
    ) -> tuple[Vector, Prior, CorrectedLoss, float]:
        """Where to scan next, the prior and loss that say so, and the distance to expect there."""
        loss = self.objective.loss(summary)
        if summary.anchor is None:
            return self._next_anchor(summary, prior), prior, loss, np.inf
        prior, mode = self.objective.mode(loss, prior, close=self.tolerance**2)
        return mode.point, prior, loss, expected_distance(mode, loss.noise(mode))

    def _next_anchor(self, summary: Sampled, prior: Prior) -> Vector:
        """The fit, to within a small part of its own error.

        A plain coreset says little of absorbed levels, so they start from their counts instead.
        """
        term, block, x = summary.fitted.absorbed_term, summary.block, summary.block.x
        if term is None or summary.anchor is not None or summary.is_whole_table:
            return self.objective.mode(self.objective.loss(summary), prior, _NEAR)[1].point
        family, profile = self.objective.family, summary.profile
        assert isinstance(family, SingleFamily)
        levels = family.opening_effects(*term.totals(profile), profile.positive_rows / profile.rows)
        effects = levels[1:] - levels[0]
        offset = x.predictor(together(np.zeros(x.core.width), effects, x.absorbed))
        block = replace(block, x=replace(x.core, offset=offset))
        inclusion = summary.coreset.inclusion
        rest = Sample(self.objective.pointwise, block, inclusion, start=family.start(block))
        core = self.objective.mode(CorrectedLoss.of([rest]), Prior(), _NEAR)[1].point
        return together(core, effects, x.absorbed)

    def _measure(
        self, summary: Sampled, loss: CorrectedLoss, point: Vector
    ) -> Scanning[tuple[Anchor, float]]:
        """The loss of all rows around a point, and the relative error to expect of its Hessian.

        The Hessian takes a third of a scan's time. On a large table, the last scan's serves
        instead, as the coreset carries it to the point, if that is expected to be close enough.
        With many levels it never is, and a free dispersion needs a sum of squares in any case.
        The folds stay as they are, since the coreset is expected to carry them this far.
        """
        last = summary.anchor
        assert last is not None
        [sample], encoding, family = loss.samples, summary.encoding, self.objective.family
        is_large = summary.profile.rows * len(point) >= LEAST_CELLS_TO_SPARE
        is_worth_it = is_large and not family.has_free_dispersion and not self._squares(summary)
        if is_worth_it and encoding == summary.fitted and _has_cheap_curvature_error(summary):
            carried = loss.expand(point)
            # Not under the prior that was asked for, since a refit may take a weaker one.
            error = sample.curvature_error(WEAK.around(point).added_to(carried))
            if error <= min(_MOST_CURVATURE_ERROR, self.tolerance / 5):
                tangent = (yield Request("measuring", Expanding(family.tangent, point))).whole()
                expansion = replace(tangent.expansion, hessian=carried.hessian)
                return replace(
                    tangent, expansion=expansion, totals=last.totals, folds=last.folds
                ), error
        expanding = Expanding(self._summing(summary), encoding.restated(point, summary.fitted))
        return replace((yield Request("measuring", expanding)).whole(), folds=last.folds), 0

    def _squares(self, summary: Sampled) -> bool:
        """Whether scans sum what robust errors need."""
        return self.objective.is_robust and summary.schema.cluster is None

    def _summing(self, summary: Sampled) -> Callable[[Block, Vector], Anchor]:
        return partial(self.objective.family.anchor, is_robust=self._squares(summary))

    def _aggregators(
        self, summary: Sampled, point: Vector, prior: Prior, share: float = 1
    ) -> tuple[Expanding, Sampling]:
        """The work of a scan at a point. The summary stands for a ``share`` of the rows."""
        block, point = summary.unpooled().block, summary.encoding.restated(point, summary.fitted)
        salt = stable_hash(summary.seed, summary.scans, "anchored")
        scores = _scores(self.objective, block, point, prior, salt)
        own_scores = scores(block.x, block.y, summary.coreset.own_weight)
        floor = expected_threshold(summary.coreset, own_scores, OVERSAMPLING * share * summary.size)
        expanding = Expanding(
            self._summing(summary), point, Folds(self.folds, summary.schema.cluster)
        )
        return expanding, Sampling(scores, summary.size, salt, floor)


def _has_cheap_curvature_error(summary: Sampled) -> bool:
    """It takes whitened rows, which for many levels cost more than a scan."""
    x = summary.block.x
    return x.is_dense or x.width <= MOST_NARROW


def _scores(
    objective: Objective, block: Block, point: Vector, prior: Prior, salt: int
) -> AnchoredScores:
    scale = WEAK.scale if prior.family == "flat" or prior.rates is not None else prior.scale
    rows = block.x, block.y, block.weight
    return AnchoredScores.calibrated(objective.sway, point, scale, *rows, salt)
