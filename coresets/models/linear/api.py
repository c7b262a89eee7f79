"""A fitted linear regression."""

from functools import cached_property
from typing import Any

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.data.encoding import Encoding
from coresets.models.linear.prior import LinearPrior
from coresets.models.linear.solution import Regression
from coresets.models.regression.api import RegressionFit
from coresets.models.regression.coefficients import reach
from coresets.scoring.predictor import LinearPredictor
from coresets.scoring.rows import encoded


class LinearFit(RegressionFit):
    """Coefficients are in original units, in the order of ``names``.

    ``rows`` is a table with the input's columns, or an array with those of ``names`` but the
    intercept. Every spread takes in the error of a sketch or coreset.
    """

    @property
    def covariance(self) -> Matrix:
        """The Student-t posterior's scale matrix, whose diagonal is the squared standard errors."""
        regression = self._regression
        return self._predictor.covariance.dense(regression.units)[regression.used, regression.used]

    def predict(self, rows: Any) -> Vector:
        return self._predictor.mean(encoded(rows, self._features))

    def interval(self, rows: Any, level: float = 0.95, noise: bool = True) -> Matrix:
        """Each row's predictive interval, or without ``noise`` the credible one for its mean."""
        x, predictor = encoded(rows, self._features), self._predictor
        spread = np.hypot(predictor.std_error(x), noise * predictor.noise_sd)
        half = reach(level, self._regression.posterior.freedom) * spread
        return predictor.mean(x)[:, None] + np.outer(half, [-1, 1])

    def sample(self, count: int, seed: int | None = None) -> tuple[Matrix, Vector]:
        """Draws of the coefficients, and of the noise's standard deviation."""
        return self._regression.sample(count, np.random.default_rng(seed))

    @cached_property
    def _regression(self) -> Regression:
        prior = LinearPrior.model_validate(self._document["prior"])
        return Regression.of(self._summary, self._document["intercept"], prior)

    @property
    def _encoding(self) -> Encoding:
        return self._regression.features

    @cached_property
    def _predictor(self) -> LinearPredictor:
        regression, posterior = self._regression, self._regression.posterior
        return LinearPredictor(
            posterior.mean,
            float(regression.origin[0]),
            posterior.covariance,
            posterior.noise_sd,
            reach(0.95, posterior.freedom),
            str(self._summary.schema.target),
            regression.used,
            regression.penalty(),
            regression.priors,
        )
