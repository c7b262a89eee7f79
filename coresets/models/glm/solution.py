"""A summary's posterior around its mode, in encoded columns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

from coresets.arrays import Mask, Vector
from coresets.errors import InputError
from coresets.matrices.covariance import Covariance
from coresets.matrices.symmetric import Symmetric
from coresets.models.glm.dispersion import (
    dispersion_of,
    exactness_warnings,
    information_warnings,
    is_overdispersed,
    overdispersion_warnings,
    scatter_at,
)
from coresets.models.glm.objective import Objective
from coresets.models.glm.refusals import check_identified, check_target
from coresets.models.regression.sandwich import Residuals, Sandwich
from coresets.models.regression.weights import Weighting
from coresets.scan.scanner import Scanner
from coresets.scan.summary import Sampled
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.newton import CLOSE
from coresets.solvers.posterior import Posterior
from coresets.solvers.prior import Prior
from coresets.solvers.search import minimum_of
from coresets.summaries.hashing import stable_hash
from coresets.summaries.quadratic import Quadratic, Scatter

# A squared decrement after which one more step leaves far less than a coreset's error. Each further
# step would only take a separated coefficient 1 further.
_CLOSE_ENOUGH = 1e-5
# A variance inflation at which a Hessian in double precision has next to no digit left.
_MOST_INFLATION = 1e13


@dataclass(frozen=True)
class Solution:
    """``scatter`` is the rows' at the mode, if the family has one."""

    summary: Sampled
    objective: Objective
    prior: Prior
    loss: CorrectedLoss
    mode: Quadratic
    is_stalled: bool
    notices: list[str]
    warnings: list[str]
    scatter: Scatter | None = None
    sandwich: Sandwich | None = None

    @classmethod
    def of(cls, summary: Sampled, objective: Objective, prior: Prior | None = None) -> Self:
        """A stored fit gives its own ``prior``."""
        check_target(summary)
        summary = objective.identified(summary)
        objective = objective.dispersed(summary)
        of_levels, loss = summary.level_notices(), objective.loss(summary)
        prior = prior or objective.prior(summary, loss)
        notices, warnings = check_identified(summary, loss, prior)
        notices = [*of_levels, *summary.fitted.notices(), *notices]
        is_rough = prior.family == "flat" and not summary.is_whole_table
        close = _CLOSE_ENOUGH if is_rough else CLOSE
        mode, is_level = minimum_of(loss, prior, close, is_last=is_rough and summary.is_corrected)
        scatter = scatter_at(objective.family, loss.samples, mode.point)
        is_stalled = not is_level or _is_lost_in_rounding(loss, mode)
        return cls(summary, objective, prior, loss, mode, is_stalled, notices, warnings, scatter)

    @property
    def is_free(self) -> Mask:
        return self.prior.is_free(len(self.mode.point))

    @cached_property
    def weighting(self) -> Weighting:
        return self.objective.weighting(self.summary)

    @property
    def dispersion(self) -> float:
        assert self.scatter is not None
        return dispersion_of(self.scatter, self.weighting.observations, int(self.is_free.sum()))

    @property
    def covariance(self) -> Covariance:
        return self.sandwich.covariance if self.sandwich else self.model_covariance

    def with_sandwich(self, scanner: Scanner | None, is_separated: Mask) -> Self:
        """An anchor may have the rows' squares already. Clusters always take a scan."""
        summary, objective, theta = self.summary, self.objective, self.mode.point
        slopes = partial(objective.family.slopes, theta, objective.dispersion)
        is_known = summary.schema.cluster is None and (summary.is_corrected or scanner is None)
        known = self.loss.gradient_squares(theta, self.weighting.are_copies) if is_known else None
        of_prior = self.mode.hessian - self.prior.taken_from(self.mode).hessian
        # Separated rows have no residuals, which would pass for certainty.
        of_prior = of_prior.plus_diagonal(self.mode.hessian.whole_diagonal() * is_separated)
        rows = summary, scanner, summary.fitted, slopes, self.weighting
        residuals = Residuals(*rows, self.is_free, is_separated)
        return replace(self, sandwich=residuals.sandwich(self.mode.covariance, of_prior, known))

    @cached_property
    def model_covariance(self) -> Covariance:
        """It rests on the information that the model expects, as in R. Where that is not the
        Hessian, the Hessian has the target in it, and a few odd values would sway it."""
        working, is_free = self.objective.dispersion, self.objective.family.has_free_dispersion
        scale = self.dispersion if is_free else self.objective.unit(self.summary)
        if self.scatter is None or self.scatter.information is None:
            return self.mode.covariance * (scale / working)
        working = scale if is_free else working
        expected = replace(self.mode, hessian=self.scatter.information * (1 / working))
        return self.prior.smooth.added_to(expected).covariance * (scale / working)

    def dispersion_warnings(self, is_separated: Mask) -> Iterator[str]:
        """For counts and amounts, where the model's own standard errors cannot be trusted."""
        yield from exactness_warnings(self.scatter)
        if self.sandwich or self.prior.rates is not None:
            return
        encoding, units = self.summary.fitted, self.summary.fitted.to_original_units()
        places = encoding.core[(self.is_free & ~is_separated)[encoding.core]]
        plain = self.covariance.deviations(units)[places]
        if self.objective.family.has_free_dispersion:
            observed = self.mode.covariance.deviations(units)[places]
            yield from information_warnings([encoding.names[j] for j in places], plain, observed)
        elif is_overdispersed(self.dispersion, self.weighting.observations - self.is_free.sum()):
            squares = self.loss.bare().gradient_squares(self.mode.point, self.weighting.are_copies)
            assert squares is not None
            robust = self.mode.covariance.sandwich(squares).deviations(units)[places]
            yield from overdispersion_warnings(self.dispersion, robust / plain)

    @cached_property
    def steadied(self) -> Quadratic:
        """The mode by which to judge the coreset's error. A plain coreset may be separated where
        the table is not, and that error must show."""
        is_steadied = self.prior.family == "flat" and self.summary.is_corrected
        return self.loss.steadied(self.mode) if is_steadied else self.mode

    @cached_property
    def noise(self) -> Symmetric:
        return self.loss.noise(self.steadied)

    @cached_property
    def sampling(self) -> Covariance:
        """The covariance of the fit's error, over draws of the coreset: the sandwich estimate."""
        return self.steadied.covariance.sandwich(self.noise)

    def posterior(self) -> Posterior:
        if self.prior.rates is not None:
            raise InputError("A lasso has no posterior density here. Fit without --l1.")
        if term := self.summary.fitted.absorbed_term:
            raise InputError(
                f"The posterior cannot be sampled with the {len(term.levels):,} levels of "
                f"{term.column!r}. Use Laplace's approximation, or --max-levels=999."
            )
        salt = stable_hash(self.summary.seed, "posterior")
        rows = self.loss, self.objective.sway, self.summary.coreset
        found = Posterior.of(*rows, self.mode, replace(self.prior, pull=0), salt)
        if self.objective.family.has_free_dispersion:
            return found
        return replace(found, power=self.objective.dispersion / self.objective.unit(self.summary))

    def for_predictor(
        self, estimates: Vector, is_converged: bool
    ) -> tuple[Vector, Covariance, Prior]:
        """The fields that every predictor has. ``estimates`` are in original units."""
        encoding = self.summary.fitted
        covariance = self.covariance if is_converged else self.covariance + self.sampling
        return encoding.restated(estimates, encoding.unscaled()), covariance, self.prior


def _is_lost_in_rounding(loss: CorrectedLoss, mode: Quadratic) -> bool:
    """Whether far rows tie some coefficients so tightly that the Hessian keeps nothing of the other
    rows. Two such rows in different classes do that, and every step then seems to gain nothing."""
    if not (is_far := loss.columns.has_far_rows).any():
        return False
    inflation = mode.hessian.whole_diagonal() * mode.covariance.deviations() ** 2
    return bool(inflation[is_far].max() > _MOST_INFLATION)
