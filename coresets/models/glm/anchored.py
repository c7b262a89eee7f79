"""The anchored method: each scan sums the exact loss at the last fit and draws a new coreset."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from coresets.arrays import MOST_NARROW, Vector
from coresets.data.folds import Folds
from coresets.matrices.symmetric import apart, together
from coresets.models.glm.dispersion import scatter_at
from coresets.models.glm.families.family import SingleFamily
from coresets.models.glm.folds import Fold
from coresets.models.glm.likelihood import totals_of
from coresets.models.glm.objective import Objective, anchor_distance, distance_of
from coresets.models.glm.refusals import can_be_fitted
from coresets.scan.scanner import Scanner
from coresets.scan.scans import OVERSAMPLING, Both, Expanding, Sampling
from coresets.scan.sharing import Request, Scanning, in_step
from coresets.scan.summary import Sampled
from coresets.scores.anchored import AnchoredScores, opening_scores
from coresets.solvers.columns import Columns
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.flat import flat_prior, relations_in, restrained_mode
from coresets.solvers.newton import CLOSE
from coresets.solvers.prior import Prior
from coresets.solvers.sample import Sample, expected_distance
from coresets.solvers.search import mode_of
from coresets.summaries.coreset import Block
from coresets.summaries.hashing import stable_hash
from coresets.summaries.priority import compress, expected_threshold
from coresets.summaries.quadratic import Anchor, Quadratic

# A standard error is then expected to be off by at most 1%.
_MOST_CURVATURE_ERROR = 0.02
# A level's standard error changes by up to half its step. A greater error is a separated level's.
_MOST_LEVEL_STEP, _SEPARATED_ERROR = 0.2, 3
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
        start = start.unpooled()  # So few rows do not tell which levels are rare.
        at = self._dispersed(start)
        aggregators = at._aggregators(start, *at._next_anchor(start), share)
        return self._surveyed(scanner, start, *aggregators)

    def reanchor(self, pooled: Sampled, parts: Sequence[Sampled]) -> Sampled:
        """Move the parts' corrections to one anchor, their joint fit, and recompress around it."""
        model, whole = self.objective.identified(pooled), pooled.unpooled()
        objective = self.objective.dispersed(model, parts)
        loss = objective.loss(model, parts)
        prior = objective.prior(model, loss)
        point = whole.fitted.restated(restrained_mode(loss, prior, CLOSE), model.fitted)
        loss = loss if whole.fitted == model.fitted else objective.loss(whole, parts)
        flat, expansion = flat_prior(loss), loss.expand(point)
        if whole.fitted.absorbed:
            expansion = loss.drifted(flat.added_to(expansion)).expand(point)
        mode = loss.steadied(flat.added_to(expansion))
        block, salt = pooled.whole_block, stable_hash(pooled.seed)
        scores = _scores(
            objective, block, pooled.encoding.restated(point, whole.fitted), prior, salt
        )
        coreset = compress(
            pooled.coreset, scores(block.x, block.y, block.weight), pooled.size, salt
        )
        anchor = Anchor(
            expansion,
            noise=loss.noise(mode),
            scatter=scatter_at(objective.family, loss.samples, expansion.point),
            totals=totals_of(objective.family, parts),
        )
        if self._squares(whole):
            anchor = replace(anchor, squares=loss.gradient_squares(point, are_copies=False))
        if self._squares(whole) and whole.schema.weight:
            anchor = replace(anchor, copied_squares=loss.gradient_squares(point, are_copies=True))
        folds = Fold.each(objective, whole, parts, self.folds) if self.folds else []
        anchor = replace(anchor, folds=tuple(own.anchor(objective, whole, mode) for own in folds))
        anchor = pooled.encoding.converted(anchor * objective.dispersion, whole.fitted)
        return replace(pooled, coreset=coreset, anchor=anchor)

    def scan_at(self, scanner: Scanner, guide: Sampled) -> Sampled | None:
        if not can_be_fitted(guide):
            return None
        guide = self.objective.identified(guide)
        at, size = self._dispersed(guide), scanner.size(guide.profile)
        point, prior = at._next_anchor(guide)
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
        merged = self.objective.identified(merged)
        objective = self.objective.dispersed(merged)
        loss = objective.loss(merged)
        mode = loss.steadied(objective.prior(merged, loss).added_to(loss.at_anchor()))
        level = replace(
            mode, gradient=0 * mode.gradient
        )  # The step that is left is no part's error.
        return np.array([objective.sample(merged, p).expected_squares(level) for p in parts])

    def _surveyed(
        self, scanner: Scanner, start: Sampled, expanding: Expanding, sampling: Sampling
    ) -> Sampled:
        """Other rows' fit may give a far row so vast a mean that the rest are rounding beside it.
        Such an anchor is dropped."""
        found, block = scanner.survey(start, expanding, sampling), start.whole_block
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
        while scanner.may_scan and can_be_fitted(summary) and not summary.is_whole_table:
            summary = self.objective.identified(summary)
            objective = (at := self._dispersed(summary)).objective
            loss, known = objective.loss(summary), objective.exact_loss(summary)
            prior = objective.prior(summary, loss)
            best = known and prior.added_to(known)
            if best and scanner.stops_when_close and at._is_settled(summary, loss, prior, best):
                break
            point, expected = at._next_fit(summary, loss, prior)
            point = best.point + stride * (point - best.point) if best else point

            # A fit that is probably close enough only needs measuring. If it is not, draw again.
            is_close = expected <= self.tolerance and is_drawn_at_anchor
            if is_close and not self.measures:
                break
            if is_close and _is_foreseen(loss, point):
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

    def _is_settled(
        self, summary: Sampled, loss: CorrectedLoss, prior: Prior, best: Quadratic
    ) -> bool:
        """Whether the anchor is close, and the coreset can carry its Hessian over the last step.

        One heavily weighted row with an outlying value can spoil that, however short the step.
        """
        found = distance_of(best, summary.fitted)
        if found.is_within(self.tolerance) and loss.columns.has_far_rows.any():
            found = anchor_distance(best, mode_of(loss, prior), summary.fitted)
        if not found.is_within(self.tolerance) or self._is_level_moving(loss, best):
            return False
        if not _has_cheap_curvature_error(summary):
            return True
        error = loss.curvature_error(best.at(best.point + best.newton_step()))
        return error <= max(_MOST_CURVATURE_ERROR, self.tolerance / 5)

    def _is_level_moving(self, loss: CorrectedLoss, best: Quadratic) -> bool:
        """Whether the last step changes the curvature of a rare level that is neither separated nor
        absorbed. The coreset may lack its rows, and so show nothing of that."""
        is_moving = np.abs(best.newton_step()) > max(_MOST_LEVEL_STEP, 2 * self.tolerance)
        is_moving[best.hessian.absorbed] = False
        if not is_moving.any():
            return False
        is_bounded = best.covariance.deviations() < _SEPARATED_ERROR
        return bool(np.any(is_moving & is_bounded & loss.columns.is_step))

    def _next_fit(
        self, summary: Sampled, loss: CorrectedLoss, prior: Prior
    ) -> tuple[Vector, float]:
        """Where to scan next, and the distance to expect there."""
        if summary.anchor is None:
            return self._rough_fit(summary, loss, prior), np.inf
        mode = loss.steadied(mode_of(loss, prior, close=self.tolerance**2))
        return mode.point, expected_distance(mode, loss.noise(mode))

    def _next_anchor(self, summary: Sampled) -> tuple[Vector, Prior]:
        """Where to scan other rows, and the prior under which that is the summary's fit."""
        loss = self.objective.loss(summary)
        prior = self.objective.prior(summary, loss)
        return self._rough_fit(summary, loss, prior), prior

    def _rough_fit(self, summary: Sampled, loss: CorrectedLoss, prior: Prior) -> Vector:
        """The fit, to within a small part of its own error.

        A plain coreset says little of absorbed levels, so they start from their counts instead.
        """
        term, block, x = summary.fitted.absorbed_term, summary.block, summary.block.x
        if term is None or summary.anchor is not None or summary.is_whole_table:
            return restrained_mode(loss, prior, _NEAR)
        family, profile = self.objective.family, summary.profile
        assert isinstance(family, SingleFamily)
        weight, positive = np.array(term.totals(profile)) / min(profile.weight / profile.rows, 1)
        levels = family.opening_effects(weight, positive, profile.positive_rows / profile.rows)
        effects = levels[1:] - levels[0]
        offset = x.predictor(together(np.zeros(x.core.width), effects, x.absorbed))
        block = replace(block, x=replace(x.core, offset=offset))
        rest = Sample(self.objective.pointwise, block, summary.coreset.inclusion)
        of_core = CorrectedLoss.of([replace(rest, start=family.start(block))])
        core = restrained_mode(of_core, flat_prior(of_core, relations_in(of_core).aliased), _NEAR)
        return together(core, effects, x.absorbed)

    def _measure(
        self, summary: Sampled, loss: CorrectedLoss, point: Vector
    ) -> Scanning[tuple[Anchor, float]]:
        """The loss of all rows around a point, and the relative error to expect of its Hessian.

        The Hessian takes a third of a scan's time. On a large table, the last scan's serves
        instead, as the coreset carries it to the point, if that is expected to be close enough.
        With many levels it never is, and an expected information needs a sum of squares anyway.
        The folds stay as they are, since the coreset is expected to carry them this far.
        """
        last = summary.anchor
        assert last is not None
        encoding, family = summary.encoding, self.objective.family
        is_large = summary.profile.rows * len(point) >= LEAST_CELLS_TO_SPARE
        has_information = last.scatter is not None and last.scatter.information is not None
        is_worth_it = is_large and not has_information and not self._squares(summary)
        if is_worth_it and encoding == summary.fitted and _has_cheap_curvature_error(summary):
            carried = loss.expand(point)
            error = loss.curvature_error(carried)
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
        is_robust, is_weighted = self._squares(summary), summary.schema.weight is not None
        return partial(self.objective.family.anchor, is_robust=is_robust, is_weighted=is_weighted)

    def _aggregators(
        self, summary: Sampled, point: Vector, prior: Prior, share: float = 1
    ) -> tuple[Expanding, Sampling]:
        """The work of a scan at a point. The summary stands for a ``share`` of the rows."""
        block, point = summary.whole_block, summary.encoding.restated(point, summary.fitted)
        salt = stable_hash(summary.seed, summary.scans, "anchored")
        scores = _scores(self.objective, block, point, prior, salt)
        own_scores = scores(block.x, block.y, block.weight * summary.coreset.inclusion)
        floor = expected_threshold(summary.coreset, own_scores, OVERSAMPLING * share * summary.size)
        expanding = Expanding(
            self._summing(summary), point, Folds(self.folds, summary.schema.cluster)
        )
        return expanding, Sampling(scores, summary.size, salt, floor)


def _is_foreseen(loss: CorrectedLoss, point: Vector) -> bool:
    """Whether the scores that drew the coreset allowed for a step to this point. They take no
    coefficient to be further off than a weak prior's scale, and beyond that other rows matter."""
    step, _ = apart(point - loss.correction.point, loss.correction.hessian.absorbed)
    return bool(np.abs(step).max() <= Prior().scale)


def _has_cheap_curvature_error(summary: Sampled) -> bool:
    """It takes whitened rows, which for many levels cost more than a scan."""
    x = summary.block.x
    return x.is_dense or x.width <= MOST_NARROW


def _scores(
    objective: Objective, block: Block, point: Vector, prior: Prior, salt: int
) -> AnchoredScores:
    scale = Prior().scale if prior.family == "flat" or prior.rates is not None else prior.scale
    columns, rows = Columns([block]), (block.x, block.y, block.weight)
    units = np.where(columns.has_far_rows, columns.typical, np.inf)[: block.x.width]
    return AnchoredScores.calibrated(objective.sway, point, scale, units, *rows, salt)
