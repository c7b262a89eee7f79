"""Logistic regression, and regressions of counts and amounts."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import d2_tweedie_score
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import _check_sample_weight

from coresets.api import vectors
from coresets.arrays import Matrix, Vector
from coresets.data.classes import ABSENT
from coresets.errors import ConvergenceError, InputError
from coresets.models.regression.penalty import Penalty
from coresets.sklearn.estimator import Estimator, Seed


class _Glm(Estimator):
    """Without a penalty or a prior, it is the maximum likelihood. ``max_iter`` limits the scans,
    and a small ``tol`` tightens the ``tolerance``."""

    def _coefficients(
        self, model: str, data: tuple[Any, Any, Any], strength: float | None, count: int, **own: Any
    ) -> tuple[Vector, Matrix]:
        """The intercepts and slopes of so many predictors, for x, y and the weights. The
        ``strength`` of a penalty is against the mean loss."""
        share, options = self._number("l1_ratio", 0, 1) or 0, own | self._prior()
        if strength is not None and options.get("prior", "flat") != "flat":
            raise InputError("prior and prior_scale do not go with a penalty. Leave one out.")
        if strength:
            penalty = Penalty(strength * share, strength * (1 - share))
            options = own | penalty._asdict() | {"no_standardize": True}
        self.fit_ = self._measured(model, data, options | {"no_intercept": not self.fit_intercept})
        if count > 1:
            return vectors.class_coefficients_of(self.fit_, count, self.n_features_in_)
        intercept, slopes = vectors.coefficients_of(self.fit_, self.n_features_in_)
        return np.array([intercept]), slopes[None]

    def _prior(self) -> dict[str, Any]:
        """A scale of its own names a normal prior."""
        if self.prior is None and not self._unless_default("prior_scale"):
            return {}
        return {"prior": self.prior or "normal", "prior_scale": self.prior_scale}

    def _measured(self, model: str, data: tuple[Any, Any, Any], options: dict[str, Any]) -> Any:
        tolerance, tol = self.tolerance, self._number("tol")
        tolerance = tolerance if tol is None else min(tolerance, vectors.tolerance_for(tol))
        options = options | {"tolerance": tolerance, "max_scans": self.max_iter}
        try:
            fit = self._fitted(model, *data, **options)
        except ConvergenceError as error:
            if self.max_iter is None:
                raise
            fit = error.fit  # As in scikit-learn, a limit that was asked for only warns.
        accuracy, self.n_iter_ = fit._record.accuracy, fit._record.scans
        if self.scans == "auto" and self.method == "anchored" and not accuracy.converged:
            message = f"{accuracy.verdict().plain} Raise max_iter or size."
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        return fit


class LogisticRegression(ClassifierMixin, _Glm):  # type: ignore[misc]
    """With more than two classes it is multinomial, and ``coef_`` has a row for each."""

    def __init__(
        self,
        *,
        C: float | None = None,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        class_weight: dict[Any, float] | str | None = None,
        max_iter: int | None = None,
        tol: float | None = None,
        prior: str | None = None,
        prior_scale: float = 2.5,
        method: str = "anchored",
        size: int | None = None,
        scans: int | str = "auto",
        tolerance: float = 0.1,
        random_state: Seed = 0,
    ) -> None:
        self.C, self.l1_ratio, self.fit_intercept = C, l1_ratio, fit_intercept
        self.class_weight, self.max_iter, self.tol = class_weight, max_iter, tol
        self.prior, self.prior_scale, self.tolerance = prior, prior_scale, tolerance
        self.method, self.size, self.scans, self.random_state = method, size, scans, random_state

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        x, y = self._validated(X, y, ensure_min_samples=2)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        weight = self._weight(x, codes, sample_weight)
        inverse = self._number("C", np.finfo(float).tiny) or (1 if self.l1_ratio else None)
        total = len(codes) if weight is None else weight.sum()
        strength = None if inverse is None else 1 / (inverse * total)
        count = len(self.classes_)
        model, count = ("logistic", 1) if count <= 2 else ("multinomial", count)
        self.intercept_, self.coef_ = self._coefficients(model, (x, codes, weight), strength, count)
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

    def _weight(self, x: Any, codes: NDArray[Any], sample_weight: Any) -> Vector | None:
        if sample_weight is None and self.class_weight is None:
            return None
        weight = _check_sample_weight(sample_weight, x, dtype=float)
        if self.class_weight == "balanced":
            totals = np.bincount(codes, weight)
            return weight * totals.mean() / np.where(totals > 0, totals, 1)[codes]
        by_class = compute_class_weight(self.class_weight, classes=self.classes_, y=self.classes_)
        return weight * by_class[codes]


class _LogLinear(RegressorMixin, _Glm):  # type: ignore[misc]
    power: float

    def __init__(
        self,
        *,
        alpha: float | None = None,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        max_iter: int | None = None,
        tol: float | None = None,
        prior: str | None = None,
        prior_scale: float = 2.5,
        method: str = "anchored",
        size: int | None = None,
        scans: int | str = "auto",
        tolerance: float = 0.1,
        random_state: Seed = 0,
    ) -> None:
        self.alpha, self.l1_ratio, self.fit_intercept = alpha, l1_ratio, fit_intercept
        self.max_iter, self.tol, self.tolerance = max_iter, tol, tolerance
        self.prior, self.prior_scale = prior, prior_scale
        self.method, self.size, self.scans, self.random_state = method, size, scans, random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        x, y = self._validated(X, y, ensure_min_samples=2, y_numeric=True)
        model = {1.0: "poisson", 2.0: "gamma"}.get(self.power, "tweedie")
        own = {"variance_power": self.power} if model == "tweedie" else {}
        if self.l1_ratio and self.alpha is None:
            raise InputError("l1_ratio is the lasso's share of alpha. Give alpha too.")
        data = x, np.asarray(y, float), sample_weight
        if self.fit_intercept and model != "gamma" and self._constant(*data) == 0:
            self.fit_, self.n_iter_ = None, 0
            self.intercept_, self.coef_ = ABSENT, np.zeros(x.shape[1])
            return self
        [intercept], [self.coef_] = self._coefficients(model, data, self._number("alpha"), 1, **own)
        self.intercept_ = float(intercept)
        return self

    def predict(self, X: Any) -> Vector:
        return np.exp(self._rows(X) @ self.coef_ + self.intercept_)

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The share of the deviance that is explained."""
        return d2_tweedie_score(y, self.predict(X), sample_weight=sample_weight, power=self.power)


class PoissonRegressor(_LogLinear):
    """For counts, with a log link."""

    power = 1


class GammaRegressor(_LogLinear):
    """For positive amounts, with a log link."""

    power = 2


class TweedieRegressor(_LogLinear):
    """With a log link, and a ``power`` from 1 to 2."""

    def __init__(
        self,
        *,
        power: float = 1.5,
        alpha: float | None = None,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        max_iter: int | None = None,
        tol: float | None = None,
        prior: str | None = None,
        prior_scale: float = 2.5,
        method: str = "anchored",
        size: int | None = None,
        scans: int | str = "auto",
        tolerance: float = 0.1,
        random_state: Seed = 0,
    ) -> None:
        self.power, self.alpha, self.l1_ratio = power, alpha, l1_ratio
        self.fit_intercept, self.max_iter, self.tol = fit_intercept, max_iter, tol
        self.prior, self.prior_scale, self.tolerance = prior, prior_scale, tolerance
        self.method, self.size, self.scans, self.random_state = method, size, scans, random_state
