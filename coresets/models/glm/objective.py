"""A summary's corrected loss, and whether it has a mode at all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coresets.arrays import MOST_NARROW, Vector
from coresets.data.encoding import Encoding
from coresets.data.label import response
from coresets.data.notices import lost_class
from coresets.errors import InputError, listing
from coresets.fits.accuracy import Distance
from coresets.models.glm.absorbed import LevelSample
from coresets.models.glm.family import Family
from coresets.models.glm.separation import separating_columns
from coresets.models.regression.record import StatedPrior
from coresets.scan.summary import Sampled, Summary
from coresets.solvers.collinear import beyond_precision, collinear_columns, dependent_columns
from coresets.solvers.columns import Columns
from coresets.solvers.corrected import CorrectedLoss, Sample
from coresets.solvers.newton import CLOSE
from coresets.solvers.overruling import Overruling
from coresets.solvers.prior import WEAK, Prior
from coresets.summaries.quadratic import Quadratic


@dataclass(frozen=True)
class Objective:
    """What a fit minimises: a family's loss under a prior. Only a default one ``yields``."""

    family: Family
    stated: StatedPrior
    yields: bool = False

    def prior(self, summary: Summary) -> Prior:
        family, scale = self.stated.family, self.stated.scale
        assert scale is not None
        assert family != "gaussian"
        if family != "ridge":
            return Prior(family, scale)
        stretches = 1 / np.maximum(summary.fitted.deviations(summary.profile), 1e-6)
        return Prior("normal", (scale * summary.profile.weight) ** -0.5, np.append(1, stretches))

    def workable_prior(self, summary: Sampled) -> Prior:
        """The one under which to look for the next anchor."""
        is_flat = self.stated.family == "flat"
        if is_flat and (_collinear(summary) or separating_columns(summary.block).size):
            return WEAK
        return self.prior(summary)

    def mode(
        self, loss: CorrectedLoss, prior: Prior, close: float = CLOSE
    ) -> tuple[Prior, Quadratic]:
        """With the prior, widened if it has to be. One that stands in for a flat one yields too."""
        mode = loss.mode(prior, close=close)
        is_stand_in = self.stated.family == "flat" and prior is not WEAK
        if (self.yields or is_stand_in) and (overruling := Overruling.find(loss, prior, mode)):
            prior, (mode, _) = overruling.widened()
        return prior, mode

    def loss(self, whole: Sampled, parts: Sequence[Sampled] = ()) -> CorrectedLoss:
        """That of a summary's rows, or of all its parts' rows in the columns of its model."""
        return CorrectedLoss.of([self.sample(whole, part) for part in parts or [whole]])

    def sample(self, whole: Sampled, part: Sampled) -> Sample:
        encoding = whole.fitted
        block = whole.block if part is whole else encoding.block(part.coreset)
        rows = self.family.pointwise, block, part.coreset.inclusion
        if part.anchor is None or part.is_whole_table:
            return Sample(*rows)
        anchor, scanned_at = encoding.converted(part.anchor, part.encoding), None
        if any(term.pools for term in encoding.categories):
            scanned_at = part.encoding.design(part.coreset.rows) @ part.anchor.expansion.point
        if encoding.absorbed_term is None:
            return Sample(*rows, anchor, scanned_at=scanned_at)
        weight, positive = encoding.absorbed_term.totals(part.profile)
        return LevelSample(*rows, anchor, scanned_at=scanned_at, weight=weight, positive=positive)


def exact_loss(summary: Sampled) -> Quadratic | None:
    """The loss of all rows in the model's own columns, if a scan has summed it at such a point."""
    if summary.anchor is None or not summary.anchor.is_exact:
        return None
    scanned = summary.anchor.expansion
    if summary.fitted == summary.encoding:
        return scanned
    exact = summary.fitted.converted(scanned, summary.encoding)
    move = summary.encoding.restated(exact.point, summary.fitted) - scanned.point
    return exact if move @ scanned.hessian @ move < 1e-8 else None


