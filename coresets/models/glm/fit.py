"""A fitted logistic regression."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coresets.arrays import Matrix, Sparse, Vector
from coresets.errors import InputError
from coresets.models.glm.bernoulli import BERNOULLI
from coresets.models.glm.objective import Objective
from coresets.models.glm.predictor import LogisticPredictor
from coresets.models.glm.record import LogisticRecord
from coresets.models.glm.solution import Solution
from coresets.models.regression.coefficients import reach
from coresets.models.regression.fit import RegressionFit
from coresets.report.svg import Chart
from coresets.scan.summary import Sampled, Summary
from coresets.scoring.matching import Unseen
from coresets.scoring.rows import Missing
from coresets.scoring.scorer import Scorer
from coresets.solvers.posterior import Posterior


class LogisticFit(RegressionFit[LogisticRecord, LogisticPredictor]):
    """Coefficients are in original units, in the order of ``names``."""

    _RECORD, _PREDICTOR = LogisticRecord, LogisticPredictor

    @property
    def covariance(self) -> Matrix:
        """Laplace's approximation to the posterior covariance, with any sampling error."""
        return self._predictor.covariance.dense(self._encoding.to_original_units())

    def predict(
        self, rows: Any, *, missing: Missing = "error", unseen: Unseen | None = None
    ) -> Vector:
        """Each row's probability of being positive."""
        return self._scores(self._predictor.probability, rows, missing, unseen)

    def interval(
        self,
        rows: Any,
        level: float = 0.95,
        *,
        missing: Missing = "error",
        unseen: Unseen | None = None,
    ) -> Matrix:
        """Its credible interval, by Laplace's approximation, with any sampling error."""
        return self._scores(
            lambda x: self._predictor.interval(x, reach(level)), rows, missing, unseen
        )

    def log_density(self, coefficients: ArrayLike) -> tuple[float, Vector]:
        """The log of likelihood times prior, and its gradient. It takes the coreset's rows."""
        beta, encoding = np.asarray(coefficients, float), self._encoding
        if beta.shape != (encoding.width,):
            raise InputError(f"Give {encoding.width} coefficients, one a name, not {beta.shape}.")
        posterior, encoded = self._posterior
        value, gradient = posterior.log_density((encoded @ beta)[None])
        # A proper prior's density changes with the units; a flat one is 1 in any.
        log_jacobian = 0 if posterior.prior.family == "flat" else np.log(encoded.diagonal()).sum()
        return float(value[0] + log_jacobian), gradient[0] @ encoded

    @cached_property
    def _posterior(self) -> tuple[Posterior, Sparse]:
        """With the matrix that takes coefficients into its columns."""
        encoding = self._encoding
        return self._solution().posterior(), encoding.unscaled().expressed_in(encoding).T

    def _pictures(self) -> Iterator[Chart]:
        return self._drawn("log odds", BERNOULLI.mean)

    def _loss(self, rows: Summary) -> float:
        assert isinstance(rows, Sampled)
        theta = self._rows.restated(self._coefficients.of("estimate"), rows.encoding)
        return Objective(BERNOULLI, self._record.prior).loss(rows).expand(theta).value

    def _solution(self) -> Solution:
        assert isinstance(self._rows, Sampled)
        objective = Objective(BERNOULLI, self._record.prior, yields=bool(self._record.widened))
        return Solution.of(self._rows, objective)

    def _solved_scorer(self) -> Scorer[LogisticPredictor]:
        estimates = self._coefficients.columns["estimate"]
        return self._solution().scorer(estimates, self._record.accuracy.converged)
