"""Estimators for scikit-learn. Their parameters are the options of ``coresets.fit``.

``fit_`` is the result that it returns, with the standard errors and the measured accuracy.
"""

import warnings
from inspect import signature
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_softmax
from sklearn.base import BaseEstimator, ClassifierMixin, DensityMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from coresets import api
from coresets.api.vectors import FAINT_SCALE, class_coefficients_of, coefficients_of, components_of
from coresets.arrays import Indices, Matrix, Vector
from coresets.errors import UnsettledError, keywords_as

__all__ = ["GaussianMixture", "LinearRegression", "LogisticRegression"]
__all__ += ["GammaRegressor", "PoissonRegressor", "TweedieRegressor"]

_PARAMETERS = {"components": "n_components", "covariance": "covariance_type", "restarts": "n_init"}
_PARAMETERS |= {"variance_power": "power", "l2": "alpha"}
Seed = int | np.random.RandomState | None


class _Estimator(BaseEstimator):  # type: ignore[misc]
    _SPARSE: Any = "csr"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = bool(self._SPARSE)
        return tags

    def _validated(self, *arrays: Any, **checks: Any) -> Any:
        return validate_data(self, *arrays, accept_sparse=self._SPARSE, dtype=float, **checks)

    def _rows(self, x: Any) -> Any:
        check_is_fitted(self)
        return self._validated(x, reset=False)

    def _unless_default(self, *names: str) -> dict[str, Any]:
        """Options that adapt to the data unless they are given."""
        defaults = signature(type(self)).parameters
        is_default = all(n in defaults and getattr(self, n) == defaults[n].default for n in names)
        return {} if is_default else {name: getattr(self, name) for name in names}

    def _fitted(self, model: str, x: Any, y: Any, sample_weight: Any, /, **options: Any) -> Any:
        seed = self.random_state
        if not isinstance(seed, int):
            seed = int(check_random_state(seed).randint(2**31))
        if sample_weight is not None:
            options["weight"] = _check_sample_weight(sample_weight, x, dtype=float)
        shared = {"method": self.method, "size": self.size, "scans": self.scans, "seed": seed}
        with keywords_as(**_PARAMETERS):
            return api.fit(model, x if y is None else (x, y), **shared, **options)


class _Glm(_Estimator):
    def __init__(
        self,
        *,
        prior: str = "normal",
        prior_scale: float = 2.5,
        method: str = "anchored",
        size: int | None = None,
        scans: int | str = "auto",
        tolerance: float = 0.1,
        random_state: Seed = 0,
    ) -> None:
        self.prior, self.prior_scale, self.tolerance = prior, prior_scale, tolerance
        self.method, self.size, self.scans, self.random_state = method, size, scans, random_state

    def _fitted(self, model: str, x: Any, y: Any, sample_weight: Any, /, **options: Any) -> Any:
        options = self._unless_default("prior", "prior_scale") | options
        fit = super()._fitted(model, x, y, sample_weight, tolerance=self.tolerance, **options)
        accuracy = fit._record.accuracy
        if self.scans == "auto" and self.method == "anchored" and not accuracy.converged:
            message = f"The fit is {accuracy.distance:.2g} standard errors off. Raise size."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return fit


class LogisticRegression(ClassifierMixin, _Glm):  # type: ignore[misc]
    """With more than two classes it is multinomial, and ``coef_`` has a row for each."""

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        x, y = self._validated(X, y, ensure_min_samples=2)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) <= 2:
            self.fit_ = self._fitted("logistic", x, codes, sample_weight)
            intercept, slopes = coefficients_of(self.fit_, x.shape[1])
            self.intercept_, self.coef_ = np.array([intercept]), slopes[None]
        else:
            self.fit_ = self._fitted("multinomial", x, codes, sample_weight)
            count = len(self.classes_)
            self.intercept_, self.coef_ = class_coefficients_of(self.fit_, count, x.shape[1])
        return self

    def decision_function(self, X: Any) -> Matrix:
        logits = self._rows(X) @ self.coef_.T + self.intercept_
        return logits[:, 0] if len(self.coef_) == 1 else logits

    def predict_proba(self, X: Any) -> Matrix:
        return np.exp(self.predict_log_proba(X))

    def predict_log_proba(self, X: Any) -> Matrix:
        logits = self.decision_function(X)
        if logits.ndim == 1:
            return -np.logaddexp(0, np.outer(logits, [1, -1]))
        return log_softmax(logits, axis=1)

    def predict(self, X: Any) -> NDArray[Any]:
        logits = self.decision_function(X)
        return self.classes_[
            (logits > 0).astype(int) if logits.ndim == 1 else logits.argmax(axis=1)
        ]