def distance_of(posterior: Quadratic, encoding: Encoding, step: Vector | None = None) -> Distance:
    """The length of a step from its point, by default to its minimum."""
    units, covariance = encoding.to_original_units(), posterior.covariance
    gradient = posterior.gradient if step is None else posterior.hessian @ step
    errors, sds = units @ (covariance @ gradient), covariance.deviations(units)
    overall = covariance.root_mean(covariance.squares(gradient))
    return Distance.of(overall, errors, sds, encoding.names)


def has_both_classes(summary: Sampled) -> bool:
    return 0 < response(summary.schema.label, summary.coreset.rows).sum() < len(summary.coreset)


def check_classes(summary: Sampled) -> None:
    label, target, profile = summary.schema.label, summary.schema.target, summary.profile
    if profile.positive_rows in (0, profile.rows):
        if loss := lost_class(profile):
            raise InputError(
                f"{loss}, which leaves the target {target!r} one class only. Such a column gives "
                "the target away: leave it out with --exclude, or fill in its gaps."
            )
        values = sorted(summary.coreset.rows[target].unique().to_pylist())
        raise InputError(
            f"The target {target!r} has one class only: {label} holds in "
            f"{'all' if profile.positive_rows else 'none'} of the {profile.rows:,} rows. "
            f"Its values include {listing(values)}. Check --positive, or add the other class."
        )
    if not has_both_classes(summary):
        raise InputError(
            f"The coreset missed one class of {target!r} altogether. "
            "Use --method=anchored, or a larger --size."
        )


def check_identified(summary: Sampled, prior: Prior) -> tuple[list[str], list[str]]:
    """Refuse a model that has no unique mode. Return notices where only the prior gives it one, and
    warnings where the rows would, if sums of squares could hold their differences."""
    names = summary.fitted.names
    sees_all = summary.is_whole_table or summary.anchor is not None
    where = "" if sees_all else " in the coreset"
    remedy = "" if sees_all else " If the full data are not, use the default --method and --scans."
    places = [j for j in _collinear(summary) if j > 0]
    collinear = listing(names[j] for j in places)
    if blurred := listing(names[j] for j in _blurred(summary, places)):
        warning = beyond_precision(blurred)
        if prior.family == "flat":
            raise InputError(warning)
        return [], [warning]
    if prior.family != "flat":
        notice = f"Collinear or empty{where}, so that only the prior tells them apart: {collinear}."
        return [notice] if collinear else [], []
    if collinear:
        raise InputError(
            f"Columns {collinear} are collinear{where}, so under a flat prior their coefficients "
            f"have no single value. Drop one with --exclude, or use --prior=normal.{remedy}"
        )
    if separating := listing(names[j] for j in separating_columns(summary.block)):
        raise InputError(
            f"The classes are separated{where} by {separating}, so under a flat prior the "
            f"coefficients grow without end. Use --prior=normal, or --exclude the cause.{remedy}"
        )
    return [], []


def _collinear(summary: Sampled) -> list[int]:
    """A relation has to hold both in the coreset and in the Hessian of all rows, where known."""
    matrix = summary.block.x.gram(np.ones(len(summary.coreset)))
    # Even a merge's estimate of the Hessian knows more of absorbed levels than a coreset does.
    if summary.anchor is not None and (summary.anchor.is_exact or matrix.absorbed):
        hessian = summary.fitted.converted(summary.anchor.expansion, summary.encoding).hessian
        matrix += hessian * (matrix.core[0, 0] / max(hessian.core[0, 0], np.finfo(float).eps))
    return collinear_columns(matrix).tolist()


def _blurred(summary: Sampled, collinear: list[int]) -> list[int]:
    """Those that only seem so: they share far rows, or differ by too little."""
    if not collinear:
        return []
    columns, x = Columns([summary.block]), summary.block.x
    numbers = [j for j in collinear if not columns.is_step[j]]
    if len(numbers) < 2 or len(collinear) > MOST_NARROW:
        return []
    if far := [j for j in numbers if columns.typical[j] < 1e-5]:
        return far
    places = [0, *collinear]
    chosen = np.column_stack([x @ np.eye(1, x.width, j)[0] for j in places])
    offsets = np.abs(summary.fitted.to_original_units()[[0]].toarray()[0, places])
    exact = np.take(places, dependent_columns(chosen, np.finfo(float).eps * (1 + offsets)))
    return [j for j in numbers if j not in exact]
