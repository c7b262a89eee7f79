"""The anchored method: each scan sums the exact loss at the last fit and draws a new coreset."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from coresets.arrays import MOST_NARROW, Vector
from coresets.matrices.symmetric import together
from coresets.models.glm import bernoulli as logistic
from coresets.models.glm.absorbed import opening_effects
from coresets.models.glm.objective import (
    exact_loss,
    has_both_classes,
    loss_of,
    prior_of,
    sample_of,
    workable,
)
from coresets.options.declaration import Options
from coresets.scan.scanner import Scanner
from coresets.scan.scans import OVERSAMPLING, Both, Expanding, Sampling
from coresets.scan.summary import Sampled
from coresets.scores import LocalScores
from coresets.scores.anchored import AnchoredScores
from coresets.solvers.corrected import CorrectedLoss, Sample, expected_distance
from coresets.solvers.loss import Pointwise
from coresets.solvers.prior import WEAK, Prior
from coresets.summaries.block import Block
from coresets.summaries.hashing import stable_hash
from coresets.summaries.priority import compress, expected_threshold
from coresets.summaries.quadratic import Anchor, Quadratic

# A standard error is then expected to be off by at most 1%.
_MOST_CURVATURE_ERROR = 0.02
# In a table of fewer values, leaving the Hessian out of a scan saves too little to matter.
LEAST_CELLS_TO_SPARE = 100_000_000
# The squared decrement after which one more Newton step gives a fit that is good enough to scan at.
_NEAR = 1.0


def summarize(scores: LocalScores, scanner: Scanner, options: Options) -> Sampled:
    """Find a first anchor, from a pilot where the table allows one, and refine it."""
    piloted = scanner.pilot(scores, is_needed=not options.allows_scan(2))
    if piloted is None or not has_both_classes(piloted[0]):
        return _refine(scanner.draw(scores), scanner, options)
    start, share = piloted
    # So few rows may well be separable, so the prior is a proper one whatever was asked for. Nor
    # do they tell which levels are rare.
    start = start.unpooled()
    aggregators = _aggregators(start, _next_anchor(start, Prior()), Prior(), share)
    return _refine(scanner.survey(start, *aggregators), scanner, options)


def reanchor(pooled: Sampled, parts: Sequence[Sampled], options: Options) -> Sampled:
    """Move the parts' corrections to one anchor, their joint fit, and recompress around it."""
    prior, whole = workable(prior_of(options, pooled), pooled), pooled.unpooled()
    loss = loss_of(parts, pooled)
    mode = loss.mode(prior)
    if whole.fitted == pooled.fitted:
        expansion = prior.taken_from(mode)
    else:
        loss, point = loss_of(parts, whole), whole.fitted.restated(mode.point, pooled.fitted)
        expansion = loss.drifted(loss.posterior(WEAK, point)).expand(point)
        mode = WEAK.added_to(expansion)
    block, salt = whole.block, stable_hash(pooled.seed)
    scores = _scores(block, expansion.point, prior, salt)(block.x, block.y, block.weight)
    coreset = compress(pooled.coreset, scores, pooled.size, salt)
    return replace(pooled, coreset=coreset, anchor=Anchor(expansion, loss.noise(mode)))


def scan_at(scanner: Scanner, guide: Sampled, options: Options) -> Sampled | None:
    """One scan of new rows, anchored at the fit to others."""
    if not has_both_classes(guide):
        return None
    prior = workable(prior_of(options, guide), guide)
    point, size = _next_anchor(guide, prior), scanner.size(guide.profile)
    # Twice the usual margin, since the new rows may score otherwise.
    share = 2 * guide.profile.rows / (scanner.stated_rows or 1)
    start = replace(guide, size=max(size, guide.encoding.core_width), seed=scanner.recipe.seed)
    return scanner.survey(start, *_aggregators(start, point, prior, share))


def errors(parts: Sequence[Sampled], merged: Sampled, options: Options) -> Vector:
    """What each part is expected to add to the squared distance of their joint fit."""
    if not has_both_classes(merged):
        return np.zeros(len(parts))
    if merged.anchor is None:
        return np.array([0 if part.is_whole_table else np.inf for part in parts])
    prior = WEAK if options.prior == "flat" else prior_of(options, merged)
    mode = prior.added_to(merged.fitted.converted(merged.anchor.expansion, merged.encoding))
    return np.array([sample_of(part, merged).expected_squares(mode) for part in parts])