class _LogLinear(RegressorMixin, _Glm):  # type: ignore[misc]
    power: float

    def __init__(
        self,
        *,
        alpha: float | None = None,
        prior: str = "normal",
        prior_scale: float = 2.5,
        method: str = "anchored",
        size: int | None = None,
        scans: int | str = "auto",
        tolerance: float = 0.1,
        random_state: Seed = 0,
    ) -> None:
        self.alpha, self.prior, self.prior_scale = alpha, prior, prior_scale
        self.method, self.size, self.scans, self.random_state = method, size, scans, random_state
        self.tolerance = tolerance

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        x, y = self._validated(X, y, ensure_min_samples=2, y_numeric=True)
        model = {1.0: "poisson", 2.0: "gamma"}.get(self.power, "tweedie")
        options: dict[str, Any] = {"variance_power": self.power} if model == "tweedie" else {}
        if self.alpha is not None:
            options |= (
                {"l2": self.alpha, "no_standardize": True} if self.alpha else {"prior": "flat"}
            )
        self.fit_ = self._fitted(model, x, np.asarray(y, float), sample_weight, **options)
        self.intercept_, self.coef_ = coefficients_of(self.fit_, x.shape[1])
        return self

    def predict(self, X: Any) -> Vector:
        return np.exp(self._rows(X) @ self.coef_ + self.intercept_)

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The share of the deviance that is explained."""
        return d2_tweedie_score(y, self.predict(X), sample_weight=sample_weight, power=self.power)


class PoissonRegressor(_LogLinear):
    """For counts, with a log link. ``alpha`` is scikit-learn's penalty, in place of the prior."""

    power = 1


class GammaRegressor(_LogLinear):
    """For positive amounts, with a log link. ``alpha`` is as for ``PoissonRegressor``."""

    power = 2


class TweedieRegressor(_LogLinear):
    """With a log link, and a ``power`` from 1 to 2. ``alpha`` is as for ``PoissonRegressor``."""

    def __init__(
        self,
        *,
        power: float = 1.5,
        alpha: float | None = None,
        prior: str = "normal",
        prior_scale: float = 2.5,
        method: str = "anchored",
        size: int | None = None,
        scans: int | str = "auto",
        tolerance: float = 0.1,
        random_state: Seed = 0,
    ) -> None:
        self.power, self.alpha, self.prior, self.prior_scale = power, alpha, prior, prior_scale
        self.method, self.size, self.scans, self.random_state = method, size, scans, random_state
        self.tolerance = tolerance


class LinearRegression(RegressorMixin, _Estimator):  # type: ignore[misc]
    """Where a flat prior leaves coefficients unsettled, it warns and takes the smallest."""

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
        if sample_weight is not None and self.prior == "flat":
            # Weights count rows, but only the standard errors show it, so shares will do too.
            weight = _check_sample_weight(sample_weight, x, dtype=float)
            sample_weight = weight / min(weight.sum() / max(np.count_nonzero(weight), 1) or 1, 1)
        given = "linear", x, np.asarray(y, float), sample_weight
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


class GaussianMixture(DensityMixin, _Estimator):  # type: ignore[misc]
    """``covariances_`` are full matrices, whatever their type. A constant column has no part."""

    _SPARSE = False

    def __init__(
        self,
        n_components: int = 1,
        *,
        covariance_type: str = "full",
        covariance_floor: float = 1e-6,
        n_init: int = 6,
        method: str = "adaptive",
        size: int | None = None,
        scans: int | str = "auto",
        random_state: Seed = 0,
    ) -> None:
        self.n_components, self.covariance_type = n_components, covariance_type
        self.covariance_floor, self.n_init = covariance_floor, n_init
        self.method, self.size, self.scans, self.random_state = method, size, scans, random_state

    def fit(self, X: Any, y: None = None, sample_weight: ArrayLike | None = None) -> Self:
        x = self._validated(X, ensure_min_samples=2)
        options = {"components": self.n_components, "covariance": self.covariance_type}
        options |= self._unless_default("covariance_floor") | {"restarts": self.n_init}
        self.fit_ = self._fitted("gmm", x, None, sample_weight, **options)
        self.weights_ = self.fit_.weights
        self.means_, self.covariances_ = components_of(self.fit_, x.shape[1])
        return self

    def fit_predict(
        self, X: Any, y: None = None, sample_weight: ArrayLike | None = None
    ) -> Indices:
        return self.fit(X, y, sample_weight).predict(X)

    def predict(self, X: Any) -> Indices:
        return self.predict_proba(X).argmax(axis=1)

    def predict_proba(self, X: Any) -> Matrix:
        rows = self._rows(X)
        return self.fit_.responsibilities(rows)

    def score_samples(self, X: Any) -> Vector:
        rows = self._rows(X)
        return self.fit_.log_density(rows)

    def score(self, X: Any, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        return float(np.average(self.score_samples(X), weights=sample_weight))  # type: ignore[arg-type]
