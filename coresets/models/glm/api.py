"""A fitted logistic regression."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coresets.arrays import Matrix, Sparse, Vector
from coresets.data.encoding import Encoding
from coresets.errors import InputError
from coresets.models.glm.fit import Solution
from coresets.models.glm.objective import stored_prior
from coresets.models.regression.api import RegressionFit
from coresets.models.regression.coefficients import reach
from coresets.scan.summary import Sampled
from coresets.scoring.predictor import LogisticPredictor
from coresets.scoring.rows import encoded
from coresets.solvers.posterior import Posterior


class LogisticFit(RegressionFit):
    """Coefficients are in original units, in the order of ``names``."""

    @property
    def covariance(self) -> Matrix:
        """Laplace's approximation to the posterior covariance, with any sampling error."""
        return self._predictor.covariance.dense(self._encoding.to_original_units())

    def predict(self, rows: Any) -> Vector:
        """Each row's probability of being positive."""
        return self._predictor.probability(encoded(rows, self._features))

    def interval(self, rows: Any, level: float = 0.95) -> Matrix:
        """Its credible interval, by Laplace's approximation, with any sampling error."""
        return self._predictor.interval(encoded(rows, self._features), reach(level))

    def log_density(self, coefficients: ArrayLike) -> tuple[float, Vector]:
        """The log of likelihood times prior, and its gradient, as ``--posterior mcmc`` has it."""
        beta = np.asarray(coefficients, float)
        if beta.shape != (self._encoding.width,):
            raise InputError(
                f"Give {self._encoding.width} coefficients, one a name, not {beta.shape}."
            )
        value, gradient = self._posterior.log_density((self._encoded @ beta)[None])
        # A proper prior's density changes with the units; a flat one is 1 in any.
        is_flat = self._solution.prior.family == "flat"
        log_jacobian = 0 if is_flat else np.log(self._encoded.diagonal()).sum()
        return float(value[0] + log_jacobian), gradient[0] @ self._encoded

    @cached_property
    def _solution(self) -> Solution:
        assert isinstance(self._summary, Sampled)
        return Solution.of(self._summary, stored_prior(self._document["prior"], self._summary))

    @property
    def _encoding(self) -> Encoding:
        return self._summary.fitted

    @cached_property
    def _predictor(self) -> LogisticPredictor:
        solution, label = self._solution, self._summary.schema.label
        assert label is not None
        covariance = solution.mode.covariance
        if not self._document["accuracy"]["converged"]:
            covariance += solution.sampling()
        return LogisticPredictor(self._encoded @ self.estimates, covariance, solution.prior, label)

    @cached_property
    def _posterior(self) -> Posterior:
        return self._solution.posterior()

    @cached_property
    def _encoded(self) -> Sparse:
        return self._encoding.unscaled().expressed_in(self._encoding).T
