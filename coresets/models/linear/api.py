"""A fitted linear regression."""

from typing import Any

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.models.linear.fitted import FittedLinear
from coresets.models.regression.api import RegressionFit
from coresets.models.regression.coefficients import reach


class LinearFit(RegressionFit):
    """Coefficients are in original units, in the order of ``names``.

    ``rows`` is a table with the input's columns, or an array with those of ``names`` but the
    intercept. Every spread takes in the error of a sketch or coreset.
    """

    _KIND = FittedLinear
    _fitted: FittedLinear

    @property
    def covariance(self) -> Matrix:
        """The Student-t posterior's scale matrix, whose diagonal is the squared standard errors."""
        predictor, units = self._fitted.predictor, self._fitted.encoding.to_original_units()
        return predictor.covariance.dense(units)[predictor.used, predictor.used]

    def predict(self, rows: Any) -> Vector:
        """Each row's mean."""
        return self._fitted.predictor.mean(self._encoded(rows))

    def interval(self, rows: Any, level: float = 0.95, noise: bool = True) -> Matrix:
        """Each row's predictive interval, or without ``noise`` the credible one for its mean."""
        x, predictor = self._encoded(rows), self._fitted.predictor
        spread = np.hypot(predictor.std_error(x), noise * predictor.noise_sd)
        half = reach(level, predictor.freedom) * spread
        return predictor.mean(x)[:, None] + np.outer(half, [-1, 1])

    def sample(self, count: int, seed: int | None = None) -> tuple[Matrix, Vector]:
        """Draws of the coefficients, and of the noise's standard deviation."""
        units = self._fitted.encoding.to_original_units()
        return self._fitted.predictor.sample(count, units, np.random.default_rng(seed))
