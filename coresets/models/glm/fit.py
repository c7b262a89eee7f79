"""The fitted generalised linear models."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from coresets.arrays import Matrix, Sparse, Vector
from coresets.errors import InputError
from coresets.fits.skill import Skill, Yardstick
from coresets.models.glm.families.bernoulli import BERNOULLI
from coresets.models.glm.objective import Objective
from coresets.models.glm.predictors.binary import LogisticPredictor, ProbitPredictor
from coresets.models.glm.predictors.classes import MultinomialPredictor
from coresets.models.glm.predictors.loglinear import LogLinearPredictor
from coresets.models.glm.predictors.predictor import GlmPredictor
from coresets.models.glm.record import GlmRecord, LogisticRecord, LogLinearRecord, MultinomialRecord
from coresets.models.glm.solution import Solution
from coresets.models.regression.coefficients import reach
from coresets.models.regression.fit import RegressionFit
from coresets.models.regression.pictures.quality import Outcomes, calibration, lift, residuals, roc
from coresets.report.svg import Chart
from coresets.scan.summary import Sampled, Summary
from coresets.scoring.matching import Unseen
from coresets.scoring.rows import Missing
from coresets.scoring.scorer import Scorer
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.posterior import Posterior
from coresets.solvers.prior import Prior

R = TypeVar("R", bound=GlmRecord)
P = TypeVar("P", bound=GlmPredictor)


class GlmFit(RegressionFit[R, P]):
    """Coefficients are in original units, in the order of ``names``."""

    def predict(
        self, rows: Any, *, missing: Missing = "error", unseen: Unseen | None = None
    ) -> Matrix:
        """Each row's mean: for two classes its probability of being positive, and for a
        multinomial that of every class."""
        return self._scores(self._predictor.mean, rows, missing, unseen)

    def log_density(self, coefficients: ArrayLike) -> tuple[float, Vector]:
        """The log of likelihood times prior, and its gradient. It takes the coreset's rows."""
        beta, shape = np.asarray(coefficients, float), self.estimates.shape
        if beta.shape != shape:
            count = " by ".join(map(str, shape))
            raise InputError(f"Give {count} coefficients, one a name, not {beta.shape}.")
        posterior, encoded = self._posterior
        value, gradient = posterior.of_free((encoded @ beta.ravel())[None])
        # A proper prior's density changes with the units; a flat one is 1 in any.
        log_jacobian = 0 if posterior.prior.family == "flat" else np.log(encoded.diagonal()).sum()
        return float(value[0] + log_jacobian), (gradient[0] @ encoded).reshape(shape)

    @cached_property
    def _posterior(self) -> tuple[Posterior, Sparse]:
        """With the matrix that takes coefficients into its columns."""
        encoding, is_free = self._encoding, self._predictor.is_free
        encoded = encoding.change_from(encoding.unscaled()).backward.T.tocsr()
        return self._solution().posterior(), encoded[is_free][:, is_free]

    def _solution(self) -> Solution:
        assert isinstance(self._rows, Sampled)
        return Solution.of(self._rows, self._objective, self._predictor.prior)

    def _mean_information(self) -> float:
        """What a row tells of its predictor, on average and at a dispersion of 1."""
        solution = self._solution()
        information = solution.scatter.information if solution.scatter else None
        hessian = solution.loss.expand(solution.mode.point).hessian * solution.objective.dispersion
        return float((information or hessian).core[0, 0] / self._record.total_weight)

    @property
    def _objective(self) -> Objective:
        record = self._record
        is_robust = record.errors in ("robust", "clustered")
        return Objective(self._predictor.family, record.prior, is_robust, record.weight_kind)

    @property
    def _unit(self) -> str:
        return self._predictor.family.unit

    def _mean(self, predictor: Matrix) -> Matrix:
        return self._predictor.family.mean(predictor)

    def _checks(self, outcomes: Outcomes) -> list[Chart]:
        classes = self._encoding.classes
        return [roc(outcomes, classes.levels if classes else ()), calibration(outcomes)]

    def _loss(self, rows: Summary) -> float:
        loss, theta, _ = self._on(rows)
        return loss.expand(theta).value

    def _skills(self, rows: Summary, yardstick: Yardstick) -> dict[str, Skill]:
        loss, theta, width = self._on(rows)
        intercepts, at = np.arange(0, len(theta), width), loss.expand(theta)
        curvature = at.hessian.core[np.ix_(intercepts, intercepts)]
        own = yardstick.levelled(at.value, at.gradient[intercepts], curvature)
        gain = ((bare := loss.bare()).value(bare.correction.point) - own) / rows.profile.weight
        return {repr(self._record.target): Skill(gain, self._scatter * self._chance(yardstick))}

    @property
    def _scatter(self) -> float:
        """The dispersion of a row of the mean weight."""
        return 1

    def _on(self, rows: Summary) -> tuple[CorrectedLoss, Vector, int]:
        """The loss of other rows, this model in their columns, and the number of those."""
        assert isinstance(rows, Sampled)
        whole = replace(rows, encoding=rows.encoding.with_classes_of(self._encoding))
        theta = whole.encoding.predictor_of(self._coefficients.of("estimate"), self._encoding)
        return self._objective.loss(whole, [rows]), theta, whole.encoding.width


