"""The anchored method: each scan sums every node's gradient at the last fit, and draws anew."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coresets.arrays import Mask, Matrix, Vector
from coresets.fits.accuracy import Distance
from coresets.matrices.design import DesignMatrix
from coresets.models.network import scans
from coresets.models.network.families import families_of
from coresets.models.network.options import NetworkOptions
from coresets.models.network.regressions import Regression, Regressions
from coresets.models.network.scans import Correcting, CurvatureScores, Nodes, opening_scores
from coresets.scan.scanner import Scanner
from coresets.scan.scans import OVERSAMPLING, BlockScan, ProfilingScan
from coresets.scan.summary import Sampled
from coresets.solvers.loss import Pointwise
from coresets.solvers.prior import Prior
from coresets.solvers.sample import expected_distance
from coresets.summaries.coreset import Coreset
from coresets.summaries.hashing import stable_hash
from coresets.summaries.priority import compress, expected_threshold
from coresets.summaries.quadratic import Gradients


class _Survey(NamedTuple):
    """A node's next anchor over all columns, the ``others`` on which it has its prior, and its last
    anchor's distance from the full fit."""

    point: Vector
    others: Mask
    prior: Prior
    overall: float
    worst: float


def summarize(scanner: Scanner, options: NetworkOptions) -> Sampled:
    """Scan until the anchors are measured to be within the tolerance, or as often as was asked."""
    summary, strides = scanner.draw(opening_scores), np.ones(1)
    while scanner.may_scan and not summary.is_whole_table:
        regressions, old = Regressions.of([summary], summary, options), summary.gradients
        surveys = regressions.map(_survey)
        points = np.reshape([survey.point for survey in surveys], (-1, summary.encoding.width))
        if old is not None:
            if not surveys or (scanner.stops_when_close and _is_close(surveys, options.tolerance)):
                break
            points = old.points + strides[:, None] * (points - old.points)

        correcting = _correcting(summary, regressions, points)
        new, sample = scanner.aggregate("correcting", correcting, summary.encoding, summary.size)
        # The exact loss guards each node's step. After a bad one its old anchor stays, and its next
        # step is shorter.
        if old is not None:
            before, after = (_objectives(sums, surveys, regressions) for sums in (old, new))
            is_worse = after > before + 1e-12 * np.abs(before)
            new, strides = _reverted(new, old, is_worse), np.where(is_worse, strides / 2, 1)
        summary = replace(summary, coreset=sample.coreset(), gradients=new, scans=scanner.scans)
    return summary


def reanchor(pooled: Sampled, parts: Sequence[Sampled], options: NetworkOptions) -> Sampled:
    """Move the parts' gradients to their joint fit, and recompress around it."""
    regressions, width = Regressions.of(parts, pooled, options), pooled.encoding.width
    table = np.reshape(regressions.map(_expansion), (-1, 2 * width + 2))
    points, gradients, values, errors = table[:, :width], table[:, width:-2], *table[:, -2:].T
    unscaled = values * regressions.unit, gradients * regressions.unit
    sums = Gradients(regressions.nodes, points, *unscaled, errors, regressions.moments)

    rows, salt = pooled.coreset, stable_hash(pooled.seed)
    x = pooled.encoding.matrix(rows.rows)
    scores, terms = _scores(rows, x, regressions.nodes, points, salt)
    coreset = compress(rows, scores(DesignMatrix.of(x), terms, rows.weight), pooled.size, salt)
    return replace(pooled, coreset=coreset, gradients=sums)


def scan_at(scanner: Scanner, guide: Sampled, options: NetworkOptions) -> Sampled:
    """One scan of new rows, anchored at the fit to others. That fails if a constant now varies.

    If that fit is absurd for some of them, a second scan is anchored at their own.
    """
    summary = _scanned_at(scanner, guide, options)
    if summary.gradients is None or not summary.gradients.is_absurd.any():
        return summary
    return _scanned_at(scanner, summary, options)


