"""A summary's posterior around its mode, in encoded columns."""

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
from coresets.solvers.overruling import Overruling, overruled, widening
from coresets.solvers.posterior import Posterior
from coresets.solvers.prior import Prior
from coresets.summaries.hashing import stable_hash
from coresets.summaries.quadratic import Quadratic


@dataclass(frozen=True)
class Solution:
    """``widened`` names the coefficients whose prior has yielded to the data."""

    summary: Sampled
    prior: Prior
    loss: CorrectedLoss
    mode: Quadratic
    is_stalled: bool
    is_overruled: bool
    widened: list[str]
    notices: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, summary: Sampled, objective: Objective) -> Self:
        check_classes(summary)
        prior, names = objective.prior(summary), summary.fitted.names
        of_levels, widened = summary.level_notices(), list[str]()
        notices, warnings = check_identified(summary, prior)
        notices = [*of_levels, *summary.fitted.notices(), *notices]
        loss = objective.loss(summary)
        mode, is_level = loss.minimum(prior)
        # A penalty is there to shrink.
        overruling = (
            None if objective.stated.family == "ridge" else Overruling.find(loss, prior, mode)
        )
        if overruling and objective.yields:
            prior, (mode, is_level) = overruling.widened()
            widened = overruling.yielded(names, prior)
        if overruling and widened:
            notices.append(widening(widened, names, overruling.shifts))
        elif overruling:
            warnings.extend(overruled(names, overruling.shifts))
        faults = not is_level, bool(overruling and not widened)
        return cls(summary, prior, loss, mode, *faults, widened, notices, warnings)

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