class SingleFit(GlmFit[R, P]):
    def interval(
        self,
        rows: Any,
        level: float = 0.95,
        *,
        missing: Missing = "error",
        unseen: Unseen | None = None,
    ) -> Matrix:
        """The mean's credible interval, by Laplace's approximation, with any sampling error."""
        return self._scores(
            lambda x: self._predictor.interval(x, reach(level)), rows, missing, unseen
        )


class LogisticFit(SingleFit[LogisticRecord, LogisticPredictor]):
    """A logistic regression. Coefficients are in original units, in the order of ``names``."""

    _RECORD, _PREDICTOR = LogisticRecord, LogisticPredictor

    def _solved_scorer(self) -> Scorer[LogisticPredictor]:
        """Not by ``_solution``, which takes its family from the predictor that is made here."""
        record, rows = self._record, self._rows
        assert isinstance(rows, Sampled)
        objective, prior = Objective(BERNOULLI, record.prior), None
        if record.prior.family in ("normal", "cauchy"):  # Each coefficient had a scale of its own.
            scales = np.nan_to_num(self._coefficients.columns["prior_scale"], nan=1, posinf=1)
            prior = Prior(
                record.prior.family, 1, scales / rows.fitted.to_original_units().diagonal()
            )
        solution = Solution.of(rows, objective, prior)
        estimates = self._coefficients.columns["estimate"]
        shared = solution.for_predictor(estimates, record.accuracy.converged)
        assert rows.schema.label is not None
        return Scorer.of(rows, rows.fitted, LogisticPredictor(*shared, rows.schema.label))


class ProbitFit(SingleFit[GlmRecord, ProbitPredictor]):
    """A probit regression. Coefficients are in original units, in the order of ``names``."""

    _RECORD, _PREDICTOR = GlmRecord, ProbitPredictor


class LogLinearFit(SingleFit[LogLinearRecord, LogLinearPredictor]):
    """A Poisson, gamma or Tweedie regression. Coefficients are in the order of ``names``."""

    _RECORD, _PREDICTOR = LogLinearRecord, LogLinearPredictor

    @property
    def dispersion(self) -> float:
        """Pearson's estimate. A Poisson fit's standard errors leave it out."""
        dispersion = self._record.statistics.dispersion
        assert dispersion is not None
        return dispersion

    def _checks(self, outcomes: Outcomes) -> list[Chart]:
        ranking = lift(outcomes, str(self._record.target))
        return [ranking, calibration(outcomes), residuals(outcomes, self._predictor.power)]

    def _loss(self, rows: Summary) -> float:
        return super()._loss(rows) / self._predictor.dispersion

    @property
    def _scatter(self) -> float:
        record = self._record
        unit = record.total_weight / record.rows if record.weight_kind == "precision" else 1
        return self.dispersion / unit


class MultinomialFit(GlmFit[MultinomialRecord, MultinomialPredictor]):
    """Coefficients have a row for each of the ``classes`` but the first, against which they are
    measured, and a column for each of the ``names``. ``covariance`` takes them row by row."""

    _RECORD, _PREDICTOR = MultinomialRecord, MultinomialPredictor

    @property
    def classes(self) -> list[str]:
        return list(self._record.classes)

    @property
    def names(self) -> list[str]:
        return list(next(iter(self._record.coefficients.values())))

    @property
    def estimates(self) -> Matrix:
        return super().estimates.reshape(-1, len(self.names))

    @property
    def std_errors(self) -> Matrix:
        return super().std_errors.reshape(-1, len(self.names))

    def _shifts(self, old: Self) -> Iterator[tuple[str, float]]:
        """The old model says nothing about what is measured from a class that it lacks."""
        return super()._shifts(old) if self.classes[0] in old.classes else iter(())
