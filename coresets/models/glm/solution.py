"""A summary's posterior around its mode, in encoded columns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

from coresets.arrays import Vector
from coresets.errors import InputError
from coresets.matrices.covariance import Covariance
from coresets.matrices.symmetric import Symmetric
from coresets.models.glm.baselines import drawn_baselines
from coresets.models.glm.dispersion import (
    dispersion_of,
    exactness_warnings,
    information_warnings,
    scatter_at,
)
from coresets.models.glm.objective import Objective
from coresets.models.glm.refusals import check_identified, check_target
from coresets.models.regression.sandwich import Residuals, Sandwich
from coresets.scan.scanner import Scanner
from coresets.scan.summary import Sampled
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.overruling import GROSS, Overruling, drawn, overruled, widening
from coresets.solvers.posterior import Posterior
from coresets.solvers.prior import Prior
from coresets.summaries.hashing import stable_hash
from coresets.summaries.quadratic import Quadratic, Scatter


@dataclass(frozen=True)
class Solution:
    """``widened`` names the coefficients whose prior has yielded to the data. ``scatter`` is the
    rows' at the mode, if the family has one."""

    summary: Sampled
    objective: Objective
    prior: Prior
    loss: CorrectedLoss
    mode: Quadratic
    is_stalled: bool
    notices: list[str]
    warnings: list[str]
    is_overruled: bool = False
    widened: tuple[str, ...] = ()
    scatter: Scatter | None = None
    sandwich: Sandwich | None = None

    @classmethod
    def of(cls, summary: Sampled, objective: Objective) -> Self:
        check_target(summary)
        objective = objective.dispersed(summary)
        prior, of_levels = objective.prior(summary), summary.level_notices()
        notices, warnings = check_identified(summary, prior)
        notices = [*of_levels, *summary.fitted.notices(), *notices]
        loss = objective.loss(summary)
        mode, is_level = loss.minimum(prior)
        solution = cls(summary, objective, prior, loss, mode, not is_level, notices, warnings)
        # A penalty is there to shrink.
        is_judged = objective.stated.family != "flat" and not objective.stated.penalty
        solution = solution._beside_the_data(objective.yields) if is_judged else solution
        scatter = scatter_at(objective.family, loss.samples, solution.mode.point)
        return replace(solution, scatter=scatter)

    def _beside_the_data(self, yields: bool) -> Self:
        """With the prior widened where it may be and has to, and a word on what it still moves."""
        names = self.summary.fitted.coefficients
        found = Overruling.find(self.loss, self.prior, self.mode)
        if found is None:
            return self._with_drawn()
        prior, (mode, is_level) = found.widened() if yields else (self.prior, (self.mode, True))
        if not (widened := found.yielded(names, prior)):
            warnings = [*self.warnings, *overruled(names, found.shifts)]
            return replace(self, is_overruled=True, warnings=warnings)
        notices = [*self.notices, widening(widened, names, found.shifts)]
        solved = replace(self, prior=prior, mode=mode, is_stalled=not is_level)
        return replace(solved, widened=tuple(widened), notices=notices)._with_drawn()

    def _with_drawn(self) -> Self:
        encoding = self.summary.fitted
        shifts = drawn_baselines(encoding, self.prior, self.mode)
        mild = [sentence for sentence, shift in shifts.items() if shift <= GROSS]
        moved = drawn(self.loss, self.prior, self.mode, encoding.coefficients)
        notices = [*self.notices, *mild, *moved]
        gross = [sentence for sentence in shifts if sentence not in mild]
        return replace(self, notices=notices, warnings=self.warnings + gross)

    @property
    def dispersion(self) -> float:
        return 1 if self.scatter is None else dispersion_of(self.scatter, self.summary)

    @property
    def covariance(self) -> Covariance:
        return self.sandwich.covariance if self.sandwich else self.model_covariance

    def with_sandwich(self, scanner: Scanner | None) -> Self:
        """An anchor may have the rows' squares already. Clusters always take a scan."""
        summary, objective, theta = self.summary, self.objective, self.mode.point
        slopes = partial(objective.family.slopes, theta, objective.dispersion)
        is_known = summary.schema.cluster is None and (summary.is_corrected or scanner is None)
        known = self.loss.gradient_squares(theta) if is_known else None
        of_prior = self.mode.hessian - self.prior.taken_from(self.mode).hessian
        residuals = Residuals(summary, scanner, summary.fitted, slopes)
        found = residuals.sandwich(self.mode.covariance, of_prior, len(theta), known)
        return replace(self, sandwich=found)

    @cached_property
    def model_covariance(self) -> Covariance:
        """With a free dispersion it rests on the information that the model expects, as in R and
        statsmodels. The Hessian has the target in it, and so a few large values would sway it."""
        if self.scatter is None or self.scatter.information is None:
            return self.mode.covariance
        dispersion = self.dispersion * self.objective.unit(self.summary)
        expected = replace(self.mode, hessian=self.scatter.information * (1 / dispersion))
        return self.prior.smooth.added_to(expected).covariance

    def dispersion_warnings(self) -> Iterator[str]:
        """For a free dispersion."""
        yield from exactness_warnings(self.scatter)
        if self.sandwich or self.prior.rates is not None:
            return
        encoding = self.summary.fitted
        covariances, units = (self.covariance, self.mode.covariance), encoding.to_original_units()
        expected, observed = (own.deviations(units)[encoding.core] for own in covariances)
        names = [encoding.names[j] for j in encoding.core]
        yield from information_warnings(names, expected, observed)

    @cached_property
    def noise(self) -> Symmetric:
        return self.loss.noise(self.mode)

    @cached_property
    def sampling(self) -> Covariance:
        """The covariance of the fit's error, over draws of the coreset: the sandwich estimate."""
        return self.mode.covariance.sandwich(self.noise)

    def posterior(self) -> Posterior:
        if self.prior.rates is not None:
            raise InputError("A lasso has no posterior density here. Fit without --l1.")
        if term := self.summary.fitted.absorbed_term:
            raise InputError(
                f"The posterior cannot be sampled with the {len(term.levels):,} levels of "
                f"{term.column!r}. Use Laplace's approximation, or --max-levels=999."
            )
        salt = stable_hash(self.summary.seed, "posterior")
        sway, coreset = self.objective.sway, self.summary.coreset
        return Posterior.of(self.loss, sway, coreset, self.mode, self.prior, salt)

    def for_predictor(
        self, estimates: Vector, is_converged: bool
    ) -> tuple[Vector, Covariance, Prior]:
        """The fields that every predictor has. ``estimates`` are in original units."""
        encoding = self.summary.fitted
        covariance = self.covariance if is_converged else self.covariance + self.sampling
        return encoding.restated(estimates, encoding.unscaled()), covariance, self.prior
