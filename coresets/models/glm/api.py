"""A fitted logistic regression."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coresets.arrays import Matrix, Sparse, Vector
from coresets.errors import InputError
from coresets.models.glm.fitted import FittedLogistic
from coresets.models.regression.api import RegressionFit
from coresets.models.regression.coefficients import reach
from coresets.solvers.posterior import Posterior


class LogisticFit(RegressionFit):
    """Coefficients are in original units, in the order of ``names``."""

    _KIND = FittedLogistic
    _fitted: FittedLogistic

    @property
    def covariance(self) -> Matrix:
        """Laplace's approximation to the posterior covariance, with any sampling error."""
        return self._fitted.predictor.covariance.dense(self._fitted.encoding.to_original_units())

    def predict(self, rows: Any) -> Vector:
        """Each row's probability of being positive."""
        return self._fitted.predictor.probability(self._encoded(rows))

    def interval(self, rows: Any, level: float = 0.95) -> Matrix:
        """Its credible interval, by Laplace's approximation, with any sampling error."""
        return self._fitted.predictor.interval(self._encoded(rows), reach(level))

    def log_density(self, coefficients: ArrayLike) -> tuple[float, Vector]:
        """The log of likelihood times prior, and its gradient. It takes the coreset's rows."""
        beta, encoding = np.asarray(coefficients, float), self._fitted.encoding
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
        encoding = self._fitted.encoding
        return self._fitted.solution().posterior(), encoding.unscaled().expressed_in(encoding).T
