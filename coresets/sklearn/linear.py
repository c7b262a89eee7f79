"""Least squares."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from coresets.api.vectors import FAINT_SCALE, coefficients_of
from coresets.arrays import Vector
from coresets.errors import UnsettledError
from coresets.sklearn.estimator import Estimator, Seed


class LinearRegression(RegressorMixin, Estimator):  # type: ignore[misc]
    """Where there are too few rows for a flat prior, it warns and takes the smallest."""

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        prior: str = "flat",
        prior_scale: float = 2.5,
        method: str = "qr",
        size: int | None = None,
        scans: int | str = "auto",
        random_state: Seed = 0,
    ) -> None:
        self.fit_intercept, self.prior, self.prior_scale = fit_intercept, prior, prior_scale
        self.method, self.size, self.scans, self.random_state = method, size, scans, random_state

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        x, y = self._validated(X, y, ensure_min_samples=2, y_numeric=True)
        given = "linear", x, np.asarray(y, float), sample_weight
        constant = self._constant(*given[1:])
        if constant is not None and (self.fit_intercept or constant == 0):
            self.fit_, self.intercept_, self.coef_ = None, constant, np.zeros(x.shape[1])
            return self
        options = {"no_intercept": not self.fit_intercept, "prior_scale": self.prior_scale}
        try:
            self.fit_ = self._fitted(*given, **options, prior=self.prior)
        except UnsettledError:
            self.fit_ = self._fitted(
                *given, **options | {"prior": "normal", "prior_scale": FAINT_SCALE}
            )
            warnings.warn("The rows do not settle every coefficient.", stacklevel=2)
        self.intercept_, self.coef_ = coefficients_of(self.fit_, x.shape[1])
        return self

    def predict(self, X: Any) -> Vector:
        return self._rows(X) @ self.coef_ + self.intercept_
