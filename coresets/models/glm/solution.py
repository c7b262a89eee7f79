"""A summary's regression, solved."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from coresets.arrays import Vector
from coresets.errors import InputError
from coresets.matrices.covariance import Covariance
from coresets.matrices.symmetric import Symmetric
from coresets.models.glm.objective import Objective, check_classes, check_identified
from coresets.models.glm.predictor import LogisticPredictor
from coresets.scan.summary import Sampled
from coresets.scoring.scorer import Scorer
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.posterior import Posterior
from coresets.solvers.prior import Prior
from coresets.summaries.hashing import stable_hash
from coresets.summaries.quadratic import Quadratic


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
        encoding, label, covariance = (
            self.summary.fitted,
            self.summary.schema.label,
            self.mode.covariance,
        )
        assert label is not None
        theta = encoding.unscaled().expressed_in(encoding).T @ estimates
        covariance = covariance if is_converged else covariance + self.sampling
        return Scorer.of(
            self.summary, encoding, LogisticPredictor(theta, covariance, self.prior, label)
        )
