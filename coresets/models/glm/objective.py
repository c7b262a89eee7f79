"""A summary's corrected loss, whether it has a mode at all, and the posterior around that."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from coresets.arrays import Vector
from coresets.data.label import response
from coresets.errors import InputError, listing
from coresets.matrices.covariance import Covariance
from coresets.matrices.symmetric import Symmetric
from coresets.models.glm.absorbed import LevelSample
from coresets.models.glm.family import Family
from coresets.models.glm.predictor import LogisticPredictor
from coresets.models.glm.separation import separating_columns
from coresets.models.regression.record import StatedPrior
from coresets.scan.summary import Sampled, Summary
from coresets.scoring.scorer import Scorer
from coresets.solvers.collinear import collinear_columns
from coresets.solvers.corrected import CorrectedLoss, Sample
from coresets.solvers.posterior import Posterior
from coresets.solvers.prior import WEAK, Prior
from coresets.summaries.hashing import stable_hash
from coresets.summaries.quadratic import Quadratic


@dataclass(frozen=True)
class Objective:
    """What a fit minimises: a family's loss under a prior."""

    family: Family
    stated: StatedPrior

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


def has_both_classes(summary: Sampled) -> bool:
    return 0 < response(summary.schema.label, summary.coreset.rows).sum() < len(summary.coreset)


def check_classes(summary: Sampled) -> None:
    label, target, profile = summary.schema.label, summary.schema.target, summary.profile
    if profile.positive_rows in (0, profile.rows):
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


def check_identified(summary: Sampled, prior: Prior) -> list[str]:
    """Refuse a model that has no unique mode. Return notices where only the prior gives it one."""
    names = summary.fitted.names
    sees_all = summary.is_whole_table or summary.anchor is not None
    where = "" if sees_all else " in the coreset"
    remedy = "" if sees_all else " If the full data are not, use the default --method and --scans."
    collinear = listing(names[j] for j in _collinear(summary) if j > 0)
    if prior.family != "flat":
        notice = f"Collinear or empty{where}, so that only the prior tells them apart: {collinear}."
        return [notice] if collinear else []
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
    return []


def _collinear(summary: Sampled) -> list[int]:
    """A relation has to hold both in the coreset and in the Hessian of all rows, where known."""
    matrix = summary.block.x.gram(np.ones(len(summary.coreset)))
    # Even a merge's estimate of the Hessian knows more of absorbed levels than a coreset does.
    if summary.anchor is not None and (summary.anchor.is_exact or matrix.absorbed):
        hessian = summary.fitted.converted(summary.anchor.expansion, summary.encoding).hessian
        matrix += hessian * (matrix.core[0, 0] / max(hessian.core[0, 0], np.finfo(float).eps))
    return collinear_columns(matrix).tolist()


@dataclass(frozen=True)
class Solution:
    """A summary's posterior around its mode, in encoded columns."""

    summary: Sampled
    prior: Prior
    loss: CorrectedLoss
    mode: Quadratic
    notices: list[str]

    @classmethod
    def of(cls, summary: Sampled, objective: Objective) -> Self:
        check_classes(summary)
        prior = objective.prior(summary)
        notices = summary.level_notices() + summary.fitted.notices()
        notices += check_identified(summary, prior)
        loss = objective.loss(summary)
        return cls(summary, prior, loss, loss.mode(prior), notices)

    @cached_property
    def noise(self) -> Symmetric:
        return self.loss.noise(self.mode)

    @cached_property
    def sampling(self) -> Covariance:
        """The covariance of the fit's error, over draws of the coreset: the sandwich estimate."""
        return self.mode.covariance.sandwich(self.noise)

    def posterior(self) -> Posterior:
        if term := self.summary.fitted.absorbed_term:
            raise InputError(
                f"The posterior cannot be sampled with the {len(term.levels):,} levels of "
                f"{term.column!r}. Use Laplace's approximation, or --max-levels=999."
            )
        salt = stable_hash(self.summary.seed, "posterior")
        return Posterior.of(self.loss, self.summary.coreset, self.mode, self.prior, salt)

    def scorer(self, estimates: Vector, is_converged: bool) -> Scorer[LogisticPredictor]:
        """``estimates`` are in original units."""
        encoding, label = self.summary.fitted, self.summary.schema.label
        covariance = self.mode.covariance
        assert label is not None
        theta = encoding.restated(estimates, encoding.unscaled())
        covariance = covariance if is_converged else covariance + self.sampling
        predictor = LogisticPredictor(theta, covariance, self.prior, label)
        return Scorer.of(self.summary, encoding, predictor)