def _refine(summary: Sampled, scanner: Scanner, options: Options) -> Sampled:
    """Scan until the anchor is measured to be within the tolerance, or as often as was asked."""
    asked = prior_of(options, summary)
    stride, is_drawn_at_anchor, curvature_error = 1.0, summary.anchor is not None, 0.0
    while scanner.may_scan(options) and has_both_classes(summary) and not summary.is_whole_table:
        prior, known = workable(asked, summary), exact_loss(summary)
        best = known and prior.added_to(known)
        if best and options.scans == "auto" and _is_settled(summary, best, options.tolerance):
            break

        point, loss, expected = _next_fit(summary, prior, options.tolerance)
        point = best.point + stride * (point - best.point) if best else point
        # A fit that is probably close enough only needs measuring. If it is not, draw again.
        if expected <= options.tolerance and prior is asked and is_drawn_at_anchor:
            exact, error = _measure(summary, scanner, loss, point, options.tolerance)
            drawn, is_drawn_at_anchor = summary.coreset, False
        else:
            both = Both(*_aggregators(summary, point, prior))
            exact, chosen = scanner.aggregate("correcting", both, summary.encoding, summary.size)
            drawn, is_drawn_at_anchor, error = chosen.coreset(), True, 0

        # The exact loss guards the step. After a bad one the old anchor stays, and the next step
        # is shorter. A new coreset serves either way: it holds the rows that spoilt the step.
        value = exact.value + prior.pointwise(point)[0].sum()
        if best and value > best.value + 1e-12 * abs(best.value):
            stride, anchor = stride / 2, summary.anchor
        else:
            stride, anchor, curvature_error = 1.0, Anchor(exact), error
        summary = replace(summary, coreset=drawn, anchor=anchor, scans=scanner.scans)
    notice = (
        "The last scan left out the Hessian, so expect standard errors to be off by up to "
        f"{50 * curvature_error:.1g}%. A lower --tolerance tightens that."
    )
    return replace(summary, notices=(*summary.notices, notice)) if curvature_error else summary


def _is_settled(summary: Sampled, best: Quadratic, tolerance: float) -> bool:
    """Whether the anchor is close, and the coreset can carry its Hessian over the last step.

    One heavily weighted row with an outlying value can spoil that, however short the step.
    """
    if best.distance() > tolerance:
        return False
    if not _has_cheap_curvature_error(summary):
        return True
    fit = best.at(best.point + best.newton_step())
    error = sample_of(summary, summary).curvature_error(fit)
    return error <= max(_MOST_CURVATURE_ERROR, tolerance / 5)


def _has_cheap_curvature_error(summary: Sampled) -> bool:
    """It takes whitened rows, which for many levels cost more than a scan."""
    return summary.block.x.is_dense or summary.fitted.width <= MOST_NARROW


def _next_fit(
    summary: Sampled, prior: Prior, tolerance: float
) -> tuple[Vector, CorrectedLoss, float]:
    """Where to scan next, the loss that says so, and the distance to expect there."""
    loss = loss_of([summary], summary)
    if summary.anchor is None:
        return _next_anchor(summary, prior), loss, np.inf
    mode = loss.mode(prior, close=tolerance**2)
    return mode.point, loss, expected_distance(mode, loss.noise(mode))


def _next_anchor(summary: Sampled, prior: Prior) -> Vector:
    """The fit, to within a small part of its own error.

    A plain coreset says little of absorbed levels, so they start from their counts instead.
    """
    term, loss = summary.fitted.absorbed_term, loss_of([summary], summary)
    if term is None or summary.anchor is not None or summary.is_whole_table:
        return loss.mode(prior, close=_NEAR).point
    x, y, weight = summary.block.x, summary.block.y, summary.block.weight
    effects = opening_effects(*term.totals(summary.profile))
    offset = x @ together(np.zeros(x.core.width), effects, x.absorbed)
    rest = Sample(
        Block(x.core, y, weight), summary.coreset.inclusion, None, partial(_offset, offset)
    )
    core = CorrectedLoss.of([rest]).mode(Prior(), close=_NEAR).point
    return together(core, effects, x.absorbed)


def _offset(offset: Vector, predictor: Vector, y: Vector) -> Pointwise:
    return logistic.pointwise(predictor + offset, y)


def _measure(
    summary: Sampled, scanner: Scanner, loss: CorrectedLoss, point: Vector, tolerance: float
) -> tuple[Quadratic, float]:
    """The loss of all rows around a point, and the relative error to expect of its Hessian.

    The Hessian takes a third of a scan's time. On a large table, the last scan's serves instead,
    as the coreset carries it to the point, if that is expected to be close enough. With many
    levels it never is.
    """
    [sample], encoding = loss.samples, summary.encoding
    is_large = summary.profile.rows * encoding.width >= LEAST_CELLS_TO_SPARE
    if is_large and encoding == summary.fitted and _has_cheap_curvature_error(summary):
        carried = loss.expand(point)
        # Not under the prior that was asked for, since a refit may take a weaker one.
        error = sample.curvature_error(WEAK.added_to(carried))
        if error <= min(_MOST_CURVATURE_ERROR, tolerance / 5):
            tangent = scanner.aggregate("measuring", Expanding(logistic.tangent, point), encoding)
            return replace(tangent, hessian=carried.hessian), error
    expanding = Expanding(logistic.expand, encoding.restated(point, summary.fitted))
    return scanner.aggregate("measuring", expanding, encoding), 0


def _aggregators(
    summary: Sampled, point: Vector, prior: Prior, share: float = 1
) -> tuple[Expanding, Sampling]:
    """The work of a scan anchored at ``point``. The summary stands for a ``share`` of the rows."""
    block, point = summary.unpooled().block, summary.encoding.restated(point, summary.fitted)
    salt = stable_hash(summary.seed, summary.scans, "anchored")
    scores = _scores(block, point, prior, salt)
    own_scores = scores(block.x, block.y, summary.coreset.own_weight)
    floor = expected_threshold(summary.coreset, own_scores, OVERSAMPLING * share * summary.size)
    return Expanding(logistic.expand, point), Sampling(scores, summary.size, salt, floor)


def _scores(block: Block, point: Vector, prior: Prior, salt: int) -> AnchoredScores:
    scale = WEAK.scale if prior.family == "flat" else prior.scale
    return AnchoredScores.calibrated(point, scale, block.x, block.y, block.weight, salt)