def errors(parts: Sequence[Sampled], merged: Sampled, options: NetworkOptions) -> Vector:
    """What each part is expected to add to the squared distance of their joint fit."""

    def squares(regression: Regression) -> list[float]:
        return [sample.expected_squares(regression.mode) for sample in regression.loss.samples]

    lacks_anchor = np.array([not (part.gradients or part.is_whole_table) for part in parts])
    if lacks_anchor.any():
        return np.where(lacks_anchor, np.inf, 0)
    by_node = Regressions.of(parts, merged, options).map(squares)
    return np.mean(by_node, axis=0) if by_node else np.zeros(len(parts))


def _scanned_at(scanner: Scanner, guide: Sampled, options: NetworkOptions) -> Sampled:
    regressions, size = Regressions.of([guide], guide, options), scanner.size(guide.profile)
    modes = [survey.point for survey in regressions.map(_survey)]
    points = np.reshape(modes, (-1, guide.encoding.width))
    correcting = replace(_correcting(guide, regressions, points), size=size, floor=0)
    scan = ProfilingScan(BlockScan(scanner.reader, guide.encoding, correcting))
    profile, (sums, sample) = scanner.run("correcting", scan, size * guide.encoding.width)
    scanner.check(profile)
    summary = scanner.summary(profile, sample.coreset())
    families_of(summary, options)
    if guide.encoding.extended(profile) != guide.encoding:
        return summary
    return replace(summary, gradients=summary.encoding.converted(sums, guide.encoding))


def _survey(regression: Regression) -> _Survey:
    overall = worst = np.inf
    if exact := regression.at_anchor():
        errors = exact.covariance.deviations()
        gaps = np.abs(exact.newton_step()) / np.where(errors > 0, errors, np.inf)
        overall, worst = exact.distance(), gaps.max()
    point = regression.padded(regression.next_anchor)
    return _Survey(point, regression.others, regression.prior, overall, worst)


def _is_close(surveys: list[_Survey], tolerance: float) -> bool:
    overall = float(np.sqrt(np.mean([survey.overall**2 for survey in surveys])))
    return Distance(overall, max(survey.worst for survey in surveys), "").is_within(tolerance)


def _expansion(regression: Regression) -> Vector:
    """A node's mode, its loss's gradient and value there, and that gradient's error."""
    mode, loss = regression.objective(regression.next_anchor), regression.loss
    at_mode, error = loss.expand(mode.point), expected_distance(mode, loss.noise(mode))
    # An error of 0 would pass for a measurement.
    tail = [at_mode.value, max(error, 1e-12)]
    return np.concatenate([*map(regression.padded, (mode.point, at_mode.gradient)), tail])


def _scores(
    rows: Coreset, x: Matrix, nodes: Nodes, points: Matrix, salt: int
) -> tuple[CurvatureScores, Pointwise]:
    """Scores at the points, and the terms there of the rows, which x encodes."""
    terms = scans.terms_of(nodes, points, rows, x)
    return CurvatureScores.calibrated(DesignMatrix.of(x), terms, rows.weight, salt), terms


def _correcting(summary: Sampled, regressions: Regressions, points: Matrix) -> Correcting:
    salt, rows = stable_hash(summary.seed, summary.scans, "anchored"), summary.coreset
    [part] = regressions.parts
    scores, terms = _scores(rows, part.x, regressions.nodes, points, salt)
    own_scores = scores(DesignMatrix.of(part.x), terms, rows.own_weight)
    floor = expected_threshold(rows, own_scores, OVERSAMPLING * summary.size)
    return Correcting(regressions.nodes, points, scores, summary.size, salt, floor)


def _objectives(sums: Gradients, surveys: list[_Survey], regressions: Regressions) -> Vector:
    priors = [s.prior.value(at[s.others]) for s, at in zip(surveys, sums.points, strict=True)]
    return sums.values / regressions.unit + priors + np.abs(sums.points) @ regressions.penalties


def _reverted(new: Gradients, old: Gradients, nodes: np.ndarray) -> Gradients:
    names = "points", "values", "gradients"
    kept = {n: np.where(nodes, getattr(old, n).T, getattr(new, n).T).T for n in names}
    return replace(new, **kept)
